"""The time of day, for a show that goes by it. A small correction is spread out."""

import math
from collections.abc import Callable

STEP_S = 0.5
"""A larger correction is followed at once."""
SLEW = 0.05
"""While it makes a smaller one, the show runs this much faster or slower."""


class SteadyClock:
    def __init__(self, time_of_day: Callable[[], float]) -> None:
        self._time_of_day = time_of_day
        self._offset = self._error = self._since = 0.0

    def follow(self, now: float) -> None:
        offset, true_offset = self.at(now) - now, self._time_of_day() - now
        self._offset = (
            true_offset if abs(true_offset - offset) > STEP_S or not self._since else offset
        )
        self._error, self._since = true_offset - self._offset, now

    def at(self, now: float) -> float:
        made_up = min(abs(self._error), SLEW * max(0, now - self._since))
        return now + self._offset + math.copysign(made_up, self._error)
