"""Picks an output's levels out of its slots."""

from hashlib import blake2b
from operator import itemgetter
from weakref import WeakValueDictionary

import numpy as np

from bridge.patch.layout import Indices
from bridge.render.layers import Slots

LONG_STRETCH = 200
"""From this many slots in a row, copying them in one piece is quicker than picking each."""

_join = bytearray().join
_TABLES: WeakValueDictionary[tuple[tuple[int, ...], bytes], Indices] = WeakValueDictionary()


def shared(table: Indices) -> Indices:
    """Outputs that are laid out alike use one table, which then stays in the processor's cache."""
    return _TABLES.setdefault((table.shape, blake2b(table.tobytes()).digest()), table)


class Gather:
    def __init__(self, offsets: Indices) -> None:
        self.offsets = shared(offsets)
        self._stretches: itemgetter[tuple[slice, ...]] | None = None
        breaks = (np.diff(offsets.ravel()) != 1).nonzero()[0] + 1
        if offsets.size >= LONG_STRETCH * (len(breaks) + 1) and len(breaks):
            parts = np.split(offsets.ravel(), breaks)
            self._stretches = itemgetter(*(slice(x.item(0), x.item(-1) + 1) for x in parts))

    def read(self, slots: Slots) -> Slots:
        if self._stretches:
            return np.ndarray(self.offsets.shape, np.uint8, self.read_packed(slots))
        # Every offset is in range, and "wrap" is the mode that checks them fastest.
        return slots.take(self.offsets, None, None, "wrap")

    def read_packed(self, slots: Slots) -> bytearray:
        """The same as plain bytes, for steps that have no need of numpy."""
        if self._stretches:
            return _join(self._stretches(slots.tobytes()))
        return bytearray(self.read(slots).data)
