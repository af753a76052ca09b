"""Seeded random shows. Each mixes a few of the features."""

from random import Random

from tests.model.events import is_artnet
from tests.model.layout import Layout, address_of
from tests.model.patches import CONTROLS, WIDTH, Patches, fixture_levels, ramp
from tests.model.show import (
    Codes,
    Dims,
    Leaves,
    Overrides,
    Picks,
    Plays,
    Presses,
    Reloads,
    Sends,
    Show,
    StepsClock,
    Writes,
)

# The odds that a show has each.
FEATURES = {
    "backup": 0.5,  # a second desk with pixels
    "panel": 0.4,  # a desk that sends only dimmers and `select`
    "artnet": 0.15,
    "ddp": 0.25,
    "ddp_ids": 0.5,
    "ltp": 0.25,
    "priorities": 0.5,
    "per_address": 0.25,
    "lengths": 0.3,
    "shapes": 0.35,  # straddling, skipped and reversed pixels
    "colour": 0.3,
    "on_loss": 0.65,
    "dimmer": 0.4,
    "dimmer_full": 0.5,
    "idle": 0.45,
    "play": 0.3,
    "select": 0.3,
    "crowd": 0.04,  # clips asked for faster than they fade
    "recordings": 0.35,
    "missing": 0.15,
    "overrides": 0.2,
    "reloads": 0.35,
    "new_order": 0.3,  # a reload changes the colour order
    "schedule": 0.3,
    "clock_steps": 0.5,
    "playlists": 0.35,
    "numbers": 0.4,
    "zeros": 0.2,  # desks that send them, and `idle_when_black`
    "buttons": 0.12,
    "relays": 0.15,
    "zones": 0.35,
    "fixtures": 0.8,  # of a show with zones, as is the next
    "unaddressed": 0.4,
    "looks": 0.3,
    "picks": 0.15,
    "brightness": 0.2,
}
LATER_FEATURES = {"osc": 0.3, "by_clock": 0.3, "timecode": 0.2}
"""These have a chance of their own, so that each seed keeps the rest of its show."""
ALL_FEATURES = FEATURES | LATER_FEATURES
TAIL_BEATS = 5  # time for the last cue's timeout


def show_of(seed, odds=ALL_FEATURES):
    random, later = Random(seed), Random(f"later {seed}")
    features = {name for name in FEATURES if random.random() < odds.get(name, 0)}
    features |= {name for name in LATER_FEATURES if later.random() < odds.get(name, 0)}
    patches = Patches(random, features)
    patch, director = patches.patch, Director(random, features, patches)
    cues, beat = [], random.choice((0, 0, 0, 1, 2, 5))
    while beat < 18:
        cue = director.next_cue(beat)
        cues.append((beat, cue))
        times_out = isinstance(cue, Writes) or (isinstance(cue, Leaves) and not cue.terminates)
        beat += random.choice((1, 2, 4, 4, 5, 6) if times_out else (1, 1, 1, 1, 2, 2, 3))
    if "timecode" in features and patch["clips"]:
        cues = sorted(cues + _timecode(later, len(patch["clips"])), key=lambda cue: cue[0])
    return Show(patch, cues, cues[-1][0] + TAIL_BEATS, patches.files, seed, patches.clock)


def _timecode(random, clips):
    """Each clip has 4 s. The odd parts keep its start and its frames off the beats."""

    def cue():
        seconds = 4 * random.randint(1, clips) + random.choice((-0.44, 0.04, 0.28, 0.56))
        return random.choice((Codes(seconds), Codes(seconds), Codes(seconds, False), Codes(None)))

    return [(beat, cue()) for beat in sorted(random.sample(range(18), 5))]


class Director:
    def __init__(self, random, features, patches):
        self.random, self.features, self.patches = random, features, patches
        self.desks = ["main", "main"] + [x for x in ("backup", "panel", "artnet") if x in features]
        self.sending = {}  # each desk's levels, by universe
        self.priorities = {desk: self._priority(desk) for desk in self.desks}
        self.beat = self.quiet_until = 0

    def next_cue(self, beat):
        self.beat = beat
        kinds = {
            "ddp": (self._write, 6),
            "play": (self._play, 2),
            "crowd": (self._play, 25),
            "overrides": (self._override, 4),
            "reloads": (lambda: Reloads(self.patches.change()), 2.5),
            "buttons": (self._press, 3),
            "picks": (self._pick, 3),
            "brightness": (self._dim, 1.5),
        }
        if "schedule" in self.features:
            kinds["clock_steps"] = self._step_clock, 2
        chosen = [(self._desk, 6)] + [kinds[name] for name in kinds if name in self.features]
        return self.random.choices(*zip(*chosen, strict=True))[0]()

    def _maybe(self, feature, odds):
        return feature in self.features and self.random.random() < odds

    def _priority(self, desk):
        if "priorities" not in self.features or is_artnet(desk):
            return 100
        return self.random.choice((90, 90, 100, 110) if desk == "backup" else (100, 100, 110))

    def _desk(self):
        desk = self.random.choice(self.desks)
        if not self.sending.get(desk):
            return self._send(desk, self._universes(desk))
        kind = self.random.random()
        # While one desk times out, the rules for a silent backup would cloud another's leaving.
        if kind < 0.55 and self.beat >= self.quiet_until:
            return self._leave(desk)
        if kind > 0.8 and "priorities" in self.features:
            self.priorities[desk] = self._priority(desk)
            return Sends(desk, dict(self.sending[desk]), self.priorities[desk])
        return self._send(desk, self._universes(desk))

    def _controls(self):
        patch = self.patches.patch
        keys = [output.get("dimmer") for output in patch["outputs"].values()]
        return {address_of(each) for each in [*keys, patch["playback"].get("select")] if each}

    def _universes(self, desk):
        controls = sorted({universe for universe, _ in self._controls()})
        every = sorted({*self.patches.universes, *Layout(self.patches.patch).universes})
        among = controls if desk == "panel" and controls else every
        odds = 0.8 if desk == "main" else 0.6
        return [u for u in among if self.random.random() < odds] or [self.random.choice(among)]

    def _send(self, desk, universes):
        is_black = self._maybe("zeros", 0.55) or self._maybe("relays", 0.3)
        if is_black:  # the whole desk, or it would seldom count
            universes = sorted({*universes, *self.sending.get(desk, ())})
        levels = {universe: self._levels(desk, universe, is_black) for universe in universes}
        per_address = {}
        for universe in universes:
            if desk == "panel" and universe < 8 and len(levels[universe]) > 2:
                per_address[universe] = [0, 100] + [0] * 11 + [100] * (WIDTH - 13)
            elif not is_artnet(desk) and self._maybe("per_address", 0.4):
                per_address[universe] = self._per_address()
        for each in per_address.values():
            each += [self.random.choice((0, 100))] * 14  # for the fixture after the pixels
        self.sending.setdefault(desk, {}).update(levels)
        return Sends(desk, levels, self.priorities[desk], per_address)

    def _levels(self, desk, universe, is_black):
        choice, length = self.random.choice, WIDTH if universe < 8 else 4
        if desk == "panel" and universe < 8 and not self._maybe("per_address", 0.8):
            length = 2
        elif self._maybe("lengths", 0.5):
            length = choice((2, 4, 8, 12) if is_artnet(desk) else (1, 2, 4, 7, 11, 13))
        levels = ramp(self.random, length)
        if self.random.random() < 0.3:  # unchanged levels are what LTP is about
            before = self.sending.get(desk, {}).get(universe, [])[: min(length, 7)]
            levels[: len(before)] = before
        if is_black:
            levels = [0] * length
        for control in CONTROLS if "zones" in self.features else ():
            if control["universe"] == universe and (universe > 1 or length == WIDTH):
                fixture = [0] * 14 if is_black else fixture_levels(self.random)
                levels = (levels + [0] * WIDTH)[: control["channel"] - 1] + fixture
        select = address_of(self.patches.patch["playback"].get("select"))
        for number, channel in sorted(self._controls()):
            if number == universe and channel <= length:
                is_select = (number, channel) == select
                levels[channel - 1] = choice((0, 1, 1, 1, 2, 3, 77) if is_select else (0, 90, 200))
        return levels

    def _per_address(self):
        choice = self.random.choice
        if self.random.random() < 0.4:
            return [0, choice((0, 100))] + [0] * 11 + [100] * (WIDTH - 13)
        return [x for _ in range(WIDTH // 4) for x in [choice((0, 50, 100, 150))] * 4]

    def _leave(self, desk):
        universes = sorted(self.sending[desk])
        if self.random.random() < 0.25:
            universes = [self.random.choice(universes)]
        for universe in universes:
            del self.sending[desk][universe]
        terminates = not is_artnet(desk) and self.random.random() < 0.6
        if not terminates:
            self.quiet_until = self.beat + 4
        return Leaves(desk, tuple(universes), terminates)

    def _write(self):
        random, patch = self.random, self.patches.patch
        is_packed = patch["inputs"]["ddp"] is True
        width = len(Layout(patch).holds) if is_packed else WIDTH * len(self.patches.universes)
        offset = random.choice((0, random.randrange(width)))
        levels = ramp(random, random.choice((3, 3, 6, width)))
        target = 2 if self._maybe("ddp_ids", 0.5) else 1
        return Writes(target, offset, levels, repeats=random.random() < 0.25)

    def _play(self):
        names = list(self.patches.patch["clips"])
        return Plays(self.random.choice([*names, *names, None]), self.patches.any_zone(0.3))

    def _pick(self):
        zone = self.patches.any_zone(0.7)
        return (
            Picks(ramp(self.random, 3), zone) if self.random.random() < 0.7 else Plays(None, zone)
        )

    def _dim(self):
        return Dims(self.random.choice((0, 0.3, 0.7, 1)), self.patches.any_zone(0.6))

    def _press(self):
        return Presses(self.random.choice(self.patches.patch["playback"]["buttons"])["gpio"])

    def _step_clock(self):
        return StepsClock(self.random.choice((-3600, -7, -3, -1, 1, 2, 5, 86400)))

    def _override(self):
        pattern = self.random.choice(("blackout", "blackout", "red", "green", "blue", None, None))
        return Overrides(pattern, self.random.choice([None, *self.patches.patch["outputs"]]))
