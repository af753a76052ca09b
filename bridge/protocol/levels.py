"""Our own stream of merged levels, from a bridge to `pixelbridge record`."""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.protocol.packets import SLOTS

_HEAD = struct.Struct("<dII")
_SILENT = 1 << 31
"""A flag in the count of lost records, for a reader that has asked for it."""


class Record(NamedTuple):
    at: float
    """Seconds since the first record, which has every universe."""
    lost: int
    """Records so far that the bridge had no room for."""
    universes: Sequence[int]
    levels: NDArray[np.uint8]
    is_silent: bool = False
    """No console is live, and no clip plays."""


def pack(
    at: float, lost: int, universes: Sequence[int], levels: bytes, *, is_silent: bool = False
) -> bytes:
    numbers = struct.pack(f"<{len(universes)}H", *universes)
    return _HEAD.pack(at, lost | _SILENT * is_silent, len(universes)) + numbers + levels


def unpack(read: Callable[[int], bytes]) -> Record:
    """Raises EOFError."""

    def exactly(size: int) -> bytes:
        if len(data := read(size)) < size:
            raise EOFError
        return data

    at, lost, count = _HEAD.unpack(exactly(_HEAD.size))
    universes = struct.unpack(f"<{count}H", exactly(2 * count))
    levels = np.frombuffer(exactly(SLOTS * count), np.uint8).reshape(count, SLOTS)
    return Record(at, lost & ~_SILENT, universes, levels, bool(lost & _SILENT))
