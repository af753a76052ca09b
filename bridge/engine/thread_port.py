"""A port for a driver that blocks. Its thread takes the newest frame when the wire is free."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from bridge.engine.port import RETRY_S, Port
from outputs import Driver

MOST_OVERHEAD_S = 0.003
"""A write that takes longer than its wire by more than this was held up, and sets no pace."""


class ThreadPort(Port):
    def __init__(self, driver: Driver[Any], name: str, after: Sequence[Port]) -> None:
        super().__init__(driver, after)
        self._changed = threading.Condition(threading.Lock())
        self._stopping = threading.Event()
        self._writes_s = deque([self.health.frame_s] * 5, maxlen=5)
        # A daemon, so that a call that never returns cannot keep the process alive.
        self._thread = threading.Thread(target=self._run, name=f"output {name}", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def latch_s(self) -> float:
        """As measured, since a driver spends time on a frame before its first bit."""
        return min(sorted(self._writes_s)[2], self.health.frame_s + MOST_OVERHEAD_S)

    def offer(self, frame: bytes, whole: bool, now: float) -> None:
        with self._changed:
            self.pacer.offer(frame, whole)
            if self.pacer.pending:
                self._changed.notify()

    def cue(self, frame: bytes, whole: bool, at: float, now: float) -> None:
        with self._changed:
            self.pacer.cue(frame, whole, at)
            self._changed.notify()

    def stop(self, last_frame: bytes | None, now: float) -> None:
        with self._changed:
            if last_frame:
                self.pacer.offer(last_frame, True)
            self._stopping.set()
            self._changed.notify()

    def _run(self) -> None:
        self.health.busy_since = since = time.monotonic()
        while not self._device_is_free():
            if self._stopping.is_set() and time.monotonic() > since + RETRY_S:
                return
            time.sleep(0.002)
        while True:
            try:
                self._play()
            except Exception as error:  # whatever a driver does, the show goes on
                self._fail(error)
            if self._stopping.wait(RETRY_S):
                return

    def _play(self) -> None:
        health = self.health
        health.busy_since = time.monotonic()
        self.driver.open()
        health.busy_since, health.tried = None, True
        with self._changed:
            self.pacer.restart()
            if not self.pacer.pending:
                health.fault = None
        while frame := self._next_frame():
            health.busy_since = started = time.monotonic()
            self.driver.write(frame)
            self._writes_s.append(time.monotonic() - started)
            health.busy_since = health.fault = None
            self.frames += 1
        self._close()

    def _next_frame(self) -> bytes | None:
        with self._changed:
            while self.pacer.pending or not self._stopping.is_set():
                now = time.monotonic()
                if frame := self.pacer.take(now):
                    return frame
                self._changed.wait(min(self.pacer.due - now, 60))
        return None
