"""When the sun rises and sets. astral does the astronomy. Times are seconds since the epoch."""

from datetime import UTC, datetime, timedelta, timezone

from astral import Observer, sun

from bridge.calendar.rows import DAY_S, SunEvent

HORIZON, TWILIGHT = -0.833, -6.0
"""The sun's elevation in degrees as it sets, and at civil dusk."""


class Sun:
    def __init__(self, latitude: float, longitude: float) -> None:
        self._observer = Observer(latitude, longitude)
        self._mean_time = timezone(timedelta(hours=longitude / 15))

    def noon(self, near: float) -> float:
        """When it is highest, within half a day of this time."""
        day = datetime.fromtimestamp(near, self._mean_time).date()
        return sun.noon(self._observer, day).timestamp()

    def time_of(self, event: SunEvent, noon: float) -> float:
        """On the day of this noon. If there is none, the moment at which the sun comes nearest."""
        # Halfway to the other noon, so that the days on both sides agree on it to the second.
        midnight = (noon + self.noon(noon + (-DAY_S if event.is_morning else DAY_S))) / 2
        # astral finds an event by its date, so it gets a zone whose midnight is the sun's.
        sundial = timezone(timedelta(seconds=(DAY_S - noon) % DAY_S - DAY_S / 2))
        find = getattr(sun, event)
        try:
            found: datetime = find(
                self._observer, datetime.fromtimestamp(noon, sundial).date(), tzinfo=sundial
            )
        except ValueError:
            pass
        else:
            if min(noon, midnight) <= found.timestamp() <= max(noon, midnight):
                return found.timestamp()
        level = TWILIGHT if event in (SunEvent.DAWN, SunEvent.DUSK) else HORIZON
        stays_above = (self._elevation(noon) + self._elevation(midnight)) / 2 > level
        return midnight if stays_above else noon

    def _elevation(self, at: float) -> float:
        return sun.elevation(self._observer, datetime.fromtimestamp(at, UTC), with_refraction=False)
