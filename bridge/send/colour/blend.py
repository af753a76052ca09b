"""Reads an output's slots into levels, and blends the layers of a look."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.send.colour.gather import Gather
from bridge.send.colour.quantise import Light
from bridge.send.colour.tables import Tables
from bridge.show.look import FULL, Cover, Look, Slots


class Compositor:
    """Its results have a value for each of `points`: pixel * lanes + lane."""

    def __init__(self, tables: Tables, points: Indices, loss_colour: Light) -> None:
        self._tables, self._points, self._loss_colour = tables, points, loss_colour
        self._coarse = Gather(tables.coarse.take(points))
        self.reads_bytes = tables.fine is tables.coarse
        """Whether every level is one channel, and not two."""
        self._fine = self._coarse if self.reads_bytes else Gather(tables.fine.take(points))
        self.read_bytes, self.read_packed = self._coarse.read, self._coarse.read_packed
        self._loss: tuple[object, Light, Light] | None = None

    def read_words(self, slots: Slots) -> NDArray[np.uint16]:
        """Levels of 16 bits."""
        words = self.read_bytes(slots).astype(np.uint16)
        words <<= 8
        words |= self._fine.read(slots)
        return words

    def blend(self, look: Look, full: int) -> Light:
        """Levels from 0 to `full`."""
        levels = self._read(look.consoles, full * look.dimmer / FULL)
        if look.fades:
            kept, added = self._loss_terms(look.fades, full)
            levels *= kept
            levels += added
        if backdrop := look.backdrop:
            is_lost = np.array([*backdrop.universes, False]).take(self._homes)
            last_look = self._read(look.consoles, full * backdrop.dimmer / FULL)
            np.copyto(levels, last_look, where=is_lost & self._covered(backdrop.cover))
        if look.clips:
            covered = sum(np.float32(x.weight) * self._covered(x.cover) for x in look.clips)
            levels *= np.maximum(np.float32(1) - covered, np.float32(0))
        for clip in look.clips:
            levels += self._read(clip.slots(), full * clip.weight * clip.dimmer / FULL)
        return levels

    def _read(self, slots: Slots, full: float) -> Light:
        read, top = (self.read_bytes, 255) if self.reads_bytes else (self.read_words, 65535)
        levels: Light = read(slots).astype(np.float32)
        levels *= full / top
        return levels

    def _loss_terms(self, fades: tuple[float, ...], full: int) -> tuple[Light, Light]:
        """What stays of each level, and what is added. A finished fade reuses them."""
        if not (loss := self._loss) or loss[0] != (fades, full):
            gone = np.array([*fades, 0])
            kept = (1 - gone).astype(np.float32).take(self._homes)
            added = (gone * full).astype(np.float32).take(self._homes) * self._loss_levels
            loss = self._loss = (fades, full), kept, added
        return loss[1:]

    def _covered(self, cover: Cover) -> NDArray[np.bool_] | np.bool_:
        return np.True_ if cover.is_whole else cover.flags.take(self._deciding_slots)

    @cached_property
    def _homes(self) -> Indices:
        return self._tables.home[self._points // self._tables.lanes]

    @cached_property
    def _loss_levels(self) -> Light:
        return self._loss_colour[self._points % self._tables.lanes]

    @cached_property
    def _deciding_slots(self) -> Indices:
        """A colour that has no channel can still show `on_loss`. It goes with its pixel's first."""
        firsts = self._tables.coarse.min(axis=1)[self._points // self._tables.lanes]
        offsets = self._coarse.offsets
        return np.where(offsets == self._tables.dark, firsts, offsets)
