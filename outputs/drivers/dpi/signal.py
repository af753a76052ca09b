"""Draws the pulses of up to 24 strips as a picture. Bit k of a dot is the level of GPIO k + 4.

A dot is one slot of time. The rows are read without a break but for a dot or two of blanking,
which falls where every pin is low anyway. The blanking between two scans is the reset.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from outputs.chips import Chip
from outputs.wire import Pulses, margin, reset_s

FIRST_GPIO, LAST_GPIO = 4, 27
BIT_NS = 1250
BLANK_ROWS = 3  # front porch, sync and back porch; the Pi hangs without any of them
MOST_ROWS = 2048  # a Pi 3's limit
SHORTEST_SCAN_S = 0.004  # each scan costs an interrupt


@dataclass(frozen=True, slots=True)
class Mode:
    clock_hz: int
    bytes_a_row: int
    width: int
    """The dots of a row that are shown."""
    total: int
    """The same with the row's blanking."""

    @property
    def slot_ns(self) -> float:
        return 1e9 / self.clock_hz

    @property
    def slots(self) -> int:
        """In one bit."""
        return round(BIT_NS / self.slot_ns)

    @property
    def row_slots(self) -> int:
        return self.bytes_a_row * 8 * self.slots

    @property
    def row_s(self) -> float:
        return self.total / self.clock_hz

    def scan_s(self, rows: int) -> float:
        return (rows + BLANK_ROWS) * self.row_s


MODES = {
    # 19.2 / 2, and 54 / 5.625 on a Pi 4. Slots of 104 ns are the coarsest that fit every chip.
    "9.6mhz": Mode(9_600_000, bytes_a_row=12, width=1150, total=1152),
    # FPP's mode. Its blanking lengthens the last bit of each row.
    "38.4mhz": Mode(38_400_000, bytes_a_row=5, width=1920, total=1921),
}


@dataclass(frozen=True, slots=True)
class Shape:
    """One chip's bit, in slots."""

    zero: int
    one: int
    stretch: int
    """A slow chip's bit takes the time of two."""

    def pulses(self, mode: Mode) -> tuple[Pulses, ...]:
        """Within a row, and at its end."""
        slots, ns = self.stretch * mode.slots, mode.slot_ns
        periods = dict.fromkeys((slots, slots + mode.total - mode.row_slots))
        return tuple(Pulses(self.zero * ns, self.one * ns, period * ns) for period in periods)


def stretch_of(chip: Chip) -> int:
    return math.ceil(chip.bit_ns / BIT_NS - 0.1)


@cache
def best_shape(chip: Chip, mode: Mode) -> Shape:
    """The one with most room inside the chip's windows, or else the nearest miss."""

    def rooms(shape: Shape) -> list[float]:
        phases = (phase for pulses in shape.pulses(mode) for phase in pulses.against(chip))
        return sorted(margin(length, window) for name, length, window in phases if name != "period")

    stretch = stretch_of(chip)
    longest = stretch * mode.slots - 2
    ones = range(2, longest + 1)
    return max((Shape(zero, one, stretch) for one in ones for zero in range(1, one)), key=rooms)


@dataclass(frozen=True, slots=True, eq=False)
class Lane:
    gpio: int
    size: int
    chip: Chip

    @property
    def length(self) -> int:
        """In bytes at the usual bit rate."""
        return self.size * stretch_of(self.chip)


def rows_for(lanes: Sequence[Lane], mode: Mode) -> int:
    def rows(lane: Lane) -> int:
        rest = math.ceil(reset_s(lane.chip) / mode.row_s) - BLANK_ROWS
        return math.ceil(lane.length / mode.bytes_a_row) + max(0, rest)

    return max(math.ceil(SHORTEST_SCAN_S / mode.row_s), *map(rows, lanes))


_DOUBLED = np.packbits(np.unpackbits(np.arange(256, dtype="u1")).repeat(2)).view("u2")
_SWAPS = ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0x00000000F0F0F0F0))


class Canvas:
    """Every lane ends with the last row, so all strips latch at once. Other pins stay low."""

    def __init__(self, lanes: Sequence[Lane], mode: Mode, rows: int) -> None:
        length = rows * mode.bytes_a_row
        self._mode = mode
        self._bytes = np.zeros((3, length, 8), "u1")
        self._squares = np.zeros((2, 3, length, 1), "<u8")
        self._words = np.zeros((length, 8, 4), "u1")
        # Beside a slow chip the bits go in pairs, of which its own bit is one.
        self._step = step = max(stretch_of(lane.chip) for lane in lanes)
        self._picture = np.zeros((length * 8 // step, step * mode.slots), "<u4")
        ones = np.zeros(step * mode.slots, "<u4")
        self._columns: dict[Lane, NDArray[np.uint8]] = {}
        for lane in lanes:
            plane, bit = divmod(lane.gpio - FIRST_GPIO, 8)
            self._columns[lane] = self._bytes[plane, -lane.length :, bit]
            shape, pin = best_shape(lane.chip, mode), np.uint32(1 << lane.gpio - FIRST_GPIO)
            for start in range(0, len(ones), shape.stretch * mode.slots):
                self._picture[-8 // step * lane.length :, start : start + shape.zero] |= pin
                ones[start + shape.zero : start + shape.one] |= pin
        self._pins = np.bitwise_or.reduce(ones)
        self._data_slots = [
            (slot, pins, fixed.copy() if (fixed := self._picture[:, slot]).any() else None)
            for slot, pins in enumerate(ones)
            if pins
        ]

    def draw(self, frames: Mapping[Lane, bytes]) -> NDArray[np.uint32]:
        """Lanes that are left out keep their frame. The next call reuses the picture's memory."""
        for lane, frame in frames.items():
            data, column = np.frombuffer(frame, "u1"), self._columns[lane]
            column[:] = _DOUBLED.take(data).view("u1") if len(column) > lane.size else data
        bits, slots = self._transposed().reshape(-1, self._step), self._mode.slots
        for slot, pins, fixed in self._data_slots:
            levels = bits[:, slot // slots]
            if fixed is not None:
                levels = levels & pins | fixed
            elif pins != self._pins:
                levels = levels & pins
            self._picture[:, slot] = levels
        return self._picture.reshape(-1, self._mode.row_slots)[:, : self._mode.width]

    def _transposed(self) -> NDArray[np.uint32]:
        """A word for each bit of time. Eight pins' bytes are a square of bits to turn over."""
        squares, moved = self._squares
        before = self._bytes.view("<u8")
        for distance, mask in _SWAPS:
            np.right_shift(before, distance, out=moved)
            moved ^= before
            moved &= mask
            moved *= (1 << distance) + 1  # the bits to swap, at both their places
            before = np.bitwise_xor(before, moved, out=squares)
        # The most significant bit goes first.
        for plane, bits in enumerate(squares.byteswap(inplace=True).view("u1")):
            self._words.reshape(-1, 4)[:, plane] = bits.ravel()
        return self._words.view("<u4")
