"""Measures SPI's true clock, so that a stretched frame is never sent twice, and seldom once.

A probe is a transfer that leaves the line at rest, and its duration tells the clock. A busy Pi
only lengthens probes, so one quick probe proves the clock, and it takes many slow ones to fail it.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from outputs.chips import Chip
from outputs.contract import OutputError
from outputs.wire import Pulses, margin

TOLERANCE = 1.06
"""Healthy divisors differ by up to 3 %. The least that a core clock falls by is 10 %."""
PROBE_BYTES, LONG_PROBE_BYTES = 2048, 12_288
QUICK_PROBES = 3
"""So many short probes are tried before a long probe. On a healthy Pi the first is enough."""
MOST_OVERHEAD_S = 0.0002
"""The most that the system call and the interrupt add to a transfer, on an idle machine."""
MOST_DELAY_S = 0.002
"""The most that a busy machine is believed to add to every single transfer."""
NO_DELAY_S = 0.01
"""No load makes the quickest of a dozen transfers this much too long."""
ALIKE_PROBES, ALIKE = 4, 1.03
ENOUGH_PROBES, MOST_PROBES = 12, 60
"""How many long probes it takes to call a clock slow: on a quiet machine, and on a busy one."""
SUSPECT_STRETCH, CERTAIN_STRETCH = 1.25, 1.4
"""A frame this slow is followed by probes at once. Probes this slow count even if they scatter."""
AGAIN_S = 1.0
WARY_S = 15.0
"""For this long, probe before every frame: our own start keeps a free core clock fast at first."""
PROBATION = 20
"""After a bad measurement it takes so many good ones, since a free clock is right on a busy Pi."""


class StretchError(OutputError):
    def __init__(self, pulses: Pulses, fix: str) -> None:
        super().__init__(
            f"the SPI clock has been measured as wrong: a zero would last {pulses.t0h:.0f} ns "
            f"and a one {pulses.t1h:.0f} ns, which the chip misreads, "
            f"so nothing is sent; {fix}"
        )
        self.pulses = pulses


@dataclass
class _Probes:
    """The times of transfers of two lengths, and what each would take at the intended clock."""

    short_s: float
    long_s: float
    shorts: list[float] = field(default_factory=list)
    longs: list[float] = field(default_factory=list)

    @property
    def quickest(self) -> float:
        """The stretch of the quickest probe. The true stretch can be no greater."""
        return min(min(self.shorts) / self.short_s, min(self.longs, default=math.inf) / self.long_s)

    @property
    def stretch(self) -> float:
        """A busy machine adds the same to every transfer. The two lengths show how much."""
        if not self.longs or self.long_s <= self.short_s:
            return self.quickest
        slope = (min(self.longs) - min(self.shorts)) / (self.long_s - self.short_s)
        least = max(1, (min(self.longs) - MOST_DELAY_S) / self.long_s)
        return min(self.quickest, max(slope, least))

    @property
    def latest(self) -> float:
        """The stretch of the last probe. Load can only make it too great."""
        return self.longs[-1] / self.long_s

    @property
    def are_conclusive(self) -> bool:
        """Whether to stop probing. If times scatter, the long probes may just have been unlucky."""
        if len(self.longs) < ENOUGH_PROBES:
            return False
        is_quiet = all(2 * _alike(times) > len(times) for times in (self.shorts, self.longs))
        return is_quiet or min(self.longs) > self.long_s + NO_DELAY_S


def _alike(times: list[float]) -> int:
    """How many of the times are about as short as the shortest."""
    most = ALIKE * min(times)
    return sum(each <= most for each in times)


class ClockGuard:
    def __init__(self, chip: Chip, clock: Callable[[], float] = time.monotonic) -> None:
        self.stretch = 1.0
        """The true length of a byte over the intended, as last measured."""
        self.frames = 0
        self._chip = chip
        self._clock = clock
        self._proved_at = -AGAIN_S
        self._probation = 0
        self._wary_until = -math.inf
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
        self._send = send
        self._pulses = pulses
        self._byte_s = byte_s
        self._gaps = gaps
        self._fix = fix
        self._long_bytes = min(most_bytes, LONG_PROBE_BYTES)

    def doubt_the_clock(self) -> None:
        """For a clock that is not known to be fixed: probe before every frame for a while."""
        self._wary_until = self._clock() + WARY_S

    def admit(self) -> None:
        """Checks the clock before the first frame. Raises StretchError."""
        self.check()
        if self._error and self._probation:
            self._probation -= 1
            raise self._error

    def send(self, transfer: bytes, *, is_repeat: bool) -> None:
        """Sends a frame, and times it to measure the clock. Raises StretchError.

        Probes take the wire's idle time: before a repeat, which nobody waits for, or after a frame.
        """
        may_probe = not self._chip.inverted and self._clock() >= self._proved_at + AGAIN_S / 2
        is_wary = not self._chip.inverted and self._clock() < self._wary_until
        if is_wary or (is_repeat and may_probe):
            self.check()
        self.frames += 1
        excess = self._time(transfer) / (len(transfer) * self._byte_s * self._gaps)
        is_far_off = (excess - SUSPECT_STRETCH) * len(transfer) * self._byte_s > MOST_OVERHEAD_S
        if excess <= TOLERANCE:
            self._proved_at = self._clock()
        elif is_far_off or (may_probe and self._clock() >= self._proved_at + AGAIN_S):
            self.check()

    def check(self, least_probes: int = 0) -> None:
        """Raises StretchError."""
        probes = self._take_probes(least_probes)
        self.stretch = probes.stretch
        is_sure = bool(probes.longs) and _alike(probes.longs) >= ALIKE_PROBES
        is_sure = is_sure or self.stretch > CERTAIN_STRETCH
        is_slow = is_sure and self.stretch > TOLERANCE * self._gaps
        is_fast = probes.quickest < 1 / TOLERANCE
        pulses = self._pulses.stretched(self.stretch)
        if (is_slow or is_fast) and self._is_misread(pulses):
            # The clock may have fallen while we probed, and too small a correction shows white.
            self.stretch = probes.latest
            self._error = StretchError(pulses, self._fix)
            self._probation = PROBATION
            raise self._error
        self._proved_at = self._clock()

    def _take_probes(self, least: int) -> _Probes:
        probes = _Probes(PROBE_BYTES * self._byte_s, self._long_bytes * self._byte_s)
        while len(probes.longs) < MOST_PROBES and not probes.are_conclusive:
            probes.shorts.append(self._probe(PROBE_BYTES))
            if least or len(probes.shorts) > QUICK_PROBES:
                probes.longs.append(self._probe(self._long_bytes))
            knows_the_delay = len(probes.longs) >= ALIKE_PROBES
            stretch = probes.stretch if knows_the_delay else probes.quickest
            is_good = self._will_do(probes.quickest) or self._will_do(stretch)
            if is_good and len(probes.longs) >= least:
                break
        return probes

    def _will_do(self, stretch: float) -> bool:
        is_right = 1 / TOLERANCE <= stretch <= TOLERANCE * self._gaps
        return is_right or not self._is_misread(self._pulses.stretched(stretch))

    def _probe(self, size: int) -> float:
        return self._time((b"\xff" if self._chip.inverted else b"\0") * size)

    def _is_misread(self, pulses: Pulses) -> bool:
        chip = self._chip
        return min(margin(pulses.t0h, chip.t0h_ns), margin(pulses.t1h, chip.t1h_ns)) < 0

    def _time(self, transfer: bytes) -> float:
        began = self._clock()
        self._send(transfer)
        return self._clock() - began
