"""Picks an output's levels out of its slots, and looks them up in a table."""

from hashlib import blake2b
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

import kernel
from bridge.patch.layout import Indices
from bridge.show.look import Slots

CURVE_SHIFT = 24
"""For the kernel, a die's curve lies above its slot's offset in one number."""
_UNCHANGED = bytes(range(256))

TableT = TypeVar("TableT", bound=NDArray[Any])
_TABLES: WeakValueDictionary[tuple[tuple[int, ...], bytes], Any] = WeakValueDictionary()


def shared(table: TableT) -> TableT:
    """Outputs that are laid out alike use one table, which then stays in the processor's cache."""
    found: TableT = _TABLES.setdefault((table.shape, blake2b(table.tobytes()).digest()), table)
    return found


class Places:
    """For each die of a frame, its place in a table."""

    total: int | None = None
    """The sum of the last frame that was looked up, if that came at no cost."""

    def __init__(self, places: NDArray[Any]) -> None:
        self._places = places

    def look_up(self, table: bytes) -> bytes:
        if self._places.dtype == np.uint8:  # three times as fast as `take`
            return bytes(bytearray(self._places.data).translate(table))
        return np.frombuffer(table, np.uint8).take(self._places, mode="wrap").tobytes()

    def count(self, size: int) -> NDArray[Any]:
        """How many dies have each place."""
        return np.bincount(self._places, None, size)

    def as_array(self) -> NDArray[Any]:
        return self._places


class Gather:
    def __init__(self, offsets: Indices, curves: Indices | None = None) -> None:
        """With `curves`, a table has 256 places for each, and every die has one of them."""
        self.offsets = shared(offsets)
        self._starts = None if curves is None else shared(curves * 256)
        self._plain_entries = self.entries = shared(offsets.astype(np.uint32, order="C"))
        if curves is not None:
            self.entries = shared((offsets | curves << CURVE_SHIFT).astype(np.uint32))

    def read(self, slots: Slots) -> Slots:
        if kernel.is_on:
            levels, _ = kernel.look_up(slots, self._plain_entries, _UNCHANGED)
            return np.ndarray(self.offsets.shape, np.uint8, levels)
        return slots.take(self.offsets)

    def places(self, slots: Slots) -> Places:
        return _KernelsPlaces(self, slots) if kernel.is_on else Places(self.places_array(slots))

    def places_array(self, slots: Slots) -> NDArray[Any]:
        return self.read(slots) if self._starts is None else self.read(slots) + self._starts


class _KernelsPlaces(Places):
    """The kernel gathers as it looks up, so the places are never written down."""

    def __init__(self, gather: Gather, slots: Slots) -> None:
        self._gather, self._slots = gather, slots

    def look_up(self, table: bytes) -> bytes:
        frame, self.total = kernel.look_up(self._slots, self._gather.entries, table)
        return frame

    def count(self, size: int) -> NDArray[Any]:
        counts = np.zeros(size, np.uint32)
        kernel.count_levels(self._slots, self._gather.entries, counts)
        return counts

    def as_array(self) -> NDArray[Any]:
        return self._gather.places_array(self._slots)
