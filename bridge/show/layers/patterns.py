"""Test patterns: a colour for each pixel on the wire, at a given time."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.show.look import Colours, WireLevels

_RED, _GREEN, _BLUE, _WHITE, _COLD = np.eye(5)
_BLACK = np.zeros(5)
_CYCLE_STEP_S = 1.5
_CHASE_ROUND_S = 5.0
_BLINK_S = 0.25


class Pattern(enum.StrEnum):
    COLOURS = "colours"
    RED = "red"
    GREEN = "green"
    BLUE = "blue"
    WHITE = "white"
    WARM = "warm"
    COLD = "cold"
    CHASE = "chase"
    COUNT = "count"
    IDENTIFY = "identify"
    BLACKOUT = "blackout"


FINDER = "finder"
"""Stands where a pattern's name would, while the finder has an output."""


WHAT_TO_SEE = {
    Pattern.COLOURS: "red, green, blue, white (warm, cold); anything else means a wrong `order`",
    Pattern.RED: "red; any other colour means a wrong `order`",
    Pattern.GREEN: "green; any other colour means a wrong `order`",
    Pattern.BLUE: "blue; any other colour means a wrong `order`",
    Pattern.WHITE: "white, from the white dies where there are any",
    Pattern.WARM: "warm white, or the only white",
    Pattern.COLD: "cold white, or the only white",
    Pattern.CHASE: "a light that runs from the first pixel on the wire to the last",
    Pattern.COUNT: "first pixel green, every 10th blue, every 100th white, last pixel red",
    Pattern.IDENTIFY: "as many white blinks as the strip's number in the patch, then a pause",
    Pattern.BLACKOUT: "nothing",
}
_SOLID: dict[str, NDArray[np.float64]] = {
    Pattern.RED: _RED,
    Pattern.GREEN: _GREEN,
    Pattern.BLUE: _BLUE,
    Pattern.WHITE: _WHITE + _COLD,
    Pattern.WARM: _WHITE,
    Pattern.COLD: _COLD,
}


@dataclass(frozen=True, slots=True, eq=False)
class Override:
    """A pattern that has taken an output from the console."""

    pattern: str
    since: float
    blinks: int = 1
    """How often `identify` blinks the output's first strip. Each further strip blinks once more."""
    channels: NDArray[np.float64] | None = None
    """For the finder: a level for each channel on the wire, in place of colours."""
    pixels: range | None = None
    """The one run that shows the pattern, while the rest of the output is dark."""

    @property
    def moves(self) -> bool:
        return self.pattern in (Pattern.COLOURS, Pattern.CHASE, Pattern.IDENTIFY)

    def picture(
        self, wires: Sequence[range], now: float, *, has_cold: bool = False
    ) -> Colours | WireLevels:
        """`wires` are the pixels of each strip."""
        if self.channels is not None:
            return WireLevels(self.channels)
        if not (run := self.pixels):
            return self._colours(wires, now, has_cold=has_cold)
        # A reload may have shortened the output.
        choices = np.zeros(max(run.stop, wires[-1].stop), np.intp)
        colours = self._colours([range(len(run))], now, has_cold=has_cold)
        choices[run.start : run.stop] = colours.choices + 1
        return Colours(np.vstack((_BLACK, colours.palette)), choices[: wires[-1].stop])

    def _colours(self, wires: Sequence[range], now: float, *, has_cold: bool) -> Colours:
        elapsed_s, pixels = now - self.since, sum(map(len, wires))
        choices: Indices = np.zeros(pixels, np.intp)
        strips = [choices[wire.start : wire.stop] for wire in wires]
        match self.pattern:
            case Pattern.COLOURS:
                palette = [np.eye(5)[int(elapsed_s / _CYCLE_STEP_S) % (5 if has_cold else 4)]]
            case Pattern.CHASE:
                speed = max(15, pixels / len(strips) / _CHASE_ROUND_S)
                shades, tail = _comet(pixels, speed)
                choices.put(int(elapsed_s * speed) % pixels + 1 - tail, tail)
                return Colours(shades, choices)
            case Pattern.COUNT:
                palette = [_WHITE / 8, _BLUE, _WHITE, _RED, _GREEN]
                _, blue, white, red, green = range(len(palette))
                for strip in strips:
                    strip[9::10], strip[99::100] = blue, white
                    strip[-1], strip[0] = red, green
            case Pattern.IDENTIFY:
                palette = [_BLACK, _WHITE / 2, _GREEN / 2, _BLUE / 2]
                black, white, green, blue = range(len(palette))
                step = int(elapsed_s / _BLINK_S) % (2 * (self.blinks + len(strips) - 1) + 4)
                for number, strip in enumerate(strips, self.blinks):
                    strip[:] = white if step < 2 * number and step % 2 == 0 else black
                    # Two dozen blinks are hard to count, so the first pixels give the number too.
                    if len(strips) > 1 and number < len(strip):
                        strip[:number], strip[4:number:5] = green, blue
            case solid:
                palette = [_SOLID[solid]]
        return Colours(np.array(palette), choices)


@lru_cache(64)
def _comet(pixels: int, speed: float) -> tuple[NDArray[np.float64], Indices]:
    """The chase's palette, which begins with black, and each pixel's shade from the head back."""
    behind = np.arange(min(pixels, int(speed / 4) + 1))
    return np.outer([0, *(1 - behind / (speed / 4))], _WHITE), behind + 1
