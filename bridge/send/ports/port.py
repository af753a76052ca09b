"""What carries one output's frames to its driver, and keeps the driver's faults to itself."""

import errno
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

from bridge.send.timing.pacer import Draft, Pacer
from outputs import Driver, OutputError, SetupError, Severity
from outputs.chips import REPEAT_S

STALL_S = 2.0
MOST_CAUSES = 5
"""The most causes that are logged for one outage. A driver may word its fault anew each time."""
STEADY_S = 4.0
"""How long an output must work before it counts as back. An absent host takes 3 s to show."""
RETRY_S = 0.5


@dataclass(slots=True)
class Health:
    """Whether an output works. Its thread writes the facts, and the loop judges them."""

    frame_s: float
    tried: bool = False
    """The first attempt to open the device is over."""
    fault: str | None = None
    permanent: bool = False
    is_locked_out: bool = False
    """systemd's sandbox denies us the device, although its file's permissions allow it."""
    failures: int = 0
    busy_since: float | None = None
    _reported: set[str] = field(default_factory=set)
    _bad_at: float = 0.0

    def fail(self, fault: str, *, permanent: bool) -> None:
        self.fault, self.permanent = fault, permanent
        self.failures += 1
        self.busy_since, self.tried = None, True

    def count_on_from(self, old: "Health") -> None:
        """Carry on from the port before, or an outage would be logged at each click of a relay."""
        self.failures += old.failures
        self._reported, self._bad_at = old._reported, old._bad_at

    def problem(self, now: float) -> str | None:
        since = self.busy_since
        if not self.fault and since is not None and now > since + self.frame_s + STALL_S:
            return "the device has stopped answering; unplug it and plug it in again"
        return self.fault

    def news(self, now: float) -> tuple[str | None, bool]:
        """A problem that has not been logged yet, and whether a logged outage is over."""
        if problem := self.problem(now):
            self._bad_at = now
            fresh = problem not in self._reported and len(self._reported) < MOST_CAUSES
            if fresh:
                self._reported.add(problem)
            return (problem if fresh else None), False
        recovered = bool(self._reported) and now >= self._bad_at + STEADY_S
        if recovered:
            self._reported.clear()
        return None, recovered


class Port(ABC):
    is_scanned: ClassVar[bool] = False
    """The wire takes frames at fixed times, as a display does, and not when they come."""

    def __init__(self, driver: Driver[Any], after: Sequence["Port"]) -> None:
        """`after` are the ports that still have to let go of this one's device."""
        self.driver = driver
        chip = driver.strip.chip
        repeats_s = driver.repeats_s or [chip.repeat_s if chip else REPEAT_S]
        self.pacer: Pacer[bytes] = Pacer(*repeats_s)
        self.health = Health(driver.wire().frame_s)
        self.is_cut_off = False
        self.is_final = False
        """Set before `stop`, if no other port will have its device."""
        self.name = ""
        """The name of the port's output, which a reload may change."""
        self.frames = 0
        self.earlier_frames = 0
        """The frames that the output's earlier ports sent, before its relay last switched."""
        self.resources = {
            claim.resource for claim in driver.settings.claims() if not claim.shared_by
        }
        self._after = list(after)

    @property
    def frame_s(self) -> float:
        return self.health.frame_s

    @property
    def latch_s(self) -> float:
        return self.health.frame_s

    def works(self, now: float) -> bool:
        return self.health.tried and not self.health.problem(now)

    def count_on_from(self, old: "Port", now: float) -> None:
        self.name, self.earlier_frames = old.name, old.earlier_frames + old.frames
        self.pacer.partial_frames += old.pacer.partial_frames
        self.health.count_on_from(old.health)

    def cap(self, max_fps: float | None) -> None:
        self.pacer.period_s = 1 / (max_fps or math.inf)

    def cut_off(self) -> None:
        """The strip has lost its power, so this port sends nothing more, not even a last black."""
        self.is_cut_off = True

    def tick(self, now: float) -> None:  # noqa: B027
        """Called ten times a second."""

    @abstractmethod
    def offer(self, draft: Draft[bytes], whole: bool, now: float) -> None: ...

    @abstractmethod
    def cue(self, frame: bytes, whole: bool, at: float, now: float) -> None: ...

    @abstractmethod
    def stop(self, last_frame: bytes | None, now: float) -> None:
        """Send a last frame and free the device, without waiting for either."""

    @property
    @abstractmethod
    def running(self) -> bool: ...

    def _device_is_free(self) -> bool:
        self._after = [port for port in self._after if port.running]
        return not self._after

    def _fail(self, error: Exception) -> None:
        is_permanent = isinstance(error, SetupError | PermissionError | IsADirectoryError)
        self.health.fail(self._describe(error), permanent=is_permanent)
        self.health.is_locked_out = getattr(error, "errno", None) == errno.EPERM and not self.frames
        self._close()

    def _close_after_the_last_frame(self) -> None:
        if self.is_final and not self.is_cut_off:
            with suppress(Exception):
                self.driver.on_final_close()
        self._close()

    def _close(self) -> None:
        with suppress(Exception):
            self.driver.close()

    def _describe(self, error: Exception) -> str:
        if isinstance(error, OutputError):
            return str(error)
        if not isinstance(error, OSError):
            return f"the driver raised {error!r}; please report this to its author"
        with suppress(Exception):
            for finding in self.driver.inspect():
                if finding.severity in (Severity.ABSENT, Severity.FATAL):
                    return str(finding)
        return f"{self.driver.target}: {error.strerror or error}; {self.driver.cure}"


class SleepingPort(Port):
    """Stands in for a port while its strip has no power. The device is closed meanwhile."""

    def __init__(self, driver: Driver[Any]) -> None:
        super().__init__(driver, after=())
        self.health.tried = True
        self.pacer.shown = bytes(driver.strip.size)
        self.last_problem: str | None = None
        """What was wrong with the device when the supply went off, for whoever looks by day."""

    def count_on_from(self, old: Port, now: float) -> None:
        super().count_on_from(old, now)
        self.last_problem = self.health.fault = old.health.problem(now)

    @property
    def running(self) -> bool:
        return False

    def works(self, now: float) -> bool:
        return False

    def offer(self, draft: Draft[bytes], whole: bool, now: float) -> None:
        pass

    def cue(self, frame: bytes, whole: bool, at: float, now: float) -> None:
        pass

    def stop(self, last_frame: bytes | None, now: float) -> None:
        pass
