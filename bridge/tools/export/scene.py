"""A patch as GDTF and MVR think of it: a fixture for each run in each universe, at its position."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bridge.patch.layout import UNIVERSE, Run
from bridge.patch.plan import OutputPlan, Patch
from bridge.tools.export.gdtf import DIMMER, UNUSED, Channels, Pixel, Shape
from bridge.tools.export.pins import PinLabels

GAP = 6
"""Pitches between two runs."""
FADER: Shape = (Pixel(((DIMMER, (1,)),), 1, 0, 0),)


@dataclass(frozen=True, slots=True)
class SceneFixture:
    layer: str
    name: str
    identity: tuple[object, ...]
    """What stays the same when the fixture moves to another address."""
    kind: str
    shape: Shape
    address: int
    """Counted straight through from 1, with 512 to a universe."""
    x: float
    y: float


def fixtures_of(patch: Patch) -> list[SceneFixture]:
    """Runs lie below each other, since the patch does not say where they hang."""
    fixtures: list[SceneFixture] = []
    top, dimmers = 0, set()
    for output in patch.outputs:
        if (dimmer := output.options.dimmer) and (dimmer.universe, dimmer.channel) not in dimmers:
            dimmers.add((dimmer.universe, dimmer.channel))
            fixtures.append(_fader(output.name, "dimmer", dimmer.universe, dimmer.channel, top))
        names: Counter[str] = Counter()
        for run in (run for run in output.runs if run.spans):
            names[run.name] += 1
            fixtures += _cut(output, run, (output.name, run.name, names[run.name]), top)
            top += run.grid[1] + GAP
    if select := patch.playback.select:
        fixtures.append(_fader("clips", "select", select.universe, select.channel, top))
    return fixtures


def _fader(layer: str, name: str, universe: int, channel: int, top: int) -> SceneFixture:
    address = (universe - 1) * UNIVERSE + channel
    return SceneFixture(layer, f"{layer} {name}", (layer, name), "Fader", FADER, address, -GAP, top)


def _cut(
    output: OutputPlan, run: Run, identity: tuple[object, ...], top: int
) -> Iterator[SceneFixture]:
    pins, width = PinLabels(output, run), run.grid[0]
    stretch = 1 if run.section.matrix else run.section.group
    cells = np.unique(run.cells)
    parts = [
        (addresses, channels, (cell % width + shift) * stretch, cell // width)
        for cell, whole in zip(cells.tolist(), run.addresses(cells).tolist(), strict=True)
        for addresses, channels, shift in _parts(run, whole)
    ]
    by_universe = groupby(parts, lambda part: part[0][0] // UNIVERSE)
    for index, (universe, group) in enumerate(by_universe):
        own = list(group)
        first, left, high = own[0][0][0], min(part[2] for part in own), own[0][3]
        shape = tuple(Pixel(c, at[0] - first + 1, x - left, y - high) for at, c, x, y in own)
        name = f"{output.name} {run.name} U{universe}{pins.label(part[0][0] for part in own)}"
        kind, address = f"{run.format} x{len(shape)}", first - UNIVERSE + 1
        yield SceneFixture(
            output.name, name, (*identity, index), kind, shape, address, left, top + high
        )


def _parts(run: Run, addresses: list[int]) -> Iterator[tuple[list[int], Channels, float]]:
    """A cell is one pixel, unless it has three white dies or lies across two universes."""
    if run.format in ("W", "WWW"):
        for index, address in enumerate(addresses):
            yield [address], FADER[0].channels, index / len(addresses)
        return
    depth = run.width // len(run.colours)
    for _, group in groupby(enumerate(addresses), lambda pair: pair[1] // UNIVERSE):
        positions, own = zip(*group, strict=True)
        channels = []
        for colour, same in groupby(positions, lambda position: position // depth):
            bytes_ = list(same)
            attribute = UNUSED if bytes_[0] % depth else _attribute(run.colours[colour], run)
            channels.append((attribute, tuple(at - positions[0] + 1 for at in bytes_)))
        yield list(own), tuple(channels), 0


def _attribute(colour: str, run: Run) -> str:
    whites = {"W": "WW", "C": "CW"} if "C" in run.colours else {}
    return f"ColorAdd_{whites.get(colour, colour)}"
