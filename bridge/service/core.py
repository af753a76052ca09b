"""The three stages as one, handed the time. Tests run this on a fake clock."""

import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from bridge.patch.plan import OutputPlan
from bridge.receive.frame import Frame
from bridge.receive.receiver import Receiver
from bridge.receive.sources.source import Rules
from bridge.send.colour.renderer import Renderer
from bridge.send.sender import Sender
from bridge.send.timing.relay import Coil
from bridge.send.timing.timers import Timers
from bridge.service.gpio.lines import GpioCoil
from bridge.service.prepare import PreparedPatch
from bridge.service.reel import ThreadReel
from bridge.service.tape import Tape
from bridge.show.layers.patterns import Override, Pattern
from bridge.show.playback.deck import OpenReel, Why
from bridge.show.playback.player import Player
from bridge.show.show import Show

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
        open_reel: OpenReel = ThreadReel,
        open_coil: Callable[[int], Coil] = GpioCoil,
        time_of_day: Callable[[], float] = time.time,
    ) -> None:
        """Only the schedule and `by_clock` go by `time_of_day`, which may step."""
        self.started_at = self._ticked_at = now
        self.prepared: PreparedPatch
        self.is_stopping = False
        self.lent: str | None = None
        """The output that the finder has."""
        self._pattern_before: Override | None = None
        self._locating: set[Override | None] = set()
        self._lent_until = 0.0
        self._pressed_at: dict[int, float] = {}
        """By pin, the time of the last press that counted, for `hold_off`."""
        self.tapes: list[Tape] = []
        """One for each recording that is running."""

        self.timers = Timers()
        self.receiver = Receiver()
        self.player = Player(open_reel, time_of_day)
        self.show = Show(self.player)
        self.sender = Sender(self.timers, open_coil)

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
        self.player.apply(prepared.patch, self.receiver.frame(), now)
        self.prepared = prepared
        self._put_outputs_on(prepared, now, {})

    def press(self, gpio: int, now: float) -> None:
        for button in self.prepared.patch.playback.buttons:
            rests_until = self._pressed_at.get(gpio, -math.inf) + button.hold_off
            if button.gpio == gpio and now >= rests_until:
                self._pressed_at[gpio] = now
                until_next_row = button.until == "next_row"
                self.player.play(
                    button.play, now, Why.BUTTON, until_next_row=until_next_row, zone=button.zone
                )

    def lend(self, plan: OutputPlan, renderer: Renderer, override: Override, now: float) -> None:
        """Put a stand-in in the place of the output of its name. The addresses stay as they are."""
        if self.lent != plan.name:
            self.take_back(now)
            self._pattern_before = self.show.views[plan.name].stack.override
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
        pixels: range | None = None,
    ) -> None:
        """Start or end a test pattern. The finder's light counts as a pattern, and ends too."""
        self.show.override(names, pattern, now, keep_blackout=keep_blackout, pixels=pixels)
        if self.lent in names:
            self._pattern_before = self.show.views[self.lent or ""].stack.override
            self.take_back(now)

    @property
    def located(self) -> list[str]:
        """The outputs that still blink because a console has asked where this bridge is."""
        return [name for name, x in self.show.views.items() if x.stack.override in self._locating]

    def locate(self, now: float, *, is_on: bool) -> None:
        """Anybody can ask, so it leaves a blackout, and a pattern of the crew's, as they are."""
        views = self.show.views
        names = (
            [name for name, x in views.items() if not x.stack.hidden_by] if is_on else self.located
        )
        self.override(names, Pattern.IDENTIFY if is_on else None, now, keep_blackout=True)
        self._locating = {views[name].stack.override for name in (*names, *self.located)} - {None}

    def take_back(self, now: float) -> None:
        if name := self.lent:
            self.lent = None
            self._put_outputs_on(self.prepared, now, {name: self._pattern_before})

    def _put_outputs_on(
        self, prepared: PreparedPatch, now: float, overrides: Mapping[str, Override | None]
    ) -> None:
        if not self.is_stopping:
            changeover = self.sender.put_on(prepared.patch, prepared.renderers, overrides, now)
            frame = self.receiver.frame_for_every_output()
            self.show.put_on(prepared.patch, frame, changeover, overrides, now)
            self._record(frame, now)

    def advance(self, now: float, read_until: float) -> float:
        """Take the receiver's frame through the show and the sender, and say when to call again.

        Every packet that arrived before `read_until` has been routed, so a silence until then was
        the sender's and not a pause of our own.
        """
        receiver, show, sender = self.receiver, self.show, self.sender
        if receiver.deadline <= read_until:
            receiver.expire(read_until)

        frame = receiver.frame()
        looks = show.looks(frame, now)
        deadline = sender.send(looks, now)

        if self.tapes:
            self._record(frame, now)
        if sender.relays.by_pin or self.player.awaits_power:
            self._report_back(now)
        return min(deadline, receiver.deadline, show.deadline)

    def tick(self, now: float) -> None:
        """Call `advance` after this."""
        if now - self._ticked_at > STANDSTILL_S:
            self.receiver.excuse_silence(now)
        self._ticked_at = now
        self.receiver.tick(now)
        if now >= self._lent_until:
            self.take_back(now)
        self.player.follow_the_schedule(now)
        self.sender.tick(now)

    def stop_outputs(self, now: float) -> None:
        """From here on, nothing starts an output or closes a relay."""
        self.is_stopping = True
        self.player.stop()
        self.sender.stop([name for name, x in self.show.views.items() if x.stack.hidden_by], now)

    def _record(self, frame: Frame, now: float) -> None:
        for tape in self.tapes:
            tape.add(self.prepared.patch, frame, self.player.playout, now)

    def _report_back(self, now: float) -> None:
        """Tell the player about the supplies, since a clip's opening waits for their power."""
        self.player.follow_the_supplies(now, is_warming=self.sender.relays.is_warming)
        if self.player.is_unseen and self.sender.shows_light():
            self.player.note_light(now)
