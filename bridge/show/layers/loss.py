"""An output's `on_loss`: how far each of its universes has gone toward the colour."""

import math

from bridge.patch.model import LossSection
from bridge.patch.plan import OutputPlan
from bridge.receive.merge.signal import Signals

ONE_LOSS_S = 0.05
"""A desk ends its universes one by one. Those that are lost within this time went together."""
FADE_STEP_S = 1 / 50


class Loss:
    def __init__(self, plan: OutputPlan, section: LossSection) -> None:
        self.section = section
        self._slot_map = plan.slot_map
        self._lost_at: dict[int, float] = {}
        """By the universe's index in the output."""
        self._finished: tuple[float, ...] | None = None

    def follow(self, signals: Signals) -> None:
        self._finished, self._lost_at = None, {}
        for number in self._slot_map.pixel_universes:
            if (lost_at := signals[number].pixels.lost_at) is not None:
                self._lost_at[self._slot_map.index_of[number]] = lost_at

    def fades(self, now: float) -> tuple[float, ...] | None:
        """None if none has begun."""
        if self._finished or not self._lost_at:
            return self._finished
        fades = [0.0] * len(self._slot_map.universes)
        for index, lost_at in self._lost_at.items():
            fades[index] = self._fade(lost_at, now)
        if fades.count(1) == len(self._lost_at):
            self._finished = tuple(fades)
        return tuple(fades) if any(fades) else None

    def next_step(self, now: float) -> float:
        losses = () if self._finished else set(self._lost_at.values())
        starts = [self._starts_at(lost_at) for lost_at in losses if self._fade(lost_at, now) < 1]
        return min((at if at > now else now + FADE_STEP_S for at in starts), default=math.inf)

    def _starts_at(self, lost_at: float) -> float:
        return lost_at + max(self.section.after, ONE_LOSS_S)

    def _fade(self, lost_at: float, now: float) -> float:
        if now < self._starts_at(lost_at):
            return 0.0
        fade_s = self.section.fade
        return min(1.0, max(0.0, now - lost_at - self.section.after) / fade_s) if fade_s else 1.0
