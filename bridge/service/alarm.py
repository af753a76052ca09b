"""A timer that is on time. The event loop's own round up to a whole millisecond."""

import asyncio
import ctypes
import math
import os
import time
from collections.abc import Callable

TFD_TIMER_ABSTIME = 1


class Alarm:
    def __init__(self, ring: Callable[[], None]) -> None:
        """`ring` must set the alarm again."""
        self._libc = ctypes.CDLL(None)
        self._fd = self._libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        self._setting = (ctypes.c_long * 4)()  # an interval and a time, each in s and ns
        self._at = math.inf
        self._ring = ring
        asyncio.get_running_loop().add_reader(self._fd, self._on_readable)

    def set(self, at: float) -> None:
        """Infinity turns it off: waking for nothing costs as much as twenty packets."""
        if at != self._at:
            self._at = at
            nanoseconds = 0 if at == math.inf else int(max(at, 0) * 1e9) + 1
            self._setting[2], self._setting[3] = divmod(nanoseconds, 10**9)
            self._libc.timerfd_settime(self._fd, TFD_TIMER_ABSTIME, self._setting, None)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._fd)
        os.close(self._fd)

    def _on_readable(self) -> None:
        self._at = math.nan
        try:
            self._ring()
        finally:
            if math.isnan(self._at):
                self.set(math.inf)
