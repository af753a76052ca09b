"""Moves whole rows of levels between arrays, without the cost of numpy's general indexing."""

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.protocol.packets import SLOTS

_Rows = NDArray[np.uint8]

MANY_ROWS = 32
"""From here on, a pass over the levels costs more than finding out whether it can be saved."""
_ROW = np.dtype(f"V{SLOTS}")


def put_rows(array: _Rows, rows: Indices, levels: _Rows) -> None:
    """`array[rows] = levels`."""
    array.view(_ROW).put(rows, levels.view(_ROW))


def copy_rows(to: _Rows, to_rows: Indices, source: _Rows, rows: Indices) -> None:
    """`to[to_rows] = source[rows]`, in one pass if `to_rows` count up by one."""
    if len(rows) >= MANY_ROWS:
        first, end = to_rows.item(0), to_rows.item(-1) + 1
        if to_rows.tobytes() == np.arange(first, end).tobytes():
            source.take(rows, 0, to[first:end], "wrap")
            return
    put_rows(to, to_rows, source.take(rows, 0))
