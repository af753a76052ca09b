"""Ends the process, so that systemd starts a new one, when a part dies that cannot be restarted."""

import asyncio
import os
import threading

from bridge.service.engine import Engine
from bridge.service.prepare import StartError

LOOK_S, MOST_LOOKS = 1.0, 5
"""Looks are counted and not timed, since a process that was stopped has missed its ticks too."""


async def watch_vitals(engine: Engine) -> None:
    """Raises StartError, and never returns."""
    dead_threads: list[str] = []

    def on_death(death: threading.ExceptHookArgs) -> None:
        name = f"thread `{death.thread.name}`" if death.thread else "a thread"
        engine.faults.note(name, death.exc_value)
        dead_threads.append(name)

    usual_hook, threading.excepthook = threading.excepthook, on_death
    try:
        looks, ticks = 0, engine.ticks
        while not dead_threads and looks < MOST_LOOKS:
            await asyncio.sleep(LOOK_S)
            _refuse_a_stale_sandbox(engine)
            looks, ticks = looks + 1 if engine.ticks == ticks else 0, engine.ticks
    finally:
        threading.excepthook = usual_hook
    part = dead_threads[0] if dead_threads else "the check of timeouts"
    raise StartError(f"{part} has failed, so the bridge stops; see the fault in the log above")


def _refuse_a_stale_sandbox(engine: Engine) -> None:
    """systemd grants a class of devices only if it exists at the start. PIO's may come later."""
    for name, port in engine.sender.ports.items():
        if (
            port.health.is_locked_out
            and port.driver.target.startswith("/dev/")
            and "NOTIFY_SOCKET" in os.environ
        ):
            raise StartError(
                f"output `{name}`: {port.driver.target} came after the service had started; "
                "it starts again, to be granted the device"
            )
