"""A framer for each sender and picture, and the packets' way through them.

A sender is a CID or an Art-Net port at one address. Some programs have one of those for each
universe, so all of an address that send a single universe count as one sender.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from itertools import chain, count
from operator import attrgetter

from bridge.frames import figures
from bridge.frames.framer import Framer
from bridge.frames.pictures import Pictures
from bridge.sources.source import Source
from bridge.sources.streams import Packets, Streams

Closed = list[tuple[Framer, bool]]
"""Framers that have closed a frame, each with whether it was whole."""


class Framers:
    def __init__(
        self, pictures: Pictures, streams: Streams, release: Callable[[Closed, float], None]
    ) -> None:
        self.of_row: dict[int, tuple[tuple[Framer, int], ...]] = {}
        """Each stream's framers, with its bit in each. One that waits for sync has none."""
        self._pictures, self._streams, self._release = pictures, streams, release
        self._framers: dict[tuple[Hashable, int], Framer] = {}
        self._open: dict[Framer, None] = {}
        self._doubts = 0
        self._routine_at = -math.inf
        self._senders: dict[Source, tuple[Hashable, Hashable]] = {}
        self._universes: dict[Hashable, set[int]] = defaultdict(set)
        self._loners: dict[Hashable, Source] = {}

    @property
    def deadline(self) -> float:
        return min([framer.deadline for framer in self._open], default=math.inf)

    def take(self, packets: Packets, now: float) -> None:
        """Hold packets, and release the frames that end. No stream may have two of them."""
        held, is_open, of_row = 0, self._open, self.of_row
        columns = packets.rows.tolist(), packets.times.tolist(), packets.changed
        for position, (row, at, changed) in enumerate(zip(*columns, strict=True) if of_row else ()):
            for framer, bit in (framers := of_row.get(row, ())):
                while bit & framer.passed or at >= framer.deadline:
                    self._streams.hold(packets.pick(slice(held, position)))
                    held = position
                    self._close(now, cut=None if framer.is_complete else framer)
                    framers = of_row.get(row, ())  # a release can move a source to its sync
            for framer, bit in framers:
                if not framer.passed:
                    is_open[framer] = None
                framer.add(bit, at, changed)
        self._streams.hold(packets.pick(slice(held, None)) if held else packets)
        self._close(now)

    def expire(self, now: float) -> None:
        self._close(now, silent_until=now)

    def tick(self, now: float) -> None:
        self._doubts = 0
        due = [
            f
            for f in self._framers.values()
            if f.study_at <= min(now, f.last_at + figures.ROUTINE_S)
        ]
        due.sort(key=attrgetter("study_at"))
        chosen = [framer for framer in due if framer.is_puzzled][: figures.STUDIES_A_TICK]
        if due and not chosen and now >= self._routine_at:
            rest_s = (
                figures.ROUTINE_S
                if due[0].has_learnt
                else len(self._framers) / figures.NEW_FRAMERS_A_SECOND
            )
            chosen, self._routine_at = due[:1], now + min(figures.ROUTINE_S, rest_s)
        for framer in chosen:
            self._study(framer, now)
        self._close(now)

    def join(self, source: Source, now: float) -> None:
        header = source.header
        identity = (header.sender, header.port)
        if identity not in self._universes and (loner := self._loners.get(identity)):
            if self.leave(loner):  # its open frames carry over
                self._streams.set_pending(loner.row, pending=True)
            self._seat(loner, identity, identity, now)
        pools = ((header.protocol, header.address, number) for number in count())
        for sender in chain([identity] * (identity in self._universes), pools):
            if header.universe not in self._universes[sender]:
                self._seat(source, sender, identity, now)
                if sender != identity:
                    self._loners[identity] = source
                return

    def leave(self, source: Source) -> bool:
        """Returns whether a frame was open with it, which may now never close."""
        if source not in self._senders:
            return False
        sender, identity = self._senders.pop(source)
        if self._loners.get(identity) is source:
            del self._loners[identity]
        self._universes[sender].remove(source.header.universe)
        if not self._universes[sender]:
            del self._universes[sender]
        framers = self.of_row.pop(source.row)
        was_open = any(framer.passed & bit for framer, bit in framers)
        for framer, bit in framers:
            framer.connect(bit.bit_length() - 1, 0, framer.last_at)
            if not any(framer.rows):
                del self._framers[sender, framer.picture]
                self._open.pop(framer, None)
                framer.close()
        return was_open

    def _seat(self, source: Source, sender: Hashable, identity: Hashable, now: float) -> None:
        self._senders[source] = sender, identity
        self._universes[sender].add(source.header.universe)
        self.of_row[source.row] = ()
        for picture, index in self._pictures.of_universe[source.header.universe]:
            if not (framer := self._framers.get((sender, picture))):
                framer = Framer(picture, self._pictures.sizes[picture], now)
                self._framers[sender, picture] = framer
            framer.connect(index, source.row, now)
            self.of_row[source.row] += ((framer, 1 << index),)
            if self._streams.pending[source.row]:
                framer.add(1 << index, now, True)
                framer.deadline = now if framer.is_complete else framer.deadline
                self._open[framer] = None

    def _close(
        self, now: float, cut: Framer | None = None, silent_until: float = -math.inf
    ) -> None:
        closed = []
        for framer in list(self._open):
            may_study = framer.is_complete and self._doubts < figures.DOUBTS_A_TICK
            if may_study and framer.may_be_two_halves(self._streams):
                self._doubts += 1
                self._study(framer, now)
            if framer.is_complete or framer is cut or framer.deadline <= silent_until:
                del self._open[framer]
                closed.append((framer, framer.close()))
        if closed:
            self._release(closed, now)

    def _study(self, framer: Framer, now: float) -> None:
        framer.learn(self._streams, now)
        if framer.passed:
            self._open[framer] = None
