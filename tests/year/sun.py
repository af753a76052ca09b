"""The sun's times by docs/schedule.md, from PyEphem. The product uses another library."""

from datetime import datetime, time
from math import radians

import ephem

EPOCH, DAY_S = ephem.Date("1970/1/1"), 86400
HORIZONS = {"sunrise": -50 / 60, "sunset": -50 / 60, "dawn": -6, "dusk": -6}  # of its centre
# Libraries differ in refraction. As an angle, that allows more time where the sun only grazes.
DOUBT_DEGREES, DOUBT_S = 0.1, 60


class Sun:
    def __init__(self, place, zone):
        self.zone, self.body, self.observer = zone, ephem.Sun(), ephem.Observer()
        self.observer.lat = radians(place["latitude"])
        self.observer.lon = radians(place["longitude"])
        self.observer.pressure = 0

    def when(self, event, day):
        """The earliest and the latest that it may be, in seconds since the epoch."""
        morning = datetime.combine(day, time(6), self.zone).timestamp()
        highest = self.observer.next_transit(self.body, start=EPOCH + morning / DAY_S)
        if event in ("dawn", "sunrise"):
            lowest = self.observer.previous_antitransit(self.body, start=highest)
        else:
            lowest = self.observer.next_antitransit(self.body, start=highest)
        horizons = HORIZONS[event] - DOUBT_DEGREES, HORIZONS[event] + DOUBT_DEGREES
        times = [(self._crossing(x, lowest, highest) - EPOCH) * DAY_S for x in horizons]
        return min(times) - DOUBT_S, max(times) + DOUBT_S

    def _crossing(self, horizon, below, above):
        """If the sun never sets this ends at its lowest, and if it never rises, at its highest."""
        for _ in range(14):  # halves twelve hours down to 3 s
            self.observer.date = middle = (below + above) / 2
            self.body.compute(self.observer)
            if self.body.alt < radians(horizon):
                below = middle
            else:
                above = middle
        return middle
