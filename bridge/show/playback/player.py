"""Decides which clip is current. The first case that fits wins:

| Case          | When                                   | Current                    |
|---------------|----------------------------------------|----------------------------|
| ASKED_FOR     | A clip is asked for, or a look picked  | That clip, or else the look|
| CONSOLE_COMES | Its first frame is still arriving      | The idle clip, making way  |
| CONSOLE_LIVE  | A console has any pixel                | None                       |
| NO_IDLE_CLIP  | There is none, or the row says `dark`  | None                       |
| IDLE_RESTS    | It failed less than RETRY_S ago        | None                       |
| IDLE_ON_STAGE | It plays, or is still fading out       | It, from where it is       |
| IDLE_STARTS   | Otherwise                              | It, from its first frame   |

The idle clip is that of the schedule's row, or else `idle`. `dark` lies beneath every case.
With `by_clock` it starts where the time of day says. Timecode asks for a clip as anybody might.
"""

import enum
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from bridge.patch.clips import Clip, LookPlan, Playlist
from bridge.patch.looks import LookSection
from bridge.patch.model import ClipSection
from bridge.patch.plan import Patch
from bridge.patch.problems import Place
from bridge.patch.timecode import Rate, Timecode
from bridge.patch.zones import WHOLE_RIG
from bridge.receive.frame import Frame
from bridge.show.layers.loss import FADE_STEP_S
from bridge.show.layers.playout import Playout
from bridge.show.playback.agenda import Agenda
from bridge.show.playback.brightness import Brightness
from bridge.show.playback.chase import Chase
from bridge.show.playback.clock import SteadyClock
from bridge.show.playback.crossfade import Crossfade, Dark
from bridge.show.playback.deck import Bookmarks, Deck, LookReel, OpenReel, Why
from bridge.show.playback.follower import Follower, Lead, Position
from bridge.show.playback.requests import Requests
from bridge.show.playback.scenes import Scenes
from bridge.show.playback.select import Selector
from bridge.show.takeover import FIRST_FRAME_S, Phase, Takeover

PICKED = "picked look"
"""It stands where a clip's name would."""
RETRY_S = 5.0
ON_TIME_S = 1.0
"""A clip that ends this soon after its row began was left from the row before, and starts again."""


class Case(enum.Enum):
    ASKED_FOR = enum.auto()
    CONSOLE_COMES = enum.auto()
    CONSOLE_LIVE = enum.auto()
    NO_IDLE_CLIP = enum.auto()
    IDLE_RESTS = enum.auto()
    IDLE_ON_STAGE = enum.auto()
    IDLE_STARTS = enum.auto()


class Picks(NamedTuple):
    """What somebody has chosen to last, by zone. The whole rig is the zone WHOLE_RIG."""

    looks: Mapping[str, LookSection]
    brightness: Mapping[str, float]

    def as_data(self) -> dict[str, Any]:
        looks = {zone: look.look_keys() for zone, look in self.looks.items()}
        return {"looks": looks, "brightness": self.brightness}


class Player:
    def __init__(self, open_reel: OpenReel, time_of_day: Callable[[], float]) -> None:
        self.agenda = Agenda(None)
        self.deadline = math.inf
        self.playout = Playout()
        self.problems: dict[str, Collection[str]] = {}
        """What was wrong with each clip when it last played."""
        self.dropped_frames = 0
        self._open_reel, self._time_of_day = open_reel, time_of_day
        self._patch: Patch
        self._has_started = False
        self._fade_s = 0.0
        self._crossfade, self._takeover, self._selector = Crossfade(), Takeover(), Selector()
        self._dark, self._bookmarks = Dark(), Bookmarks()
        self.awaits_power = False
        self._row_began_at = -math.inf
        """When the winning row began, if its clip was playing already."""
        self._late_s = 0.0
        """How late the idle clip will be that a row is about to start again."""
        self._row_is_dark = False
        """The winning row says `dark`, or its clip cannot be played."""
        self._idle_clip: Clip | None = None
        self._requests = Requests(WHOLE_RIG, self._load)
        self.scenes, self.brightness = Scenes(self._load), Brightness()
        self.picks_at_start = Picks({}, {})
        """Set it before the first patch, to begin with what was picked before a restart."""
        self._idle: Deck | None = None
        self._idle_rests_until = -math.inf
        self._chase = Chase(self._requests_of)
        self._clock: SteadyClock | None = None
        """Only with `by_clock`."""
        self._idle_began_at: float | None = None
        """With `by_clock`, the time of day from which the idle clip counts."""

    @property
    def decks(self) -> list[Deck]:
        """Every deck that is open."""
        return [*self._crossfade.decks, *filter(None, [self._requests.cued]), *self.scenes.decks]

    @property
    def current(self) -> Deck | None:
        """The deck that has faded in, or is fading in, once it has a frame."""
        deck = self._crossfade.current
        return deck if deck and deck.is_ready else None

    @property
    def picks(self) -> Picks:
        every = {WHOLE_RIG: self._requests, **self.scenes.requests}
        looks = {zone: each.picked.section for zone, each in every.items() if each.picked}
        return Picks(looks, self.brightness.levels)

    @property
    def is_dark(self) -> bool:
        """The schedule says `dark`, and no clip plays over that."""
        return self._dark.is_wanted and not self.current

    @property
    def all_problems(self) -> list[str]:
        return list(dict.fromkeys(text for texts in self.problems.values() for text in texts))

    @property
    def is_silent(self) -> bool:
        """Neither a console nor a clip has any pixel."""
        has_a_console = self._takeover.signals.has_a_console
        return not has_a_console and all(clip.is_dark for clip in self.playout.clips)

    def apply(self, patch: Patch, frame: Frame, now: float) -> None:
        """A clip that has not changed plays on."""
        self._move(now)
        self.follow_the_schedule(now)
        is_start, self._has_started = not self._has_started, True
        self._patch, self._fade_s = patch, patch.playback.fade
        self.agenda, self.problems = Agenda(patch.timetable), {}
        by_clock = patch.playback.by_clock
        self._clock = (self._clock or SteadyClock(self._time_of_day)) if by_clock else None
        self.agenda.follow(self._read_the_clock(now))
        self._choose_the_idle_clip()
        self._chase.apply(patch)
        if is_start and self._row_is_dark:  # in a fade, a fallback colour would show
            self._dark.is_wanted, self._dark.weight = True, 1
        self._requests.follow_patch(patch, now)
        self.scenes.follow_patch(patch, now)
        zones = {WHOLE_RIG, *patch.zones}
        looks, levels = self.picks_at_start if is_start else ({}, self.brightness.levels)
        self.brightness.levels = {zone: x for zone, x in levels.items() if zone in zones}
        for zone in zones.intersection(looks):
            self.pick(looks[zone], zone, now)
        self._takeover.apply(patch, frame, now)
        self._update(now)
        if looks:  # with a fade, what lies beneath them would show for a moment
            for deck in (deck for deck in self.decks if deck.why is Why.PICKED):
                deck.weight = 1
            self._update(now)

    def play(
        self,
        name: str | None,
        now: float,
        why: Why = Why.ASKED,
        *,
        until_next_row: bool = False,
        zone: str | None = None,
    ) -> Deck | None:
        """A scene plays in its own zone, unless `zone` names another. None stops the clip."""
        self.deadline = now
        if name:
            clip = self._patch.clips[name]
            requests = self._requests_of(zone or clip.section.zone)
            return requests.play(clip, why, now, until_next_row=until_next_row)
        requests = self._requests_of(zone)
        lies_over_the_pick = bool(requests.cued or requests.asked)
        if not (why is Why.SELECT and requests.is_timed):
            requests.stop(keep_the_pick=lies_over_the_pick or why is not Why.ASKED)
        if why is Why.SELECT:
            for requests in self.scenes.requests.values():
                if (deck := requests.cued or requests.asked) and deck.why is Why.SELECT:
                    requests.stop(keep_the_pick=True)
        elif not zone:
            self._selector.overrule()
        return None

    def pick(
        self, look: LookSection, zone: str, now: float, *, until_next_row: bool = False
    ) -> None:
        """A look that is to end with the schedule's row is only asked for, and is not kept."""
        section = ClipSection.model_construct(**dict(look))
        clip, requests = LookPlan(PICKED, Place(), section), self._requests_of(zone)
        if until_next_row:
            requests.play(clip, Why.PICKED, now, until_next_row=True)
        else:
            requests.pick(clip, now)
        if zone == WHOLE_RIG:
            self._selector.overrule()
        self.deadline = now

    def set_brightness(self, level: float, zone: str, now: float) -> None:
        self.brightness.set(zone, level)
        self.deadline = now

    def hear_timecode(self, sender: str, label: Timecode, rate: Rate, now: float) -> None:
        self._chase.hear(sender, label, rate, now)
        self.deadline = now

    def advance(self, frame: Frame, now: float) -> None:
        if self._clock and now >= self._row_ends_at(now):
            self.follow_the_schedule(now)
        if frame.select:
            is_playing = any(deck.why is Why.SELECT for deck in self._current_decks)
            if request := self._selector.read(self._patch, frame.select, is_playing=is_playing):
                self.play(request.clip, now, Why.SELECT)
        if self._takeover.follow_the_consoles(frame, now) or now >= self.deadline:
            self._update(now)

    def follow_the_supplies(self, now: float, *, is_warming: bool) -> None:
        """A clip's opening waits while a supply warms up, or nobody would see it."""
        if is_warming != self.awaits_power:
            self.awaits_power, self.deadline = is_warming, now

    @property
    def is_unseen(self) -> bool:
        """A clip is current, and none of its light has been on a strip yet."""
        return any(deck.is_unseen for deck in self._current_decks)

    def note_light(self, now: float) -> None:
        """Some strip shows light."""
        for deck in self._current_decks:
            if deck.is_unseen:
                deck.note_light(self._patch, now)

    def forget_problems(self, files: Collection[str]) -> None:
        """The files of these clips have changed. What is still wrong on stage is found again."""
        for name in list(self.problems):
            clip = self._patch.clips.get(name)
            if not clip or any(file.name in files for file in clip.files):
                del self.problems[name]
        self.deadline = -math.inf

    def status(self) -> dict[str, Any]:
        deck = self.current
        header = deck.header if deck else None
        return {
            "clip": deck and deck.clip.name,
            "member": deck.file.name if deck and deck.file is not deck.clip else None,
            "dark": self.is_dark,
            "why": Why.SCHEDULE if self.is_dark else deck and deck.why,
            "until": "next_row" if deck and deck.ends_at_next_row else None,
            "position_s": round(deck.number * header.step_s, 2) if deck and header else None,
            "length_s": header and round(header.seconds, 2),
            "dropped_frames": deck.dropped if deck else 0,
            "console_is_black": self.playout.consoles_are_black,
            "schedule": self.agenda.status(self._patch.playback.idle, self._time_of_day()),
            "by_clock": self._clock is not None,
            "timecode": self._chase.status(),
            "problems": self.all_problems,
            "look": deck and deck.look_keys(),
            "brightness": self.brightness.levels.get(WHOLE_RIG, 1),
            "row_brightness": round(self.brightness.of_the_row, 3),
        }

    def stop(self) -> None:
        self._requests.drop_cue()
        self._crossfade.clear()
        self.scenes.stop()
        self.deadline = math.inf

    def follow_the_schedule(self, now: float) -> None:
        if not self.agenda.follow(self._read_the_clock(now)):
            return
        for requests in (self._requests, *self.scenes.requests.values()):
            requests.end_with_the_row()
        self._choose_the_idle_clip()
        plays_on = self.agenda.row and self._idle and not self._clock
        self._row_began_at = now if plays_on else -math.inf
        self.deadline = now

    def _read_the_clock(self, now: float) -> float:
        if not self._clock:
            return self._time_of_day()
        self._clock.follow(now)
        return self._clock.at(now)

    def _row_ends_at(self, now: float) -> float:
        """Bridges in step cannot leave a change of row to their ticks, which fall apart."""
        return (
            now + self.agenda.holds_until - self._clock.at(now) + 1e-6 if self._clock else math.inf
        )

    def _choose_the_idle_clip(self) -> None:
        row, clips = self.agenda.row, self._patch.clips
        name = row.clip if row else self._patch.playback.idle
        self._idle_clip = clip = clips[name] if name else None
        self._idle_rests_until = -math.inf
        self._row_is_dark = bool(row) and not (clip and clip.can_play)
        if not (clip or row):
            self._takeover.uncover()
        began_at = (self.agenda.began_at or 0) if self._clock else None
        keeps_its_place, self._idle_began_at = began_at == self._idle_began_at, began_at
        if idle := self._idle:
            if (
                keeps_its_place
                and clip
                and clip.name == idle.clip.name
                and clip.plays_as(idle.clip)
            ):
                idle.why = Why.SCHEDULE if row else Why.IDLE
            else:
                self._idle = None

    def _update(self, now: float) -> None:
        crossfade = self._crossfade
        self._move(now)
        if self._chase.code:
            self._step_decks(now)  # so that it knows of a clip that ends just now
        self._chase.choose(now)
        self._step_decks(now)
        crossfade.turn_to(self._choose(now))
        self.scenes.choose(now)
        self._step_decks(now)  # a clip that starts now may have its first frame already
        self._choose_dark()
        self._move(now)  # with no fade, a change is over at once
        self._put_out(now)
        fades = crossfade, self._dark, self.scenes, self.brightness
        self.deadline = min(
            now + FADE_STEP_S if any(fade.is_moving for fade in fades) else math.inf,
            self._idle_rests_until if self._idle_rests_until > now else math.inf,
            self._takeover.deadline,
            self._chase.deadline,
            self._row_ends_at(now),
            *(deck.due for deck in self.decks if not deck.is_held),
            now if self._is_over(crossfade.current) and not self._requests.cued else math.inf,
        )

    def _move(self, now: float) -> None:
        self._crossfade.move(self._fade_s, now)
        self._dark.move(self._fade_s, now, may_lift=not self._crossfade.is_waiting)
        self.scenes.move(self._fade_s, now)

    def _choose_dark(self) -> None:
        if self._idle and self._idle.is_ready:
            self._row_is_dark = False
        is_making_way = self._dark.is_wanted and self._console_comes
        has_a_console = self._takeover.has_a_console
        self._dark.is_wanted = self._row_is_dark and (is_making_way or not has_a_console)

    @property
    def _console_comes(self) -> bool:
        return self._takeover.phase is Phase.ARRIVING and self._fade_s < FIRST_FRAME_S

    def _choose(self, now: float) -> Deck | None:
        self._retire_decks(now)
        match self._case(now):
            case Case.ASKED_FOR:
                return self._requests.wanted(now)
            case Case.CONSOLE_LIVE | Case.NO_IDLE_CLIP | Case.IDLE_RESTS:
                return None
            case Case.IDLE_ON_STAGE | Case.CONSOLE_COMES:
                return self._idle
            case Case.IDLE_STARTS:
                self._idle = self._load_the_idle_clip(now)
                self._idle.late_s, self._late_s = self._late_s, 0.0
                return self._idle

    def _case(self, now: float) -> Case:
        if self._requests.asked or self._requests.picked:
            return Case.ASKED_FOR
        is_idle = self._idle and self._idle is self._crossfade.current
        if is_idle and self._console_comes:
            return Case.CONSOLE_COMES
        if self._takeover.has_a_console:
            return Case.CONSOLE_LIVE
        if not self._idle_clip:
            return Case.NO_IDLE_CLIP
        if now < self._idle_rests_until:
            return Case.IDLE_RESTS
        return Case.IDLE_ON_STAGE if self._idle in self._crossfade.decks else Case.IDLE_STARTS

    def _retire_decks(self, now: float) -> None:
        if (taken := self._requests.retire()) and taken.why is not Why.SELECT:
            self._selector.overrule()
        if self._idle is self._crossfade.current and self._is_over(self._idle):
            self._idle, self._idle_rests_until = None, now + RETRY_S
            self._row_is_dark = bool(self.agenda.row)
        elif self._idle and self._idle.has_ended:
            if now < self._row_began_at + self._idle.late_s + ON_TIME_S:
                self._idle, self._late_s = None, now - self._row_began_at
            self._row_began_at = -math.inf

    def _is_over(self, deck: Deck | None) -> bool:
        if not (deck and deck.has_ended):
            return False
        holds_its_last_frame = deck.why.is_idling and deck.is_ready and not deck.clip.section.loops
        return not holds_its_last_frame

    @property
    def _current_decks(self) -> list[Deck]:
        return [*filter(None, [self.current]), *self.scenes.current.values()]

    def _requests_of(self, zone: str | None) -> Requests:
        return self.scenes.of(zone) if zone else self._requests

    def _step_decks(self, now: float) -> None:
        current = {self._crossfade.current, *self.scenes.current.values()}
        for deck in self.decks:
            dropped = deck.dropped
            deck.step(now, awaits_power=self.awaits_power and deck in current)
            if deck in current:
                self._bookmarks.follow(deck)
            self.dropped_frames += deck.dropped - dropped
            if deck.reel.problems:
                self.problems[deck.clip.name] = deck.reel.problems
            elif deck in current and deck.is_ready:
                self.problems.pop(deck.clip.name, None)

    def _put_out(self, now: float) -> None:
        case, dark, patch = self._case(now), self._dark, self._patch
        idle: Deck | Dark | None = self._idle if case is Case.IDLE_ON_STAGE else None
        if dark.is_wanted and not self._takeover.has_a_console:
            idle = dark
        self._takeover.follow_the_idle_clip(idle, now)
        decks = tuple(filter(None, (deck.frame(patch) for deck in self._crossfade.decks)))
        darkness = tuple(filter(None, [dark.frame(patch)]))
        staying = () if case is Case.CONSOLE_COMES else decks
        if not (dark.is_wanted and self._takeover.has_a_console):
            staying += darkness
        row = None if self._takeover.phase is Phase.LIVE else self.agenda.row
        self.brightness.move(row.brightness if row else 1, self._fade_s, now)
        playout = replace(
            self._takeover.playout(decks + darkness, staying),
            scenes=tuple(filter(None, (deck.frame(patch) for deck in self.scenes.on_stage))),
            brightness=self.brightness.by_zone(patch),
        )
        if playout != self.playout:
            self.playout = playout

    def _load(self, clip: Clip, why: Why, zone: str, now: float) -> Deck:
        if lead := self._lead_for(clip, why):
            if isinstance(clip, Playlist) and why.is_idling:
                clip = replace(clip, seed=round(self._idle_began_at or 0))
            return Follower(clip, partial(self._open_reel, clip), lead, why, zone, now)
        clip = self._bookmarks.resumed(clip)
        reel = LookReel(clip) if isinstance(clip, LookPlan) else self._open_reel(clip)
        return Deck(clip, reel, why, zone, now)

    def _lead_for(self, clip: Clip, why: Why) -> Lead | None:
        if why is Why.TIMECODE:
            return partial(self._chase.position_in, clip)
        if why.is_idling and (clock := self._clock):
            began_at = self._idle_began_at or 0
            return lambda now: Position(max(0, clock.at(now) - began_at))
        return None

    def _load_the_idle_clip(self, now: float) -> Deck:
        assert self._idle_clip
        why = Why.SCHEDULE if self.agenda.row else Why.IDLE
        return self._load(self._idle_clip, why, WHOLE_RIG, now)
