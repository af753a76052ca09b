"""Ties inputs, receiver and outputs to one event loop and one clock."""

import asyncio
import math
import time
from collections.abc import Callable

import structlog

from bridge.engine.inputs import Inputs
from bridge.engine.outputs import Outputs
from bridge.engine.prepare import PreparedPatch, StartError
from bridge.network.sockets import PortError
from bridge.schedule.timers import Timers
from bridge.sources.receiver import Receiver
from bridge.sources.source import Rules

TICK_S = 0.1
"""How often timeouts of seconds are looked at. Frames never wait for it."""
SLOW_TICK_S = 1.0
OPEN_WAIT_S = 0.5
STOP_WAIT_S = 1.5

log = structlog.get_logger()


class Engine:
    def __init__(self, prepared: PreparedPatch) -> None:
        self.prepared = prepared
        self.reloads = 0
        self.reload_error: str | None = None
        self.started_at = time.monotonic()
        self.timers = Timers()
        self.receiver = Receiver()
        self.inputs = Inputs(self.receiver, self.timers, self.arm)
        self.outputs = Outputs(self.timers)
        self.after_tick: Callable[[float], None] = lambda now: None
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._ticker: asyncio.TimerHandle | None = None
        self._slow_tick_at = 0.0

    async def start(self) -> None:
        """Raises StartError. Call `stop` either way."""
        self.apply(self.prepared)
        lines = {name: unit.line for name, unit in self.outputs.units.items()}
        give_up = time.monotonic() + OPEN_WAIT_S
        while time.monotonic() < give_up and not all(x.health.tried for x in lines.values()):
            await asyncio.sleep(0.005)
        if fatal := [
            f"output `{n}`: {x.health.fault}" for n, x in lines.items() if x.health.permanent
        ]:
            raise StartError("\n".join(fatal))
        self._tick()

    def apply(self, prepared: PreparedPatch) -> None:
        """Put a patch on. Raises StartError, and the old one then plays on untouched."""
        patch, now = prepared.patch, time.monotonic()
        try:
            self.inputs.apply(patch)
        except PortError as error:
            raise StartError(str(error)) from None
        inputs, sacn = patch.inputs, patch.inputs.sacn
        rules = Rules(
            ltp=inputs.merge == "ltp",
            max_sources=inputs.max_sources,
            freeze_on_sync_loss=bool(sacn and sacn.on_sync_loss == "freeze"),
            priority_wait_s=sacn.priority_wait if sacn else 0,
            listen_until=self.started_at + inputs.startup_wait,
        )
        self.receiver.patch(patch.universes, rules, now)
        self.outputs.apply(patch, prepared.renderers, self.receiver.universes, now)
        self.prepared = prepared
        self.arm()
        for warning in prepared.warnings:
            log.warning(warning)

    async def stop(self) -> None:
        for timer in filter(None, (self._timer, self._ticker)):
            timer.cancel()
        self.inputs.close()
        self.outputs.stop()
        lines = self.outputs.retired
        now = time.monotonic()
        give_up = now + STOP_WAIT_S + 2 * max((line.health.frame_s for line in lines), default=0)
        healthy = [line for line in lines if not line.health.problem(now)]
        while time.monotonic() < give_up and any(line.running for line in healthy):
            await asyncio.sleep(0.005)

    def arm(self) -> None:
        """Set the one timer for the next deadline. Call this after anything that may add one."""
        deadline = self.timers.next_deadline()
        if deadline == self._timer_at:
            return
        if self._timer:
            self._timer.cancel()  # waking for nothing costs as much as twenty packets
        self._timer_at = deadline
        self._timer = None if deadline == math.inf else self._loop.call_at(deadline, self._on_timer)

    def _on_timer(self) -> None:
        self._timer, self._timer_at = None, math.inf
        now = time.monotonic()
        self.inputs.drain()
        self.timers.run(now)
        self.arm()

    def _tick(self) -> None:
        self._ticker = self._loop.call_later(TICK_S, self._tick)
        now = time.monotonic()
        self.inputs.drain()
        self.receiver.tick(now)
        self.outputs.tick(now)
        self.inputs.tick(now)
        if now >= self._slow_tick_at:
            self._slow_tick_at = now + SLOW_TICK_S
            self.inputs.follow_interfaces()
        self.after_tick(now)
        self.arm()
