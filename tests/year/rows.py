"""What the words of a row mean, by docs/schedule.md."""

import re
from typing import NamedTuple

HOUR_S = 3600
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
USUAL_HOURS = {"dawn": 5.5, "sunrise": 6, "sunset": 18, "dusk": 18.5}
MORNING = ("dawn", "sunrise")


class Time(NamedTuple):
    sun: str | None
    seconds: int  # after the sun's event, or on the clock


def time_of(words):
    if found := re.fullmatch(r"([a-z]+)(?:([+-])(?:(\d+)h)?(?:(\d+)m)?)?", words):
        sun, sign, hours, minutes = found.groups()
        seconds = HOUR_S * int(hours or 0) + 60 * int(minutes or 0)
        return Time(sun, -seconds if sign == "-" else seconds)
    hours, minutes, seconds = map(int, [*words.split(":"), 0][:3])
    return Time(None, HOUR_S * hours + 60 * minutes + seconds)


def ends_on_the_next_day(start, end):
    """The table under "Past midnight"."""
    if start.sun and end.sun:
        usual_start, usual_end = (USUAL_HOURS[x.sun] * HOUR_S + x.seconds for x in (start, end))
        return usual_end <= usual_start
    if start.sun:
        return end.seconds < (4 if start.sun in MORNING else 12) * HOUR_S
    if end.sun:
        return start.seconds >= (12 if end.sun in MORNING else 21) * HOUR_S
    return end.seconds <= start.seconds


def starts_on(row, day):
    days, dates = _ranges(row.get("days", "mon..sun")), _ranges(row.get("dates", "01-01..12-31"))
    return any(_has_weekday(*x, day) for x in days) and any(_has_date(*x, day) for x in dates)


def _ranges(words):
    items = [words] if isinstance(words, str) else words
    return [(item.split("..")[0], item.split("..")[-1]) for item in items]


def _has_weekday(first, last, day):
    return _lies_in(WEEKDAYS.index(first), WEEKDAYS.index(last), day.weekday())


def _has_date(first, last, day):
    # Compared as text, 02-29 lies between 02-28 and 03-01 in any year, as the manual wants.
    return _lies_in(first, last, day.isoformat()[-len(first) :])


def _lies_in(first, last, value):
    """A range may run over the end of the week or the year."""
    return first <= value <= last if first <= last else value >= first or value <= last
