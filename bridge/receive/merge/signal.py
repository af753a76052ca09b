"""Whether a universe's pixels, and each of its control channels, have a console."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True, slots=True)
class Presence:
    lost_at: float | None
    """None while a console has it. What has never been heard is lost a timeout after its start."""
    was_heard: bool = False

    @property
    def is_live(self) -> bool:
        return self.lost_at is None

    def then(self, *, is_live: bool, now: float) -> "Presence":
        if is_live == self.is_live:
            return self
        return Presence(None if is_live else now, was_heard=True)


@dataclass(frozen=True, slots=True)
class Signal:
    """One universe's."""

    unheard: Presence
    """For a channel that no console has had since the universe joined the patch."""
    pixels: Presence
    controls: Mapping[int, Presence] = field(default_factory=dict)
    """By channel, for dimmers and `select`."""
    has_had_ddp: bool = False

    def control(self, channel: int) -> Presence:
        return self.controls.get(channel, self.unheard)


class Signals(dict[int, Signal]):
    """By universe. One that has been handed out never changes, so `is` tells of news."""

    @cached_property
    def has_a_console(self) -> bool:
        return any(signal.pixels.is_live for signal in self.values())
