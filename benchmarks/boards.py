"""24 x 1024 pixels on `dpi` from a 44 Hz desk without sync, at the speed of a Pi's processor"""

import os
import time
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.page import read_stream
from benchmarks.tools import Results, cpu_seconds, release_env, repeat, stolen_seconds
from benchmarks.walls import OPTIONS, Wall, any_mix
from tests.rig.fakepi import FakePi
from tests.support.running import Bridge, write_patch

HZ, WARM_UP_S, SECONDS = 44, 6, 12
"""On the Pi's clock."""
ROUNDS, MIXES = int(os.environ.get("ROUNDS", 3)), int(os.environ.get("MIXES", 12))
LEAST_FPS, MOST_MIXED = 30, 0.01


@dataclass(frozen=True)
class Round:
    fps: float
    mixed: float
    share: float
    rig_share: float
    stolen: float

    def holds(self, most_share: float) -> bool:
        return self.fps >= LEAST_FPS and self.mixed <= MOST_MIXED and self.share <= most_share

    def __str__(self) -> str:
        return (
            f"{self.fps:.1f} fps, {self.mixed:.1%} mixed, {self.share:.0%} of a core "
            f"(the rig's thread {self.rig_share:.0%}; the host took {self.stolen:.0%})"
        )


def measure(folder: Path) -> Results:
    """CASES=dither in the environment runs some rows, and RELEASE=1 the last release beside each."""
    rows = [("pi4", Wall(), 0.3), *(("pi4", Wall((option,)), 0.5) for option in OPTIONS)]
    rows += [("pi3", Wall(), 0.8), ("pi5", Wall(), 0.3)]
    wanted = os.environ.get("CASES", "")
    for board, wall, most in (row for row in rows if wanted in f"{row[0]} {row[1]}"):
        result = _middle(folder, board, wall)
        yield f"{board}, {wall}: {result}; target {most:.0%}", result.holds(most)
        if os.environ.get("RELEASE") or not wall.options:
            theirs = _middle(folder, board, wall, release_env(folder))
            yield (
                f"  the last release: {theirs}; we take {result.share / theirs.share:.2f} of that",
                None,
            )
    if wanted in "mixes":
        mixes = [(_middle(folder, "pi4", wall), wall) for wall in map(any_mix, range(MIXES))]
        held = sum(result.holds(0.7) for result, _ in mixes)
        yield f"pi4: {held} of {MIXES} seeded mixes hold; target 70%", held == MIXES
        for title, key in (("dearest", lambda x: -x[0].share), ("slowest", lambda x: x[0].fps)):
            result, wall = min(mixes, key=key)
            yield f"  the {title}, {wall}: {result}", None


def _middle(folder: Path, board: str, wall: Wall, env: dict[str, str] | None = None) -> Round:
    """The median of each figure. The Pi's clock magnifies the host's hiccups too."""
    rounds = [vars(play(folder, board, wall, env or {})) for _ in range(ROUNDS)]
    return Round(*(float(np.median([each[key] for each in rounds])) for key in rounds[0]))


def play(folder: Path, board: str, wall: Wall, env: dict[str, str]) -> Round:
    with FakePi(board, at_its_speed=True) as pi:
        pi.add_dpi()
        path = write_patch(folder / "wall.yaml", **wall.patch(folder))
        with Bridge(path, env=pi.env | env) as bridge, ExitStack() as stack:
            pid, desks, frames = bridge.process.pid, wall.desks(), count()

            def send() -> None:
                levels = wall.levels(next(frames))
                for desk in desks:
                    desk.levels[:] = levels
                    desk.send()

            def readings() -> np.ndarray:
                spent = cpu_seconds(pid), cpu_seconds(pid, of_the_rig=True), stolen_seconds()
                return np.array([time.monotonic(), *spent])

            if wall.has("the page open"):
                stack.enter_context(read_stream())
            if wall.has("a fade", "a clip"):
                bridge.http("/api/play", {"clip": "clip"})
            if wall.has("a test pattern"):
                bridge.http("/api/override", {"pattern": "chase"})
            repeat(send, HZ * pi.slowness, WARM_UP_S / pi.slowness)
            before = readings()
            repeat(send, HZ * pi.slowness, SECONDS / pi.slowness)
            after = readings()
        began, ended = (each[0] * pi.slowness * 1e9 for each in (before, after))
        new, mixed = _count(wall, (x[1:] for x in pi.wall() if began <= x[0] < ended))
    elapsed, *spent = after - before
    return Round(new * 1e9 / (ended - began), mixed / max(1, new), *(x / elapsed for x in spent))


def _count(wall: Wall, scans) -> tuple[int, int]:
    """New frames, and the mixed or torn ones. One that differs only by its dither is not new."""
    new, mixed, before = 0, 0, 0
    for is_torn, strips in scans:
        pixels = wall.pixels(strips)
        if np.abs(pixels - before).max() > 1:
            new, mixed = new + 1, mixed + (is_torn or wall.is_mixed(pixels))
        before = pixels
    return new, mixed
