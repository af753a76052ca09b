"""Judges whether the machine keeps up. Pure, and handed one sample a second."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bridge.service.monitor.costs import REMEDIES

ENOUGH = 0.9
"""Of the frames that an output could show. A healthy wire takes 97 %."""
BUSY = 0.6
"""Of one core. Below this, frames are lost to a slow device or a network that bunches them."""
BAD_SAMPLES, GOOD_SAMPLES = 2, 5
"""In a row, until it is said and unsaid. One bad second is a reload, or a hiccup."""


class Rate(NamedTuple):
    output: str
    fps: float
    wanted_fps: float
    """What is offered, as far as the wire could take it."""


class Pace:
    def __init__(self) -> None:
        self.is_behind = False
        self._shares: Mapping[str, float] = dict.fromkeys(REMEDIES, 0.0)
        self._worst: Rate | None = None
        self._contrary = 0

    def take(self, rates: Sequence[Rate], shares: Mapping[str, float], *, drops: bool) -> bool:
        """`drops` says that the kernel has dropped packets. Returns whether the verdict changed."""
        wanted = [rate for rate in rates if rate.wanted_fps]
        worst = min(wanted, key=lambda rate: rate.fps / rate.wanted_fps, default=None)
        # Counting whole frames for one second may miss one.
        is_short = worst is not None and (drops or worst.fps + 1 < ENOUGH * worst.wanted_fps)
        is_bad = is_short and sum(shares.values()) >= BUSY
        if is_bad or not self.is_behind:
            self._shares, self._worst = shares, worst
        self._contrary = self._contrary + 1 if is_bad != self.is_behind else 0
        if self._contrary < (GOOD_SAMPLES if self.is_behind else BAD_SAMPLES):
            return False
        self.is_behind, self._contrary = is_bad, 0
        return True

    def status(self) -> dict[str, Any]:
        worst, dearest = self._worst, max(self._shares, key=self._shares.__getitem__)
        return {
            "cannot_keep_up": self.is_behind,
            "output": worst and worst.output,
            "fps": worst and round(worst.fps, 1),
            "wanted_fps": worst and round(worst.wanted_fps, 1),
            "shares": {part: round(share, 3) for part, share in self._shares.items()},
            "costs_most": dearest,
            "fix": f"{REMEDIES[dearest]}; or use a faster Pi, or a second bridge",
        }
