"""CPU, delay and memory as ratios to the last release, in turns and unpinned"""

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from statistics import fmean, median
from tempfile import mkdtemp
from typing import Any, NamedTuple

import numpy as np

import kernel
from benchmarks.page import read_stream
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
)
from benchmarks.walls import OPTIONS, Wall
from tests.rig.fakepi import FakePi
from tests.support.namespaces import Host, enter_new_network
from tests.support.running import Bridge, write_patch

ROUNDS = int(os.environ.get("ROUNDS", 7))
"""Each starts both versions anew, since two processes of one version can differ too."""
WARM_UP_TURNS, TURNS = 4, 10
LEAD_IN_S, TURN_S = 0.1, 0.4
"""A shared host changes its speed within seconds, so the turns are much shorter than that."""
NO_MORE = 1.05
"""Two runs of one version differ by about this."""
MEMORY, WITHOUT_THE_KERNEL = 1.25, 1.3
STRIP_HZ = 25
"""Slow enough that the wire is idle when a frame comes."""
WALL_HZ = 44
TAG_BITS = 12
"""The wall's frames carry their number, in this many pixels of each universe."""


class Cost(NamedTuple):
    cpu: float
    delay: float
    memory: float


Load = Callable[[Path, dict[str, str]], AbstractContextManager["Turns"]]
"""Runs a bridge in a network of its own, from a folder and with more in its environment."""


class Turns(NamedTuple):
    play: Callable[[], None]
    costs: list[Cost]
    """One for each turn. It is complete only when the bridge has stopped."""


def measure(folder: Path) -> Results:
    """In the environment, CASES=wall picks the loads that have that word, and CASES=a|b either."""
    for name, load, targets, also_plain in _loads():
        if not any(word in name for word in os.environ.get("CASES", "").split("|")):
            continue
        versions = [release_env(folder), {}, *[{kernel.SWITCH: "off"}] * also_plain]
        turns = [turn for _ in range(ROUNDS) for turn in _round(folder, load, versions)]
        old, new, *plain = zip(*turns, strict=True)
        for topic, unit, target in zip(Cost._fields, ("%", "ms", "MB"), targets, strict=True):
            ours, theirs = (median(getattr(cost, topic) for cost in side) for side in (new, old))
            if not math.isnan(ratio := _ratio(new, old, topic)):
                text = f"{name}, {topic}: {ours:.2f} {unit} against {theirs:.2f}, {ratio:.2f} times"
                yield f"{text}; target {target}", ratio <= target
        for costs in plain:
            ratio = _ratio(costs, old, "cpu")
            text = f"{name}, cpu without the kernel: {ratio:.2f} times"
            yield f"{text}; target {WITHOUT_THE_KERNEL}", ratio <= WITHOUT_THE_KERNEL


def _loads() -> Iterator[tuple[str, Load, Cost, bool]]:
    """Each with its targets, and whether it also runs without the kernel."""
    large = Show("", synced, 512, 44, controllers=32)
    medium = Show("", synced, 144, 40, controllers=24)
    strips, no_worse = four_strips(), Cost(NO_MORE, NO_MORE, MEMORY)
    yield "144 universes, 24 ddp", partial(_ddp, medium), Cost(0.65, 0.65, MEMORY), True
    yield "512 universes, 32 ddp", partial(_ddp, large), Cost(0.75, 0.7, MEMORY), True
    yield "1024 pixels on SPI", partial(_strips, {"spi": strips["spidev0.0"]}), no_worse, True
    yield "4 x 1024 pixels", partial(_strips, strips), no_worse, True
    for wall in (Wall(), *(Wall((option,)) for option in OPTIONS)):
        is_plain = wall.options in ((), ("24 separate outputs",))
        targets = no_worse._replace(cpu=0.65 if is_plain else 0.8)
        yield f"the wall, {wall}", partial(_wall, wall), targets, is_plain


def _ratio(ours: Sequence[Cost], theirs: Sequence[Cost], topic: str) -> float:
    pairs = zip(ours, theirs, strict=True)
    return median(getattr(new, topic) / getattr(old, topic) for new, old in pairs)


def _round(folder: Path, load: Load, versions: Sequence[dict[str, str]]) -> list[tuple[Cost, ...]]:
    """All the versions run, and one at a time gets the show."""
    with ExitStack() as running:
        bridges = [running.enter_context(load(Path(mkdtemp(dir=folder)), x)) for x in versions]
        for bridge in bridges * (WARM_UP_TURNS + TURNS):
            bridge.play()
    return list(zip(*(bridge.costs for bridge in bridges), strict=True))[WARM_UP_TURNS:]


def _bridge(folder: Path, env: Mapping[str, str], **patch: Any) -> Bridge:
    return Bridge(write_patch(folder / "patch.yaml", **patch), env=env)


def _play(pid: int, send: Callable[[], Any], hz: float) -> tuple[float, list[Any]]:
    """One turn: the share of a core in per cent, and what each call of `send` returned."""
    repeat(send, hz, LEAD_IN_S)
    before = cpu_seconds(pid)
    results = repeat(send, hz, TURN_S)
    return 100 * (cpu_seconds(pid) - before) * hz / len(results), results


@contextmanager
def _ddp(show: Show, folder: Path, version: dict[str, str]) -> Iterator[Turns]:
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

    def turn() -> None:
        cpu, delays = _play(pid, send, show.hz)
        costs.append(Cost(cpu, median(delays), resident_mb(pid)))

    with (
        closing(Controllers(show.controllers)) as controllers,
        _bridge(folder, os.environ | version, outputs=show.outputs()) as bridge,
    ):
        pid, costs = bridge.process.pid, []
        yield Turns(turn, costs)
        assert not (lost := dropped_packets(pid)), f"{lost} packets were lost"


@contextmanager
def _strips(outputs: dict[str, Any], folder: Path, version: dict[str, str]) -> Iterator[Turns]:
    """The delay is to the first edge on SPI."""
    enter_new_network()
    first = min(output["patch"][0]["universe"] for output in outputs.values())
    stream = Stream(range(first, first + 7 * len(outputs)))

    def turn() -> None:
        cpu, sent_at = _play(pid, stream.send, STRIP_HZ)
        ended = time.monotonic_ns()
        edges = [x.first_edge for x in pi.frames("spidev0.0") if x.started < ended]
        delays = [min(edge for edge in edges if edge > at) - at for at in sent_at[:-1]]
        costs.append(Cost(cpu, median(delays) / 1e6, resident_mb(pid)))

    with FakePi() as pi, _bridge(folder, pi.env | version, outputs=outputs) as bridge:
        pid, costs = bridge.process.pid, []
        yield Turns(turn, costs)


@contextmanager
def _wall(wall: Wall, folder: Path, version: dict[str, str]) -> Iterator[Turns]:
    """The delay is from a burst to the scan that shows it, so a clip or a pattern has none."""
    enter_new_network()
    desks, sent_at, turns, costs = wall.desks(), [], [], []
    width = 510 // wall.universe_pixels

    def send() -> int:
        frame = len(sent_at)
        tag = (frame >> np.arange(TAG_BITS) & 1) * 255
        for desk in desks:
            wall.cue(desk, frame)
            desk.levels[:, width:][:, : TAG_BITS * width] = tag.repeat(width)
            desk.send()
        sent_at.append(time.monotonic_ns())
        return frame

    def turn() -> None:
        turns.append((*_play(pid, send, WALL_HZ), resident_mb(pid)))

    with FakePi() as pi:
        pi.add_dpi()
        pi.turn("has_a_monitor", 0)  # the last release cannot start beside one
        with _bridge(folder, pi.env | version, **wall.patch(folder)) as bridge, ExitStack() as page:
            pid = bridge.process.pid
            if wall.has("the page open"):
                page.enter_context(read_stream())
            wall.start(bridge)
            yield Turns(turn, costs)
        shown_at = {} if wall.hides_the_desk else _first_scans(wall, pi)
    for cpu, frames, memory in turns:
        delays = [shown_at[x] - sent_at[x] for x in frames[:-1] if x in shown_at]
        costs.append(Cost(cpu, fmean(delays or [math.nan]) / 1e6, memory))


def _first_scans(wall: Wall, pi: FakePi) -> dict[int, int]:
    """By the number in its tag, when each frame first went out."""
    last_universe = (wall.universes - 2) * wall.universe_pixels  # the very last may be short
    tag = [np.flatnonzero(wall.cells == last_universe + 1 + bit)[0] for bit in range(TAG_BITS)]
    shown_at: dict[int, int] = {}
    for started, _, strips in pi.wall():
        if strips.size:
            bits = wall.pixels(strips)[tag].any(axis=1)
            shown_at.setdefault(int(bits @ (1 << np.arange(TAG_BITS))), started)
    return shown_at
