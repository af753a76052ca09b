"""Strips of 1024, 500, 300 and 60 pixels that are `together`, from a 44 Hz sender, on the rig"""

import time
from bisect import bisect
from pathlib import Path

from benchmarks.tools import LINES, Results, Stream, four_strips, percentile, repeat, start
from tests.rig.fakepi import FakePi, fps

PIXELS = dict(zip(LINES, (500, 60, 300, 1024), strict=True))
SECONDS = 15


def measure(folder: Path) -> Results:
    outputs = four_strips()
    for line, keys in outputs.items():
        keys["together"], keys["patch"][0]["pixels"] = "arch", PIXELS[line]
    with FakePi() as pi:
        with start(folder, outputs, env=pi.env):
            repeat(Stream(range(1, 29)).send, 44, SECONDS)
            time.sleep(0.1)  # or the exit's black would cut into the last frame
        *others, longest = ([f for f in pi.frames(line) if f.data[0]] for line in LINES)
    ends = [[frame.last_edge for frame in frames] for frames in others]
    skews, unlike = [], 0
    for frame in longest:
        latch = frame.last_edge
        nearest = [
            frames[bisect(at, latch + 15e6) - 1] for frames, at in zip(others, ends, strict=True)
        ]
        latches = [latch, *(other.last_edge for other in nearest)]
        skews.append((max(latches) - min(latches)) / 1e6)
        unlike += any(set(other.data[:180]) != set(frame.data) for other in nearest)
    median, high = percentile(skews, 0.5), percentile(skews, 0.99)
    yield (
        f"from the first last bit to the last: median {median:.2f} ms (target: under 1), "
        f"99th percentile {high:.2f} ms",
        median < 1,
    )
    yield (
        f"{len(longest)} frames at {fps(longest):.1f} fps; "
        f"in {unlike} a strip was over 15 ms late, or showed another frame",
        fps(longest) >= 30 and not unlike,
    )
