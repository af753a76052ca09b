"""Plays a show into the product, and notes what its strips show."""

from contextlib import suppress
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.model.clips import members_of
from tests.model.events import Code, Levels, Priorities, Termination, is_artnet
from tests.model.layout import changed_outputs, pixels_of
from tests.model.relay import WIRE_S, longest, pin_of
from tests.model.show import (
    BEAT_S,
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
from tests.support import fseq, packets
from tests.support.stage import Stage

# Just after a beat's frame, after a reload has settled, after `select`, and after timeouts.
CHECKS_S = (0.06, 0.18, 0.38, 0.68)
FIRST_FRAME_S = 0.025  # after a warm-up


class Sight(NamedTuple):
    time: float
    output: str
    levels: list
    is_old_look: bool  # the same as just before the reload that last changed this output
    is_flash: bool = False


class Seen(NamedTuple):
    sights: list
    frames: dict  # by output: each time and frame that reached the driver
    clicks: dict  # by pin: each time that the relay switched, and whether it closed


class KeepsFirstFrames(Stage):
    """A stage forgets the frames of its start, and a relay's check needs them."""

    def wait(self, seconds):
        super().wait(seconds)
        if not hasattr(self, "first_frames"):
            self.first_frames = {name: list(log) for name, log in self.written.items()}


class Runner:
    def __init__(self, show, folder):
        self.folder, self.files, self.patch = Path(folder), show.files or {}, show.patch
        for name, file in self.files.items():
            (self.folder / name).write_bytes(_fseq(file))
        outputs, inputs, top = self._for_the_stage(show.patch)
        clock = show.clock + START_S
        self.stage = KeepsFirstFrames(outputs=outputs, inputs=inputs, top=top, time_of_day=clock)
        self.zero = self.stage.now
        self.desks, self.sequences, self.patches = {}, {}, [(-inf, show.patch)]
        self.sights, self.old_looks, self.checked, self.read = [], {}, {}, {}

    def wait_until(self, time):
        if (seconds := self.zero + time - self.stage.now) > 1e-9:
            self.stage.wait(seconds)

    def check(self):
        for name in self.patch["outputs"]:
            if (levels := self._strip(name)) is None:
                continue
            log = self.stage.written[name]
            before = self.checked.get(name, [])
            for time, frame in log[self.read.get(name, 0) :]:
                if not _lies_between(frame, before, levels):
                    self._note(time, name, list(frame), is_flash=True)
            self._note(self.stage.now, name, levels)
            self.checked[name], self.read[name] = levels, len(log)

    def seen(self):
        def in_show_time(log):
            return [(round(time - self.zero, 6), what) for time, what in log]

        stage = self.stage
        return Seen(
            sorted(self.sights),
            {name: in_show_time(self._frames(name)) for name in stage.written},
            {pin: in_show_time(log) for pin, log in stage.clicks.items()},
        )

    def _frames(self, name):
        return self.stage.first_frames.get(name, []) + self.stage.written[name]

    def _strip(self, name):
        """Its levels, or None while its supply warms up."""
        stage, output = self.stage, self.patch["outputs"][name]
        if (pin := pin_of(output)) is None:
            return stage.on_the_wire(name)
        if not stage.is_closed(pin):
            return [0] * 3 * len(pixels_of(output))
        closed_at = stage.clicks[pin][-1][0]
        then = next(patch for at, patch in reversed(self.patches) if at <= closed_at + 1e-6)
        had_to_wait = pin_of(then["outputs"].get(name, {})) == pin and longest(then, pin, "warm_up")
        earliest = closed_at + (WIRE_S if had_to_wait else 0)
        if (frames := self._frames(name)) and frames[-1][0] >= earliest:
            return list(frames[-1][1])
        # A strip forgets its look with its power, so with no frame since then it has none.
        warm_up = max(longest(patch, pin, "warm_up") for _, patch in self.patches)
        return None if stage.now < closed_at + warm_up + FIRST_FRAME_S else []

    def take(self, event):
        match event:
            case Levels(desk, universe, levels) if is_artnet(desk):
                key = desk, universe
                sequence = self.sequences[key] = self.sequences.get(key, 0) % 255 + 1
                data = packets.artdmx(universe - 1, levels, sequence)
                self.stage.feed(data, self._sender(desk)["address"])
            case Levels(desk, universe, levels, priority):
                self.stage.send(levels, universe, priority=priority, **self._sender(desk))
            case Priorities(desk, universe, priorities):
                self.stage.send(priorities, universe, code=0xDD, **self._sender(desk))
            case Termination(desk, universe):
                self.stage.send([1], universe, options=packets.TERMINATED, **self._sender(desk))
            case Writes(target, offset, levels):
                self.stage.feed_ddp(packets.ddp(offset, levels, target=target))
            case Code(frame):
                self.stage.feed(packets.arttimecode(0, frame // 1500, frame // 25 % 60, frame % 25))
            case _ if self.patch.get("inputs", {}).get("osc") and (
                message := _as_osc(event, self.patch)
            ):
                self.stage.feed_osc(message)
            case _:
                self._operate(event)

    def _operate(self, event):
        match event:
            case Plays(clip, zone):
                self._play(clip, zone)
            case Picks(colour, zone):
                self.stage.pick(zone, colour=colour)
            case Dims(level, zone):
                self.stage.set_brightness(level, zone)
            case Presses(gpio):
                self.stage.press(gpio)
            case StepsClock(seconds):
                self.stage.set_clock(self.stage.time_of_day() + seconds)
            case Overrides(pattern, name):
                self.stage.override(pattern, name)
            case Reloads(patch):
                self._reload(patch)

    def _play(self, clip, zone):
        is_missing = clip and not members_of(clip, self.patch["clips"], self.files)
        with suppress(*[Exception] if is_missing else []):  # `play` may fail, but only for that
            self.stage.start_clip(clip, zone)

    def _reload(self, patch):
        for name in changed_outputs(self.patch, patch):
            is_new = name not in self.patch["outputs"]
            self.old_looks[name] = [] if is_new else self._strip(name) or []
        outputs, inputs, top = self._for_the_stage(patch)
        self.stage.reload(outputs, inputs, **top)
        self.patch = patch
        self.patches.append((self.stage.now, patch))

    def _note(self, time, name, levels, is_flash=False):
        old = self.old_looks.get(name)
        is_old = old is not None and (levels == old or not any(old + levels))
        self.sights.append(Sight(round(time - self.zero, 6), name, levels, is_old, is_flash))

    def _sender(self, desk):
        number = self.desks.setdefault(desk, len(self.desks) + 1)
        return {"cid": number, "address": f"192.0.2.{10 + number}"}

    def _for_the_stage(self, patch):
        base = {"driver": "virtual", "chip": "ws2812b", "order": "RGB"}
        outputs = {name: base | keys for name, keys in patch["outputs"].items()}
        clips = {
            name: keys | {"file": str(self.folder / keys["file"])} if "file" in keys else keys
            for name, keys in patch.get("clips", {}).items()
        }
        top = {"clips": clips, "playback": patch.get("playback"), "zones": patch.get("zones")}
        return outputs, patch.get("inputs"), {key: value for key, value in top.items() if value}


def watch(show, events):
    """The strips at each check, and every frame between two checks that lies outside both."""
    checks = [(beat * BEAT_S + x, None) for beat in range(show.beats) for x in CHECKS_S]
    with TemporaryDirectory() as folder:
        runner = Runner(show, folder)
        for time, event in sorted(events + checks, key=lambda each: each[0]):
            runner.wait_until(time)
            if event is None:
                runner.check()
            else:
                runner.take(event)
    return runner.seen()


def _as_osc(event, patch):
    """None for what OSC cannot say."""
    match event:
        case Plays(None, zone):
            return packets.osc(f"/zone/{zone}/stop" if zone else "/stop")
        case Plays(clip, None) if clip in patch["clips"]:
            return packets.osc(f"/play/{clip}", "f", 1)
        case Picks(colour, str(zone)):
            return packets.osc(f"/zone/{zone}/colour", "iii", *colour)
        case Dims(level, zone):
            return packets.osc(f"/zone/{zone}/brightness" if zone else "/brightness", "f", level)
    return None


def _lies_between(frame, before, after):
    return len(frame) == len(before) == len(after) and all(
        a <= level <= b or b <= level <= a for level, a, b in zip(frame, before, after, strict=True)
    )


def _fseq(file):
    frames, notes = file.frames, b""
    if file.universes:
        size = len(frames[0]) // len(file.universes)
        frames = [
            b"".join(bytes(x[at : at + size]).ljust(512, b"\0") for at in range(0, len(x), size))
            for x in frames
        ]
        text = ",".join(map(str, file.universes)).encode() + b"\0"
        notes = (4 + len(text)).to_bytes(2, "little") + b"pu" + text
    return fseq.v2(frames, "none", round(file.step_s * 1000), notes=notes)
