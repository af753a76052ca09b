"""Measures SPI's true clock, so that a stretched frame is never sent twice, and seldom once.

A transfer that leaves the line at rest takes a time that tells the clock. Being held up only ever
makes it longer, so one quick transfer proves the clock, and only many alike disprove it.
"""

import time
from collections.abc import Callable

from outputs.chips import Chip
from outputs.contract import OutputError
from outputs.drivers.spi.coding import DMA_FROM_BYTES
from outputs.wire import Pulses, margin

TOLERANCE = 1.06
"""Healthy divisors differ by up to 3 %. The least that a core clock falls by is 10 %."""
PROBE_BYTES = 2048
MOST_OVERHEAD_S = 0.0002
"""Of the call and the interrupt, on a machine that is not busy."""
MOST_PROBES, ALIKE_PROBES, ALIKE = 24, 4, 1.03
AGAIN_S = 1.0
PROBATION = 20
"""Good measurements after a bad one. A free core clock is right whenever the Pi is busy."""


class StretchError(OutputError):
    def __init__(self, pulses: Pulses, fix: str) -> None:
        super().__init__(
            f"the SPI clock has been measured as wrong: a zero would last {pulses.t0h:.0f} ns "
            f"and a one {pulses.t1h:.0f} ns, which the chip misreads, "
            f"so nothing is sent; {fix}"
        )
        self.pulses = pulses


class ClockGuard:
    def __init__(self, chip: Chip, clock: Callable[[], float] = time.monotonic) -> None:
        self.stretch = 1.0
        """The true length of a byte over the intended, as last measured."""
        self.frames = 0
        self._chip, self._clock = chip, clock
        self._proved_at = -AGAIN_S
        self._probation = 0
        self._error: StretchError | None = None

    def aim(
        self, send: Callable[[bytes], object], pulses: Pulses, byte_s: float, gaps: float, fix: str
    ) -> None:
        """`gaps` is how much longer than its bits a healthy transfer may be on this bus."""
        self._send, self._pulses, self._byte_s, self._gaps = send, pulses, byte_s, gaps
        self._fix = fix

    def admit(self) -> None:
        """Before the first frame. Raises StretchError."""
        self.check()
        if self._error and self._probation:
            self._probation -= 1
            raise self._error

    def send(self, transfer: bytes, *, is_repeat: bool) -> None:
        """Every frame is a measurement too. Raises StretchError.

        Probes take the wire's idle time: before a repeat, which nobody waits for, or after a frame.
        """
        may_probe = not self._chip.inverted and self._clock() >= self._proved_at + AGAIN_S / 2
        if is_repeat and may_probe:
            self.check()
        self.frames += 1
        excess = self._time(transfer) / (len(transfer) * self._byte_s * self._gaps)
        is_far_off = (excess - 1.25) * len(transfer) * self._byte_s > MOST_OVERHEAD_S
        if excess <= TOLERANCE:
            self._proved_at = self._clock()
        elif is_far_off or (may_probe and self._clock() >= self._proved_at + AGAIN_S):
            self.check()

    def check(self, least_probes: int = 1) -> None:
        """Raises StretchError."""
        rest = b"\xff" if self._chip.inverted else b"\0"
        long_s = PROBE_BYTES * self._byte_s
        longs: list[float] = []
        shorts: list[float] = []
        while len(longs) < MOST_PROBES:
            longs.append(self._time(rest * PROBE_BYTES))
            if len(longs) >= least_probes and min(longs) <= TOLERANCE * self._gaps * long_s:
                break
            shorts.append(self._time(rest * DMA_FROM_BYTES))
        # The short ones show what a transfer costs apart from its bits.
        overhead_s = max(0, min(shorts, default=0) - DMA_FROM_BYTES * min(longs) / PROBE_BYTES)
        if len(longs) < MOST_PROBES:  # so few may all have been held up
            overhead_s = min(overhead_s, MOST_OVERHEAD_S / 2)
        self.stretch = (min(longs) - overhead_s) / long_s
        is_sure = sum(each <= ALIKE * min(longs) for each in longs) >= ALIKE_PROBES
        is_slow = self.stretch > TOLERANCE * self._gaps and (is_sure or self.stretch > 1.4)
        pulses = self._pulses.stretched(self.stretch)
        if (is_slow or min(longs) < long_s / TOLERANCE) and self._is_misread(pulses):
            self._error, self._probation = StretchError(pulses, self._fix), PROBATION
            raise self._error
        self._proved_at = self._clock()

    def _is_misread(self, pulses: Pulses) -> bool:
        chip = self._chip
        return min(margin(pulses.t0h, chip.t0h_ns), margin(pulses.t1h, chip.t1h_ns)) < 0

    def _time(self, transfer: bytes) -> float:
        began = self._clock()
        self._send(transfer)
        return self._clock() - began
