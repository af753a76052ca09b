"""Our own start raises the core clock, and would hide that SPI's pulses stretch once it falls."""

import threading
import time
from collections.abc import Iterable

from bridge.patch.plan import OutputPlan
from outputs import board, governor

LOOK_S, MARGIN_S, LONGEST_S = 0.25, 1.0, 12.0
TOO_BUSY = (
    "the Pi stayed busy, which holds the core clock up; stop whatever else runs, and test again"
)


def follows_the_core_clock(plan: OutputPlan) -> bool:
    is_timed_spi = plan.driver_name == "spi" and bool(plan.chip and not plan.chip.clocked)
    return is_timed_spi and board.pi_generation() in (3, 4)


def rest(plans: Iterable[OutputPlan], stopped: threading.Event) -> bool:
    """Do nothing until the clock has fallen. Returns False if it is known not to have."""
    if not any(map(follows_the_core_clock, plans)):
        return True
    began = time.monotonic()
    while not (is_at_rest := governor.is_at_rest()) and not stopped.wait(LOOK_S):
        longest_s = governor.HOLD_S + MARGIN_S if is_at_rest is None else LONGEST_S
        if time.monotonic() > began + longest_s:
            return is_at_rest is None
    return True
