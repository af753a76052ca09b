"""Stands in for one sender's sync packet, for one picture: it says when a frame is there.

A frame is complete with the last universe that it needs, so a steady sender waits for no timer.
Otherwise it ends when the next one begins, or after a silence. What a frame needs, how long a
silence is, and where frames begin all come from a study of the sender's cadence.

Sets of universes are integers, with a bit for each universe of the picture, lowest first.
"""

import math
from array import array
from typing import Any

import numpy as np

from bridge.receive.frames import figures
from bridge.receive.frames.cadence import Cadence, Log, study

_ALL = -1


class Framer:
    def __init__(self, picture: int, universes: int, now: float) -> None:
        self.picture = picture
        self.rows = array("l", [0] * universes)
        self._connected = 0
        self.cadence: Cadence | None = None
        self.study_at = self._began_at = now
        self.has_learnt = self.is_puzzled = False
        """A framer is puzzled if a frame has not been as expected since the last study."""

        # The open frame.
        self.passed = 0
        """The universes whose next packet belongs to the next frame."""
        self.deadline = math.inf
        self.is_complete = False
        self._arrived = self._opened_by = 0
        self._first_at = self.last_at = self._closed_at = -math.inf

        # What the sender is believed to do.
        self._sent = self._needed = (1 << universes) - 1
        self._usual = self._moving = 0
        """A usual universe is in most frames, and is missed if absent. A moving one is in all."""
        self._opener = 1
        self._ascends = False
        """If set, frames that differ in their universes are told apart by order, not by time."""
        self._pause_s = self._straggler_s = self._patience_s = figures.FIRST_PAUSE_S
        self._stall_s = 0.0
        self._woke_at = np.full(universes, -math.inf)

    def connect(self, index: int, row: int, now: float) -> None:
        """Give the picture's universe `index` a stream. Row 0 takes the stream away."""
        self.rows[index] = row
        self.study_at = now
        bit = 1 << index
        self._connected = (self._connected | bit) if row else (self._connected & ~bit)
        self._moving, self._usual = self._moving & ~bit, self._usual & ~bit
        self._sent = self._needed = (self._sent | bit) if row else (self._sent & ~bit)

    def add(self, bit: int, at: float, changed: bool) -> None:
        if not self._arrived:
            self._first_at, self._opened_by = at, bit
        if changed and not bit & self._needed:  # a still universe has woken, and so may others
            self._needed = self._sent
            self.study_at = at
            self.is_puzzled = True
        self._arrived = passed = self._arrived | bit
        self.last_at = at
        if self._ascends:
            passed |= self.passed | ((bit - 1) & ~self._moving)  # lower universes were skipped
        self.passed = passed
        if not (lacking := self._needed & ~passed):
            self.passed, self.is_complete = _ALL, True
        elif lacking & self._moving:
            self.deadline = at + self._patience_s
        else:
            self.deadline = at + (self._straggler_s if lacking & self._usual else self._pause_s)

    def add_all(self, first_at: float, last_at: float) -> bool:
        """As `add` for every stream in order, with no pause between them.

        It does nothing, and says so, unless the frame needs just those.
        """
        if self._needed != self._connected:
            return False
        self._first_at, self.last_at = first_at, last_at
        self._arrived, self._opened_by = self._needed, self._needed & -self._needed
        self.passed, self.is_complete = _ALL, True
        return True

    @property
    def may_be_two_halves(self) -> bool:
        """The frame began with an unusual universe and after no long pause, so it may mix two."""
        span_s, pause_s = self.last_at - self._first_at, self._first_at - self._closed_at
        return self._opened_by != self._opener and 2 * span_s > pause_s

    def close(self) -> bool:
        """Returns whether the frame was whole."""
        if missed := self._usual & ~self._arrived:
            self._moving &= ~missed
            self.study_at = min(self.study_at, self.last_at + figures.SOON_S)
        self._closed_at = self.last_at
        self.is_puzzled |= self._arrived != self._needed
        self._clear()
        return not missed

    def learn(self, log: Log | None, now: float) -> None:
        """Study the sender. A picture of one universe has no log, since each packet is a frame."""
        is_learning = now < self._began_at + figures.LEARNING_S
        self.study_at = now if is_learning else now + figures.ROUTINE_S
        self.has_learnt, self.is_puzzled = not is_learning, False
        is_sent = np.array(self.rows) > 0
        if not (log and (cadence := study(log, is_sent, self._arrived.bit_count()))):
            return
        self.cadence = cadence
        present = cadence.present
        if is_learning:  # this study has seen all that an earlier one saw
            self._woke_at[:] = -math.inf
        self._woke_at[cadence.woke] = now
        fitful = _bits(self._woke_at > now - figures.WARY_S)  # universes that come and go
        if len(present) >= 2:
            self._sent = _bits(is_sent)
            self._usual = _bits((present.mean(axis=0) > figures.USUAL) & present[-2:].any(axis=0))
            self._moving = _bits(present.all(axis=0)) & ~fitful
        self._needed = self._sent if fitful or is_learning or not self._usual else self._usual
        self._opener = 1 << cadence.opener
        self._ascends = bool(fitful) and cadence.ascending
        self._pause_s, self._patience_s = cadence.pause_s, cadence.patience_s
        # With no universe that is sure to come, only the pause can bridge a sender that stalls.
        self._stall_s = max(cadence.stall_s, figures.STALL_MEMORY * self._stall_s)
        if fitful and not self._moving:
            longest_s = figures.LONGEST_BRIDGE * cadence.period_s
            bridge_s = min(figures.PAUSE_OVER_STALL * self._stall_s, longest_s)
            self._pause_s = max(self._pause_s, bridge_s)
        if fitful and not cadence.bunched:  # do not wait into the next frame
            self._patience_s = max(cadence.pause_s, figures.FITFUL_PATIENCE * cadence.period_s)
        self._straggler_s = max(figures.STRAGGLER_S, self._pause_s)
        is_steady = (present[-figures.RECENT_FRAMES :] == present[-1:]).all()
        if is_steady and (self._arrived or len(cadence.open) < present[-1:].sum()):
            self._clear()  # open the frame again, from where the study says that it began
            for index in cadence.open.tolist():
                self.add(1 << index, self.last_at, False)

    def _clear(self) -> None:
        self._arrived = self.passed = 0
        self.deadline, self.is_complete = math.inf, False


def _bits(flags: Any) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
