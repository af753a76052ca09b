"""A row of the schedule, and the days and times that it names. docs/schedule.md has the rules."""

import enum
from dataclasses import dataclass
from datetime import date

HOUR_S = 3600
DAY_S = 24 * HOUR_S


class SunEvent(enum.StrEnum):
    DAWN = "dawn"
    SUNRISE = "sunrise"
    SUNSET = "sunset"
    DUSK = "dusk"

    @property
    def is_morning(self) -> bool:
        return self in (SunEvent.DAWN, SunEvent.SUNRISE)


@dataclass(frozen=True, slots=True)
class ClockTime:
    seconds: int
    """As the clock shows them, from 00:00 to 24:00."""


@dataclass(frozen=True, slots=True)
class SunTime:
    event: SunEvent
    offset_s: int = 0


Time = ClockTime | SunTime


@dataclass(frozen=True, slots=True)
class DateRange:
    """Both ends count. Each is a month and a day, or has a year before those."""

    first: tuple[int, ...]
    last: tuple[int, ...]

    def __contains__(self, day: date) -> bool:
        own = (day.year, day.month, day.day)[-len(self.first) :]
        if self.first <= self.last:
            return self.first <= own <= self.last
        return own >= self.first or own <= self.last  # across the new year


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """From 1."""
    start: Time
    end: Time
    weekdays: frozenset[int]
    """Monday is 0."""
    dates: tuple[DateRange, ...]
    """Empty for all."""
    clip: str | None
    """None for `dark`."""

    def starts_on(self, day: date) -> bool:
        is_in_dates = not self.dates or any(day in each for each in self.dates)
        return is_in_dates and day.weekday() in self.weekdays

    @property
    def ends_next_day(self) -> bool:
        """The words decide, and not the season: a sunset after `to` must not light a whole day."""
        match self.start, self.end:
            case ClockTime(start), ClockTime(end):
                return end <= start
            case ClockTime(start), SunTime(event):
                return start >= (12 if event.is_morning else 21) * HOUR_S
            case SunTime(event), ClockTime(end):
                return end < (4 if event.is_morning else 12) * HOUR_S
            case SunTime() as start, SunTime() as end:
                return _usual_s(end) <= _usual_s(start)
        raise AssertionError


def _usual_s(time: SunTime) -> float:
    hours = {"dawn": 5.5, "sunrise": 6, "sunset": 18, "dusk": 18.5}[time.event]
    return hours * HOUR_S + time.offset_s
