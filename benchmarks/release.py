"""CPU, delay and memory as ratios to the last release, in turns and unpinned"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.shows import Controllers, Show, synced
from benchmarks.tools import (
    Results,
    Stream,
    cpu_seconds,
    dropped_packets,
    four_strips,
    release_env,
    repeat,
    resident_mb,
    start,
)
from tests.rig.fakepi import FakePi
from tests.support.namespaces import Host, enter_new_network

ROUNDS = int(os.environ.get("ROUNDS", 7))
"""Each starts both versions anew, since two processes of one version can differ too."""
WARM_UP_TURNS, TURNS = 4, 10
LEAD_IN_S, TURN_S = 0.1, 0.4
"""A shared host changes its speed within seconds, so the turns are much shorter than that."""
NO_MORE = 1.05
"""Two runs of one version differ by about this."""
STRIP_HZ = 25
"""Slow enough that the wire is idle when a frame comes."""


class Cost(NamedTuple):
    cpu: float
    delay: float
    memory: float


Turn = Callable[[], Cost]
Load = Callable[[Path, dict[str, str]], AbstractContextManager[Turn]]
"""Runs a bridge in a network of its own."""


def measure(folder: Path) -> Results:
    strips = four_strips()
    large = Show("", synced, 512, 44, controllers=32)
    medium = Show("", synced, 144, 40, controllers=24)
    one_strip = {"spi": strips["spidev0.0"]}
    loads: dict[str, tuple[Load, Cost]] = {
        "512 universes, 32 ddp": (partial(_ddp, large), Cost(0.8, 0.6, NO_MORE)),
        "144 universes, 24 ddp": (partial(_ddp, medium), Cost(0.55, 0.5, 0.85)),
        "1024 pixels on SPI": (partial(_strips, one_strip), Cost(*[NO_MORE] * 3)),
        "4 x 1024 pixels": (partial(_strips, strips), Cost(*[NO_MORE] * 3)),
    }
    for name, (load, targets) in loads.items():
        if os.environ.get("CASES", "") not in name:
            continue
        pairs = [pair for _ in range(ROUNDS) for pair in _round(folder, load)]
        for index, (topic, unit) in enumerate(zip(Cost._fields, ("%", "ms", "MB"), strict=True)):
            ours, theirs = (median(pair[side][index] for pair in pairs) for side in (0, 1))
            ratio = median(new[index] / old[index] for new, old in pairs)
            text = f"{name}, {topic}: {ours:.2f} {unit} against {theirs:.2f}, {ratio:.2f} times"
            yield f"{text}; target {targets[index]}", ratio <= targets[index]


def _round(folder: Path, load: Load) -> list[tuple[Cost, Cost]]:
    """Both versions run, and one at a time gets the show."""
    new, old = folder / "new", folder / "old"
    new.mkdir(exist_ok=True)
    old.mkdir(exist_ok=True)
    with load(new, {}) as ours, load(old, release_env(folder)) as theirs:
        return [(ours(), theirs()) for _ in range(WARM_UP_TURNS + TURNS)][WARM_UP_TURNS:]


def _play(pid: int, send: Callable[[], Any], hz: float) -> tuple[float, list[Any]]:
    """One turn: the share of a core in per cent, and what each call of `send` returned."""
    repeat(send, hz, LEAD_IN_S)
    before = cpu_seconds(pid)
    results = repeat(send, hz, TURN_S)
    return 100 * (cpu_seconds(pid) - before) * hz / len(results), results


@contextmanager
def _ddp(show: Show, folder: Path, env: dict[str, str]) -> Iterator[Turn]:
    """The delay is from the sync to the last controller's first packet."""
    enter_new_network()
    host, synced_at = Host(2), 0
    with host.inside():
        (desk,) = show.desks(show.universes)

    def send() -> float:
        """Returns the delay of the frame before."""
        nonlocal synced_at
        delay = controllers.last_to_start(synced_at)
        synced_at = desk.send()
        return delay

    def turn() -> Cost:
        cpu, delays = _play(pid, send, show.hz)
        return Cost(cpu, median(delays), resident_mb(pid))

    with (
        closing(Controllers(show.controllers)) as controllers,
        start(folder, show.outputs(), env=os.environ | env) as bridge,
    ):
        pid = bridge.process.pid
        yield turn
        assert not (lost := dropped_packets(pid)), f"{lost} packets were lost"


@contextmanager
def _strips(outputs: dict[str, Any], folder: Path, env: dict[str, str]) -> Iterator[Turn]:
    """The delay is to the first edge on SPI."""
    enter_new_network()
    first = min(output["patch"][0]["universe"] for output in outputs.values())
    stream = Stream(range(first, first + 7 * len(outputs)))

    def turn() -> Cost:
        cpu, sent_at = _play(pid, stream.send, STRIP_HZ)
        ended = time.monotonic_ns()
        edges = [x.first_edge for x in pi.frames("spidev0.0") if x.started < ended]
        delays = [min(edge for edge in edges if edge > at) - at for at in sent_at[:-1]]
        return Cost(cpu, median(delays) / 1e6, resident_mb(pid))

    with FakePi() as pi, start(folder, outputs, env=pi.env | env) as bridge:
        pid = bridge.process.pid
        yield turn
