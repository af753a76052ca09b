"""Turns a frame into the bytes of one SPI transfer, for single-wire and clocked chips."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from outputs.chips import Chip
from outputs.wire import Pulses, Wire, clocked_growth, margin, reset_s

PI_SOURCE_CLOCKS_HZ = (200_000_000, 250_000_000, 400_000_000, 500_000_000)
LEAD_BYTES = 4  # MOSI can idle high, which the first pixel would read as a bit
DMA_FROM_BYTES = 96  # in a shorter transfer a Pi pauses after every byte


class Coding(Protocol):
    hz: int
    wire: Wire
    pause_s: float
    """How long the line must rest after the transfer."""

    def encode(self, frame: bytes) -> bytes: ...


@dataclass(frozen=True, slots=True)
class Pattern:
    """One data bit as `slots` SPI bits, of which the first `zero` or `one` are high."""

    hz: int
    slots: int
    zero: int
    one: int

    @property
    def pulses(self) -> tuple[Pulses, ...]:
        return tuple(
            Pulses(self.zero * ns, self.one * ns, self.slots * ns) for ns in _slot_ns(self.hz)
        )


def _slot_ns(hz: int) -> list[float]:
    """One SPI bit at the rate asked for, and as each Pi's even divisor rounds it."""
    return [
        1e9 / hz,
        *(2e9 * math.ceil(source / hz / 2) / source for source in PI_SOURCE_CLOCKS_HZ),
    ]


def _room(pattern: Pattern, chip: Chip) -> float:
    """The tightest margin of any phase on any board. The period need only fit."""
    margins = [
        (name, margin(length, window))
        for pulses in pattern.pulses
        for name, length, window in pulses.against(chip)
    ]
    return min(room for name, room in margins if name != "period" or room < 0)


def _candidates(chip: Chip, slots: int) -> list[Pattern]:
    """Patterns within a few percent of the chip's bit rate, in steps of 50 kHz."""
    nominal_hz = slots * 1e9 / chip.bit_ns
    steps = range(math.floor(nominal_hz / 50e3), math.floor(nominal_hz * 1.04 / 50e3) + 1)
    return [
        Pattern(step * 50_000, slots, zero, one)
        for step in steps
        for zero in range(1, slots // 2 + 1)
        for one in range(zero + 1, slots)
    ]


@cache
def best_pattern(chip: Chip) -> Pattern:
    """The pattern with most room inside the chip's windows, or else the nearest miss."""
    misses = []
    # Four and eight slots come first: they end every byte low, so a pause between bytes is safe.
    for slots in (4, 8, 5, 6, 7):
        best = max(_candidates(chip, slots), key=lambda pattern: _room(pattern, chip))
        if _room(best, chip) >= 0:
            return best
        misses.append(best)
    return max(misses, key=lambda pattern: _room(pattern, chip))


class SingleWireCoding:
    """Draws the pulses on MOSI. The reset is part of the transfer, so the hardware times it."""

    pause_s = 0.0

    def __init__(self, chip: Chip, size: int) -> None:
        pattern = best_pattern(chip)
        self.hz = pattern.hz
        bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
        highs = np.where(bits, pattern.one, pattern.zero)
        levels = np.arange(pattern.slots) < highs[:, :, None]
        symbols = np.packbits(levels.reshape(256, -1), axis=1)
        self._tables = [column.tobytes() for column in symbols.T]
        """A data byte becomes several on the wire. There is a table for each of those."""

        reset_bytes = math.ceil(reset_s(chip) * self.hz / 8)
        self._end = LEAD_BYTES + size * pattern.slots
        tail = max(reset_bytes, DMA_FROM_BYTES - self._end)
        self._transfer = bytearray(self._end + tail)
        spi_byte_s = 8 * max(_slot_ns(self.hz)) / 1e9
        zero, one = (("1" * high).ljust(pattern.slots, "0") for high in (pattern.zero, pattern.one))
        self.wire = Wire(
            size,
            pattern.slots * spi_byte_s,
            (LEAD_BYTES + tail) * spi_byte_s,
            f"{self.hz / 1e6:g} MHz, bits as {zero} and {one}",
            pattern.pulses,
        )

    def encode(self, frame: bytes) -> bytes:
        for at, table in enumerate(self._tables, LEAD_BYTES):
            self._transfer[at : self._end : len(self._tables)] = frame.translate(table)
        return bytes(self._transfer)


class ClockedCoding:
    """APA102 and SK9822 frames; a WS2801 takes bare colours and latches on a resting clock."""

    def __init__(self, chip: Chip, size: int, hz: int) -> None:
        self.hz = hz
        self._framed = chip.signal == "apa102"
        self.pause_s = reset_s(chip)
        overhead_s = self.pause_s + (9 * 8 / hz if self._framed else 0)
        self.wire = Wire(size, 8 / hz * clocked_growth(chip), overhead_s, f"{hz / 1e6:g} MHz")

    def encode(self, frame: bytes) -> bytes:
        if not self._framed:
            return frame
        # 0xFF is the header with the 5-bit level at full: lower levels flicker on camera.
        pixels = np.full((len(frame) // 3, 4), 0xFF, np.uint8)
        pixels[:, 1:] = np.frombuffer(frame, np.uint8).reshape(-1, 3)
        # Four bytes latch an SK9822; both chips then need half a clock for each pixel.
        return bytes(4) + pixels.tobytes() + bytes(4 + math.ceil(len(pixels) / 16))
