"""The way of every packet of levels: hear, check its order, hold, release, merge."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from bridge.frames.framers import Closed, Framers
from bridge.frames.pictures import Pictures
from bridge.patch.plan import Patch
from bridge.protocol.packets import SLOTS, Sync
from bridge.receiver.admission import Admission
from bridge.receiver.sources import Sources
from bridge.sources.events import Events
from bridge.sources.sequence import unusual_steps
from bridge.sources.source import Rules
from bridge.sources.streams import Levels, Packets, Streams, Times
from bridge.sources.unpatched import UnpatchedTraffic

Frame = tuple[Levels, bool]
"""An output's universes end to end with a dark one after them, and whether none was missing."""


class Receiver:
    def __init__(self) -> None:
        self.streams, self.events = Streams(), Events()
        self.sources = Sources(self.streams, self.events)
        self.admission = Admission(self.sources, self.streams, self.events, self._release)
        self.universes = self.sources.universes
        self.unpatched = UnpatchedTraffic(self.universes)
        self._pictures: Pictures | None = None
        self._frames: dict[int, Frame] = {}

    def patch(self, patch: Patch, rules: Rules, now: float) -> list[Levels]:
        """Universes that stay keep their sources and levels. Returns each output's levels."""
        before, self._pictures, framers = self._pictures, Pictures(patch), None
        if before is None or before.of_universe != self._pictures.of_universe:
            framers = Framers(self._pictures, self.streams, self._release_frames)
        self.sources.patch(patch.universes, rules, framers, now)
        self._close(dict.fromkeys(range(len(self._pictures.outputs)), True))
        return [levels for _, (levels, _) in sorted(self.frames().items())]

    def take(
        self, rows: list[int], numbers: NDArray[np.uint8], times: Times, slots: Levels, now: float
    ) -> None:
        """Packets of levels, in order of arrival."""
        has_backlog = len(set(rows)) < len(rows)
        heard = self.streams.hear(np.array(rows), numbers, times, slots, has_backlog)
        for run in _runs(heard) if has_backlog else [heard]:
            self.sources.framers.take(self._in_order(run), now)

    def sync(self, sync: Sync, now: float) -> None:
        """Show everything that waits on this sync, as one frame on every output."""
        for group in self.sources.syncs.released_by(sync, now):
            self.sources.run_sync(group, now)
            pending = self.streams.pending[group.rows]
            pictures = self._showing(self._release(group.rows[pending].tolist(), now))
            for picture in (
                self._showing(group.rows[group.missed(pending)].tolist()).keys() & pictures
            ):
                pictures[picture] = False
            self._close(pictures)

    @property
    def deadline(self) -> float:
        return min(self.sources.framers.deadline, self.sources.handover_at)

    def expire(self, now: float) -> None:
        self.sources.framers.expire(now)
        if self.sources.handover_at <= now:
            self._hand_over()

    def tick(self, now: float) -> None:
        self.sources.tick(now)
        self._hand_over()
        self.sources.framers.tick(now)
        self.unpatched.tick(now)

    def frames(self) -> dict[int, Frame]:
        """By the output's place, the newest frame since the last call."""
        frames, self._frames = self._frames, {}
        return frames

    def _in_order(self, packets: Packets) -> Packets:
        streams, late = self.streams, set[int]()
        for at in unusual_steps(streams, packets):
            row, number = int(packets.rows[at]), int(packets.numbers[at])
            before = packets.numbers[at - 1] if at else streams.number[streams.last_row]
            leads = number == int(before) + 1 and at - 1 not in late and row != streams.last_row
            source, heard_at = self.sources.by_row[row], float(packets.times[at])
            if not self.admission.accepts(source, number, heard_at, leads=leads):
                late.add(at)
        return packets.without(late) if late else packets

    def _release_frames(self, closed: Closed, now: float) -> None:
        counting = self._release([row for framer, _ in closed for row in framer.rows if row], now)
        self._close({f.picture: whole for f, whole in closed if not counting.isdisjoint(f.rows)})

    def _release(self, rows: list[int], now: float) -> set[int]:
        """Let held levels count. Returns the rows that take part in the merge."""
        streams, merger, indices = self.streams, self.sources.merger, np.array(rows, np.intp)
        merger.note_changes(indices)
        streams.release(indices)
        self.sources.adopt_headers(rows, now)
        if counting := streams.contending.intersection(rows):
            if len(counting) < len(rows):
                indices = np.array(list(counting))
            merger.merge(streams.universe[indices])
        return counting

    def _showing(self, rows: Iterable[int]) -> dict[int, bool]:
        sources = self.sources.by_row
        return self._pictures_of(sources[row].header.universe for row in rows)

    def _pictures_of(self, universes: Iterable[int]) -> dict[int, bool]:
        assert self._pictures
        of_universe = self._pictures.of_universe
        return {picture: True for number in universes for picture, _ in of_universe[number]}

    def _hand_over(self) -> None:
        self._close(self._pictures_of(self.sources.handovers()))

    def _close(self, pictures: Mapping[int, bool]) -> None:
        """Copy the levels, since a universe that two pictures share may move on for the other."""
        if not (pictures and (layout := self._pictures)):
            return
        outputs = [
            (index, x) for picture, x in pictures.items() for index in layout.outputs[picture]
        ]
        feeds = np.array([place for index, _ in outputs for place in layout.feeds[index]])
        slots, end = self.sources.merger.levels.take(feeds, 0).ravel(), 0
        for index, whole in outputs:
            start, end = end, end + len(layout.feeds[index]) * SLOTS
            self._frames[index] = slots[start:end], whole


def _runs(packets: Packets) -> Iterator[Packets]:
    """Cut wherever a stream comes again, so that a backlog is taken frame by frame."""
    seen: set[int] = set()
    for at, row in enumerate(packets.rows.tolist()):
        if row in seen:
            yield packets.pick(slice(at - len(seen), at))
            seen = set()
        seen.add(row)
    yield packets.pick(slice(len(packets.rows) - len(seen), None))
