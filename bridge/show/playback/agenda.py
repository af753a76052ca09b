"""The row of the schedule that wins now. It follows from the time alone, and nothing is stored."""

import math
from typing import Any

from bridge.patch.calendar.rows import DAY_S, Row
from bridge.patch.calendar.timetable import Change, Timetable, Window
from bridge.patch.calendar.week import outcome, stamp

AHEAD_S = 7 * DAY_S


class Agenda:
    def __init__(self, timetable: Timetable | None) -> None:
        self.timetable = timetable
        self.row: Row | None = None
        self.next: Change | None = None
        """None if nothing changes within a week."""
        self._window: Window | None = None
        self._since, self._until = math.inf, -math.inf

    @property
    def began_at(self) -> float | None:
        """When the winning row began, even if another has covered it since."""
        return self._window.start if self._window else None

    @property
    def holds_until(self) -> float:
        return self._until if self.timetable else math.inf

    def follow(self, time_of_day: float) -> bool:
        """Returns whether a row has begun or ended. The clock may have stepped either way."""
        if not self.timetable or self._since <= time_of_day < self._until:
            return False
        changes = self.timetable.changes(time_of_day, time_of_day + AHEAD_S)
        self.row, self.next = next(changes).row, next(changes, None)
        before, self._window = self._window, self.timetable.window_at(time_of_day)
        self._since = time_of_day
        self._until = min(
            self.next.at if self.next else time_of_day + DAY_S,
            self._window.end if self._window else math.inf,
        )
        return self._window != before

    def status(self, idle: str | None, time_of_day: float) -> dict[str, Any] | None:
        if not (timetable := self.timetable):
            return None
        return {
            "now": stamp(timetable, time_of_day) | outcome(self.row, idle),
            "next": self.next and stamp(timetable, self.next.at) | outcome(self.next.row, idle),
        }
