"""A small picture of an output, made from a sample of its pixels."""

import math

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.patch.plan import OutputPlan

STRIP_WIDTH = 64


def sample(plan: OutputPlan, most: int) -> Indices:
    """Rows of pixel numbers: a matrix in its shape, and else a row for each strip."""
    run = max(plan.runs, key=lambda run: run.pixels)
    if run.section.matrix and run.pixels > plan.pixels / 2:
        width, height = run.grid
        grid: Indices = np.zeros(width * height, np.intp)
        grid[run.cells] = np.arange(run.pixels) + run.offset
        shrink = max(1, math.sqrt(width * height / most))
        rows, columns = (_spread(range(x), min(most, int(x / shrink))) for x in (height, width))
        return grid.reshape(height, width)[np.ix_(rows, columns)]
    width = min(STRIP_WIDTH, max(map(len, plan.wires)), most // len(plan.wires))
    return np.array([_spread(wire, width) for wire in plan.wires])


def _spread(numbers: range, count: int) -> NDArray[np.intp]:
    return np.linspace(numbers[0], numbers[-1], max(1, count)).round().astype(np.intp)
