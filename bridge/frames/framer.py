"""Stands in for the sync packets of one sender: it says when each picture has a frame.

A frame is complete with the last universe that it needs, so a steady sender waits for no timer.
Otherwise it ends when the next one begins, or after a silence. What a frame needs, how long a
silence is, and where frames begin all come from a study of the sender's cadence.
"""

import math
from collections.abc import Callable

import numpy as np

from bridge.frames.cadence import FIRST_PAUSE_S, Cadence, study
from bridge.frames.pictures import Pictures
from bridge.patch.layout import Indices
from bridge.sources.streams import Flags, Packets, Streams

# How much a frame needs a universe.
ABSENT, STILL, USUAL, MOVING = range(4)
"""Not sent; seldom sent; in most frames, so that one without it is partial; in every frame."""

LEARNING_S = 0.8
WARY_S = 10.0
"""For this long after a universe woke, frames wait out the sender's pause for the still ones."""
STRAGGLER_S = 0.004
SOON_S, ROUTINE_S = 0.2, 1.0
STUDIES_A_TICK, DOUBTS_A_TICK = 6, 24

Release = Callable[[Indices, Flags, Flags, float], None]
"""Takes the rows to release, the pictures that close, those that are partial, and the time."""


class Framer:
    def __init__(self, pictures: Pictures, streams: Streams, release: Release) -> None:
        self._pictures, self._streams, self._release = pictures, streams, release
        self.deadline = math.inf
        self.cadences: dict[int, Cadence] = {}
        self._doubts = 0
        self._goes_by_order = False
        # For each tile:
        self._rows: Indices = np.zeros(len(pictures.universe_of), np.intp)
        self._need = np.full(len(self._rows), STILL)
        self._arrived = np.zeros(len(self._rows), bool)
        self._heard_at = np.full(len(self._rows), -math.inf)
        self._woke_at = self._heard_at.copy()
        # For each picture:
        self._deadlines = np.full(pictures.count, math.inf)
        self._began_at, self._study_at = self._deadlines.copy(), self._deadlines.copy()
        self._closed_at = -self._deadlines
        self._opener = pictures.starts.copy()
        self._spares = np.full(pictures.count, ABSENT)
        """The greatest need that a complete frame may lack."""
        self._waits_s = np.full((pictures.count, MOVING + 1), FIRST_PAUSE_S)
        """The silence that ends a frame, by the greatest need that it lacks."""
        self._ascends = np.zeros(pictures.count, bool)
        """Frames that differ in their universes are then told apart by order, and not by time."""

    def join(self, row: int, now: float) -> None:
        streams = self._streams
        (tiles,) = (self._pictures.universe_of == streams.universe[row]).nonzero()
        self._rows[tiles], self._need[tiles] = row, STILL
        pictures = self._pictures.picture_of[tiles]
        self._began_at[pictures] = np.minimum(self._began_at[pictures], now)
        self._study_at[pictures], self._spares[pictures] = now, ABSENT
        if streams.pending[row]:
            self._arrived[tiles], self._heard_at[tiles] = True, streams.heard_at[row]
            self._deadlines[pictures] = now + FIRST_PAUSE_S
            self.deadline = min(self.deadline, now + FIRST_PAUSE_S)

    def leave(self, row: int) -> None:
        tiles = self._rows == row
        self._rows[tiles], self._need[tiles], self._arrived[tiles] = 0, ABSENT, False

    def take(self, packets: Packets, now: float) -> None:
        """Hold packets, and release the frames that they complete. No stream may have two."""
        while True:
            order = self._spread(packets.rows)
            fitting = self._make_room(packets, order, now)
            if fitting == len(packets.rows):
                self._add(packets, order, now)
                return
            if fitting:
                self._add(packets.pick(slice(fitting)), np.where(order < fitting, order, -1), now)
                packets = packets.pick(slice(fitting, None))

    def expire(self, now: float) -> None:
        self._close(self._deadlines <= now, now)

    def tick(self, now: float) -> None:
        self._doubts = 0
        (due,) = ((self._study_at <= now) & (self._closed_at > self._study_at - SOON_S)).nonzero()
        for picture in due[self._study_at[due].argsort()[:STUDIES_A_TICK]].tolist():
            self._study(picture, now)

    def _spread(self, rows: Indices) -> Indices:
        """For each tile, the place of its packet among these, or -1."""
        order = np.full(self._pictures.universes, -1)
        order[self._streams.universe[rows]] = np.arange(len(rows))
        return order[self._pictures.universe_of]

    def _make_room(self, packets: Packets, order: Indices, now: float) -> int:
        """How many packets belong to the open frames. If none does, those frames are closed."""
        pictures, times = self._pictures, packets.times
        if times[0] >= self.deadline:
            self._close(self._deadlines <= times[0], now)
            return 0
        fitting = (
            len(times) if times[-1] < self.deadline else int((times >= self.deadline).argmax())
        )
        passed = self._arrived
        if self._goes_by_order:
            passed = passed | self._passed()
            (wraps,) = (np.diff(self._streams.universe[packets.rows]) < 0).nonzero()
            fitting = min(fitting, wraps[0] + 1) if len(wraps) else fitting
        if len(again := order[passed & (order >= 0)]):
            fitting = min(fitting, int(again.min()))
        if not fitting:
            self._close(np.logical_or.reduceat(passed & (order == 0), pictures.starts), now)
        return fitting

    def _add(self, packets: Packets, order: Indices, now: float) -> None:
        self._streams.hold(packets)
        pictures = self._pictures
        (tiles,) = (order >= 0).nonzero()
        self._arrived[tiles] = True
        self._heard_at[tiles] = packets.times[order[tiles]]
        if len(still := tiles[self._need[tiles] == STILL]):
            woken = pictures.picture_of[still[packets.changed[order[still]]]]
            self._study_at[woken[self._spares[woken] != ABSENT]] = now
            self._spares[woken] = ABSENT

        lacks = self._lacks()
        first = np.minimum.reduceat(
            np.where(self._arrived, self._heard_at, math.inf), pictures.starts
        )
        last = np.maximum.reduceat(self._heard_at, pictures.starts)
        is_open = first <= last
        complete = is_open & (lacks <= self._spares)
        # A frame that began with an unusual universe, after no long pause, may be two halves.
        if np.count_nonzero(odd := complete & (self._heard_at[self._opener] != first)):
            for picture in odd.nonzero()[0].tolist():
                span_s, lead_s = (last - first)[picture], first[picture] - self._closed_at[picture]
                if 2 * span_s > lead_s and self._doubts < DOUBTS_A_TICK:
                    self._doubts += 1
                    self._study(picture, now)
                    lacks = self._lacks()
                    complete[picture] = lacks[picture] <= self._spares[picture]
        waits_s = self._waits_s[np.arange(pictures.count), lacks]
        self._deadlines = np.where(is_open, last + waits_s, math.inf)
        self._close(complete, now)

    def _passed(self) -> Flags:
        """The tiles that an ascending sender has gone past in its open frames."""
        pictures, tiles = self._pictures, np.arange(len(self._rows))
        top = np.maximum.reduceat(np.where(self._arrived, tiles, -1), pictures.starts)
        return tiles <= np.where(self._ascends, top, -1)[pictures.picture_of]

    def _lacks(self, *, still_to_come: bool = True) -> Indices:
        """For each picture, the greatest need that its open frame has not met."""
        excused = self._arrived
        if self._goes_by_order and still_to_come:
            excused = excused | (self._passed() & (self._need < MOVING))
        return np.maximum.reduceat(np.where(excused, ABSENT, self._need), self._pictures.starts)

    def _close(self, closing: Flags, now: float) -> None:
        if np.count_nonzero(closing):
            pictures = self._pictures
            tiles = closing[pictures.picture_of]
            partial = closing & (self._lacks(still_to_come=False) >= USUAL)
            if np.count_nonzero(partial):
                self._need[tiles & ~self._arrived & (self._need == MOVING)] = USUAL
                self._study_at[partial] = np.minimum(self._study_at[partial], now + SOON_S / 2)
            last = np.maximum.reduceat(self._heard_at, pictures.starts)
            self._closed_at[closing], self._deadlines[closing] = last[closing], math.inf
            self._arrived[tiles] = False
            self._release(self._rows[tiles], closing, partial, now)
        self.deadline = float(np.minimum.reduce(self._deadlines))

    def _study(self, picture: int, now: float) -> None:
        tiles = self._pictures.tiles(picture)
        rows, arrived, need = self._rows[tiles], self._arrived[tiles], self._need[tiles]
        is_learning = now < self._began_at[picture] + LEARNING_S
        self._study_at[picture] = now + (0 if is_learning else ROUTINE_S)
        if not (len(rows) > 1 and (cadence := study(self._streams, rows, int(arrived.sum())))):
            return
        self.cadences[picture] = cadence
        self._streams.bunched[rows[rows > 0]] = cadence.bunched
        self._opener[picture] = tiles.start + cadence.opener
        if is_learning:  # the study has seen all that an earlier one saw, and more
            self._woke_at[tiles] = -math.inf
        self._woke_at[tiles][cadence.woke] = now
        is_fitful = self._woke_at[tiles] > now - WARY_S
        if len(present := cadence.present) >= 2:
            need[:] = np.where(rows, STILL, ABSENT)
            need[(present.mean(axis=0) > 0.75) & present[-2:].any(axis=0)] = USUAL
            need[present.all(axis=0) & ~is_fitful] = MOVING
        is_wary = bool(is_fitful.any())
        self._spares[picture] = ABSENT if is_wary or is_learning else STILL
        self._waits_s[picture] = [cadence.pause_s] * MOVING + [cadence.patience_s]
        self._waits_s[picture, USUAL] = max(cadence.pause_s, STRAGGLER_S)
        self._ascends[picture] = is_wary and cadence.ascending
        self._goes_by_order = bool(self._ascends.any())
        if not (is_wary or is_learning):
            self._study_at[picture] += self._pictures.count * ROUTINE_S / 8
        is_steady = (present[-3:] == present[-1:]).all()
        if is_steady and (arrived.any() or len(cadence.open) < present[-1:].sum()):
            arrived[:] = False
            arrived[cadence.open] = True
