"""Picks and moves rows of arrays, without the cost of numpy's general indexing.

Senders mostly go through their universes in order, and so the rows in a batch mostly count up.
"""

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.receive.protocol.packets import SLOTS

Selection = slice | Indices
"""Either one indexes an array. Beware: a slice gives a view, where indices give a copy."""
_Levels = NDArray[np.uint8]

_COUNTING_UP = np.arange(8192, dtype=np.intp).tobytes()
_ROW = np.dtype(f"V{SLOTS}")


def select(rows: Indices) -> Selection:
    """The same rows as a slice, if they count up by one."""
    if count := len(rows):
        first = rows.item(0)
        if _COUNTING_UP.startswith(rows.tobytes(), first * rows.itemsize):
            return slice(first, first + count)
    return rows


def put_rows(array: _Levels, rows: Selection, levels: _Levels) -> None:
    """`array[rows] = levels`."""
    if isinstance(rows, slice):
        array[rows] = levels
    else:
        array.view(_ROW).put(rows, levels.view(_ROW))


def copy_rows(to: _Levels, to_rows: Selection, source: _Levels, rows: Selection) -> None:
    """`to[to_rows] = source[rows]`, in one pass if either is a slice."""
    if isinstance(rows, slice):
        put_rows(to, to_rows, source[rows])
    elif isinstance(to_rows, slice):
        source.take(rows, 0, to[to_rows], "wrap")
    else:
        put_rows(to, to_rows, source.take(rows, 0))
