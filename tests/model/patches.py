"""Random patches, their clip files, and changes to them.

In each universe, channels 3 to 11 are three pixels. One more may straddle 12, 13 and the next
universe's 1. Dimmers and `select` lie before or after those, or in universes of their own.
"""

from copy import deepcopy

from tests.model.show import File

WIDTH = 16
DIMMERS = [(9, 1), (9, 1), (9, 2), (1, 2), (1, 14), (2, 14)]
SELECTS = [(8, 1), (9, 3), (1, 15), (2, 2)]
# These times keep the ends of fades, holds and clips away from the beats.
FADES_S, HOLDS_S, FRAME_COUNTS = (0, 0, 0.8, 0.8, 1.5, 2.9), (0, 0.5, 1.2, 1.9), (1, 3, 4, 6)


def ramp(random, count):
    """Levels that differ from channel to channel, so that a wrong address shows."""
    first = random.randrange(256)
    return [(first + 23 * index) % 256 for index in range(count)]


class Patches:
    def __init__(self, random, features):
        self.random, self.features = random, features
        self.universes = list(range(1, random.choice((1, 2, 2, 3)) + 1))
        self.files, self._names = {}, (f"out{number}" for number in range(1, 99))
        outputs = {next(self._names): self._output() for _ in range(random.choice((1, 2, 2, 3)))}
        self.patch = {"inputs": self._inputs(), "outputs": outputs, "clips": {}, "playback": {}}
        if features & {"idle", "play", "select", "crowd"}:
            self._add_playback()

    def change(self):
        self.patch = patch = deepcopy(self.patch)
        changes = [self._change_option, self._change_on_loss, self._change_outputs] * 2
        changes += [self._change_clip, self._change_playback] * 2 * bool(patch["clips"])
        self.random.choice([*changes, lambda: None])()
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

    def _on_loss(self):
        choice = self.random.choice
        to = choice(("black", "blue", [255, 136, 0]))
        timed = {"after": choice(HOLDS_S), "fade": choice((0, 1, 2)), "to": to}
        return choice(("black", timed, timed))

    def _dimmer(self):
        universe, channel = self.random.choice(DIMMERS)
        dimmer = {"universe": universe, "channel": channel}
        return dimmer | {"on_loss": "full"} if self._maybe("dimmer_full", 0.7) else dimmer

    def _add_playback(self):
        random, clips, playback = self.random, self.patch["clips"], self.patch["playback"]
        for name in "ABC"[: random.randint(1, 3)]:
            clips[name] = self._clip()
        playback["fade"] = 7.1 if "crowd" in self.features else random.choice(FADES_S)
        if "idle" in self.features:
            playback["idle"] = "A"
        if "select" in self.features:
            universe, channel = random.choice(SELECTS)
            playback["select"] = {"universe": universe, "channel": channel}

    def _clip(self):
        random = self.random
        if self._maybe("missing", 0.4):
            return {"file": "missing.fseq"}
        clip = {"file": f"{len(self.files) + 1}.fseq"}
        universes, width = (), random.choice((1, 2, 3, 4, 6, 8, 12, 20, 40))
        if self._maybe("recordings"):
            universes = tuple(u for u in (*self.universes, 9) if random.random() < 0.7) or (1,)
            width = WIDTH * len(universes)
        elif random.random() < 0.3:
            clip |= {"universe_size": WIDTH, "universe": random.choice(self.universes)}
        elif width > 3 and random.random() < 0.2:
            clip["start_channel"] = 3
        frames = [ramp(random, width) for _ in range(random.choice(FRAME_COUNTS))]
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
            del outputs[self.random.choice(list(outputs))]
        else:
            outputs[next(self._names)] = self._output()

    def _change_clip(self):
        clips, kind = self.patch["clips"], self.random.random()
        name = self.random.choice(list(clips))
        if kind < 0.3 and len(clips) > 1:
            del clips[name]
            if self.patch["playback"].get("idle") == name:
                del self.patch["playback"]["idle"]
        elif kind < 0.7:
            if clips[name].pop("loop", True):
                clips[name]["loop"] = False
        elif (clip := self._clip())["file"] in self.files:
            clips[name] = clip

    def _change_playback(self):
        playback = self.patch["playback"]
        if self.random.random() < 0.3:
            playback["fade"] = self.random.choice(FADES_S)
        elif playback.pop("idle", None) != (name := self.random.choice(list(self.patch["clips"]))):
            playback["idle"] = name
