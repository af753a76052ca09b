"""What plays when, from docs/schedule.md alone. Times are seconds since the epoch."""

from collections import defaultdict
from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.year.rows import ends_on_the_next_day, starts_on, time_of
from tests.year.sun import DAY_S, Sun

DARK = "dark"


class Edge(NamedTuple):
    """For a clock time, both are the same."""

    earliest: float
    latest: float


class Almanac:
    def __init__(self, playback, first_day, days):
        self.idle, self.zone = playback["idle"], ZoneInfo(playback["timezone"])
        self.sun = Sun(playback["place"], self.zone)
        self.start = self.on_the_clock(first_day, 0)
        self.end = self.on_the_clock(first_day + timedelta(days), 0)
        self.edges = set()
        self._turns = defaultdict(list)  # by each day of UTC that they touch, first row first
        for row in playback["schedule"]:
            for number in range(-2, days + 2):  # a row may reach into another day
                if starts_on(row, day := first_day + timedelta(number)):
                    self._add(row, day)

    def may_play(self, now):
        """One name, or more within the doubt about a time of the sun."""
        names = set()
        for start, end, name in self._turns[now // DAY_S]:
            if start.latest <= now < end.earliest:
                return names | {name}
            if start.earliest <= now < end.latest:
                names.add(name)
        return names | {self.idle}

    def on_the_clock(self, day, seconds):
        """The first time that the clock says so, or the jump that skips it."""
        wall = datetime.combine(day, time()) + timedelta(seconds=seconds)
        while True:
            instant = wall.replace(tzinfo=self.zone).timestamp()
            if datetime.fromtimestamp(instant, self.zone).replace(tzinfo=None) == wall:
                return instant
            wall = wall.replace(second=0) + timedelta(minutes=1)

    def _add(self, row, day):
        first, last = time_of(row.get("from", "00:00")), time_of(row.get("to", "24:00"))
        last_day = day + timedelta(1) if ends_on_the_next_day(first, last) else day
        start, end = self._edge(first, day), self._edge(last, last_day)
        self.edges |= {start, end}
        for number in range(int(start.earliest // DAY_S), int(end.latest // DAY_S) + 1):
            self._turns[number].append((start, end, row.get("play", DARK)))

    def _edge(self, when, day):
        if when.sun:
            return Edge(*(x + when.seconds for x in self.sun.when(when.sun, day)))
        return Edge(*[self.on_the_clock(day, when.seconds)] * 2)
