"""24 x 1024 pixels on `dpi` from a 44 Hz desk without sync, at the speed of a Pi's processor"""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.page import read_stream
from benchmarks.tools import Results, cpu_seconds, release_env, repeat, stolen_seconds
from benchmarks.walls import OPTIONS, Wall, any_mix
from benchmarks.yardstick import host_slowness
from tests.rig.fakepi import SLOWNESS, FakePi
from tests.support.running import Bridge, write_patch

HZ, WARM_UP_S, SECONDS = 44, 6, 12
"""On the Pi's clock."""
ROUNDS, MIXES = int(os.environ.get("ROUNDS", 3)), int(os.environ.get("MIXES", 12))
TOO_MUCH = Wall(("RGBW from RGB", "white balance", "the limiter at work", "the 38.4 MHz mode"))
LEAST_FPS, MOST_MIXED = 30, 0.01


@dataclass(frozen=True)
class Round:
    fps: float
    mixed: float
    last_frame_s: float
    share: float
    rig_share: float
    stolen: float
    host_slowness: float

    def holds(self, most_share: float) -> bool:
        return self.fps >= LEAST_FPS and self.mixed <= MOST_MIXED and self.share <= most_share

    def __str__(self) -> str:
        return (
            f"{self.fps:.1f} fps, {self.mixed:.1%} mixed, {self.share:.0%} of a core "
            f"(the rig's thread {self.rig_share:.0%}; the host took {self.stolen:.0%}, "
            f"and was {self.host_slowness:.2f} times as slow as the yardstick's)"
        )


def measure(folder: Path) -> Results:
    """In the environment, CASES=dither picks rows, and RELEASE=1 adds the last release to each."""
    rows = [("pi4", Wall(), 0.3), *(("pi4", Wall((option,)), 0.5) for option in OPTIONS)]
    rows += [("pi4", Wall(("24 separate outputs", "together")), 0.5)]
    rows += [("pi3", Wall(), 0.8), ("pi5", Wall(), 0.3)]
    wanted = os.environ.get("CASES", "")
    for board, wall, most in (row for row in rows if wanted in f"{row[0]} {row[1]}"):
        result = middle_round(folder, board, wall)
        yield f"{board}, {wall}: {result}; target {most:.0%}", result.holds(most)
        if os.environ.get("RELEASE") or not wall.options:
            theirs = middle_round(folder, board, wall, release_env(folder))
            yield (
                f"  the last release: {theirs}; we take {result.share / theirs.share:.2f} of that",
                None,
            )
    if wanted in "too slow":
        result = middle_round(folder, "pi3", TOO_MUCH)
        text = (
            f"pi3, far too slow: {result}; the last frame took {result.last_frame_s * 1e3:.0f} ms"
        )
        yield (
            f"{text} (target: whole, and within 250)",
            result.mixed <= MOST_MIXED and result.last_frame_s <= 0.25,
        )
    if wanted in "mixes":
        mixes = [(middle_round(folder, "pi4", wall), wall) for wall in map(any_mix, range(MIXES))]
        held = sum(result.holds(0.7) for result, _ in mixes)
        yield f"pi4: {held} of {MIXES} seeded mixes hold; target 70%", held == MIXES
        for title, key in (("dearest", lambda x: -x[0].share), ("slowest", lambda x: x[0].fps)):
            result, wall = min(mixes, key=key)
            yield f"  the {title}, {wall}: {result}", None


def middle_round(folder: Path, board: str, wall: Wall, env: dict[str, str] | None = None) -> Round:
    """The median of each figure. The Pi's clock magnifies the host's hiccups too."""
    rounds = [vars(play(folder, board, wall, env or {})) for _ in range(ROUNDS)]
    return Round(*(float(np.median([each[key] for each in rounds])) for key in rounds[0]))


def play(folder: Path, board: str, wall: Wall, env: dict[str, str]) -> Round:
    host = host_slowness()
    with FakePi(board, at_its_speed=True, host_slowness=host) as pi:
        pi.add_dpi()
        pi.turn("has_a_monitor", 0)  # the last release cannot start beside one
        path = write_patch(folder / "wall.yaml", **wall.patch(folder))
        with Bridge(path, env=pi.env | env) as bridge, ExitStack() as stack:
            pid, desks, frames = bridge.process.pid, wall.desks(), count()

            def send() -> None:
                frame = next(frames)
                for desk in desks:
                    wall.cue(desk, frame)
                    desk.send()

            def readings() -> np.ndarray:
                spent = cpu_seconds(pid), cpu_seconds(pid, of_the_rig=True), stolen_seconds()
                return np.array([time.monotonic(), *spent])

            if wall.has("the page open"):
                stack.enter_context(read_stream())
            wall.start(bridge)
            repeat(send, HZ * pi.slowness, WARM_UP_S / pi.slowness)
            before = readings()
            repeat(send, HZ * pi.slowness, SECONDS / pi.slowness)
            after = readings()
            time.sleep(1 / pi.slowness)
        began, ended = (each[0] * pi.slowness * 1e9 for each in (before, after))
        frames = [x for x in _new_frames(wall, pi.wall()) if began <= x[0] < ended + 1e9]
    mixed = [is_mixed for at, is_mixed in frames if at < ended]
    elapsed, ours, *others = after - before
    # The rig's clock runs a whole number of times as fast, and the host may have changed its pace.
    ours *= SLOWNESS[board] / fmean((host, host_slowness())) / pi.slowness
    return Round(
        len(mixed) * 1e9 / (ended - began),
        sum(mixed) / max(1, len(mixed)),
        (frames[-1][0] - ended) / 1e9,
        *(x / elapsed for x in (ours, *others)),
        host,
    )


def _new_frames(wall: Wall, scans) -> Iterator[tuple[int, bool]]:
    """When each began, and whether it is mixed or torn. A change of dither alone is not new."""
    before = 0
    for started, is_torn, strips in scans:
        if strips.size:
            pixels = wall.pixels(strips)
            if np.abs(pixels - before).max() > 1:
                yield started, is_torn or wall.is_mixed(pixels)
            before = pixels
