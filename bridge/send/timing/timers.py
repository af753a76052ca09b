"""The deadlines of everything that is waiting, so that one timer can serve them all."""

import math
from collections.abc import Iterable
from typing import Protocol


class Timed(Protocol):
    @property
    def deadline(self) -> float:
        """Infinite while there is nothing to wait for."""

    def expire(self, now: float) -> None: ...


class Timers:
    """A set rather than a heap: deadlines move with every frame, and few are set at once.

    It keeps its order, so that one show always plays out in the same way.
    """

    def __init__(self) -> None:
        self._items: dict[Timed, None] = {}

    def add(self, item: Timed) -> None:
        self._items[item] = None

    def discard(self, items: Iterable[Timed]) -> None:
        for item in items:
            self._items.pop(item, None)

    def run(self, now: float) -> float:
        """Expire what is due, and give the next deadline."""
        if not self._items:
            return math.inf
        for item in list(self._items):
            if item.deadline <= now:
                item.expire(now)
        self.discard([item for item in self._items if item.deadline == math.inf])
        return min([item.deadline for item in self._items], default=math.inf)
