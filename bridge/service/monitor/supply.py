"""Follows the Pi's supply and heat for the log, the page and the metrics."""

import math
from typing import Any

import structlog

from outputs.supply import HOT_C, LOW_SUPPLY, TOO_HOT, Reading, Sensors

REMEMBER_S = 600.0
"""A dip is over in a moment, and whoever saw the flicker opens the page later."""
COOL_C = HOT_C - 5

log = structlog.get_logger()


class SupplyWatch:
    def __init__(self) -> None:
        self._sensors, self._reading = Sensors(), Reading()
        self._dips, self._dipped_at = 0, -math.inf
        self._is_low = self._is_hot = False

    def sample(self, now: float) -> None:
        before, self._reading = self._reading, self._sensors.read()
        if self._reading.under_voltage:
            self._dips, self._dipped_at = self._dips + (not before.under_voltage), now
        is_low = now < self._dipped_at + REMEMBER_S
        is_hot = (self._reading.celsius or 0) >= (COOL_C if self._is_hot else HOT_C)
        for finding, was, is_now, over in (
            (LOW_SUPPLY, self._is_low, is_low, "the supply has held for ten minutes"),
            (TOO_HOT, self._is_hot, is_hot, "the Pi has cooled down"),
        ):
            if is_now and not was:
                log.warning(finding.text, fix=finding.fix)
            elif was and not is_now:
                log.info(over)
        self._is_low, self._is_hot = is_low, is_hot

    def status(self) -> dict[str, Any]:
        return {
            "under_voltage": self._reading.under_voltage,
            "dips": self._dips,
            "celsius": self._reading.celsius,
            "problems": [str(LOW_SUPPLY)] * self._is_low + [str(TOO_HOT)] * self._is_hot,
        }
