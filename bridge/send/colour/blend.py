"""Reads an output's slots into levels, and blends the layers of a look."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.send.colour.gather import Gather
from bridge.send.colour.quantise import Light
from bridge.send.colour.tables import Tables
from bridge.send.colour.whites import LookWhites
from bridge.show.look import (
    FULL,
    Channels,
    Colours,
    Layer,
    Paint,
    Picture,
    Shades,
    Shares,
    Slots,
    cover,
)


class Compositor:
    """Works out a level for each of `points`. A point is one colour of one pixel: see `Tables`."""

    def __init__(self, tables: Tables, points: Indices, whites: LookWhites) -> None:
        self._whites = whites
        self._tables, self._points = tables, points
        self._coarse = Gather(tables.coarse.take(points))
        self.reads_bytes = np.array_equal(tables.fine, tables.coarse)
        """Whether every level is one channel, and not two."""
        self._fine = self._coarse if self.reads_bytes else Gather(tables.fine.take(points))
        self.read_bytes = self._coarse.read
        self._last_colours: tuple[Paint, Light, Shares | np.float32] | None = None
        """A finished `on_loss` is the same paint in every frame, for hours."""
        self._last_shares: dict[Shades, Shares | np.float32] = {}
        """An effect's picture moves, while its shares stay until a fader does."""

    def read_words(self, slots: Slots) -> NDArray[np.uint16]:
        """The levels in 16 bits, from each one's coarse and fine channel."""
        words = self.read_bytes(slots).astype(np.uint16)
        words <<= 8
        words |= self._fine.read(slots)
        return words

    def blend(self, bottom: Picture, layers: tuple[Layer, ...], full: int, now: float) -> Light:
        """The levels of the whole look, from 0 to `full`."""
        levels = self._levels_of(bottom, full, now)
        shares_before, self._last_shares = self._last_shares, {}
        for layer in layers:
            levels = cover(levels, [self._spread(x, full, now, shares_before) for x in layer])
        return levels

    def _spread(
        self, paint: Paint, full: int, now: float, shares_before: dict[Shades, Shares | np.float32]
    ) -> tuple[Light, Shares | np.float32]:
        """The paint's level and its share at each point."""
        if isinstance(picture := paint.picture, Channels):
            return self._levels_of(picture, full, now), self._shares_of(paint)
        if isinstance(picture, Shades):
            shares = shares_before[picture] if picture in shares_before else self._shares_of(paint)
            self._last_shares[picture] = shares
            return self._levels_of(picture, full, now), shares
        if not self._last_colours or self._last_colours[0] is not paint:
            self._last_colours = paint, self._levels_of(picture, 1, now), self._shares_of(paint)
        _, levels, shares = self._last_colours
        return levels * np.float32(full), shares

    def _levels_of(self, picture: Picture, full: int, now: float) -> Light:
        levels: Light
        if isinstance(picture, Shades):
            picture = self._whites.colours(picture, now)
        if isinstance(picture, Colours):
            lanes = self._tables.in_lanes(picture.palette * np.float32(full))
            order = self._tables.order if self._points is self._tables.dies else None
            rows = np.ascontiguousarray((lanes[order] if order else lanes).T)
            levels = rows.take(picture.choices, axis=0, mode="wrap")
            levels[self._skipped] = 0
            return levels.ravel() if order else levels.take(self._points, mode="wrap")
        read, top = (self.read_bytes, 255) if self.reads_bytes else (self.read_words, 65535)
        levels = read(picture.slots).astype(np.float32)
        levels *= full * picture.dimmer / FULL / top
        return levels

    def _shares_of(self, paint: Paint) -> Shares | np.float32:
        shares: Shares | np.float32 = np.float32(paint.weight)
        if paint.pixels is not None:
            shares = shares * paint.pixels.take(self._pixels)
        if paint.slots is not None:
            shares = shares * paint.slots.take(self._deciding_slots)
        return shares

    @cached_property
    def _pixels(self) -> Indices:
        return self._points // self._tables.lanes

    @cached_property
    def _skipped(self) -> Indices:
        return np.flatnonzero(~self._tables.patched)

    @cached_property
    def _deciding_slots(self) -> Indices:
        """The slot of each point. A colour with no channel goes by its pixel's first slot."""
        firsts = self._tables.coarse.min(axis=1)[self._pixels]
        offsets = self._coarse.offsets
        return np.where(offsets == self._tables.dark, firsts, offsets)


def uncovered(bottom: Picture, layers: tuple[Layer, ...]) -> tuple[Picture, tuple[Layer, ...]]:
    """The same look, without all that one of its layers hides."""
    for index in reversed(range(len(layers))):
        if len(layers[index]) == 1 and layers[index][0].hides_all:
            return layers[index][0].picture, layers[index + 1 :]
    return bottom, layers


def flattened(bottom: Picture, layers: tuple[Layer, ...]) -> Picture | None:
    """The look as one picture, which takes one look-up. None if it needs a blend."""
    if not layers:
        return bottom
    if len(layers[-1]) > 1:
        return None
    (top,) = layers[-1]
    if len(layers) > 1 or top.weight < 1 or top.pixels is not None or top.slots is None:
        return None
    match bottom, top.picture:
        case Channels(beneath, dimmer), Channels(over, its_dimmer) if dimmer == its_dimmer:
            return Channels(np.where(top.slots, over, beneath), dimmer)
    return None
