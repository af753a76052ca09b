"""Finds the frames in a stream of universes that has no sync.

A sender's frame is whole when it has sent each of the output's universes once, in any order. It
is partial when the sender repeats a universe first, or pauses. When senders merge, a frame waits
for those that are in the middle of theirs.
"""

import math
from collections.abc import Callable

from bridge.render.renderer import Levels
from bridge.schedule.timers import Timers

PAUSE_S = 0.004
"""Longer than the gaps inside a console's burst, and far shorter than those between bursts."""
STRAGGLER_S = 0.012
"""For this long after a pause, exactly the missing universes still make the frame whole."""


class Framer:
    def __init__(
        self, levels: Levels, timers: Timers, closed: Callable[[Levels, bool, float], None]
    ) -> None:
        """`closed` is given the levels, whether the frame is whole, and the time."""
        self._levels = list(levels)
        self._all = (1 << len(levels)) - 1
        self._timers = timers
        self._closed = closed
        self._sender = ""
        self._arrived = 0
        """A bit for each universe of the latest sender's frame so far."""
        self._others: dict[str, tuple[int, float]] = {}
        """The same for other senders in mid-frame, with the time of their last packet."""
        self._awaited: set[str] | None = None
        self._last_at = -math.inf
        self._quiet_before_s = 0.0
        self._missing = 0
        self._missing_until = -math.inf
        self._out_of_phase = False

    @property
    def deadline(self) -> float:
        return self._last_at + PAUSE_S if self._arrived or self._others else math.inf

    def add(self, index: int, levels: bytes, sender: str, now: float) -> None:
        if sender != self._sender:
            self._turn_to(sender)
        bit = 1 << index
        if self._arrived and (self._arrived & bit or (index == 0 and self._wraps_around(now))):
            self._finish(now, whole=False)
        if not self._arrived:
            self._quiet_before_s = now - self._last_at
            self._out_of_phase &= index != 0
            self._timers.add(self)
        self._levels[index] = levels
        self._last_at = now
        self._arrived = arrived = self._arrived | bit
        if arrived == self._all or (arrived == self._missing and now < self._missing_until):
            self._finish(now, whole=True)

    @property
    def awaits(self) -> int:
        return 0 if self._arrived or self._others else len(self._levels)

    def add_frame(self, slots: bytes, now: float) -> None:
        self._last_at = now
        self._closed((slots,), True, now)

    def restore(self, levels: list[bytes]) -> None:
        self._levels, self._missing, self._out_of_phase = levels, 0, False

    def flush(self, now: float) -> None:
        if self._arrived or self._others:
            self._others.clear()
            self._finish(now, whole=True)

    def expire(self, now: float) -> None:
        arrived = self._arrived
        self._others.clear()
        self._finish(now, whole=False)
        # The longer silence is the border between frames. Without that rule, joining a fast
        # stream in mid-frame would pair every frame's tail with the next one's head.
        self._missing = self._all & ~arrived
        self._missing_until = self._last_at + min(STRAGGLER_S, self._quiet_before_s / 2)

    def _turn_to(self, sender: str) -> None:
        if self._arrived:
            self._others[self._sender] = (self._arrived, self._last_at)
        self._sender = sender
        self._arrived, _ = self._others.pop(sender, (0, 0))

    def _wraps_around(self, now: float) -> bool:
        """Whether the lowest universe, arriving now, starts a frame although one is open.

        A sender that spreads its packets evenly never pauses. If its last universes come just
        before its first, twice running and with no longer silence elsewhere, the border is here.
        """
        arrived, was_out_of_phase = self._arrived, self._out_of_phase
        self._out_of_phase = (
            arrived | (arrived - 1) == self._all and now - self._last_at > self._quiet_before_s / 2
        )
        return was_out_of_phase and self._out_of_phase

    def _finish(self, now: float, *, whole: bool) -> None:
        self._arrived = 0
        if self._others:
            self._others = {s: seen for s, seen in self._others.items() if now < seen[1] + PAUSE_S}
            # Only frames begun by now count, or senders that overlap in turn would never end.
            self._awaited = self._others.keys() & (self._awaited or self._others)
            if self._awaited:
                return
        self._awaited, self._missing = None, 0
        self._closed(tuple(self._levels), whole, now)
