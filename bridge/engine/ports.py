"""Carries one output's frames to its driver, and keeps its faults to itself."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bridge.engine.health import Health
from bridge.schedule.pacer import Pacer
from bridge.schedule.timers import Timers
from outputs import Driver, OutputError, SetupError, Severity

RETRY_S = 0.5
TIMER_SLACK_S = 0.002


class Line(ABC):
    def __init__(self, driver: Driver[Any]) -> None:
        self.driver = driver
        self.pacer = Pacer()
        self.health = Health(driver.wire().frame_s)
        self.frames = 0
        self.resources = {
            claim.resource for claim in driver.settings.claims() if not claim.shared_by
        }

    @abstractmethod
    def cap(self, max_fps: float | None) -> None: ...

    @abstractmethod
    def offer(self, frame: bytes, whole: bool, now: float) -> None: ...

    @abstractmethod
    def stop(self, last_frame: bytes | None) -> None:
        """Send a last frame and free the device, without waiting for either."""

    @property
    @abstractmethod
    def running(self) -> bool: ...


class LoopPort(Line):
    """For a driver that never blocks. Hundreds of threads would cost more than the frames do."""

    def __init__(self, driver: Driver[Any], timers: Timers) -> None:
        super().__init__(driver)
        self._timers = timers
        self._stopped = False
        self.deadline = math.inf
        driver.open()
        self.health.tried = True

    @property
    def running(self) -> bool:
        return not self._stopped

    def cap(self, max_fps: float | None) -> None:
        self.pacer.period_s = max(self.driver.wire().frame_s, 1 / (max_fps or math.inf))

    def offer(self, frame: bytes, whole: bool, now: float) -> None:
        self.pacer.offer(frame, whole=whole)
        self.expire(now)

    def expire(self, now: float) -> None:
        # Timers come up to a millisecond late. A real wire would have started on time.
        start = self.deadline if self.deadline <= now < self.deadline + TIMER_SLACK_S else now
        if frame := self.pacer.take(start):
            self.driver.write(frame)
            self.frames += 1
        # The refresh of a still picture is left to the rack's tick, which keeps the timers short.
        if self.pacer.pending:
            self.deadline = self.pacer.due
            self._timers.add(self)
        else:
            self.deadline = math.inf

    def stop(self, last_frame: bytes | None) -> None:
        self._stopped, self.deadline = True, math.inf
        if last_frame:
            self.driver.write(last_frame)
        self.driver.close()


class ThreadPort(Line):
    """The thread takes the newest frame at the moment the wire is free."""

    def __init__(self, driver: Driver[Any], name: str, after: Sequence[Line]) -> None:
        """`after` are the lines that still have to let go of this one's device."""
        super().__init__(driver)
        self._changed = threading.Condition(threading.Lock())
        self._stopping = threading.Event()
        self._after = list(after)
        # A daemon, so that a call that never returns cannot keep the process alive.
        self._thread = threading.Thread(target=self._run, name=f"output {name}", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def cap(self, max_fps: float | None) -> None:
        self.pacer.period_s = 1 / (max_fps or math.inf)

    def offer(self, frame: bytes, whole: bool, now: float) -> None:
        with self._changed:
            self.pacer.offer(frame, whole=whole)
            if self.pacer.pending:
                self._changed.notify()

    def stop(self, last_frame: bytes | None) -> None:
        with self._changed:
            if last_frame:
                self.pacer.offer(last_frame, whole=True)
            self._stopping.set()
            self._changed.notify()

    def _run(self) -> None:
        if not self._await_device():
            return
        while True:
            try:
                self._play()
            except Exception as error:  # whatever a driver does, the show goes on
                self.health.fail(self._describe(error), permanent=_is_permanent(error))
            with suppress(Exception):
                self.driver.close()
            if self._stopping.wait(RETRY_S):
                return

    def _await_device(self) -> bool:
        self.health.busy_since = since = time.monotonic()
        while any(line.running for line in self._after):
            if self._stopping.is_set() and time.monotonic() > since + RETRY_S:
                return False
            time.sleep(0.002)
        self._after.clear()
        return True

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
            health.busy_since = time.monotonic()
            self.driver.write(frame)
            health.busy_since = health.fault = None
            self.frames += 1

    def _next_frame(self) -> bytes | None:
        with self._changed:
            while self.pacer.pending or not self._stopping.is_set():
                now = time.monotonic()
                if frame := self.pacer.take(now):
                    return frame
                self._changed.wait(min(self.pacer.due - now, 60))
        return None

    def _describe(self, error: Exception) -> str:
        if isinstance(error, OutputError):
            return str(error)
        if not isinstance(error, OSError):
            return f"the driver raised {error!r}; please report this to its author"
        with suppress(Exception):
            for finding in self.driver.inspect():
                if finding.severity in (Severity.ABSENT, Severity.FATAL):
                    return str(finding)
        return f"{self.driver.target}: {error.strerror or error}; {self.driver.cure}"


def _is_permanent(error: Exception) -> bool:
    return isinstance(error, SetupError | PermissionError | IsADirectoryError)
