"""Turns packets of levels into frames. Each step keeps its own state, and this calls them in turn.

sources: hear, check its order, hold -> frames: release -> merge -> a frame for each output
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.patch.plan import Patch
from bridge.receive.frame import Frame, OutputLevels, SelectReading
from bridge.receive.frames.framers import Closed
from bridge.receive.frames.gate import Gate
from bridge.receive.frames.pictures import Pictures, joined
from bridge.receive.merge.merger import Merger
from bridge.receive.protocol.batch import Batch
from bridge.receive.protocol.packets import Header, Sync
from bridge.receive.sources.admission import Admission
from bridge.receive.sources.changes import (
    Change,
    ElectionDue,
    Joined,
    Left,
    Split,
    SyncAddressMoved,
    Terminated,
)
from bridge.receive.sources.roster import Roster
from bridge.receive.sources.source import Rules, Source
from bridge.receive.sources.streams import Levels
from bridge.receive.sources.universe import Universe
from bridge.receive.unpatched import UnpatchedTraffic

HANDOVER_S = 0.004
"""A desk ends its universes one by one. After the first, the rest get this long to follow."""


class Receiver:
    def __init__(self) -> None:
        self.roster = Roster()
        self.streams, self.universes = self.roster.streams, self.roster.universes
        self._admission = Admission(self.roster)
        self.gate = Gate(self.roster)
        self.merger = Merger(self.streams, self.roster.by_row)
        self.unpatched = UnpatchedTraffic(self.universes)
        self.overtaken: Counter[int] = Counter()
        """By output, how many frames were replaced by a newer frame before the show took them."""
        self.patch_in_use: Patch
        self._pictures: Pictures
        self._handed_over_at: dict[int, float] = {}
        """For each universe that has a zone's fixture, when it last changed with no packet."""
        self._frames: dict[int, OutputLevels] = {}
        self._closed: list[tuple[Indices, Levels]] = []
        self._select: SelectReading | None = None
        self._handovers: set[int] = set()
        """Universes that have changed, although no frame may come to show it."""
        self._handover_at = math.inf
        self._newly_elected: list[Universe] = []
        """ArtSync is ignored during a merge, so the gate reassigns these universes' sources."""

    def patch(self, patch: Patch, rules: Rules, now: float) -> None:
        """Universes that stay keep their sources and levels."""
        self.patch_in_use = patch
        self._pictures = Pictures(patch)
        self._frames, self._closed = {}, []
        self._handed_over_at = {control.universe: now for control in patch.fixtures.values()}
        self.roster.patch(patch.universes, rules, now)
        self._apply_changes(now)
        self._handovers.intersection_update(patch.universes)
        self.gate.patch(self._pictures, now)
        for number in self.merger.patch(patch, rules, now):
            self._elect(ElectionDue(self.universes[number]), now)
        self._apply_changes(now)

    def frame(self) -> Frame:
        """The newest levels since the last call."""
        levels, signals = self.merger.levels, self.merger.signals
        is_settled = not self._handovers
        outputs, pictures = self._frames, self._closed
        heard_at = self._heard_at() if self._handed_over_at and outputs else {}
        frame = Frame(outputs, levels, signals, is_settled, pictures, heard_at, self._select)
        self._frames, self._closed, self._select = {}, [], None
        return frame

    def _heard_at(self) -> dict[int, float]:
        return {
            number: max([at, *(source.heard_at for source in self.universes[number].contenders)])
            for number, at in self._handed_over_at.items()
        }

    def frame_for_every_output(self) -> Frame:
        self._close(dict.fromkeys(range(len(self._pictures.outputs)), True))
        return self.frame()

    def take(self, batch: Batch, positions: list[int], rows: list[int], now: float) -> None:
        """Take the packets of levels at these places of a batch, which are these streams'."""
        for packets in self._admission.accept(batch, positions, rows):
            for closed in self.gate.framers.take(packets, now):
                self._release_frames(closed, now)
            self._apply_changes(now)

    def recognise(
        self, universe: Universe, header: Header, key: bytes, number: int, now: float
    ) -> int:
        """The row for a packet of levels with an unknown header, or 0 if it is not to be used."""
        row = self._admission.recognise(universe, header, key, number, now)
        self._apply_changes(now)
        return row

    def take_other(
        self, universe: Universe, header: Header, number: int, slots: bytes, now: float
    ) -> None:
        """Take a packet that has no levels, such as priorities or the end of a stream."""
        self._admission.take_other(universe, header, number, slots, now)
        self._apply_changes(now)

    def enlist(self, header: Header, ranks: NDArray[np.int16], now: float) -> Source | None:
        """The source for one universe of a sender of whole frames, unless there is no room."""
        source = self._admission.enlist(header, ranks, now)
        self._apply_changes(now)
        return source

    def take_frame(
        self, sources: Sequence[Source], levels: Levels, now: float, *, is_whole: bool = True
    ) -> None:
        """Take a whole frame at once. `levels` has a row for each of `sources`."""
        rows = np.array([source.row for source in sources])
        self.streams.hold_frame(rows, levels, now)
        if len(merged := self._release(rows, now)):
            self._close(dict.fromkeys(self._pictures.showing(merged), is_whole))
        self._apply_changes(now)

    def sync(self, sync: Sync, now: float) -> None:
        """Show everything that waits on this sync, as one frame on every output."""
        for group in self.gate.syncs.released_by(sync, now):
            self.gate.run_sync(group, now)
            sent = group.rows[self.streams.pending[group.rows]]
            if len(merged := self._release(sent, now)):
                pictures = dict.fromkeys(self._pictures.showing(merged), True)
                if missed := group.count_frame(sent):
                    partial = self._pictures.showing(self.merger.index_of_row[missed])
                    pictures |= {x: False for x in partial if x in pictures}
                self._close(pictures)
        self._apply_changes(now)

    @property
    def deadline(self) -> float:
        return min(self.gate.framers.deadline, self._handover_at)

    def expire(self, now: float) -> None:
        self._release_frames(self.gate.framers.expire(now), now)
        self._apply_changes(now)
        if self._handover_at <= now:
            self._close_handovers()

    def tick(self, now: float) -> None:
        self.gate.notice_stopped_syncs(now)
        self.roster.tick(now)
        self._apply_changes(now)
        self._close_handovers()
        self._release_frames(self.gate.framers.tick(now), now)
        self._apply_changes(now)
        self.unpatched.tick(now)
        self._select = self.merger.read_select()

    def excuse_silence(self, now: float) -> None:
        """The bridge has stalled and may have missed packets, so start the timeouts afresh."""
        self.roster.excuse_silence(now)
        for group in self.gate.syncs:
            group.excuse_silence(now)

    def _apply_changes(self, now: float) -> None:
        """Between packets: pass on to the later stages what the earlier ones have found."""
        changes = self.roster.changes
        while changes:
            self._apply(changes.popleft(), now)
        while self._newly_elected:
            self.gate.assign(self._newly_elected.pop().sources, now)
        while self.gate.abandoned:
            if (universe := self.gate.abandoned.pop()) in self.universes:
                self._hand_over(universe, now)

    def _apply(self, change: Change, now: float) -> None:
        match change:
            case Joined(source):
                self.merger.join(source)
                self.gate.join(source, now)
            case Left(source):
                self.gate.leave(source)
                self.merger.leave(source)
            case Split(source, copy):
                self.merger.split(source, copy)
                self._release_last_look(copy, now)
            case SyncAddressMoved(source, before):
                self.gate.move(source, before, now)
            case Terminated(source):
                if self.streams.pending[source.row] and not source.waits_for_sync:
                    self._release_last_look(source, now)
                self.roster.end(source, now)
            case ElectionDue():
                self._elect(change, now)

    def _release_last_look(self, source: Source, now: float) -> None:
        self._release(np.array([source.row]), now)
        self._hand_over(source.header.universe, now)

    def _elect(self, election: ElectionDue, now: float) -> None:
        universe, brings_frame = election
        merger = self.merger
        index = self.patch_in_use.slot_map.index_of[universe.number]
        before = merger.levels[index].tobytes(), merger.signal_changes
        universe.set_contenders(merger.elect(universe.number, universe.sources, now), now)
        self._newly_elected.append(universe)
        has_changed = before != (merger.levels[index].tobytes(), merger.signal_changes)
        if has_changed and not (brings_frame and brings_frame.contends):
            self._hand_over(universe.number, now)

    def _release_frames(self, closed: Closed, now: float) -> None:
        if not closed:
            return
        rows = joined([framer.rows for framer, _ in closed])
        if len(merged := self._release(rows, now)):
            pictures = {framer.picture: whole for framer, whole in closed}
            if len(merged) < len(rows):  # some rows are a backup's, or have no stream
                pictures = {x: pictures[x] for x in self._pictures.showing(merged) if x in pictures}
            self._close(pictures)

    def _release(self, rows: Indices, now: float) -> Indices:
        """Release and merge these streams. Returns the indices of the universes that they feed."""
        self.merger.note_changes(rows)
        self.streams.release(rows)
        for election in self.roster.adopt_headers(rows, now):
            self._elect(election, now)
        return self.merger.merge_released(rows)

    def _hand_over(self, universe: int, now: float) -> None:
        if universe not in self._handovers:
            self._handover_at = now + HANDOVER_S
        self._handovers.add(universe)
        if universe in self._handed_over_at:
            self._handed_over_at[universe] = now

    def _close_handovers(self) -> None:
        numbers = self._handovers
        self._handovers = set()
        self._handover_at = math.inf
        if indices := [self.patch_in_use.slot_map.index_of[number] for number in numbers]:
            self._close(dict.fromkeys(self._pictures.showing(np.array(indices)), True))

    def _close(self, pictures: Mapping[int, bool]) -> None:
        """Give each picture's outputs a copy of their levels: a shared universe may move on."""
        indices, parts = self._pictures.feed(pictures)
        levels = self.merger.levels.take(indices, 0)
        self._closed.append((indices, levels))
        slots, signals, frames = levels.ravel(), self.merger.signals, self._frames
        for picture, output, part in parts:
            if output in frames:
                self.overtaken[output] += 1
            frames[output] = OutputLevels(slots[part], signals, pictures[picture])
