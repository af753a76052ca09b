"""Reads times, days and dates as a patch writes them. Each function raises ValueError."""

import re
from datetime import date
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from bridge.calendar.rows import DAY_S, HOUR_S, ClockTime, DateRange, SunEvent, SunTime, Time

MOST_OFFSET_S = 6 * HOUR_S
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
LEAP_YEAR = 2000

_CLOCK = re.compile(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?")
_OFFSET = r"([+-])(?=[0-9])(?:([0-9]{1,4})h)?(?:([0-9]{1,4})m(?:in)?)?(?:([0-9]{1,5})s)?"
_SUN = re.compile(f"({'|'.join(SunEvent)})(?:{_OFFSET})?")
_DATE = re.compile(r"(?:([0-9]{4})-)?([0-9]{1,2})-([0-9]{1,2})")


def parse_time(value: Any) -> Time:
    text = str(value).lower().replace(" ", "")
    if (clock := _CLOCK.fullmatch(text)) and (seconds := _seconds(*clock.groups())) <= DAY_S:
        return ClockTime(seconds)
    if sun := _SUN.fullmatch(text):
        event, sign, *offset = sun.groups()
        if (seconds := _seconds(*offset)) > MOST_OFFSET_S:
            raise ValueError(f"{value!r} is over {MOST_OFFSET_S // HOUR_S} hours from {event}")
        return SunTime(SunEvent(event), -seconds if sign == "-" else seconds)
    raise ValueError(
        f"{value!r} is not a time; write it as 23:00, sunrise, sunset-30m or dusk+1h15m"
    )


def _seconds(hours: str | None, minutes: str | None, seconds: str | None) -> int:
    return int(hours or 0) * HOUR_S + int(minutes or 0) * 60 + int(seconds or 0)


def parse_days(value: Any) -> frozenset[int]:
    days: set[int] = set()
    for text in _items(value, "days", "[fri, sat] or mon..fri"):
        ends = [_weekday(name) for name in re.split(r"\.\.|-", text, maxsplit=1)]
        days.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
    return frozenset(days)


def _weekday(text: str) -> int:
    word = text.strip().lower()
    for number, name in enumerate(WEEKDAYS):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(f"{text!r} is not a day; write `days` as [fri, sat] or mon..fri")


def parse_dates(value: Any) -> tuple[DateRange, ...]:
    ranges = []
    for text in _items(value, "dates", "12-24 or 12-01..01-06"):
        ends = [_date(part.strip()) for part in text.split("..", 1)]
        first, last = ends[0], ends[-1]
        if len(first) != len(last):
            raise ValueError(f"{text!r} has a year at one end only; give it at both, or at neither")
        if len(first) == 3 and last < first:
            raise ValueError(f"{text!r} ends before it begins")
        ranges.append(DateRange(first, last))
    return tuple(ranges)


def _date(text: str) -> tuple[int, ...]:
    if found := _DATE.fullmatch(text):
        year, month, day = found.groups()
        try:
            date(int(year or LEAP_YEAR), int(month), int(day))
        except ValueError:
            pass
        else:
            return tuple(int(part) for part in found.groups() if part)
    raise ValueError(
        f"{text!r} is not a date; write the month first, as in 12-24, 12-01..01-06 or 2027-06-21"
    )


def _items(value: Any, key: str, example: str) -> list[str]:
    items = value.split(",") if isinstance(value, str) else value
    if not (items and isinstance(items, list) and all(isinstance(x, str) for x in items)):
        raise ValueError(f"`{key}` must be as in {example}")
    return items


def parse_zone(value: Any) -> ZoneInfo:
    if not isinstance(value, str):
        raise ValueError("`timezone` must be a name, as in Europe/Berlin")
    try:
        return ZoneInfo(value)
    except (OSError, ValueError, LookupError):
        # Not CEST as EST: only the name of a place is a safe guess.
        places = sorted(x for x in available_timezones() if "/" in x and not x.startswith("Etc"))
        close = get_close_matches(value[:80], places, n=1)
        fix = f"did you mean `{close[0]}`?" if close else "name a place, as in Europe/Berlin"
        raise ValueError(f"this machine has no time zone {value!r}; {fix}") from None
