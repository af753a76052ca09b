"""Ties inputs, receiver and outputs to one event loop and one clock."""

import asyncio
import math
import time
from dataclasses import dataclass

import structlog

from bridge.network.sockets import PortError
from bridge.patch.advice import advise
from bridge.patch.plan import Patch
from bridge.render.renderer import Renderer
from bridge.schedule.agenda import Agenda
from bridge.service.chronicle import Chronicle
from bridge.service.doctor import inspect_addresses, inspect_driver
from bridge.service.inputs import Inputs
from bridge.service.meters import Meters
from bridge.service.rack import Rack
from bridge.sources.receiver import Receiver
from bridge.sources.source import Rules
from outputs import Severity

TICK_S = 0.1
"""How often timeouts of seconds are looked at. Frames never wait for it."""
SLOW_TICK_S = 1.0
OPEN_WAIT_S = 0.5
STOP_WAIT_S = 1.5

log = structlog.get_logger()


class StartError(Exception):
    """This machine cannot run the patch. One line for each reason."""


@dataclass(frozen=True)
class Show:
    """A patch with all the slow work done, so that putting it on takes no time."""

    patch: Patch
    renderers: dict[str, Renderer]
    warnings: list[str]

    @classmethod
    def prepare(cls, patch: Patch) -> "Show":
        """Raises StartError. Safe on any thread."""
        findings = [
            (finding.severity, f"output `{output.name}`: {finding}")
            for output in patch.outputs
            for finding in inspect_driver(output)
        ]
        findings += [(finding.severity, str(finding)) for finding in inspect_addresses(patch)]
        if fatal := [text for severity, text in findings if severity is Severity.FATAL]:
            raise StartError("\n".join(fatal))
        warnings = [problem.describe(patch.file) for problem in advise(patch)]
        warnings += [text for severity, text in findings if severity is Severity.WARNING]
        return cls(patch, {output.name: Renderer(output) for output in patch.outputs}, warnings)


class Engine:
    def __init__(self, show: Show) -> None:
        self.show = show
        self.reloads = 0
        self.reload_error: str | None = None
        self.started_at = time.monotonic()
        self.agenda = Agenda()
        self.receiver = Receiver()
        self.inputs = Inputs(self.receiver, self.agenda, self.arm)
        self.rack = Rack(self.agenda)
        self.meters = Meters()
        self._chronicle = Chronicle(self.receiver)
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._ticker: asyncio.TimerHandle | None = None
        self._slow_tick_at = 0.0

    async def start(self) -> None:
        """Raises StartError. Call `stop` either way."""
        self.apply(self.show)
        lines = {name: unit.line for name, unit in self.rack.units.items()}
        give_up = time.monotonic() + OPEN_WAIT_S
        while time.monotonic() < give_up and not all(x.health.tried for x in lines.values()):
            await asyncio.sleep(0.005)
        if fatal := [
            f"output `{n}`: {x.health.fault}" for n, x in lines.items() if x.health.permanent
        ]:
            raise StartError("\n".join(fatal))
        self._tick()

    def apply(self, show: Show) -> None:
        """Put a show on. Raises StartError, and the old one then plays on untouched."""
        patch, now = show.patch, time.monotonic()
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
        self.rack.apply(patch, show.renderers, self.receiver.universes, now)
        self.show = show
        self.arm()
        for warning in show.warnings:
            log.warning(warning)

    async def stop(self) -> None:
        for timer in filter(None, (self._timer, self._ticker)):
            timer.cancel()
        self.inputs.close()
        self.rack.stop()
        lines = self.rack.retired
        now = time.monotonic()
        give_up = now + STOP_WAIT_S + 2 * max((line.health.frame_s for line in lines), default=0)
        healthy = [line for line in lines if not line.health.problem(now)]
        while time.monotonic() < give_up and any(line.running for line in healthy):
            await asyncio.sleep(0.005)

    def arm(self) -> None:
        """Set the one timer for the next deadline. Call this after anything that may add one."""
        deadline = self.agenda.next_deadline()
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
        self.agenda.run(now)
        self.arm()

    def _tick(self) -> None:
        self._ticker = self._loop.call_later(TICK_S, self._tick)
        now = time.monotonic()
        self.inputs.drain()
        self.receiver.tick(now)
        self.rack.tick(now)
        self.inputs.tick(now)
        self._chronicle.tick(self.inputs.inlets.values(), now)
        if now >= self._slow_tick_at:
            self._slow_tick_at = now + SLOW_TICK_S
            self.inputs.follow_interfaces()
            self._sample(now)
        self.arm()

    def _sample(self, now: float) -> None:
        self.receiver.settle()
        counts: dict[object, int] = {u.line: u.line.frames for u in self.rack.units.values()}
        counts |= {inlet: inlet.router.packets for inlet in self.inputs.inlets.values()}
        for universe in self.receiver.universes.values():
            for source in universe.sources.values():
                counts[source] = source.packets
        self.meters.sample(counts, now)
