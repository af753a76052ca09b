"""Ties the core to its sockets, to one event loop and to the real clock."""

import asyncio
import math
import time
from collections.abc import Callable, Collection

import structlog

from bridge.send.ports.port import Port
from bridge.service.alarm import Alarm
from bridge.service.core import TICK_S, Core
from bridge.service.faults import Faults
from bridge.service.gpio.buttons import Buttons
from bridge.service.inputs import Inputs
from bridge.service.network.sockets import PortError
from bridge.service.prepare import PreparedPatch, StartError
from bridge.service.wire_locks import WireLocks, wires_of

SLOW_TICK_S = 1.0
TICK_LEEWAY_S, QUIET_S = 0.025, 0.003
"""A tick may move this far, to come in the quiet after a frame and not in the way of the next."""
OPEN_WAIT_S = 0.5
STOP_WAIT_S, LONGEST_STOP_S = 1.5, 3.5
STOPPING = "the bridge is stopping"

log = structlog.get_logger()


class Engine(Core):
    def __init__(self, prepared: PreparedPatch) -> None:
        super().__init__(time.monotonic())
        self.prepared = prepared
        self.faults = Faults()
        self.ticks = 0
        """How many ticks have run to their end. The process is restarted if this stands still."""
        self.painting_cpu_s = 0.0
        """CPU time spent on making frames, and on sending those of outputs that have no thread."""
        self.warnings = list(prepared.warnings)
        """The warnings about the patch and this machine that are true now."""
        self.notices: list[str] = []
        """Further warnings, which no reload changes."""
        self.reloads = 0
        self.reload_error: str | None = None
        self.inputs = Inputs(self, self._after_reading)
        self.buttons = Buttons(self._on_press)
        self.after_tick: Callable[[float], None] = lambda now: None
        self.on_blackouts: Callable[[Collection[str], Collection[str]], None] = lambda *_: None
        """Called with the blacked-out outputs and all outputs, whenever either may have changed."""
        self._noted_blackouts: frozenset[str] | None = None
        self._locks = WireLocks()
        self._wires: Collection[str] = ()
        self._alarm = Alarm(self._on_alarm)
        self._ticker: asyncio.TimerHandle | None = None
        self._slow_tick_at = 0.0
        self._tick_at = math.inf

    async def start(self) -> None:
        """Raises StartError. Call `stop` either way."""
        self.put_on(self.prepared)
        await self.try_outputs()
        self._tick()

    async def try_outputs(self, but: Collection[Port] = ()) -> None:
        """Raises StartError for a device that waiting will not mend."""
        healths = {name: x.health for name, x in self.sender.ports.items() if x not in but}
        give_up = time.monotonic() + OPEN_WAIT_S
        while time.monotonic() < give_up and not all(x.tried for x in healths.values()):
            await asyncio.sleep(0.005)
        if fatal := [f"output `{name}`: {x.fault}" for name, x in healths.items() if x.permanent]:
            raise StartError("\n".join(fatal))

    def put_on(self, prepared: PreparedPatch) -> None:
        """Raises StartError, and the old patch then plays on untouched."""
        if self.is_stopping:
            raise StartError(STOPPING)
        self._locks.take(prepared.patch)
        try:
            self.inputs.apply(prepared.patch)
        except PortError as error:
            raise StartError(str(error)) from None
        self._wires = wires_of(prepared.patch)
        self.buttons.keep_only({button.gpio for button in prepared.patch.playback.buttons})
        self.apply(prepared, time.monotonic())
        self.buttons.claim()
        self.run_due()

    async def stop(self) -> None:
        now = time.monotonic()
        self.stop_outputs(now)
        if self._ticker:
            self._ticker.cancel()
        self._alarm.close()
        self.inputs.close()
        self.buttons.keep_only(())
        ports = self.sender.retired
        frame_s = max((port.health.frame_s for port in ports), default=0)
        give_up = now + min(STOP_WAIT_S + 2 * frame_s, LONGEST_STOP_S)
        healthy = [port for port in ports if not port.health.problem(now)]
        while time.monotonic() < give_up and any(port.running for port in healthy):
            await asyncio.sleep(0.005)
            self.timers.run(time.monotonic())
        self.sender.relays.open_all()
        self._locks.close()

    def run_due(self, read_until: float = -math.inf) -> None:
        """Call this after anything that may have closed a frame or set a deadline."""
        if self.is_stopping:
            return
        began = time.thread_time()
        self.inputs.expire(read_until)
        self._note_blackouts()
        self._alarm.set(min(self.advance(time.monotonic(), read_until), self.inputs.deadline))
        self.painting_cpu_s += time.thread_time() - began

    def _note_blackouts(self) -> None:
        blackouts, views = self.show.blackouts, self.show.views
        if blackouts is not self._noted_blackouts:  # a reload makes a new set too
            self._noted_blackouts = blackouts
            self.on_blackouts(blackouts, views)

    def _on_press(self, gpio: int) -> None:
        self.press(gpio, time.monotonic())
        self.run_due()

    def _after_reading(self) -> None:
        self.run_due()
        if self._ticker and abs(time.monotonic() + QUIET_S - self._tick_at) < TICK_LEEWAY_S:
            self._ticker.cancel()
            self._ticker = asyncio.get_running_loop().call_later(QUIET_S, self._tick)

    def _on_alarm(self) -> None:
        is_silence = min(self.receiver.deadline, self.inputs.deadline) <= time.monotonic()
        self.run_due(self.inputs.drain() if is_silence else -math.inf)

    def _tick(self) -> None:
        now = time.monotonic()
        self._tick_at = (self._tick_at if abs(now - self._tick_at) < TICK_S else now) + TICK_S
        latest = self._tick_at + TICK_LEEWAY_S - now
        self._ticker = asyncio.get_running_loop().call_later(latest, self._tick)
        read_until = self.inputs.drain()  # so that no source is lost whose packets are waiting
        self.tick(now)
        self.run_due(read_until)
        self.inputs.tick(now)
        if now >= self._slow_tick_at:
            self._slow_tick_at = now + SLOW_TICK_S
            self.inputs.follow_interfaces()
            self.buttons.claim()
            if not self.sender.retired:
                self._locks.keep_only(self._wires)
        self.after_tick(now)
        self.ticks += 1
