"""Runs work that reads the card, and notices when the card has stopped answering.

Slow work uses the processor and stalled work does not, so no limit has to suit every Pi.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from bridge.service.prepare import StartError

LOOK_S, MOST_LOOKS = 0.5, 10
"""Looks are counted and not timed, since a process that was stopped has not stalled."""
MOST_STALLED = 8
STALLED = (
    f"the card has not answered for {LOOK_S * MOST_LOOKS:.0f} s; "
    "look for its errors with `sudo dmesg`, and replace it if there are any"
)

T = TypeVar("T")
_stalled: set[threading.Thread] = set()


class StallError(StartError):
    def __init__(self) -> None:
        super().__init__(STALLED)


def _give_up() -> None:
    raise StallError


async def watched(job: Callable[[], T], on_stall: Callable[[], None] = _give_up) -> T:
    """As `asyncio.to_thread`. Raises StallError, unless `on_stall` chooses to wait on."""
    if on_stall is _give_up and len(_stalled) >= MOST_STALLED:  # each try would leave a thread
        raise StallError
    thread = _JobThread(job)
    result: asyncio.Future[T] = asyncio.wrap_future(thread.result)
    thread.start()
    try:
        looks, cpu_s = 0, 0.0
        while not (await asyncio.wait([result], timeout=LOOK_S))[0]:
            before, cpu_s = cpu_s, thread.cpu_s()
            looks = looks + 1 if cpu_s == before else 0
            if looks == MOST_LOOKS:
                _stalled.add(thread)
                on_stall()
        return result.result()
    finally:
        result.cancel()


class _JobThread(threading.Thread):
    def __init__(self, job: Callable[[], object]) -> None:
        # A daemon, so that a call that never returns cannot keep the process alive.
        super().__init__(name="reading", daemon=True)
        self.result: Future[Any] = Future()
        self.result.set_running_or_notify_cancel()
        self._job = job
        self._clock: int | None = None

    def run(self) -> None:
        self._clock = time.pthread_getcpuclockid(threading.get_ident())
        try:
            self.result.set_result(self._job())
        except Exception as error:
            self.result.set_exception(error)
        _stalled.discard(self)

    def cpu_s(self) -> float:
        with suppress(OSError):  # it has just ended
            if self._clock is not None:
                return time.clock_gettime(self._clock)
        return 0.0
