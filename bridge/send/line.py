"""One output's way to its strip: a draft passes its relay, its group and its port."""

import math
from dataclasses import replace
from typing import Any

from bridge.patch.plan import OutputPlan
from bridge.send.colour.renderer import Renderer
from bridge.send.ports.port import Port
from bridge.send.timing.pacer import Draft
from bridge.send.timing.relay import Power, Relay
from bridge.send.timing.timers import Timers
from bridge.send.timing.together import Together
from bridge.show.look import Look
from bridge.show.view import STEP_SHARE

DITHER_S = 1 / 400


class Line:
    def __init__(self, plan: OutputPlan, renderer: Renderer, port: Port, timers: Timers) -> None:
        self.plan, self.renderer, self.port = plan, renderer, port
        self.relay: Relay | None = None
        self.group: Together | None = None
        self.black = bytes(plan.driver.strip.size)
        self.look: Look | None = None
        self.offered = self.painted = 0
        """How many drafts there have been, and how many of them the wire took."""
        self.deadline = math.inf
        """When dither wants its next frame."""
        self._draft: Draft[bytes] | None = None
        self._dither_s = max(DITHER_S, STEP_SHARE / plan.top_fps) if plan.options.dither else None
        self._timers = timers

    def send(self, look: Look, now: float, painted: bytes | None = None) -> None:
        self.note(look, draft := Draft(self.renderer.render, look, moves=look.moves))
        if self._dither_s:
            self.deadline = now + self._dither_s
            self._timers.add(self)
        draft.painted = painted
        self._offer(draft, look.is_whole, now)

    def note(self, look: Look, draft: Draft[bytes]) -> None:
        self.offered += 1
        if self._draft and self._draft.painted:
            self.painted += 1
        self.look, self._draft = look, draft

    def send_again(self, now: float) -> None:
        """Send the same look again: to a new port, or for dither's next step."""
        if self.look:
            self.send(replace(self.look, is_whole=True), now)
        else:
            self._offer(Draft.of(self.black), True, now)

    def expire(self, now: float) -> None:
        """Only a painted frame tells whether dither has anything to do."""
        self.deadline = math.inf
        if self.renderer.quantiser.dithering or not (self._draft and self._draft.painted):
            self.send_again(now)

    def status(self, now: float) -> dict[str, Any]:
        plan, port, relay = self.plan, self.port, self.relay
        frame, problem = port.pacer.shown, port.health.problem(now)
        amps = plan.amps(self.renderer.load(frame) if frame else 0)
        if amps and relay and relay.state is Power.OFF:
            amps = 0
        return {
            "name": plan.name,
            "driver": plan.driver_name,
            "healthy": problem is None,
            "problem": problem,
            "failures": port.health.failures,
            "power": relay and relay.state,
            "frames": port.earlier_frames + port.frames,
            "partial_frames": port.pacer.partial_frames,
            "together": plan.options.together,
            "amps": amps and round(amps, 3),
            "max_amps": plan.options.max_amps,
            "limiter": round(self.renderer.quantiser.scale, 3),
        }

    def _offer(self, draft: Draft[bytes], is_whole: bool, now: float) -> None:
        if self.relay:
            draft = self.relay.watch(self.plan.name, self.black, draft, now)
        if self.group:
            self.group.offer(self.port, draft, is_whole, now)
        else:
            self.port.offer(draft, is_whole, now)
