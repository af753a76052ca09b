"""One output at work: it offers its stack's look to the wire whenever that may have changed."""

import math
from collections.abc import Callable
from functools import partial

from bridge.patch.plan import OutputPlan
from bridge.receive.merge.signal import Signals
from bridge.send.colour.quantise import Quantiser
from bridge.send.colour.renderer import Renderer
from bridge.send.timing.pacer import Draft
from bridge.send.timing.timers import Timers
from bridge.show.layers.loss import FADE_STEP_S
from bridge.show.layers.patterns import Override
from bridge.show.layers.playout import Playout
from bridge.show.layers.stack import Stack, State
from bridge.show.look import Slots

DITHER_S = 1 / 400
STEP_SHARE = 0.9
"""Of the wire's frame time, between the steps of a look that moves. Timers come late."""
SETTLE_S = 0.1
"""After a reload, how long a changed output waits for a whole frame before it shows less."""


class Output:
    __slots__ = (
        "_changes_at",
        "_dithers",
        "_draft",
        "_settled_at",
        "_step_s",
        "_timers",
        "deadline",
        "offer",
        "offered",
        "painted",
        "plan",
        "renderer",
        "stack",
    )

    def __init__(self, plan: OutputPlan, renderer: Renderer, stack: Stack, timers: Timers) -> None:
        self.plan = plan
        self.renderer = renderer
        self.stack = stack
        self.offer: Callable[[Draft[bytes], bool, float], None]
        """Is given each frame, whether it is whole, and the time. Set it before `start`."""
        self.deadline = math.inf
        self.offered = self.painted = 0
        """Drafts so far, and those of them that the wire took."""
        self._dithers = plan.options.dither
        self._draft: Draft[bytes] | None = None
        self._changes_at = math.inf
        self._settled_at = -math.inf
        self._timers = timers
        self._step_s = STEP_SHARE / plan.top_fps

    def start(self, now: float, *, strip_is_lit: bool) -> None:
        """A strip that shows a look keeps it until there is a better one."""
        stack, options = self.stack, self.plan.options
        if stack.hidden_by or not strip_is_lit:
            self.repaint(now)
            return
        self._settled_at = now + SETTLE_S
        if stack.playout.clips and stack.states() != {State.WAITING}:
            self.refresh(now)
        elif stack.states() != {State.WAITING}:
            self._repaint_at(self._settles_at())
        elif options.on_loss or options.on_exit == "black":
            lost_at = max(stack.signals[x].unheard.lost_at or now for x in self.plan.universes)
            self._repaint_at(lost_at + (options.on_loss.after if options.on_loss else 0))

    def stop(self) -> None:
        self._timers.discard(self)

    def show(self, levels: Slots, signals: Signals, whole: bool, now: float) -> None:
        self.stack.take_frame(levels, signals)
        self.refresh(now, whole)

    def carry_on(self, levels: Slots, signals: Signals, playout: Playout, now: float) -> None:
        """Another patch is on, in which this output is as it was."""
        has_changed = self.stack.take_playout(playout) or signals is not self.stack.signals
        self.stack.take_frame(levels, signals)
        if has_changed and self._draft:
            self.refresh(now)

    def refresh(self, now: float, whole: bool = True) -> None:
        """A layer beneath the blackout has changed."""
        if self.stack.override or self.stack.is_blacked_out:
            return
        if self._settled_at != -math.inf:
            if now < self._settles_at() and (not whole or State.WAITING in self.stack.states()):
                self._changes_at = self._settles_at()
                self._repaint_at(self._changes_at)
                return
            self._settled_at = -math.inf
        self.repaint(now, whole)

    def repaint(self, now: float, whole: bool = True) -> None:
        stack, self._changes_at = self.stack, math.inf
        self.offered += 1
        self.painted += self._draft is not None and self._draft.painted is not None
        if stack.override:
            self._draft = Draft(partial(self._paint, stack.override), now)
            if stack.override.moves:
                self._changes_at = now + max(FADE_STEP_S, self._step_s)
        elif stack.is_blacked_out:
            self._draft = Draft(Quantiser.black, self.renderer.quantiser)
        else:
            self._draft = Draft(self.renderer.render, stack.look(now))
            self._changes_at = stack.next_change(now)
        again = self._changes_at
        if self._dithers:
            again = min(again, now + max(DITHER_S, self._step_s))
        if again != self.deadline:
            self._repaint_at(again)
        self.offer(self._draft, whole, now)

    def expire(self, now: float) -> None:
        """Only a painted frame tells whether dither has anything to do."""
        is_painted = self._draft and self._draft.painted
        if is_painted and now < self._changes_at and not self.renderer.quantiser.dithering:
            self._repaint_at(self._changes_at)
        else:
            self.repaint(now)

    def _paint(self, override: Override, now: float) -> bytes:
        if override.channels is not None:
            return self.renderer.send_bare(override.channels)
        has_cold = self.renderer.has_cold
        return self.renderer.paint(*override.picture(self.plan.wires, now, has_cold=has_cold))

    def _settles_at(self) -> float:
        """A dimmer that has not been heard yet would black the strip out, so it gets longer."""
        dimmer = self.stack.dimmer
        if dimmer and not dimmer.presence.was_heard and State.WAITING in self.stack.states():
            return max(self._settled_at, dimmer.presence.lost_at or -math.inf)
        return self._settled_at

    def _repaint_at(self, when: float) -> None:
        self.deadline = when
        if when != math.inf:
            self._timers.add(self)
