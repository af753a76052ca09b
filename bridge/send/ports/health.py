"""Whether an output works. Its thread writes the facts; the loop judges them, handed the time."""

from dataclasses import dataclass, field

STALL_S = 2.0
MOST_CAUSES = 5
"""Logged for one outage, since a driver may word its fault anew each time."""
STEADY_S = 4.0
"""How long an output must work before it counts as back. An absent host takes 3 s to show."""


@dataclass(slots=True)
class Health:
    frame_s: float
    tried: bool = False
    """The first attempt to open the device is over."""
    fault: str | None = None
    permanent: bool = False
    is_locked_out: bool = False
    """systemd's sandbox denies the device, whose file we may write."""
    failures: int = 0
    busy_since: float | None = None
    _reported: set[str] = field(default_factory=set)
    _bad_at: float = 0.0

    def fail(self, fault: str, *, permanent: bool) -> None:
        self.fault, self.permanent = fault, permanent
        self.failures += 1
        self.busy_since, self.tried = None, True

    def count_on_from(self, old: "Health") -> None:
        """An outage that was told is not told again each time that a relay switches."""
        self.failures += old.failures
        self._reported, self._bad_at = old._reported, old._bad_at

    def problem(self, now: float) -> str | None:
        since = self.busy_since
        if not self.fault and since is not None and now > since + self.frame_s + STALL_S:
            return "the device has stopped answering; unplug it and plug it in again"
        return self.fault

    def news(self, now: float) -> tuple[str | None, bool]:
        """A problem that has not been told yet, and whether a told one is over."""
        if problem := self.problem(now):
            self._bad_at = now
            fresh = problem not in self._reported and len(self._reported) < MOST_CAUSES
            self._reported.update([problem] * fresh)
            return (problem if fresh else None), False
        recovered = bool(self._reported) and now >= self._bad_at + STEADY_S
        if recovered:
            self._reported.clear()
        return None, recovered
