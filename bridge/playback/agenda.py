"""The row of the schedule that wins now. It follows from the time alone, and nothing is stored."""

import math

from bridge.calendar.rows import DAY_S, Row
from bridge.calendar.timetable import Change, Timetable

AHEAD_S = 7 * DAY_S


class Agenda:
    def __init__(self, timetable: Timetable | None) -> None:
        self.timetable = timetable
        self.row: Row | None = None
        self.next: Change | None = None
        """None if nothing changes within a week."""
        self._since, self._until = math.inf, -math.inf

    def follow(self, time_of_day: float) -> bool:
        """Whether another row wins. The clock may have stepped either way."""
        if not self.timetable or self._since <= time_of_day < self._until:
            return False
        changes = self.timetable.changes(time_of_day, time_of_day + AHEAD_S)
        before, self.row, self.next = self.row, next(changes).row, next(changes, None)
        self._since, self._until = time_of_day, self.next.at if self.next else time_of_day + DAY_S
        return self.row is not before
