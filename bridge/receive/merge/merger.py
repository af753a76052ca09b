"""Slot by slot, the highest priority wins. Among equals it is the highest level, or the latest.

An election works out which streams compete for each slot of a universe. It is rare, and leaves
masks with which every frame is then merged in a few calls. docs/look.md has the rules.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.patch.plan import Patch
from bridge.receive.frame import Presence, SelectReading, Signal, Signals
from bridge.receive.protocol import sacn
from bridge.receive.protocol.packets import SLOTS
from bridge.receive.sources.source import NOT_DRIVEN, Rules, Source
from bridge.receive.sources.streams import Flags, Levels, Streams, copy_rows


class Merger:
    def __init__(self, streams: Streams, sources: Mapping[int, Source]) -> None:
        """The merger never writes to `streams` or to `sources`, which are by row."""
        self.signal_changes = 0
        self._signals: dict[int, Signal] = {}
        self._handed_out: Signals | None = None
        self._pixel_sources: dict[int, dict[Source, bool]] = {}
        """By universe, the sources that drive a pixel's channel, and whether each wins any."""
        self._streams, self._sources = streams, sources
        self._patch: Patch
        self._ltp = False
        self._turn = 0

        # A row for each universe, as in the patch's slot map.
        self.levels: Levels = np.zeros((1, SLOTS), np.uint8)
        self._contenders: Indices = np.zeros((0, 1), np.intp)
        self._kept: Levels = np.zeros((0, SLOTS), np.uint8)
        """255 in the slots that nobody drives, and that keep their level all the same."""
        self._needs_masks = np.zeros(0, bool)
        """False where one stream's levels are the result as they stand."""

        # A row for each stream.
        self.index_of_row: Indices = np.zeros(1, np.intp)
        self._contends = np.zeros(1, bool)
        self._wins: Levels = np.zeros((1, SLOTS), np.uint8)
        """255 in the slots where the stream has the top priority."""
        self._changed_on: NDArray[np.int64] = np.zeros((1, SLOTS), np.int64)
        """For LTP: the turn on which each slot last changed, or 0 before the first levels."""

    @property
    def signals(self) -> Signals:
        if self._handed_out is None:
            self._handed_out = Signals(self._signals)
        return self._handed_out

    def patch(self, patch: Patch, rules: Rules, now: float) -> list[int]:
        """Universes that stay keep their levels. Returns the universes to elect anew."""
        old = self._patch if self._signals else None
        dark = len(self.levels) - 1
        index_of = old.slot_map.index_of if old else {}
        before = [index_of.get(number, dark) for number in patch.universes]
        self.levels = self.levels[[*before, dark]]
        self._contenders = np.pad(self._contenders, ((0, 1), (0, 0)))[before]
        self._kept = np.pad(self._kept, ((0, 1), (0, 0)))[before]
        self._needs_masks = np.pad(self._needs_masks, (0, 1))[before]
        for source in self._sources.values():
            self.index_of_row[source.row] = patch.slot_map.index_of[source.header.universe]
        unheard = Presence(max(now, rules.listen_until) + sacn.TIMEOUT_S)
        self._signals = {n: self._signals.get(n, Signal(unheard, unheard)) for n in patch.universes}
        self._pixel_sources = {n: self._pixel_sources.get(n, {}) for n in patch.universes}
        self._handed_out = None
        merges_anew = rules.ltp != self._ltp
        self._patch, self._ltp = patch, rules.ltp
        self._make_room_for_turns()
        if old is None:
            return []
        has_moved = (patch.slot_map.has_pixel[:-1] != old.slot_map.has_pixel[before]).any(axis=1)
        return [
            number
            for number, moved in zip(patch.universes, has_moved.tolist(), strict=True)
            if number in index_of
            and (moved or merges_anew or _controls_in(patch, number) != _controls_in(old, number))
        ]

    def join(self, source: Source) -> None:
        if (more := len(self._streams.held) - len(self._contends)) > 0:
            self.index_of_row = np.pad(self.index_of_row, (0, more))
            self._contends = np.pad(self._contends, (0, more))
            self._wins = np.pad(self._wins, ((0, more), (0, 0)))
            self._make_room_for_turns()
        self.index_of_row[source.row] = self._patch.slot_map.index_of[source.header.universe]

    def leave(self, source: Source) -> None:
        self._contends[source.row], self._wins[source.row] = False, 0
        if source.row < len(self._changed_on):
            self._changed_on[source.row] = 0

    def split(self, source: Source, copy: Source) -> None:
        if max(source.row, copy.row) < len(self._changed_on):
            self._changed_on[copy.row] = self._turn if self._changed_on[source.row, 0] else 0

    def note_changes(self, rows: Indices) -> None:
        """Call this before a release. LTP goes by the latest change: keep-alives would flicker."""
        if self._ltp:
            self._turn += 1
            changed_on = self._changed_on[rows]
            moved = self._streams.held[rows] != self._streams.released[rows]
            is_new = (changed_on == 0) & self._streams.pending[rows, None]
            self._changed_on[rows] = np.where(moved | is_new, self._turn, changed_on)

    def elect(self, number: int, sources: Sequence[Source], now: float) -> list[Source]:
        """Merge a universe anew. Returns the sources that have the top priority on any slot."""
        index = self._patch.slot_map.index_of[number]
        playing = [source for source in sources if source.playing]
        priorities = np.array([x.slot_priorities() for x in playing]).reshape(-1, SLOTS)
        top = priorities.max(axis=0, initial=NOT_DRIVEN)
        wins = dict(zip(playing, (priorities == top) & (top != NOT_DRIVEN), strict=True))
        contenders = [source for source in playing if wins[source].any()]
        for source in sources:
            self._contends[source.row] = source in contenders
            self._wins[source.row] = np.where(wins[source], 255, 0) if source in contenders else 0
        self._set_contenders(index, [source.row for source in contenders])

        before = self._signals[number]
        kept = self._follow_pixels(number, wins, now) & (top == NOT_DRIVEN)
        kept |= self._follow_controls(number, playing, now)
        if self._signals[number] != before:
            self.signal_changes += 1
            self._handed_out = None
        self._kept[index] = np.where(kept, 255, 0)
        is_one_stream = len(contenders) == 1 and not contenders[0].priorities and not kept.any()
        self._needs_masks[index] = not is_one_stream
        if contenders:
            self._merge(np.array([index]))
        elif playing:
            self.levels[index] &= self._kept[index]
        return contenders

    def merge_released(self, rows: Indices) -> Indices:
        """Merge the universes in which these streams contend, and return their indices."""
        indices: Indices = self.index_of_row[rows[self._contends[rows]]]
        if len(indices):
            self._merge(indices)
        return indices

    def _merge(self, indices: Indices) -> None:
        released = self._streams.released
        if not self._needs_masks[indices].any():
            copy_rows(self.levels, indices, released, self._contenders[indices, 0])
            return
        rows = self._contenders[indices]
        rows = rows[:, rows.any(axis=0)]
        offered = released.take(rows, 0) & self._wins.take(rows, 0)
        if self._ltp:
            merged = np.take_along_axis(offered, self._best(rows), 1)[:, 0]
        else:  # 10 µs for two desks of 144 universes on x86, where `max(axis=1)` takes 16
            merged = reduce(np.maximum, offered.swapaxes(0, 1))
        kept = self.levels.take(indices, 0) & self._kept.take(indices, 0)
        self.levels[indices] = merged | kept

    def read_select(self) -> SelectReading | None:
        if not (select := self._patch.playback.select):
            return None
        level = self.levels.item(self._patch.slot_map.offset(select.universe, select.channel))
        chooser = self.winner(select.universe, select.channel)
        by_universe = self._pixel_sources.values()
        winners = {x.header.sender for each in by_universe for x, wins in each.items() if wins}
        return SelectReading(level, chooser.header.sender if chooser else None, winners)

    def winner(self, number: int, channel: int) -> Source | None:
        """The source whose level this channel takes."""
        rows = self._contenders[[self._patch.slot_map.index_of[number]]]
        row = int(rows[0, self._best(rows)[0, 0, channel - 1]])
        return self._sources[row] if self._wins[row, channel - 1] else None

    def is_contested(self, number: int, channel: int) -> bool:
        """Whether consoles of equal priority send different levels on this channel."""
        rows = self._contenders[self._patch.slot_map.index_of[number]]
        winners = rows[self._wins[rows, channel - 1] != 0]
        return len(set(self._streams.released[winners, channel - 1].tolist())) > 1

    def _follow_pixels(self, number: int, wins: dict[Source, Flags], now: float) -> Flags:
        """Returns the slots of pixels that keep their level if nobody drives them."""
        index, signal = self._patch.slot_map.index_of[number], self._signals[number]
        has_pixel: Flags = self._patch.slot_map.has_pixel[index]
        before, presence = self._pixel_sources[number], signal.pixels
        sources = [source for source in wins if (source.slots_had() & has_pixel).any()]
        self._pixel_sources[number] = {x: bool((wins[x] & has_pixel).any()) for x in sources}
        self._signals[number] = replace(
            signal,
            pixels=presence.then(is_live=bool(sources), now=now),
            has_had_ddp=signal.has_had_ddp or any(x.header.whole_frames for x in sources),
        )
        if not sources:
            if any(source in wins for source in before):  # a live source gave the pixels up
                self.levels[index, has_pixel] = 0
            return has_pixel
        if not all(source.header.whole_frames for source in sources):
            return np.zeros(SLOTS, bool)
        # A DDP sender writes into the picture that is on stage.
        hold_s = self._patch.hold_s[index]
        if presence.lost_at is None:
            is_on_stage: Flags = (self._kept[index] != 0) | np.isinf(hold_s)
        else:
            is_on_stage = hold_s > now - presence.lost_at
        return has_pixel & is_on_stage

    def _follow_controls(self, number: int, playing: Sequence[Source], now: float) -> Flags:
        """Returns the control channels that no console has. They keep their level."""
        index, signal = self._patch.slot_map.index_of[number], self._signals[number]
        controls, kept = {}, np.zeros(SLOTS, bool)
        channels = self._patch.controls.get(number, ())
        slots_had = [source.slots_had() for source in playing] if channels else []
        for channel in channels:
            is_live = any(had[channel - 1] for had in slots_had)
            controls[channel] = signal.control(channel).then(is_live=is_live, now=now)
            kept[channel - 1] = not (is_live or self._patch.slot_map.has_pixel[index, channel - 1])
        fixtures = (x for x in self._patch.fixtures.values() if x.universe == number)
        is_played = any(controls[fixture.channel].is_live for fixture in fixtures)
        self._signals[number] = replace(signal, controls=controls, has_a_live_fixture=is_played)
        return kept

    def _make_room_for_turns(self) -> None:
        """Grow `_changed_on`, but only for LTP, since it takes 4 KB for each stream."""
        if self._ltp and (more := len(self._wins) - len(self._changed_on)):
            self._changed_on = np.pad(self._changed_on, ((0, more), (0, 0)))

    def _set_contenders(self, index: int, rows: list[int]) -> None:
        if (more := len(rows) - self._contenders.shape[1]) > 0:
            self._contenders = np.pad(self._contenders, ((0, 0), (0, more)))
        self._contenders[index] = 0
        self._contenders[index, : len(rows)] = rows

    def _best(self, rows: Indices) -> Indices:
        """For each universe and slot, the column of `rows` whose stream wins the slot."""
        scores = (self._changed_on if self._ltp else self._streams.released)[rows]
        best: Indices = np.where(self._wins[rows], scores, np.int64(-1)).argmax(1, keepdims=True)
        return best


def _controls_in(patch: Patch, number: int) -> object:
    fixtures = {control for control in patch.fixtures.values() if control.universe == number}
    return patch.controls.get(number), fixtures
