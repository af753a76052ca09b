"""The state of a bridge, as the manual tells it. It shares no code with the product.

`late(kind, time)` says how late a thing that is due at that time happens. Where the manual does
not settle what follows, `doubted` gets the time and the reason.
"""

from copy import copy
from math import inf

from tests.model.black import Blackness
from tests.model.events import Code, Levels, Priorities, Termination, is_artnet
from tests.model.layout import Layout, address_of, changed_outputs
from tests.model.player import Player
from tests.model.schedule import DARK, Schedule
from tests.model.selector import Selector
from tests.model.show import (
    START_S,
    Dims,
    Overrides,
    Picks,
    Plays,
    Presses,
    Reloads,
    StepsClock,
    Writes,
)
from tests.model.timecode import Timecode
from tests.model.universe import Universe
from tests.model.zones import Fixture, RowBrightness

TIMEOUTS_S = {"sacn": 2.5, "artnet": 10, "ddp": 2.5}
ARRIVAL_S = 0.03


class Model:
    def __init__(self, show, late=lambda kind, time: 0):
        self.now, self.late, self.doubted = START_S, late, None
        self.inputs = show.patch.get("inputs", {})
        self.player = Player(show.files or {}, late, self.doubt)
        self.selector = Selector(self.player, late, self.doubt)
        self.schedule, self.black = Schedule(show.clock, late), Blackness(late)
        self.timecode = Timecode(self.player)
        self.universes, self.outputs, self.changed_at = {}, {}, {}
        self.patterns, self.blackouts = {}, set()
        self.written = {}  # by DDP sender: its levels, by its own channel numbers
        self.is_live, self.hidden = False, set()
        self.fixtures, self.brightness = {}, {}  # by zone. The whole rig is None.
        self.row_brightness, self._all_here_at = RowBrightness(), -inf
        self._stamp, self._player_due, self._due = 0, inf, inf
        self.take(Reloads(show.patch))
        if self.player.idle_name == DARK:
            self.player.dark_fades.cut_to(self.player.idle, self.now)
            self._settle()

    def doubt(self, reason):
        self.doubted = self.doubted or (self.now, reason)

    def advance(self, until):
        while True:
            if self._due is None:
                self._due = self._next_due()
            if self._due > until:
                break
            self.now, self._due = self._due, None
            self._time_out()
            self._settle()
        self.now = until

    def take(self, event):
        self._stamp += 1
        self._due = None
        match event:
            case Levels() | Priorities() | Termination():
                universe = self.universes.get(event.universe)
                if not universe or not self._hear(universe, event):
                    return
            case Writes():
                self._write(event)
            case Code(frame):
                self.timecode.hear(frame, self.now)
            case Plays() | Picks():
                self._ask(event)
            case Dims(level, zone):
                self.brightness[zone] = level
            case Presses(gpio):
                if self.player.press(gpio, self.now):
                    self.selector.forget()
            case StepsClock(seconds):
                self.schedule.step(seconds, self.now)
            case Overrides(pattern, name):
                self._override(pattern, name)
            case Reloads(patch):
                self._reload(patch)
        self._settle()

    def _ask(self, event):
        wish, zone = event
        if wish and isinstance(event, Plays):
            is_for_the_rig = self.player.ask(wish, self.now, zone)
        else:
            self.player.pick(wish, zone)
            is_for_the_rig = not zone
        if is_for_the_rig:
            self.selector.forget()

    def has(self, fixture):
        """Whether a console has it."""
        return fixture.first in self.universes[fixture.universe].had

    def lost_at(self, fixture):
        """None unless a console has had it, and none has it now."""
        return (
            None
            if self.has(fixture)
            else self.universes[fixture.universe].let_go.get(fixture.first)
        )

    def _hear(self, universe, event):
        """Whether it was more than a repeat."""
        if isinstance(event, Termination):
            if source := universe.sources.get(event.desk):
                universe.remove([source], self.now, self.now)
            return True
        source = universe.source(event.desk, is_ddp=False)
        keys = self._keep_alive(source, "artnet" if is_artnet(event.desk) else "sacn")
        if isinstance(event, Priorities):
            if source.per_address == event.priorities:
                return False
            source.per_address = event.priorities
        else:
            levels = dict(enumerate(event.levels, 1))
            if keys.get("short_packets") == "keep":
                levels = source.levels | levels
            priority = keys.get("priority", 100) if is_artnet(event.desk) else event.priority
            if (source.levels, source.priority) == (levels, priority):
                return False
            source.priority = priority
            universe.note_change(source, self.now)
            source.take(levels, self._stamp)
        universe.merge(self.now, gave_up=True)
        return True

    def _write(self, event):
        name, keys = f"DDP id {event.target}", self._keys("ddp")
        if not any(name in universe.sources for universe in self.universes.values()):
            self.written[name] = {}
        written = self.written[name]
        written |= enumerate(event.levels, event.offset)
        places = self.layout.straight_through(keys, 0, max(written) + 1)
        for number, universe in self.universes.items():
            levels = {
                x: written[at] for (u, x), at in places.items() if u == number and at in written
            }
            if levels:
                source = universe.source(name, is_ddp=True)
                source.priority = self._keep_alive(source, "ddp").get("priority", 100)
                source.reach = set()
                source.take(levels, self._stamp)
                universe.merge(self.now)

    def _keys(self, protocol):
        keys = self.inputs.get(protocol)
        return keys if isinstance(keys, dict) else {}

    def _keep_alive(self, source, protocol):
        keys = self._keys(protocol)
        source.heard = self.now
        source.deadline = round(self.now + keys.get("timeout", TIMEOUTS_S[protocol]), 6)
        return keys

    def _noticed(self, deadline):
        return deadline + self.late("timeout", deadline)

    def _next_due(self):
        deadlines = [x.deadline for each in self.universes.values() for x in each.sources.values()]
        timeout = self._noticed(min(deadlines)) if deadlines else inf
        selector = min(self.selector.acts_at, self.selector.looks_at)
        others = self.schedule.looks_at, self.black.due, self.timecode.next_due(self.now)
        return min(timeout, self._player_due, selector, *others)

    def _time_out(self):
        for universe in self.universes.values():
            overdue = [x for x in universe.sources.values() if x.deadline <= self.now]
            if gone := [x for x in overdue if self._noticed(x.deadline) <= self.now]:
                universe.remove(gone, self.now, gone[0].deadline)

    def _override(self, pattern, name):
        names = {name} if name else set(self.outputs)
        if pattern == "blackout":
            self.blackouts |= names
        elif pattern is None and not names <= self.patterns.keys():
            self.blackouts -= names
        self.patterns = {x: kept for x, kept in self.patterns.items() if x not in names}
        if pattern not in (None, "blackout"):
            self.patterns |= dict.fromkeys(names, pattern)

    def _reload(self, patch):
        outputs, self.layout = patch["outputs"], Layout(patch)
        if self.outputs:
            self.changed_at |= dict.fromkeys(changed_outputs(self._patch, patch), self.now)
            if self.blackouts == self.outputs.keys():
                self.blackouts = set(outputs)
        old_dimmers = {address_of(each.get("dimmer")) for each in self.outputs.values()}
        for number, channel in (
            {address_of(x.get("dimmer")) for x in outputs.values()} - {None} - old_dimmers
        ):
            universe = self.universes.get(number)
            if universe and channel in universe.last.keys() - universe.had:
                self.doubt("a reload puts a dimmer on a channel that only a past console had")
        self._reload_zones(patch)
        self._patch, self.outputs = patch, outputs
        self.blackouts &= outputs.keys()
        self.patterns = {name: x for name, x in self.patterns.items() if name in outputs}
        is_ltp = self.inputs.get("merge") == "ltp"
        self.universes = {
            number: self.universes.get(number) or Universe(self.now, is_ltp, self.doubt)
            for number in sorted(self.layout.universes)
        }
        self.hidden = {address for address in self.hidden if address[0] in self.universes}
        for number, universe in self.universes.items():
            holds = {x: after for (u, x), after in self.layout.holds.items() if u == number}
            universe.repatch(holds, self.now)
        self.player.reload(patch, self.now)
        self.black.reload(patch)
        self.schedule.reload(patch, self.now)
        self._choose_idle()

    def _reload_zones(self, patch):
        by_address = {(x.universe, x.channels): x for x in self.fixtures.values()}
        self.fixtures = {}
        for zone, keys in self.layout.controls.items():
            new = Fixture(keys)
            self.fixtures[zone] = copy(by_address.get((new.universe, new.channels))) or new
            universe = self.universes.get(new.universe)
            if self.fixtures[zone] is new and universe and new.first in universe.let_go:
                self.doubt("a reload puts a fixture on a channel that only a past console had")
        zones = {None, *patch.get("zones", ())}
        self.brightness = {zone: x for zone, x in self.brightness.items() if zone in zones}

    def _choose_idle(self):
        name = self.schedule.name
        if self.schedule.is_by_a_row and not self.player.open(name, self.now):
            name = DARK
        self.player.choose_idle(name, self.now)
        self.player.go_by_the_clock(self.schedule.began_at, self.schedule.clock)
        if self.schedule.is_new:
            self.schedule.is_new = False
            self.player.follow_the_schedule(self.schedule.is_by_a_row, self.now)
        if not self.schedule.name:
            self.hidden = set()
            for fixture in self.fixtures.values():
                fixture.is_hidden = False

    def _settle(self):
        if self.now >= self.schedule.looks_at:
            self.schedule.look(self.now)
            self._choose_idle()
        for fixture in self.fixtures.values():
            at = self.now + self.late("cue", self.now)
            fixture.take(self.universes[fixture.universe].last, at)
        played = [fixture for fixture in self.fixtures.values() if self.has(fixture)]
        self.black.settle(self.universes, played, self.now)
        was_live = self.is_live
        any_live = bool(played) or any(x.state == "live" for x in self.universes.values())
        self.is_live = any_live and not self.black.is_gone
        if was_live and not any_live:
            losses = [each.lost_at for each in self.universes.values() if each.state == "lost"]
            losses += [x for x in map(self.lost_at, self.fixtures.values()) if x is not None]
            lost_at = max((x for x in losses if self.now - x < 0.151), default=self.now)
            self.player.lose_the_last_console(lost_at, self.now)
        elif was_live and not self.is_live:
            self.player.give_up_on_black(self.now)
        if self.is_live and not was_live:
            self.player.live_from = self.now + self.late("first frame", self.now)
            self._all_here_at = self.now + ARRIVAL_S
        if self.is_live:
            self._end_the_hidden_look()
        if self.layout.select:
            self._follow_select()
        for fixture in played:
            fixture.is_hidden = fixture.is_over = False
            fixture.came_at = min(fixture.came_at, self.now)
        self.player.end_what_is_over(self.now)
        if self.timecode.settle(self.now):
            self.selector.forget()
        self.player.settle(self.is_live, self.now)
        row_level = (
            1 if self.is_live and self.now >= self._all_here_at else self.schedule.brightness
        )
        self.row_brightness.turn(row_level, self.player.fade_s, self.now)
        if self.player.is_idle_full:
            self._hide_behind(self.player.idle)
        self._player_due = self.player.next_due(self.now)
        if self.now < self._all_here_at:
            self._player_due = min(self._player_due, self._all_here_at)

    def _hide_behind(self, clip):
        member, _ = clip.at(self.now)
        self.hidden |= {x for x in clip.addresses(member, self.layout) if x[0] in self.universes}
        for zone, fixture in self.fixtures.items():
            fixture.is_hidden |= not self.has(fixture) and clip.hides(zone, member, self.layout)

    def _end_the_hidden_look(self):
        for number, channel in self.hidden:
            universe = self.universes[number]
            if universe.state != "live":
                universe.over.add(channel)
        for fixture in self.fixtures.values():
            fixture.is_over |= fixture.is_hidden
        self.hidden = set()

    def _follow_select(self):
        number, channel = self.layout.select
        universe = self.universes[number]
        takers = [source.name for source in universe.taken.get(channel, ())]
        winners = {
            source.name
            for each in self.universes.values()
            for pixel_channel in each.holds
            for source in each.winners.get(pixel_channel, ())
        }
        self.selector.notice(universe.last.get(channel, 0), takers, winners, self.now)
        self.selector.settle(self.now)
