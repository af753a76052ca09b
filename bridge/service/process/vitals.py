"""Ends the process when a part dies that cannot be restarted, or when an exit takes too long."""

import asyncio
import os
import threading
import time
from typing import Self

import structlog

from bridge.service.engine import Engine
from bridge.service.prepare import StartError

LOOK_S, MOST_LOOKS = 1.0, 5
"""Looks are counted and not timed, since a process that was suspended has missed its ticks too."""
FLUSH_S = 0.1
"""Time for the log's thread to write the last lines."""

log = structlog.get_logger()


async def watch_vitals(engine: Engine) -> None:
    """Raises StartError once a thread has died or the engine has stopped ticking."""
    dead_threads: list[str] = []

    def on_death(death: threading.ExceptHookArgs) -> None:
        name = f"thread `{death.thread.name}`" if death.thread else "a thread"
        engine.faults.note(name, death.exc_value)
        dead_threads.append(name)

    usual_hook, threading.excepthook = threading.excepthook, on_death
    try:
        idle_looks = 0
        while not dead_threads and idle_looks < MOST_LOOKS:
            ticks_before = engine.ticks
            await asyncio.sleep(LOOK_S)
            _refuse_a_stale_sandbox(engine)
            idle_looks = idle_looks + 1 if engine.ticks == ticks_before else 0
    finally:
        threading.excepthook = usual_hook
    part = dead_threads[0] if dead_threads else "the check of timeouts"
    raise StartError(f"{part} has failed, so the bridge stops; see the fault in the log above")


def _refuse_a_stale_sandbox(engine: Engine) -> None:
    """systemd grants only the kinds of device that exist at the start, and PIO's may come later."""
    for name, port in engine.sender.ports.items():
        is_denied = port.health.is_locked_out and port.driver.target.startswith("/dev/")
        if is_denied and "NOTIFY_SOCKET" in os.environ:
            raise StartError(
                f"output `{name}`: {port.driver.target} came after the service had started; "
                "it starts again, to be granted the device"
            )


class ExitDeadline:
    """Ends the process on time, whatever a thread is still waiting for.

    It acts only inside its `with` block, so a program that embeds the bridge lives on.
    """

    def __init__(self) -> None:
        self.failure: BaseException | None = None
        """Why the bridge is stopping, unless it was asked to."""
        self._is_armed = False
        self._timers: list[threading.Timer] = []

    def __enter__(self) -> Self:
        self._is_armed = True
        return self

    def __exit__(self, *_: object) -> None:
        self._is_armed = False

    def set(self, seconds: float) -> None:
        """End the process after this long. Of several deadlines, the earliest counts."""
        timer = threading.Timer(seconds, self._exit)
        timer.daemon = True
        timer.start()
        self._timers.append(timer)

    def cancel(self) -> None:
        """The bridge has stopped, but the process is to go on."""
        while self._timers:
            self._timers.pop().cancel()

    def _exit(self) -> None:
        if not self._is_armed:
            return
        if self.failure:
            log.error(str(self.failure))
        log.warning("leaving without waiting for a file that is still being read or written")
        time.sleep(FLUSH_S)
        os._exit(1 if self.failure else 0)
