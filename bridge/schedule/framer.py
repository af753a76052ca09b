"""Finds the frames in a stream of universes that has no sync.

A sender's frame is whole when it has sent each of the output's universes once, in any order. It
is partial when the sender repeats a universe first, or pauses. When senders merge, a frame waits
for those that are in the middle of theirs.
"""

import math
from collections.abc import Callable

from bridge.render.renderer import Levels
from bridge.schedule.agenda import Agenda

PAUSE_S = 0.004
"""Longer than the gaps inside a console's burst, and far shorter than those between bursts."""
STRAGGLER_S = 0.012
"""For this long after a pause, exactly the missing universes still make the frame whole."""
_IDLE = (0, 0.0)


class Framer:
    def __init__(
        self, levels: Levels, agenda: Agenda, closed: Callable[[Levels, bool, float], None]
    ) -> None:
        """`closed` is given the levels, whether the frame is whole, and the time."""
        self._levels = list(levels)
        self._all = (1 << len(levels)) - 1
        self._agenda = agenda
        self._closed = closed
        self._open: dict[str, tuple[int, float]] = {}
        """For each sender in mid-frame: a bit for each universe so far, and the last one's time."""
        self._awaited: set[str] | None = None
        self._last_at = -math.inf
        self._quiet_before_s = 0.0
        self._missing = 0
        self._missing_until = -math.inf
        self._out_of_phase = False
        self.deadline = math.inf

    def add(self, index: int, levels: bytes, sender: str, now: float) -> None:
        bit = 1 << index
        arrived = self._open.get(sender, _IDLE)[0]
        if arrived & bit or (index == 0 and self._wraps_around(arrived, now)):
            self._finish(sender, now, whole=False)
            arrived = 0
        if not self._open:
            self._quiet_before_s = now - self._last_at
            self._agenda.add(self)
        self._levels[index] = levels
        self._last_at = now
        self.deadline = now + PAUSE_S
        arrived |= bit
        if arrived == self._all or (arrived == self._missing and now < self._missing_until):
            self._finish(sender, now, whole=True)
        else:
            self._open[sender] = (arrived, now)

    def flush(self, now: float) -> None:
        if self._open:
            self._open.clear()
            self._close(now, whole=True)

    def expire(self, now: float) -> None:
        arrived = next(iter(self._open.values()), _IDLE)[0]
        self._open.clear()
        self._close(now, whole=False)
        # The longer silence is the border between frames. Without that rule, joining a fast
        # stream in mid-frame would pair every frame's tail with the next one's head.
        self._missing = self._all & ~arrived
        self._missing_until = self._last_at + min(STRAGGLER_S, self._quiet_before_s / 2)

    def _wraps_around(self, arrived: int, now: float) -> bool:
        """Whether the lowest universe, arriving now, starts a frame although one is open.

        A sender that spreads its packets evenly never pauses. If its last universes come just
        before its first, twice running and with no longer silence elsewhere, the border is here.
        """
        was_out_of_phase = self._out_of_phase
        self._out_of_phase = (
            arrived | (arrived - 1) == self._all and now - self._last_at > self._quiet_before_s / 2
        )
        return was_out_of_phase and self._out_of_phase

    def _finish(self, sender: str, now: float, *, whole: bool) -> None:
        self._open.pop(sender, None)
        if self._open:
            self._open = {s: state for s, state in self._open.items() if now < state[1] + PAUSE_S}
            # Only frames begun by now count, or senders that overlap in turn would never end.
            self._awaited = self._open.keys() & (self._awaited or self._open)
            if self._awaited:
                return
        self._close(now, whole=whole)

    def _close(self, now: float, *, whole: bool) -> None:
        self._awaited, self._missing = None, 0
        if not self._open:
            self.deadline = math.inf
        self._closed(tuple(self._levels), whole, now)
