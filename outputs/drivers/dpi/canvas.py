"""Draws frames into the display's buffers.

A bit on the wire is high, then data, then low. The highs and lows are drawn once. A frame is then
one pass that writes only the data, in order, and never reads the buffer, which is slow to read.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import kernel
from outputs.drivers.dpi.signal import FIRST_GPIO, Lane, Mode, best_shape, stretch_of

Dots = NDArray[np.uint32]

_DOUBLED = np.packbits(np.unpackbits(np.arange(256, dtype="u1")).repeat(2)).view("u2")
_SWAPS = tuple(
    (distance, np.uint32(mask)) for distance, mask in ((4, 0x0F0F0F), (2, 0x333333), (1, 0x555555))
)


class _Stripe(NamedTuple):
    """Neighbouring slots of every beat, in which the same pins are high and the same carry data."""

    slots: slice
    high: Dots
    """The pins that are high, for each beat. It varies, since a short lane begins late."""
    data_pins: int
    bit: int
    """Which of the beat's bits the data pins carry."""


class Canvas:
    """Every lane ends with the last row, so all strips latch at once. Other pins stay low."""

    def __init__(self, lanes: Sequence[Lane], mode: Mode, rows: int) -> None:
        # A beat is the time of one bit of the slowest chip. That is one usual bit, or two.
        self._beat_bits = max(stretch_of(lane.chip) for lane in lanes)
        self._shape = rows, mode.bytes_a_row, 8 // self._beat_bits, self._beat_bits * mode.slots
        self._stripes = self._cut_into_stripes(lanes, mode)
        self._kernels_stripes = tuple(
            (x.slots.start, x.slots.stop, x.data_pins, x.bit, x.high)
            for x in self._stripes
            if x.data_pins
        )
        self._begun: set[int] = set()
        """The buffers in which the fixed highs and lows have been drawn."""

        length = rows * mode.bytes_a_row
        self._bytes = np.zeros((3, 8, length), "u1")
        """A row of bytes for each pin, in three planes of eight pins."""
        every_byte = self._bytes.reshape(-1).data
        ends = {lane: (lane.gpio - FIRST_GPIO + 1) * length for lane in lanes}
        self._rows = {lane: every_byte[end - lane.length : end] for lane, end in ends.items()}
        self._words, self._scratch = np.zeros((2, 8, length), "<u4")

    def set_frames(self, frames: Mapping[Lane, memoryview]) -> None:
        """Lanes that are left out keep their frame."""
        for lane, frame in frames.items():
            if len(row := self._rows[lane]) == len(frame):
                row[:] = frame
            else:  # a slow chip, for which every bit is sent twice
                row[:] = _DOUBLED.take(np.frombuffer(frame, "u1")).view("u1").data

    def draw(self, identity: int, buffer: Dots) -> None:
        """Draws the frames into one of the display's buffers, which `identity` tells apart."""
        rows, bytes_a_row, beats, slots = self._shape
        dots = buffer[:, : bytes_a_row * beats * slots].reshape(self._shape)
        if identity not in self._begun:
            self._begun.add(identity)
            for stripe in self._stripes:
                dots[..., stripe.slots] = stripe.high
        if kernel.is_on:
            kernel.draw(self._bytes, buffer, self._shape, self._kernels_stripes)
            return
        bits = self._transposed().reshape(rows, bytes_a_row, beats, self._beat_bits)
        for slots_of_it, high, data_pins, bit in self._stripes:
            if data_pins:
                dots[..., slots_of_it] = bits[..., bit, None] & np.uint32(data_pins) | high

    def _cut_into_stripes(self, lanes: Sequence[Lane], mode: Mode) -> list[_Stripe]:
        def roles(slot: int) -> tuple[list[Lane], int, int]:
            high, data_pins = [], 0
            for lane in lanes:
                shape = best_shape(lane.chip, mode)
                within = slot % (shape.stretch * mode.slots)
                if within < shape.zero:
                    high.append(lane)
                elif within < shape.one:
                    data_pins |= _pin(lane)
            return high, data_pins, slot // mode.slots

        rows, bytes_a_row, beats, slots = self._shape
        stripes = []
        for (high, data_pins, bit), same in groupby(range(slots), roles):
            numbers = list(same)
            levels = np.zeros(rows * bytes_a_row * beats, "<u4")
            for lane in high:
                levels[-beats * lane.length :] |= _pin(lane)
            highs = levels.reshape(rows, bytes_a_row, beats, 1)
            stripes.append(_Stripe(slice(numbers[0], numbers[-1] + 1), highs, data_pins, bit))
        return stripes

    def _transposed(self) -> Dots:
        """Turns a row of bytes for each pin into a word for each bit, as 8 x 8 bit transposes."""
        words, scratch = self._words, self._scratch
        words[:] = self._bytes[2]
        for plane in self._bytes[1::-1]:  # all three planes are then turned at once
            words <<= 8
            scratch[:] = plane
            words |= scratch
        for distance, mask in _SWAPS:
            pairs = words.reshape(4 // distance, 2, -1)
            upper, lower = pairs[:, 0], pairs[:, 1]
            moved = np.right_shift(upper, distance, out=scratch[:4].reshape(upper.shape))
            moved ^= lower
            moved &= mask
            lower ^= moved
            moved <<= distance
            upper ^= moved
        return np.ascontiguousarray(words[::-1].T)  # the most significant bit goes first


def _pin(lane: Lane) -> int:
    return 1 << (lane.gpio - FIRST_GPIO)
