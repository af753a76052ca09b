"""CPU, delay and memory as ratios to the last release, in turns and unpinned"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import mkdtemp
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
from tests.support.running import ROOT, write_patch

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
Program = Callable[[Path, dict[str, Any], dict[str, str]], AbstractContextManager[int]]
"""Runs some outputs, from a folder and with more in its environment. It gives its process id."""
Load = Callable[[Path, Program], AbstractContextManager[Turn]]
"""Runs a program in a network of its own."""


def measure(folder: Path) -> Results:
    strips = four_strips()
    large = Show("", synced, 512, 44, controllers=32)
    medium = Show("", synced, 144, 40, controllers=24)
    one_strip = {"spi": strips["spidev0.0"]}
    loads: dict[str, tuple[partial[Any], Cost]] = {
        "512 universes, 32 ddp": (partial(_ddp, large), Cost(0.75, 0.7, NO_MORE)),
        "144 universes, 24 ddp": (partial(_ddp, medium), Cost(0.65, 0.65, NO_MORE)),
        "1024 pixels on SPI": (partial(_strips, one_strip), Cost(*[NO_MORE] * 3)),
        "4 x 1024 pixels": (partial(_strips, strips), Cost(*[NO_MORE] * 3)),
    }
    for name, (load, targets) in loads.items():
        if os.environ.get("CASES", "") not in name:
            continue
        programs = [partial(_bridge, release_env(folder)), partial(_bridge, {})]
        if load.func is _ddp:
            programs.append(_bare_script)
        turns = [turn for _ in range(ROUNDS) for turn in _round(folder, load, programs)]
        old, new, *bare = zip(*turns, strict=True)
        for topic, unit, target in zip(Cost._fields, ("%", "ms", "MB"), targets, strict=True):
            ours, theirs = (median(getattr(cost, topic) for cost in side) for side in (new, old))
            ratio = _ratio(new, old, topic)
            text = f"{name}, {topic}: {ours:.2f} {unit} against {theirs:.2f}, {ratio:.2f} times"
            yield f"{text}; target {target}", ratio <= target
        for costs in bare:
            cpu, delay = _ratio(costs, old, "cpu"), _ratio(costs, old, "delay")
            yield f"{name}, a bare script: cpu {cpu:.2f} times, delay {delay:.2f} times", None


def _ratio(ours: Sequence[Cost], theirs: Sequence[Cost], topic: str) -> float:
    pairs = zip(ours, theirs, strict=True)
    return median(getattr(new, topic) / getattr(old, topic) for new, old in pairs)


def _round(folder: Path, load: Load, programs: Sequence[Program]) -> list[list[Cost]]:
    """All the programs run, and one at a time gets the show."""
    with ExitStack() as running:
        turns = [
            running.enter_context(load(Path(mkdtemp(dir=folder)), program)) for program in programs
        ]
        return [[turn() for turn in turns] for _ in range(WARM_UP_TURNS + TURNS)][WARM_UP_TURNS:]


@contextmanager
def _bridge(
    version: dict[str, str], folder: Path, outputs: dict[str, Any], env: dict[str, str]
) -> Iterator[int]:
    with start(folder, outputs, env=os.environ | env | version) as bridge:
        yield bridge.process.pid


@contextmanager
def _bare_script(folder: Path, outputs: dict[str, Any], env: dict[str, str]) -> Iterator[int]:
    command = [sys.executable, "-m", "benchmarks.bare", write_patch(folder / "patch.yaml", outputs)]
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | env, stdout=subprocess.PIPE
    ) as script:
        try:
            assert script.stdout.readline(), "the bare script did not start"
            yield script.pid
        finally:
            script.kill()


def _play(pid: int, send: Callable[[], Any], hz: float) -> tuple[float, list[Any]]:
    """One turn: the share of a core in per cent, and what each call of `send` returned."""
    repeat(send, hz, LEAD_IN_S)
    before = cpu_seconds(pid)
    results = repeat(send, hz, TURN_S)
    return 100 * (cpu_seconds(pid) - before) * hz / len(results), results


@contextmanager
def _ddp(show: Show, folder: Path, program: Program) -> Iterator[Turn]:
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
        program(folder, show.outputs(), {}) as pid,
    ):
        yield turn
        assert not (lost := dropped_packets(pid)), f"{lost} packets were lost"


@contextmanager
def _strips(outputs: dict[str, Any], folder: Path, program: Program) -> Iterator[Turn]:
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

    with FakePi() as pi, program(folder, outputs, pi.env) as pid:
        yield turn
