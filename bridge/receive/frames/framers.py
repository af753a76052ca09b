"""A framer for each sender and picture, and the packets' way through them.

A sender is a CID or an Art-Net port at one address. Some programs have one of those for each
universe, so an address's senders of a single universe ("loners") are pooled as one sender.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import chain, count
from operator import sub

import numpy as np

from bridge.receive.frames import figures
from bridge.receive.frames.cadence import log_of
from bridge.receive.frames.framer import Framer
from bridge.receive.frames.pictures import Pictures
from bridge.receive.sources.source import Source
from bridge.receive.sources.streams import Accepted, Streams

Closed = list[tuple[Framer, bool]]
"""Framers that have closed a frame, each with whether it was whole."""


class Framers:
    """The caller must release the closed frames that it is given before it asks for more."""

    def __init__(self, pictures: Pictures, streams: Streams) -> None:
        self.of_row: dict[int, tuple[tuple[Framer, int], ...]] = {}
        """Each stream's framers, with its bit in each. A stream that waits for sync has none."""
        self._pictures, self._streams = pictures, streams
        self._framers: dict[tuple[Hashable, int], Framer] = {}
        self._open: dict[Framer, None] = {}
        self._whole_frames: dict[int, tuple[Framer, list[int]]] | None = None
        """By its first stream: each framer that shares none, and all its streams in order."""
        self._doubts = 0
        self._routine_at = -math.inf
        self._senders: dict[Source, tuple[Hashable, Hashable]] = {}
        self._universes: dict[Hashable, set[int]] = defaultdict(set)
        self._loners: dict[Hashable, Source] = {}

    @property
    def deadline(self) -> float:
        return min([framer.deadline for framer in self._open]) if self._open else math.inf

    def take(self, packets: Accepted, now: float) -> Iterator[Closed]:
        """Hold packets, synced ones too, and yield the frames that end."""
        rows, times, changes, hold = packets
        held = position = 0
        while self.of_row and position < len(rows):
            if count := self._add_a_whole_frame(packets, position):
                position += count
                continue
            framers, at = self.of_row.get(rows[position], ()), times[position]
            for framer, bit in framers:
                while bit & framer.passed or at >= framer.deadline:
                    hold(slice(held, position))
                    held = position
                    yield self._close(now, cut=None if framer.is_complete else framer)
            for framer, bit in framers:
                self._open[framer] = None
                framer.add(bit, at, changes[position])
            position += 1
        hold(slice(held, None))
        if self._open:
            yield self._close(now)

    def _add_a_whole_frame(self, packets: Accepted, start: int) -> int:
        """Most frames come in order and in one burst. Returns how many packets it has added."""
        if self._whole_frames is None:
            self._whole_frames = dict(self._find_whole_frames())
        if not (found := self._whole_frames.get(packets.rows[start])):
            return 0
        framer, rows = found
        times = packets.times[start : start + len(rows)]
        if framer.passed or packets.rows[start : start + len(rows)] != rows:
            return 0
        has_a_pause = max(map(sub, times[1:], times), default=0) >= figures.SHORTEST_PAUSE_S
        if has_a_pause or not framer.add_all(times[0], times[-1]):
            return 0
        self._open[framer] = None
        return len(rows)

    def _find_whole_frames(self) -> Iterator[tuple[int, tuple[Framer, list[int]]]]:
        for framer in self._framers.values():
            rows = [row for row in framer.rows if row]
            if all(len(self.of_row[row]) == 1 for row in rows):
                yield rows[0], (framer, rows)

    def expire(self, now: float) -> Closed:
        return self._close(now, silent_until=now)

    def tick(self, now: float) -> Closed:
        self._doubts = 0
        framers = self._framers.values()
        due = [x for x in framers if x.study_at <= min(now, x.last_at + figures.ROUTINE_S)]
        due.sort(key=lambda framer: framer.study_at)
        chosen = [framer for framer in due if framer.is_puzzled][: figures.STUDIES_A_TICK]
        if due and not chosen and now >= self._routine_at:
            learning_rest_s = min(figures.ROUTINE_S, len(framers) / figures.NEW_FRAMERS_A_SECOND)
            rest_s = figures.STEADY_S if due[0].has_learnt else learning_rest_s
            chosen = due[:1]
            self._routine_at = now + rest_s
        for framer in chosen:
            self._study(framer, now)
        return self._close(now)

    def join(self, source: Source, now: float) -> None:
        header = source.header
        identity = (header.sender, header.port)
        # A loner that starts a second universe leaves its pool, and becomes a sender of its own.
        if identity not in self._universes and (loner := self._loners.get(identity)):
            if self.leave(loner):  # its open frames carry over
                self._streams.set_pending(loner.row, pending=True)
            self._seat(loner, identity, identity, now)
        pools = ((header.protocol, header.address, number) for number in count())
        own = [identity] if identity in self._universes else []
        for sender in chain(own, pools):
            if header.universe not in self._universes[sender]:
                self._seat(source, sender, identity, now)
                if sender != identity:
                    self._loners[identity] = source
                return

    def leave(self, source: Source) -> bool:
        """Returns whether the source was in an open frame, which may now never close."""
        if source not in self._senders:
            return False
        sender, identity = self._senders.pop(source)
        if self._loners.get(identity) is source:
            del self._loners[identity]
        self._universes[sender].remove(source.header.universe)
        if not self._universes[sender]:
            del self._universes[sender]
        framers = self.of_row.pop(source.row)
        self._whole_frames = None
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
        self._whole_frames = None
        self._routine_at = min(self._routine_at, now + figures.ROUTINE_S)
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
    ) -> Closed:
        closed = []
        for framer in list(self._open):
            may_study = framer.is_complete and self._doubts < figures.DOUBTS_A_TICK
            if may_study and framer.may_be_two_halves and not self._has_one_number(framer):
                self._doubts += 1
                self._study(framer, now)
            if framer.is_complete or framer is cut or framer.deadline <= silent_until:
                del self._open[framer]
                closed.append((framer, framer.close()))
        return closed

    def _has_one_number(self, framer: Framer) -> bool:
        """Whether the sender numbers its frames, and the open frame's packets all agree."""
        is_numbered = framer.cadence is not None and framer.cadence.numbered
        return is_numbered and len({self._streams.number.item(row) for row in framer.rows}) == 1

    def _study(self, framer: Framer, now: float) -> None:
        rows = np.array(framer.rows)
        before = framer.cadence
        framer.learn(log_of(self._streams, rows) if len(rows) > 1 else None, now)
        if framer.cadence and framer.cadence is not before:
            self._streams.set_bunched(rows[rows > 0], bunched=framer.cadence.bunched)
        if framer.passed:
            self._open[framer] = None
