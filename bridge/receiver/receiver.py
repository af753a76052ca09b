"""The way of every packet of levels: hear, check its order, hold, release, merge."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from bridge.frames.pictures import Pictures
from bridge.frames.senders import Senders
from bridge.patch.layout import Indices
from bridge.patch.plan import Patch
from bridge.protocol.packets import SLOTS, Sync
from bridge.receiver.roster import Roster
from bridge.sources.events import Events
from bridge.sources.sequence import usual_steps
from bridge.sources.source import Rules
from bridge.sources.streams import Flags, Levels, Packets, Streams, Times
from bridge.sources.unpatched import UnpatchedTraffic

Frame = tuple[Levels, bool]
"""An output's universes end to end with a dark one after them, and whether none was missing."""


class Receiver:
    def __init__(self) -> None:
        self.streams, self.events = Streams(), Events()
        self.sources = Roster(self.streams, self.events, self._release_now)
        self.universes = self.sources.universes
        self.unpatched = UnpatchedTraffic(self.universes)
        self.pictures: Pictures
        self._shape: object = None
        self._frames: dict[int, Frame] = {}

    def patch(self, patch: Patch, rules: Rules, now: float) -> list[Levels]:
        """Universes that stay keep their sources and levels. Returns each output's levels."""
        self.pictures, senders = Pictures(patch), None
        if (shape := (patch.universes, self.pictures.members)) != self._shape:
            self._shape, senders = shape, Senders(self.pictures, self.streams, self._release)
        self.sources.patch(patch.universes, rules, senders, now)
        self._frames.clear()
        self._close(np.ones(self.pictures.count, bool), False)
        return [levels for levels, _ in self.frames().values()]

    def take(
        self, rows: Indices, numbers: NDArray[np.uint8], times: Times, slots: Levels, now: float
    ) -> None:
        """Packets of levels, in order of arrival."""
        heard = self.streams.hear(rows, numbers, times, slots)
        framers = self.streams.framer[heard.rows]
        for number in (present := dict.fromkeys(framers.tolist())):
            for run in _runs(heard.pick(framers == number) if len(present) > 1 else heard):
                if not len((packets := self._in_order(run)).rows):
                    continue
                if framer := self.sources.senders.framers.get(
                    int(self.streams.framer[run.rows[0]])
                ):
                    framer.take(packets, now)
                else:
                    self.streams.hold(packets)

    def sync(self, sync: Sync, now: float) -> None:
        """Show everything that waits on this sync, as one frame on every output."""
        for group in self.sources.syncs.released_by(sync, now):
            self.sources.run_sync(group, now)
            pending = self.streams.pending[group.rows]
            missed = self.streams.universe[group.rows[group.missed(pending)]]
            self._release(group.rows[pending], True, self.pictures.showing(missed), now)

    @property
    def deadline(self) -> float:
        return min(self.sources.senders.deadline, self.sources.handover_at)

    def expire(self, now: float) -> None:
        for framer in list(self.sources.senders.framers.values()):
            if framer.deadline <= now:
                framer.expire(now)
        if self.sources.handover_at <= now:
            self._hand_over()

    def tick(self, now: float) -> None:
        self.sources.tick(now)
        self._hand_over()
        for framer in self.sources.senders.framers.values():
            framer.tick(now)
        self.unpatched.tick(now)

    def frames(self) -> dict[int, Frame]:
        """By the output's place, the newest frame since the last call."""
        frames, self._frames = self._frames, {}
        return frames

    def _in_order(self, packets: Packets) -> Packets:
        in_order = usual_steps(self.streams, packets)
        if np.count_nonzero(in_order) == len(in_order):
            return packets
        for at in (~in_order).nonzero()[0].tolist():
            number, heard_at = int(packets.numbers[at]), float(packets.times[at])
            leads = at > 0 and in_order[at - 1] and number - int(packets.numbers[at - 1]) == 1
            source = self.sources.by_row[int(packets.rows[at])]
            in_order[at] = self.sources.accepts(source, number, heard_at, leads=bool(leads))
        return packets.pick(in_order)

    def _release(
        self, rows: Indices, closing: Flags | bool, partial: Flags | bool, now: float
    ) -> None:
        streams, merger = self.streams, self.sources.merger
        merger.note_changes(rows)
        streams.release(rows)
        self.sources.adopt_headers(rows, now)
        if len(universes := streams.universe[rows[streams.contends[rows]]]):
            merger.merge(universes)
            self._close(self.pictures.showing(universes) & closing, partial)

    def _release_now(self, rows: Indices, now: float) -> None:
        self._release(rows, True, False, now)

    def _hand_over(self) -> None:
        if len(universes := self.sources.handovers()):
            self._close(self.pictures.showing(universes), False)

    def _close(self, closing: Flags, partial: Flags | bool) -> None:
        """Copy the levels, since a universe that two pictures share may move on for the other."""
        pictures = self.pictures
        outputs = closing[pictures.of_output]
        feeds = pictures.feeds[outputs.repeat(pictures.feed_sizes)]
        slots = self.sources.merger.levels.take(feeds, 0).ravel()
        ends = accumulate((pictures.feed_sizes[outputs] * SLOTS).tolist(), initial=0)
        whole = (~(closing & partial))[pictures.of_output[outputs]].tolist()
        for index, (start, end), is_whole in zip(
            outputs.nonzero()[0].tolist(), pairwise(ends), whole, strict=True
        ):
            self._frames[index] = slots[start:end], is_whole


def _runs(packets: Packets) -> Iterator[Packets]:
    """Cut wherever a stream comes again, so that a backlog is taken frame by frame."""
    rows, start = packets.rows.tolist(), 0
    if len(set(rows)) < len(rows):
        seen: set[int] = set()
        for at, row in enumerate(rows):
            if row in seen:
                yield packets.pick(slice(start, at))
                seen, start = set(), at
            seen.add(row)
    yield packets.pick(slice(start, None)) if start else packets
