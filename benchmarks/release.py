"""CPU, delay and memory as ratios to the last release, in turns and unpinned"""

import os
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.shows import Controllers, Show, synced
from benchmarks.tools import Results, Stream, cost_of, four_strips, release_env, resident_mb, start
from tests.rig.fakepi import FakePi
from tests.support.namespaces import Host

SECONDS, ROUNDS = 4, int(os.environ.get("ROUNDS", 7))
NO_MORE = 1.05
"""Two runs of one version differ by about this."""


class Cost(NamedTuple):
    cpu: float
    delay: float
    memory: float


def measure(folder: Path) -> Results:
    desks, strips = Host(2), four_strips()
    large = Show("", synced, 512, 44, controllers=32)
    medium = Show("", synced, 144, 40, controllers=24)
    one_strip = {"spi": strips["spidev0.0"]}
    loads: dict[str, tuple[Callable[[dict[str, str]], Cost], Cost]] = {
        "512 universes, 32 ddp": (partial(_ddp, folder, desks, large), Cost(0.8, 0.6, NO_MORE)),
        "144 universes, 24 ddp": (partial(_ddp, folder, desks, medium), Cost(0.55, 0.5, 0.85)),
        "1024 pixels on SPI": (partial(_strips, folder, one_strip), Cost(*[NO_MORE] * 3)),
        "4 x 1024 pixels": (partial(_strips, folder, strips), Cost(*[NO_MORE] * 3)),
    }
    for name, (play, targets) in loads.items():
        if os.environ.get("CASES", "") not in name:
            continue
        pairs = [(play({}), play(release_env(folder))) for _ in range(ROUNDS)]
        for index, (topic, unit) in enumerate(zip(Cost._fields, ("%", "ms", "MB"), strict=True)):
            ours, theirs = (median(pair[side][index] for pair in pairs) for side in (0, 1))
            ratio = median(new[index] / old[index] for new, old in pairs)
            text = f"{name}, {topic}: {ours:.2f} {unit} against {theirs:.2f}, {ratio:.2f} times"
            yield f"{text}; target {targets[index]}", ratio <= targets[index]


def _ddp(folder: Path, host: Host, show: Show, env: dict[str, str]) -> Cost:
    """The delay is from the sync to the last controller's first packet."""
    with host.inside():
        (desk,) = show.desks(show.universes)
    delays, synced_at = [], 0

    def send() -> None:
        nonlocal synced_at
        delays.append(controllers.last_to_start(synced_at))
        synced_at = desk.send()

    with (
        closing(Controllers(show.controllers)) as controllers,
        start(folder, show.outputs(), env=os.environ | env) as bridge,
    ):
        cpu_s, lost = cost_of(bridge.process.pid, send, show.hz, SECONDS)
        memory = resident_mb(bridge.process.pid)
    assert not lost, f"{lost} packets were lost"
    return Cost(100 * cpu_s / SECONDS, median(delays[-int(show.hz * SECONDS) :]), memory)


def _strips(folder: Path, outputs: dict[str, Any], env: dict[str, str]) -> Cost:
    """From a 25 Hz desk, so that the wire is idle. The delay is to the first edge on SPI."""
    first = min(output["patch"][0]["universe"] for output in outputs.values())
    stream, sent_at = Stream(range(first, first + 7 * len(outputs))), []
    with FakePi() as pi:
        with start(folder, outputs, env=pi.env | env) as bridge:
            pid = bridge.process.pid
            cpu_s, _ = cost_of(pid, lambda: sent_at.append(stream.send()), 25, SECONDS)
            memory, ended = resident_mb(pid), time.monotonic_ns()
        edges = [x.first_edge for x in pi.frames("spidev0.0") if x.started < ended]
    delays = [min(edge for edge in edges if edge > at) - at for at in sent_at[-25 * SECONDS : -1]]
    return Cost(100 * cpu_s / SECONDS, median(delays) / 1e6, memory)
