"""Whether a row will ever win. Each day is worked out once, for all rows."""

from datetime import date, timedelta
from itertools import islice

from bridge.patch.calendar.rows import DAY_S, ClockTime, Row
from bridge.patch.calendar.timetable import Timetable

CYCLE = timedelta(28 * 366)
"""After 28 years, dates fall on the same weekdays again."""
MOST_TRIES = 370


class Prospects:
    def __init__(self, timetable: Timetable, since: float) -> None:
        self._timetable, self._since = timetable, since
        self._origin = timetable.moment(ClockTime(0), timetable.local(since).date())
        self._winners: set[int] = set()
        self._seen: set[int] = set()
        """Spans of 24 hours, counted from `_origin`."""

    def ever_wins(self, row: Row) -> bool:
        """On any of the next MOST_TRIES days on which it starts."""
        yesterday = self._timetable.local(self._since).date() - timedelta(1)
        for day in islice(row.days_between(yesterday, yesterday + CYCLE), MOST_TRIES):
            if row.number in self._winners:
                break
            self._look_at(row, day)
        return row.number in self._winners

    def _look_at(self, row: Row, day: date) -> None:
        window = self._timetable.window(row, day)
        first, last = (int((at - self._origin) // DAY_S) for at in (window.start, window.end))
        for span in range(max(first, 0), last + 1):
            if span not in self._seen:
                self._seen.add(span)
                begins = self._origin + span * DAY_S
                changes = self._timetable.changes(max(begins, self._since), begins + DAY_S)
                self._winners.update(change.row.number for change in changes if change.row)
