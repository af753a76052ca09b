"""The deadlines of everything that is waiting, so that one timer can serve them all."""

import math
from typing import Protocol


class Timed(Protocol):
    @property
    def deadline(self) -> float:
        """Infinite while there is nothing to wait for."""

    def expire(self, now: float) -> None: ...


class Timers(set[Timed]):
    """A set rather than a heap: deadlines move with every frame, and few are set at once."""

    def run(self, now: float) -> float:
        """Expire what is due, and give the next deadline."""
        if not self:
            return math.inf
        for item in list(self):
            if item.deadline <= now:
                item.expire(now)
        self.difference_update([item for item in self if item.deadline == math.inf])
        return min([item.deadline for item in self], default=math.inf)
