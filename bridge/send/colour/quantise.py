"""The last step, and the only one that rounds: current limit, dither, and the chip's bit depth."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bridge.patch.plan import OutputPlan
from bridge.send.colour.gather import Places

Light = NDArray[np.float32]
"""Levels from 0 to 1. Single precision is good to a hundredth of a 16-bit step."""
StepT = TypeVar("StepT", bound=np.generic)

# In bit-reversed order, so that half a step alternates on every frame.
_THRESHOLDS = ((np.array([0, 4, 2, 6, 1, 5, 3, 7]) + 0.5) / 8).astype(np.float32)
_HALF = np.float32(0.5 + 2**-13)
"""Just over a half, so that a level half way between two steps always rounds up."""
_NEIGHBOUR_STEP = 5
"""Neighbours are this far apart in the thresholds, or a whole strip would pulse as one."""
_JUST_UNDER = np.float32(1 - 2**-20)
"""Scales a frame down by more than single precision can err, so that it stays within the limit."""


@dataclass(frozen=True, slots=True)
class Curves:
    """Dimmer, gamma, balance and brightness, folded into a table of 256 levels for each colour.

    The tables lie end to end. Colours with the same gain share a table.
    """

    exact: NDArray[np.float64]
    rounded: bytes
    brightest: float


@lru_cache(256)
def curves(gamma: float, gains: tuple[float, ...], dimmer: int) -> Curves:
    return _curves_of(_light(gamma, dimmer), gains)


@lru_cache(8)
def fine_curves(gamma: float, gains: tuple[float, ...], steps: int) -> Curves:
    """The same for levels from 0 to `steps`."""
    return _curves_of(fine_gamma_curve(gamma, steps).astype(np.float64), gains)


def _curves_of(light: NDArray[np.float64], gains: tuple[float, ...]) -> Curves:
    exact = (np.outer(gains, light) * 255).ravel()
    rounded = (exact + 0.5).astype(np.uint8).tobytes()
    return Curves(exact, rounded, float(exact.max()))


@lru_cache(256)
def gamma_curve(gamma: float, dimmer: int) -> NDArray[np.float32]:
    """The light of each level, from 0 to 1."""
    return _light(gamma, dimmer).astype(np.float32)


@lru_cache(8)
def fine_gamma_curve(gamma: float, steps: int) -> NDArray[np.float32]:
    """The same for levels from 0 to `steps`."""
    return (np.linspace(0, 1, steps + 1) ** gamma).astype(np.float32)


def _light(gamma: float, dimmer: int) -> NDArray[np.float64]:
    light: NDArray[np.float64] = (np.arange(256) / 255 * (dimmer / 255)) ** gamma
    return light


class Quantiser:
    def __init__(
        self, plan: OutputPlan, dies: int, pixel_starts: NDArray[np.intp] | None = None
    ) -> None:
        """`pixel_starts` has each pixel's first die, for a chip whose dies are in series."""
        self._pixel_starts = pixel_starts
        self.full: int = 2**plan.bits - 1
        self.dtype = np.dtype(f">u{plan.bits // 8}")
        self.scale = 1.0
        """The factor by which `max_amps` scaled the last frame down."""
        self.dithering = False
        """Whether the last frame had levels between steps, so that the next would differ."""
        self._dies = dies
        self.budget = math.inf
        """The most that all the steps of a frame may add up to."""
        if (limit := plan.options.max_amps) and plan.chip:
            spare_ma = limit * 1000 - plan.pixels * plan.chip.idle_ma
            self.budget = math.floor(spare_ma / plan.chip.channel_ma * self.full)
        self.most_unlimited = self.budget - dies / 2
        """A rounded frame that adds up to no more needs no limiting, however it was rounded."""
        self._thresholds: Light | None = None
        if plan.options.dither:
            self._thresholds = _THRESHOLDS[np.arange(dies + 8) * _NEIGHBOUR_STEP % 8]
        self._turn = 0

    def total(self, frame: bytes) -> int:
        """All the steps that draw current, added up."""
        fits_32_bits = self._dies * self.full < 2**32
        return int(
            self._drawing(np.frombuffer(frame, self.dtype)).sum(
                dtype="u4" if fits_32_bits else "u8"
            )
        )

    def quantise(self, steps: Light) -> bytes:
        """`steps` run from 0 to `full`, and may be changed."""
        total = float(self._drawing(steps).sum()) if self.budget != math.inf else 0
        self.scale = self.budget / total if total > self.budget else 1.0
        if self.scale < 1:
            steps *= np.float32(self.scale)
        frame = self._rounded_down(steps + self._next_thresholds(steps))
        if total + self._dies > self.budget and self.total(frame) > self.budget:
            return self._rounded_down(steps * _JUST_UNDER)
        return frame

    def look_up(self, curves: Curves, places: Places) -> bytes:
        """What `quantise` gives, for a frame of places in a table. The limit scales the table."""
        if self._dies * curves.brightest <= self.most_unlimited:
            self.scale = 1.0
            return places.look_up(curves.rounded)
        is_in_series = self._pixel_starts is not None
        if self.scale == 1:  # adding a frame up is quicker than counting its levels
            frame = places.look_up(curves.rounded)
            drawn = self.total(frame) if places.total is None or is_in_series else places.total
            if drawn <= self.most_unlimited:
                return frame
        if is_in_series:
            return self.quantise(curves.exact[places.as_array()].astype(np.float32))
        counts = places.count(len(curves.exact)).astype(float)
        total = float(counts.dot(curves.exact))
        self.scale = self.budget / total if total > self.budget else 1.0
        steps = curves.exact * self.scale
        table = (steps + 0.5).astype(np.uint8)
        if counts.dot(table) > self.budget:
            table = steps.astype(np.uint8)
        return places.look_up(table.tobytes())

    def look_up_pixels(self, rows: Light, choices: NDArray[np.intp]) -> bytes:
        """What `quantise` gives, for pixels that each show one row of steps.

        Rounding the rows, and not the pixels, saves four passes over the frame.
        """
        if self._thresholds is None and self.scale == 1:
            frame = (rows + _HALF).astype(self.dtype).take(choices, axis=0, mode="wrap").tobytes()
            if self.budget == math.inf or self.total(frame) <= self.most_unlimited:
                return frame
        return self.quantise(rows.take(choices, axis=0, mode="wrap").ravel())

    def _drawing(self, steps: NDArray[StepT]) -> NDArray[StepT]:
        if self._pixel_starts is None:
            return steps
        brightest: NDArray[StepT] = np.maximum.reduceat(steps, self._pixel_starts)
        return brightest

    def _rounded_down(self, steps: Light) -> bytes:
        return steps.astype(self.dtype).tobytes()

    def _next_thresholds(self, steps: Light) -> Light | np.float32:
        if self._thresholds is None:
            return _HALF
        # The first few dies nearly always tell whether any level lies between steps.
        self.dithering = _lies_between_steps(steps[:256]) or _lies_between_steps(steps)
        self._turn = (self._turn + _NEIGHBOUR_STEP) % 8  # each die gets its next threshold
        return self._thresholds[self._turn : self._turn + self._dies]


def _lies_between_steps(steps: Light) -> bool:
    return bool((np.abs(steps - np.rint(steps)) >= _THRESHOLDS[0]).any())
