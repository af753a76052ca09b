"""Work for browsers is done in slices with rests between, so that no frame waits long behind it."""

import asyncio
import time
from collections.abc import Callable, Generator
from typing import Generic, TypeVar

SLICE_S, REST_S = 0.00015, 0.001
MOST_OF_THE_LOOP = 0.04
"""A piece that is slow to make is made less often."""

T = TypeVar("T")
Steps = Generator[None, None, T]
"""It yields wherever it may be interrupted."""


class Piece(Generic[T]):
    """Something that browsers are sent. It is made once, however many are watching."""

    def __init__(self, make: Callable[[], Steps[T]], interval_s: float) -> None:
        self.fresh_until = 0.0
        self._make, self._interval_s = make, interval_s
        self._task: asyncio.Task[T] | None = None
        self._value: T | None = None

    async def get(self) -> T:
        if self._task is None or (self._task.done() and time.monotonic() >= self.fresh_until):
            self._task = asyncio.create_task(self._work())
        return await asyncio.shield(self._task)

    async def latest(self) -> T:
        """As `get`, but it waits only for the first."""
        if self._value is None:
            return await self.get()
        if self._task and self._task.done() and time.monotonic() >= self.fresh_until:
            self._task = asyncio.create_task(self._work())
        return self._value

    async def _work(self) -> T:
        steps, began, cost_s = self._make(), time.monotonic(), 0.0
        self.fresh_until = began + self._interval_s
        while True:
            resumed = time.monotonic()
            try:
                while time.monotonic() < resumed + SLICE_S:
                    next(steps)
            except StopIteration as end:
                if self.fresh_until:  # or else something has changed meanwhile
                    self.fresh_until = max(self.fresh_until, began + cost_s / MOST_OF_THE_LOOP)
                value: T = end.value
                self._value = value
                return value
            cost_s += time.monotonic() - resumed
            await asyncio.sleep(REST_S)
