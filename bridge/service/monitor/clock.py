"""Whether the time of day is known to be right. Most Pis have no clock of their own."""

import ctypes
import math
import time
from pathlib import Path

import structlog

from outputs import board

LOOK_S = 5.0
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
RTC = "/sys/class/rtc/rtc0/since_epoch"
MOST_OFF_S = 60
TIME_ERROR = 5
TIMEX_BYTES = 256  # more than the struct has on any system

log = structlog.get_logger()


class ClockWatch:
    def __init__(self) -> None:
        self.is_known = False
        """It stays so when the network goes, since the clock then only drifts."""
        self._looked_at = -math.inf

    def look(self, now: float) -> None:
        if self.is_known or now < self._looked_at + LOOK_S:
            return
        is_first, self._looked_at = self._looked_at == -math.inf, now
        self.is_known = _is_set_from_the_network() or _agrees_with_a_fitted_clock()
        if is_first and not self.is_known:
            fix = "connect the network, or fit a real-time clock"
            log.warning(
                "the time is not known to be right; the schedule goes by it anyway", fix=fix
            )
        elif self.is_known and not is_first:
            log.info("the time is now known to be right")


def _is_set_from_the_network() -> bool:
    """With a struct of zeros, `adjtimex` changes nothing. chrony and ntpd leave no file."""
    state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES))
    return 0 <= state < TIME_ERROR or board.read_text(SYNCHRONISED) is not None


def _agrees_with_a_fitted_clock() -> bool:
    """A Pi 5 has one, which starts from 1970 unless it has a battery."""
    text = board.read_text(RTC) or ""
    return text.isdecimal() and int(text) > 1e9 and abs(int(text) - time.time()) < MOST_OFF_S
