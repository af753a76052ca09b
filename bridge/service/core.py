"""Receiver, player, outputs and timers as one, handed the time. Tests run this on a fake clock."""

import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from bridge.patch.clips import Clip
from bridge.patch.plan import OutputPlan
from bridge.receive.receiver import Receiver
from bridge.receive.sources.source import Rules
from bridge.send.colour.renderer import Renderer
from bridge.send.outputs import Outputs
from bridge.send.timing.relay import Coil
from bridge.send.timing.timers import Timers
from bridge.service.gpio.coil import GpioCoil
from bridge.service.prepare import PreparedPatch
from bridge.service.reel import ThreadReel
from bridge.show.layers.patterns import Override, Pattern
from bridge.show.playback.deck import Reel, Why
from bridge.show.playback.player import Player

TICK_S = 0.1
"""How often timeouts of seconds are looked at. Frames never wait for it."""
STANDSTILL_S = 1.0
"""A tick that is this late shows that we were stopped, and did not hear all that was sent."""
LEND_S = 900.0
"""How long the finder keeps an output without an answer, since a phone may just go away."""


class Core:
    def __init__(
        self,
        now: float,
        open_reel: Callable[[Clip], Reel] = ThreadReel,
        open_coil: Callable[[int], Coil] = GpioCoil,
        time_of_day: Callable[[], float] = time.time,
    ) -> None:
        """Only the schedule goes by `time_of_day`, which may step."""
        self.started_at = self._ticked_at = now
        self.prepared: PreparedPatch
        self.lent: str | None = None
        """The output that the finder has."""
        self._pattern_before: Override | None = None
        self._lent_until = 0.0
        self._pressed_at: dict[int, float] = {}
        """By pin, the last press that counted."""
        self.timers = Timers()
        self.receiver = Receiver()
        self.player = Player(self.receiver.merger, open_reel, time_of_day)
        self.outputs = Outputs(self.timers, open_coil)
        self.player.strips_are_lit = self.outputs.shows_light

    def apply(self, prepared: PreparedPatch, now: float) -> None:
        inputs, sacn = prepared.patch.inputs, prepared.patch.inputs.sacn
        rules = Rules(
            ltp=inputs.merge == "ltp",
            max_sources=inputs.max_sources,
            freeze_on_sync_loss=bool(sacn and sacn.on_sync_loss == "freeze"),
            priority_wait_s=sacn.priority_wait if sacn else 0,
            listen_until=self.started_at + inputs.startup_wait,
        )
        self.take_back(now)
        self.receiver.patch(prepared.patch, rules, now)
        self.player.apply(prepared.patch, now)
        self.prepared = prepared
        self._put_outputs_on(prepared, now, {})

    def press(self, gpio: int, now: float) -> None:
        for button in self.prepared.patch.playback.buttons:
            rests_until = self._pressed_at.get(gpio, -math.inf) + button.hold_off
            if button.gpio == gpio and now >= rests_until:
                self._pressed_at[gpio] = now
                until_next_row = button.until == "next_row"
                self.player.play(button.play, now, Why.BUTTON, until_next_row=until_next_row)

    def lend(self, plan: OutputPlan, renderer: Renderer, override: Override, now: float) -> None:
        """Put a stand-in in the place of the output of its name. The addresses stay as they are."""
        if self.lent != plan.name:
            self.take_back(now)
            self._pattern_before = self.outputs.by_name[plan.name].stack.override
        patch, self.lent, self._lent_until = self.prepared.patch, plan.name, now + LEND_S
        outputs = tuple(plan if each.name == plan.name else each for each in patch.outputs)
        renderers = self.prepared.renderers | {plan.name: renderer}
        lent = replace(self.prepared, patch=replace(patch, outputs=outputs), renderers=renderers)
        self._put_outputs_on(lent, now, {plan.name: override})

    def override(
        self,
        names: Collection[str],
        pattern: Pattern | None,
        now: float,
        *,
        keep_blackout: bool = False,
    ) -> None:
        """As `Outputs.override`. The finder's light counts as a test pattern, and ends too."""
        self.outputs.override(names, pattern, now, keep_blackout=keep_blackout)
        if self.lent in names:
            self._pattern_before = self.outputs.by_name[self.lent or ""].stack.override
            self.take_back(now)

    def take_back(self, now: float) -> None:
        if name := self.lent:
            self.lent = None
            self._put_outputs_on(self.prepared, now, {name: self._pattern_before})

    def _put_outputs_on(
        self, prepared: PreparedPatch, now: float, overrides: Mapping[str, Override | None]
    ) -> None:
        frames = self.receiver.every_output()
        self.outputs.apply(
            prepared.patch, prepared.renderers, frames, self.player.playout, now, overrides
        )

    def advance(self, now: float, read_until: float) -> float:
        """Do all that is due, and say when to call again.

        Every packet that arrived before `read_until` has been routed, so a silence until then was
        the sender's and not a pause of our own.
        """
        if self.receiver.deadline <= read_until:
            self.receiver.expire(read_until)
        receiver = self.receiver
        self.player.advance(now, is_settled=receiver.is_settled, has_frames=receiver.has_frames)
        # A recording has the clips too, so each of their frames is one for it.
        records_clip = self.receiver.taps and self.player.playout is not self.outputs.playout
        frames = self.receiver.every_output() if records_clip else self.receiver.frames()
        self.outputs.show(frames, self.player.playout, now)
        deadline = self.timers.run(now)
        self.player.follow_the_supplies(now, is_warming=self.outputs.relays.is_warming)
        return min(deadline, self.receiver.deadline, self.player.deadline)

    def tick(self, now: float) -> None:
        """Call `advance` after this."""
        if now - self._ticked_at > STANDSTILL_S:
            self.receiver.excuse_silence(now)
        self._ticked_at = now
        self.receiver.tick(now)
        if now >= self._lent_until:
            self.take_back(now)
        self.player.tick(now)
        self.outputs.tick(now)
