"""Finds the frames in a stream of universes that has no sync.

A frame is whole when its sender has sent each of the output's universes once, in any order. It
is closed as partial when the sender repeats a universe, or pauses.
"""

import math
from collections.abc import Callable

from bridge.render.renderer import Levels
from bridge.schedule.agenda import Agenda

PAUSE_S = 0.004
"""Longer than the gaps inside a console's burst, and far shorter than those between bursts."""
STRAGGLER_S = 0.012
"""For this long after a pause, exactly the missing universes still make the frame whole."""


class Framer:
    __slots__ = (
        "_agenda",
        "_all",
        "_arrived",
        "_closed",
        "_last_at",
        "_levels",
        "_missing",
        "_missing_until",
        "_quiet_before_s",
        "deadline",
    )

    def __init__(
        self, levels: Levels, agenda: Agenda, closed: Callable[[Levels, bool, float], None]
    ) -> None:
        """`closed` is given the levels, whether the frame is whole, and the time."""
        self._levels = list(levels)
        self._all = (1 << len(levels)) - 1
        self._agenda = agenda
        self._closed = closed
        self._arrived: dict[str, int] = {}  # a bit for each universe, for each sender in mid-frame
        self._last_at = -math.inf
        self._quiet_before_s = 0.0
        self._missing = 0
        self._missing_until = -math.inf
        self.deadline = math.inf

    def add(self, index: int, levels: bytes, sender: str, now: float) -> None:
        bit = 1 << index
        arrived = self._arrived.get(sender, 0)
        if arrived & bit:
            self._close(now, whole=False)
            arrived = 0
        if not self._arrived:
            self._quiet_before_s = now - self._last_at
            self._agenda.add(self)
        self._levels[index] = levels
        self._last_at = now
        arrived |= bit
        if arrived == self._all or (arrived == self._missing and now < self._missing_until):
            self._arrived.pop(sender, None)
            if not self._arrived:
                self._close(now, whole=True)
                return
        else:
            self._arrived[sender] = arrived
        self.deadline = now + PAUSE_S

    def flush(self, now: float) -> None:
        if self._arrived:
            self._close(now, whole=True)

    def expire(self, now: float) -> None:
        arrived = next(iter(self._arrived.values()), 0)
        self._close(now, whole=False)
        # The longer silence is the border between frames. Without that rule, joining a fast
        # stream in mid-frame would pair every frame's tail with the next one's head.
        self._missing = self._all & ~arrived
        self._missing_until = self._last_at + min(STRAGGLER_S, self._quiet_before_s / 2)

    def _close(self, now: float, *, whole: bool) -> None:
        self._arrived.clear()
        self._missing = 0
        self.deadline = math.inf
        self._closed(tuple(self._levels), whole, now)
