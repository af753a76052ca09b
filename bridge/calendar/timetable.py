"""Lays the rows onto real days. Times are seconds since the epoch."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from bridge.calendar.rows import DAY_S, HOUR_S, ClockTime, Row, SunEvent, Time

if TYPE_CHECKING:
    from bridge.calendar.sun import Sun

NEARBY_DAYS = range(-3, 3)
"""With the sun and its offsets, a row that starts on any of these may reach into a day."""
CYCLE_DAYS = 28 * 366
"""After 28 years, dates fall on the same weekdays again."""
MOST_TRIES = 370


class Change(NamedTuple):
    at: float
    row: Row | None
    """The row that wins from then on, if any does."""


class _Window(NamedTuple):
    row: Row
    start: float
    end: float


class Timetable:
    def __init__(self, rows: Sequence[Row], sun: "Sun | None", zone: tzinfo | None) -> None:
        """With no `zone` it goes by the machine's."""
        self.rows, self.sun, self.zone = rows, sun, zone
        self._windows_of = lru_cache(32)(self._lay_out)
        self._sun_time = lru_cache(128)(self._find_sun_time)

    def local(self, at: float) -> datetime:
        return datetime.fromtimestamp(at, self.zone) if self.zone else _on_this_machine(at)

    def changes(self, since: float, until: float) -> Iterator[Change]:
        """The row that wins at `since`, and then each change."""
        last = None
        while since < until:
            windows, end = self._windows_near(self.local(since).date()), min(until, since + DAY_S)
            edges = {edge for x in windows for edge in (x.start, x.end) if since < edge < end}
            for at in sorted({since, *edges}):
                change = Change(at, _winner(windows, at))
                if last is None or change.row is not last.row:
                    yield (last := change)
            since = end

    def ever_wins(self, row: Row, since: float) -> bool:
        """On any of the next MOST_TRIES days on which it starts."""
        yesterday = self.local(since).date() - timedelta(1)
        days = (yesterday + timedelta(step) for step in range(CYCLE_DAYS))
        for day in islice(filter(row.starts_on, days), MOST_TRIES):
            own = self._window(row, day)
            if any(x.row is row for x in self.changes(max(since, own.start), own.end)):
                return True
        return False

    def day_round(self, row: Row, since: float) -> date | None:
        """A day of the coming year on which the sun makes it last until it would start again."""
        if row.ends_next_day and isinstance(row.start, ClockTime) != isinstance(row.end, ClockTime):
            today = self.local(since).date()
            for day in filter(row.starts_on, (today + timedelta(x) for x in range(0, 366, 10))):
                if self._window(row, day).end >= self.moment(row.start, day + timedelta(1)):
                    return day
        return None

    def moment(self, when: Time, day: date) -> float:
        if isinstance(when, ClockTime):
            return self._clock_shows(datetime.combine(day, time()) + timedelta(0, when.seconds))
        return self._sun_time(when.event, day) + when.offset_s

    def noon(self, day: date) -> float:
        """By the sun."""
        assert self.sun, "the patch's reader asks for a place"
        return self.sun.noon(self.moment(ClockTime(12 * HOUR_S), day))

    def _windows_near(self, day: date) -> list[_Window]:
        return [x for step in NEARBY_DAYS for x in self._windows_of(day + timedelta(step))]

    def _lay_out(self, day: date) -> list[_Window]:
        return [self._window(row, day) for row in self.rows if row.starts_on(day)]

    def _window(self, row: Row, day: date) -> _Window:
        last_day = day + timedelta(row.ends_next_day)
        return _Window(row, self.moment(row.start, day), self.moment(row.end, last_day))

    def _find_sun_time(self, event: SunEvent, day: date) -> float:
        noon = self.noon(day)
        assert self.sun
        return round(self.sun.time_of(event, noon))

    def _clock_shows(self, reading: datetime) -> float:
        """The first moment at which the clock shows this or later, as summer time comes or goes."""
        at, other = (reading.replace(tzinfo=self.zone, fold=fold).timestamp() for fold in (0, 1))
        if other < at:  # the clock skips it, somewhere between the two
            at = other // 60 * 60
            while self.local(at).replace(tzinfo=None) < reading:
                at += 60
        return at


def _winner(windows: list[_Window], at: float) -> Row | None:
    fitting = (window.row for window in windows if window.start <= at < window.end)
    return min(fitting, key=lambda row: row.number, default=None)


def _on_this_machine(at: float) -> datetime:
    return datetime.fromtimestamp(at).astimezone()
