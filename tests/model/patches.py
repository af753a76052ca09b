"""Random patches, their clip files, and changes to them.

In each universe, channels 3 to 11 are three pixels. One more may straddle 12, 13 and the next
universe's 1. Dimmers and `select` lie before or after those, or in universes of their own.
Fixtures lie after them all, or in universes 6 and 7.
"""

from copy import deepcopy

from tests.model.schedule import DAY_S, words_of
from tests.model.show import NOON, File

WIDTH = 16
DIMMERS = [(9, 1), (9, 1), (9, 2), (1, 2), (1, 14), (2, 14)]
SELECTS = [(8, 1), (9, 3), (1, 15), (2, 2)]
# These times keep the ends of fades, holds and clips away from the beats.
FADES_S, HOLDS_S, FRAME_COUNTS = (0, 0, 0.8, 0.8, 1.5, 2.9), (0, 0.5, 1.2, 1.9), (1, 3, 4, 6)
BLACK_S, OFF_AFTERS_S, WARM_UPS_S = (1, 1.7), (1, 1.6, 2.5), (0, 0.1, 0.5, 1)
RELAY_PINS, BUTTON_PINS = (23, 23, 24), (17, 27)
CONTROLS = (
    {"universe": 7, "channel": 2},
    {"universe": 6, "channel": 1, "channels": 5},
    {"universe": 1, "channel": WIDTH + 1},
)
BUTTON_KEYS = ({}, {"hold_off": 1.9}, {"until": "next_row"})


def ramp(random, count):
    """Levels that differ from channel to channel, so that a wrong address shows."""
    first = random.randrange(256)
    return [(first + 23 * index) % 256 for index in range(count)]


def fixture_levels(random, *, is_still=False):
    """The higher of two such desks' effects is still one that the model knows."""
    choice = random.choice
    strobe, effect = (
        (0, 0) if is_still else (choice((0, 0, 0, 9, 10, 70)), choice((0, 90, 99, 200)))
    )
    head = [choice((255, 255, 140, 0)), strobe, *ramp(random, 3)]
    motion = [effect, choice((0, 5, 60, 120)), *ramp(random, 3)]
    return [*head, *motion, *ramp(random, 3), choice((0, 0, 100, 255))]


class Patches:
    def __init__(self, random, features):
        self.random, self.features = random, features
        self.universes = list(range(1, random.choice((1, 2, 2, 3)) + 1))
        self.files, self._names = {}, (f"out{number}" for number in range(1, 99))
        outputs = {next(self._names): self._output() for _ in range(random.choice((1, 2, 2, 3)))}
        self.patch = {"inputs": self._inputs(), "outputs": outputs, "clips": {}, "playback": {}}
        # Some shows run past midnight. The odd part keeps a row's start off the beats.
        self.clock = NOON + random.choice((0, 0, DAY_S // 2 - 6)) + random.randrange(10) / 10 + 5e-4
        if "zones" in features:
            self._add_zones()
        if features & {"idle", "play", "select", "crowd", "schedule", "zeros", "buttons"}:
            self._add_playback()
        self._add_keeping_step()

    def _add_keeping_step(self):
        """It draws nothing, so a show is otherwise the same with these features as without."""
        clips, playback = self.patch["clips"], self.patch["playback"]
        if "osc" in self.features:
            self.patch["inputs"]["osc"] = True
        if "by_clock" in self.features and playback.keys() & {"idle", "schedule"}:
            playback["by_clock"] = True
        if "timecode" in self.features:
            for index, keys in enumerate(clips.values()):
                keys["timecode"] = f"00:00:{4 + 4 * index:02}:00"

    def change(self):
        self.patch = patch = deepcopy(self.patch)
        changes = [self._change_option, self._change_on_loss, self._change_outputs] * 2
        changes += [self._change_clip, self._change_playback] * 2 * bool(patch["clips"])
        changes += [self._change_schedule] * 5 * ("schedule" in self.features)
        changes += [self._change_power] * 5 * ("relays" in self.features)
        changes += [self._change_number] * 2 * ("numbers" in self.features and bool(patch["clips"]))
        changes += [self._change_black] * 2 * ("zeros" in self.features)
        changes += [self._change_zone] * 4 * ("zones" in self.features)
        self.random.choice([*changes, lambda: None])()
        if not patch["playback"].keys() & {"idle", "schedule"}:
            patch["playback"].pop("idle_when_black", None)
        return patch

    def _maybe(self, feature, odds=0.5):
        return feature in self.features and self.random.random() < odds

    def _inputs(self):
        choice, inputs = self.random.choice, {}
        if "ltp" in self.features:
            inputs["merge"] = "ltp"
        if self._maybe("lengths", 0.3):
            inputs["sacn"] = {"short_packets": "keep"}
        if "artnet" in self.features:
            inputs["artnet"] = {"timeout": choice((2.5, 3.2)), "priority": choice((90, 100))}
        if "ddp" in self.features:
            inputs["ddp"] = choice(({}, {}, {"universe_size": WIDTH, "universe": 1})) or True
        return inputs

    def _output(self):
        runs = [self._run() for _ in range(self.random.choice((1, 1, 2)))]
        if self._maybe("shapes", 0.3):
            runs.insert(self.random.randint(0, len(runs)), {"skip": 1})
        output = {"patch": runs}
        if self._maybe("on_loss", 0.7):
            output["on_loss"] = self._on_loss()
        if self._maybe("dimmer", 0.7):
            output["dimmer"] = self._dimmer()
        if self._maybe("relays", 0.75):
            output["power"] = self._power()
        for key, value in (("order", "GRB"), ("gamma", 2.2), ("brightness", 0.6)):
            if self._maybe("colour", 0.4):
                output[key] = value
        return output

    def _run(self):
        universe, first = self.random.choice(self.universes), self.random.randrange(3)
        run = {"universe": universe, "channel": 3 + 3 * first}
        if self._maybe("shapes", 0.3):
            return run | {"channel": 12, "pixels": 1, "universe_size": 13, "split_pixels": True}
        run["pixels"] = self.random.randint(1, min(2, 3 - first))
        return run | {"reverse": True} if self._maybe("shapes", 0.2) else run

    def _add_zones(self):
        """A zone's runs are in the order of the patch, and none is reversed."""
        random, zones = self.random, {}
        for name, output in self.patch["outputs"].items():
            if self._maybe("unaddressed"):
                output["patch"].append({"universe": "none", "pixels": 1})
            for number, run in enumerate(output["patch"]):
                run.pop("reverse", None)
                if "pixels" in run and (not zones or random.random() < 0.7):
                    run["name"] = f"run{number}"
                    keys = zones.setdefault(random.choice("YZ"), {"runs": []})
                    keys["runs"].append(f"{name}/run{number}")
        for keys in zones.values():
            if self._maybe("fixtures", 0.8):
                keys["control"] = dict(random.choice(CONTROLS))
        self.patch["zones"] = zones

    def any_zone(self, odds):
        """Or None."""
        has_one = "zones" in self.features and self.random.random() < odds
        return self.random.choice(list(self.patch["zones"])) if has_one else None

    def _in_any_zone(self, odds):
        return {"zone": zone} if (zone := self.any_zone(odds)) else {}

    def _on_loss(self):
        choice = self.random.choice
        to = choice(("black", "blue", [255, 136, 0]))
        timed = {"after": choice(HOLDS_S), "fade": choice((0, 1, 2)), "to": to}
        return choice(("black", timed, timed))

    def _dimmer(self):
        universe, channel = self.random.choice(DIMMERS)
        dimmer = {"universe": universe, "channel": channel}
        return dimmer | {"on_loss": "full"} if self._maybe("dimmer_full", 0.7) else dimmer

    def _power(self):
        choice = self.random.choice
        power = {"gpio": choice(RELAY_PINS), "off_after": choice(OFF_AFTERS_S)}
        return power | choice(({}, {"warm_up": choice(WARM_UPS_S)}))

    def _add_playback(self):
        random, clips, playback = self.random, self.patch["clips"], self.patch["playback"]
        for name in "ABC"[: random.randint(1, 3)]:
            clips[name] = self._clip() | self._in_any_zone(0.4)
        for name in "PQ"[: random.randint(1, 2) * ("playlists" in self.features)]:
            clips[name] = self._playlist(list(clips))
        for _ in range(2 * ("numbers" in self.features)):
            self._change_number()
        playback["fade"] = 7.1 if "crowd" in self.features else random.choice(FADES_S)
        if "schedule" in self.features:
            playback["timezone"] = "UTC"
            playback["schedule"] = [self._row() for _ in range(random.randint(1, 3))]
        if "idle" in self.features or ("zeros" in self.features and "schedule" not in playback):
            playback["idle"] = random.choice([name for name in clips if name in "APQ"])
        if "zeros" in self.features:
            playback["idle_when_black"] = random.choice(BLACK_S)
        if "buttons" in self.features:
            names = random.choice(list(clips)), random.choice([*clips, None, None])
            playback["buttons"] = [
                {"gpio": gpio, "play": name} | random.choice(BUTTON_KEYS) | self._in_any_zone(0.3)
                for gpio, name in zip(BUTTON_PINS, names, strict=True)
            ]
        if "select" in self.features:
            universe, channel = random.choice(SELECTS)
            playback["select"] = {"universe": universe, "channel": channel}

    def _playlist(self, names):
        names = [name for name in names if not _is_endless(self.patch["clips"][name])]
        playlist = {"playlist": self.random.choices(names, k=self.random.randint(1, 3))}
        return playlist | {"loop": False} if self.random.random() < 0.3 else playlist

    def _row(self):
        random = self.random
        start = int(self.clock) + random.randint(-3, 12)
        row = {"from": words_of(start), "to": words_of(start + random.choice((1, 2, 3, 5, 8)))}
        if random.random() < 0.15:
            del row[random.choice(("from", "to"))]
        name = random.choice(list(self.patch["clips"]))
        brightness = {"brightness": 0.5} if self._maybe("brightness") else {}
        return row | ({"dark": True} if random.random() < 0.35 else {"play": name} | brightness)

    def _look(self):
        """Playlists may need clip A, so only the later ones may have no end."""
        random = self.random
        look = {"colour": ramp(random, 3)}
        if random.random() < 0.4:
            look |= {"effect": "pulse", "background": ramp(random, 3), "speed": 0.4}
        is_endless = len(self.patch["clips"]) in (1, 2) and random.random() < 0.6
        return look if is_endless else look | {"seconds": random.choice((0.25, 1, 1.5))}

    def _clip(self):
        random = self.random
        if self._maybe("missing", 0.4):
            return {"file": "missing.fseq"}
        if self._maybe("looks"):
            return self._look()
        clip = {"file": f"{len(self.files) + 1}.fseq"}
        universes, width = (), random.choice((1, 2, 3, 4, 6, 8, 12, 20, 40))
        if self._maybe("recordings"):
            universes = tuple(u for u in (*self.universes, 9) if random.random() < 0.7) or (1,)
            universes += (7,) * self._maybe("fixtures")
            width = WIDTH * len(universes)
        elif random.random() < 0.3:
            clip |= {"universe_size": WIDTH, "universe": random.choice(self.universes)}
        elif width > 3 and random.random() < 0.2:
            clip["start_channel"] = 3
        frames = [ramp(random, width) for _ in range(random.choice(FRAME_COUNTS))]
        for frame in frames if 7 in universes else ():
            frame[-WIDTH:] = [0, *fixture_levels(random, is_still=True), 0]
        self.files[clip["file"]] = File(frames, universes)
        return clip | {"loop": False} if random.random() < 0.3 else clip

    def _any_output(self):
        return self.random.choice(list(self.patch["outputs"].values()))

    def _change_option(self):
        options = [("gamma", 2.2), ("brightness", 0.6), ("brightness", 0.6)]
        options += [("order", "GRB")] * ("new_order" in self.features)
        options += [("dimmer", self._dimmer())] * 2 * ("dimmer" in self.features)
        output, (key, value) = self._any_output(), self.random.choice(options)
        if output.pop(key, None) != value:
            output[key] = value

    def _change_on_loss(self):
        self._any_output()["on_loss"] = self.random.choice(("hold", self._on_loss()))

    def _change_outputs(self):
        outputs = self.patch["outputs"]
        if len(outputs) > 1 and self.random.random() < 0.5:
            name = self.random.choice(list(outputs))
            if not any("name" in run for run in outputs[name]["patch"]):  # no zone needs it
                del outputs[name]
        else:
            outputs[next(self._names)] = self._output()

    def _change_clip(self):
        clips, kind = self.patch["clips"], self.random.random()
        name = self.random.choice(list(clips))
        if kind < 0.3 and len(clips) > 1 and not self._is_needed(name):
            del clips[name]
            if self.patch["playback"].get("idle") == name:
                del self.patch["playback"]["idle"]
        elif "colour" in clips[name]:
            clips[name]["colour"] = ramp(self.random, 3)
        elif kind < 0.7:
            if clips[name].pop("loop", True):
                clips[name]["loop"] = False
        elif "playlist" in clips[name]:  # only earlier clips, so that none contains itself
            clips[name] = self._playlist(list(clips)[: list(clips).index(name)])
        elif (clip := self._clip()).get("file") in self.files:
            clips[name] = clip | self._in_any_zone(0.4)

    def _change_zone(self):
        keys = self.patch["zones"][self.any_zone(1)]
        if len(keys["runs"]) > 1 and self.random.random() < 0.4:
            keys["runs"].pop()
        elif keys.pop("control", None) != (control := self.random.choice(CONTROLS)):
            keys["control"] = dict(control)

    def _is_needed(self, name):
        playback = self.patch["playback"]
        users = playback.get("schedule", []) + playback.get("buttons", [])
        members = [x for keys in self.patch["clips"].values() for x in keys.get("playlist", ())]
        return name in members or any(user.get("play") == name for user in users)

    def _change_number(self):
        clips, number = self.patch["clips"], self.random.choice((1, 1, 2, 3, 77))
        keys = self.random.choice(list(clips.values()))
        keys.pop("number", None)
        if all(other.get("number") != number for other in clips.values()):
            keys["number"] = number

    def _change_schedule(self):
        rows = self.patch["playback"]["schedule"]
        if len(rows) > 1 and self.random.random() < 0.5:
            del rows[self.random.randrange(len(rows))]
        else:
            rows.insert(self.random.randint(0, len(rows)), self._row())

    def _change_black(self):
        playback, seconds = self.patch["playback"], self.random.choice(BLACK_S)
        if playback.pop("idle_when_black", None) != seconds:
            playback["idle_when_black"] = seconds

    def _change_power(self):
        output = self._any_output()
        if not output.pop("power", None) or self.random.random() < 0.7:
            output["power"] = self._power()

    def _change_playback(self):
        playback = self.patch["playback"]
        if self.random.random() < 0.3:
            playback["fade"] = self.random.choice(FADES_S)
        elif playback.pop("idle", None) != (name := self.random.choice(list(self.patch["clips"]))):
            playback["idle"] = name


def _is_endless(keys):
    return "colour" in keys and "seconds" not in keys
