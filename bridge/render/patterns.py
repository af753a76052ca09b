"""Test patterns: a colour for each pixel on the wire, at a given time."""

import enum
from dataclasses import dataclass

import numpy as np

from bridge.render.quantise import Light

_RED, _GREEN, _BLUE, _WHITE = np.eye(4)
_CYCLE_STEP_S = 1.5
_CHASE_ROUND_S = 5.0
_BLINK_S = 0.25


class Pattern(enum.StrEnum):
    COLOURS = "colours"
    RED = "red"
    GREEN = "green"
    BLUE = "blue"
    WHITE = "white"
    CHASE = "chase"
    COUNT = "count"
    IDENTIFY = "identify"
    BLACKOUT = "blackout"


WHAT_TO_SEE = {
    Pattern.COLOURS: "red, green, blue, white in turn; any other sequence means a wrong `order`",
    Pattern.RED: "red; any other colour means a wrong `order`",
    Pattern.GREEN: "green; any other colour means a wrong `order`",
    Pattern.BLUE: "blue; any other colour means a wrong `order`",
    Pattern.WHITE: "white, from the white die where there is one",
    Pattern.CHASE: "a light that runs from the first pixel on the wire to the last",
    Pattern.COUNT: "first pixel green, every 10th blue, every 100th white, last pixel red",
    Pattern.IDENTIFY: "as many white blinks as the output's place in the patch, then a pause",
    Pattern.BLACKOUT: "nothing",
}
_SOLID = {Pattern.RED: _RED, Pattern.GREEN: _GREEN, Pattern.BLUE: _BLUE, Pattern.WHITE: _WHITE}


@dataclass(frozen=True, slots=True)
class Override:
    """A pattern that has taken an output from the console."""

    pattern: Pattern
    since: float
    blinks: int = 1

    def colours(self, pixels: int, now: float) -> Light:
        elapsed = now - self.since
        colours = np.zeros((pixels, 4))
        match self.pattern:
            case Pattern.COLOURS:
                colours[:] = list(_SOLID.values())[int(elapsed / _CYCLE_STEP_S) % 4]
            case Pattern.CHASE:
                speed = max(15, pixels / _CHASE_ROUND_S)
                behind = (int(elapsed * speed) - np.arange(pixels)) % pixels
                colours[:, 3] = np.maximum(0, 1 - behind / max(1, speed / 4))
            case Pattern.COUNT:
                colours[:] = _WHITE / 8
                colours[9::10], colours[99::100] = _BLUE, _WHITE
                colours[-1], colours[0] = _RED, _GREEN
            case Pattern.IDENTIFY:
                step = int(elapsed / _BLINK_S) % (2 * self.blinks + 4)
                colours[:] = _WHITE / 2 * (step < 2 * self.blinks and step % 2 == 0)
            case solid:
                colours[:] = _SOLID.get(solid, 0)
        return colours
