"""Measures SPI's true clock, so that a stretched frame is never sent twice, and seldom once.

A transfer that leaves the line at rest takes a time that tells the clock. Being held up only ever
makes it longer, so one quick transfer proves the clock, and only many alike disprove it.
"""

import math
import time
from collections.abc import Callable

from outputs.chips import Chip
from outputs.contract import OutputError
from outputs.wire import Pulses, margin

TOLERANCE = 1.06
"""Healthy divisors differ by up to 3 %. The least that a core clock falls by is 10 %."""
PROBE_BYTES, LONG_PROBE_BYTES = 2048, 12_288
QUICK_PROBES = 3
"""Short ones that are tried before any long one. On a healthy Pi the first is enough."""
MOST_OVERHEAD_S = 0.0002
"""Of the call and the interrupt, on a machine that is not busy."""
MOST_DELAY_S = 0.002
"""The most that a busy machine is believed to add to every single transfer."""
MOST_PROBES, ALIKE_PROBES, ALIKE = 12, 4, 1.03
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
        self,
        send: Callable[[bytes], object],
        most_bytes: int,
        pulses: Pulses,
        byte_s: float,
        gaps: float,
        fix: str,
    ) -> None:
        """`gaps` is how much longer than its bits a healthy transfer may be on this bus."""
        self._send, self._pulses, self._byte_s, self._gaps = send, pulses, byte_s, gaps
        self._fix, self._long_bytes = fix, min(most_bytes, LONG_PROBE_BYTES)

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

    def check(self, least_probes: int = 0) -> None:
        """Raises StretchError."""
        limit = TOLERANCE * self._gaps
        short_s, long_s = PROBE_BYTES * self._byte_s, self._long_bytes * self._byte_s
        shorts: list[float] = []
        longs: list[float] = []
        while len(longs) < MOST_PROBES:
            shorts.append(self._probe(PROBE_BYTES))
            if least_probes or len(shorts) > QUICK_PROBES:
                longs.append(self._probe(self._long_bytes))
            quickest = min(min(shorts) / short_s, min(longs, default=math.inf) / long_s)
            is_right = 1 / TOLERANCE <= quickest <= limit
            is_readable = not self._is_misread(self._pulses.stretched(quickest))
            if len(longs) >= least_probes and (is_right or is_readable):
                break
        self.stretch = quickest
        if longs and long_s > short_s:
            # A busy machine adds the same to every transfer. The two lengths show how much.
            slope = (min(longs) - min(shorts)) / (long_s - short_s)
            self.stretch = min(quickest, max(slope, (min(longs) - MOST_DELAY_S) / long_s))
        is_sure = sum(each <= ALIKE * min(longs) for each in longs) >= ALIKE_PROBES
        is_slow = self.stretch > limit and (is_sure or self.stretch > 1.4)
        pulses = self._pulses.stretched(self.stretch)
        if (is_slow or quickest < 1 / TOLERANCE) and self._is_misread(pulses):
            self._error, self._probation = StretchError(pulses, self._fix), PROBATION
            raise self._error
        self._proved_at = self._clock()

    def _probe(self, size: int) -> float:
        return self._time((b"\xff" if self._chip.inverted else b"\0") * size)

    def _is_misread(self, pulses: Pulses) -> bool:
        chip = self._chip
        return min(margin(pulses.t0h, chip.t0h_ns), margin(pulses.t1h, chip.t1h_ns)) < 0

    def _time(self, transfer: bytes) -> float:
        began = self._clock()
        self._send(transfer)
        return self._clock() - began
