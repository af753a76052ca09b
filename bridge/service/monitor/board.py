"""Follows the Pi's supply, its heat and its clock, for the log, the page and the metrics."""

import ctypes
import math
import time
from pathlib import Path
from typing import Any

import structlog

from outputs import Finding
from outputs.board import read_text
from outputs.supply import HOT_C, LOW_SUPPLY, TOO_HOT, Reading, Sensors

REMEMBER_S = 600.0
"""A dip in the supply is shown for this long, since whoever saw the flicker looks only later."""
COOL_C = HOT_C - 5
ALL_CLEAR = (
    (LOW_SUPPLY, "the supply has held for ten minutes"),
    (TOO_HOT, "the Pi has cooled down"),
)

LOOK_S = 5.0
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
RTC = "/sys/class/rtc/rtc0/since_epoch"
MOST_OFF_S = 60
TIME_ERROR = 5  # what `adjtimex` returns while the clock is not synchronised
TIMEX_BYTES = 256  # more than the struct has on any system

log = structlog.get_logger()


class SupplyWatch:
    def __init__(self) -> None:
        self._sensors, self._reading = Sensors(), Reading()
        self._dips, self._dipped_at = 0, -math.inf
        self._problems: list[Finding] = []

    def sample(self, now: float) -> None:
        before, self._reading = self._reading, self._sensors.read()
        if self._reading.under_voltage:
            self._dipped_at = now
            if not before.under_voltage:
                self._dips += 1
        problems = [LOW_SUPPLY] if now < self._dipped_at + REMEMBER_S else []
        if (self._reading.celsius or 0) >= (COOL_C if TOO_HOT in self._problems else HOT_C):
            problems.append(TOO_HOT)
        for finding, all_clear in ALL_CLEAR:
            if finding in problems and finding not in self._problems:
                log.warning(finding.text, fix=finding.fix)
            elif finding in self._problems and finding not in problems:
                log.info(all_clear)
        self._problems = problems

    def status(self) -> dict[str, Any]:
        return {
            "under_voltage": self._reading.under_voltage,
            "dips": self._dips,
            "celsius": self._reading.celsius,
            "problems": [str(finding) for finding in self._problems],
        }


class ClockWatch:
    """Whether the time of day is known to be right. Most Pis have no clock of their own."""

    def __init__(self) -> None:
        self.is_known = False
        """It stays true when the network goes, since the clock then only drifts."""
        self._looked_at = -math.inf

    def look(self, now: float) -> None:
        if self.is_known or now < self._looked_at + LOOK_S:
            return
        is_first = self._looked_at == -math.inf
        self._looked_at = now
        self.is_known = _is_set_from_the_network() or _agrees_with_a_fitted_clock()
        if is_first and not self.is_known:
            text = "the time is not known to be right; the show goes by it anyway"
            log.warning(text, fix="connect the network, or fit a real-time clock")
        elif self.is_known and not is_first:
            log.info("the time is now known to be right")


def _is_set_from_the_network() -> bool:
    """chrony and ntpd leave no file, so ask `adjtimex`. A struct of zeros makes it only read."""
    state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES))
    return 0 <= state < TIME_ERROR or read_text(SYNCHRONISED) is not None


def _agrees_with_a_fitted_clock() -> bool:
    """A Pi 5 has a real-time clock, but it starts from 1970 unless it has a battery."""
    text = read_text(RTC) or ""
    return text.isdecimal() and int(text) > 1e9 and abs(int(text) - time.time()) < MOST_OFF_S
