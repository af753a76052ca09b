"""100 universes against 2000, at 44 Hz, with the bridge held to one core"""

import os
from pathlib import Path

from benchmarks.shows import Show
from benchmarks.tools import Results, Stream, cost_of, start

SECONDS = 15


def measure(folder: Path) -> Results:
    one_core = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))]
    for universes in (100, 2000):
        stream = Stream(range(1, universes + 1))
        outputs = Show("", list, universes).outputs()
        with start(folder, outputs, prefix=one_core) as bridge:
            cpu_s, _ = cost_of(bridge.process.pid, stream.send, 44, SECONDS)
            lost = stream.sent - sum(row["packets"] for row in bridge.status["universes"])
        yield (
            f"{universes} universes: {cpu_s * 1e6 / (universes * 44 * SECONDS):.2f} us a packet, "
            f"{cpu_s / SECONDS:.1%} of the core, {lost} lost (target: none)",
            lost == 0,
        )
