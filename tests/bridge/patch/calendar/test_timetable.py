"""The manual's stated results for odd days, and what `check` says of a schedule."""

import json
import os
from datetime import date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import jsonschema
import pytest
import yaml

from bridge.patch.advice import advise
from bridge.patch.loader import parse_patch
from bridge.patch.problems import PatchError
from bridge.patch.schema import patch_schema
from tests.support.cost import calls_of
from tests.support.running import cli

BERLIN = "timezone: Europe/Berlin\n  place: {latitude: 52.52, longitude: 13.40}"
TROMSO = "timezone: Europe/Oslo\n  place: {latitude: 69.65, longitude: 18.96}"
REYKJAVIK = "timezone: Atlantic/Reykjavik\n  place: {latitude: 64.15, longitude: -21.94}"
KIRITIMATI = "timezone: Pacific/Kiritimati\n  place: {latitude: 1.87, longitude: -157.43}"


def text_of(*rows, where=BERLIN):
    listed = "".join(f"    - {{{row}}}\n" for row in rows)
    return (
        "outputs: {out: {driver: virtual, chip: ws2812b, patch: [{universe: 1, pixels: 1}]}}\n"
        f"clips: {{show: show.fseq}}\nplayback:\n  {where}\n  schedule:\n{listed}"
    )


def patch_of(*rows, **where):
    return parse_patch(text_of(*rows, **where).encode(), "patch.yaml")


def spans(row, first_day, days=1, **where):
    """When the row wins, from noon on the first day."""
    patch = patch_of(f"{row}, dark: true", **where)
    zone = patch.playback.timezone
    since = datetime.fromisoformat(f"{first_day} 12:00").replace(tzinfo=zone).timestamp()
    return [
        f"{'on' if change.row else 'off'} {datetime.fromtimestamp(change.at, zone):%m-%d %H:%M%z}"
        for change in patch.timetable.changes(since, since + days * 86_400)
    ][1:]


@pytest.mark.parametrize(
    ("row", "day", "expected"),
    [
        ("from: 22:00, to: '2:00', days: fri", "2027-01-01", "01-01 22:00+0100, 01-02 02:00+0100"),
        (
            "from: 22:00, to: 02:00, dates: 12-31",
            "2026-12-31",
            "12-31 22:00+0100, 01-01 02:00+0100",
        ),
        ("from: 02:30, to: 04:00", "2027-03-27", "03-28 03:00+0200, 03-28 04:00+0200"),
        ("from: 01:00, to: 02:30", "2027-03-27", "03-28 01:00+0100, 03-28 03:00+0200"),
        ("from: 02:10, to: 02:50", "2027-03-27", ""),
        ("from: 02:10, to: 02:50", "2027-10-30", "10-31 02:10+0200, 10-31 02:50+0200"),
        ("from: 02:30, to: 03:00", "2027-10-30", "10-31 02:30+0200, 10-31 03:00+0100"),
        ("from: 22:00, to: 02:00, days: sat", "2027-01-01", ""),
        ("dates: 02-29", "2027-02-28", ""),
        ("dates: 02-29", "2028-02-28", "02-29 00:00+0100"),
        ("dates: 02-29..03-05", "2027-02-28", "03-01 00:00+0100"),
    ],
)
def test_clock_times_on_odd_days(row, day, expected):
    assert ", ".join(each.split(" ", 1)[1] for each in spans(row, day)) == expected


def near(found, *expected):
    """To within the ten minutes that the expected text leaves open."""
    return [each[: len(want)] for each, want in zip(found, expected, strict=True)] == [*expected]


def test_the_sun_on_odd_days():
    night = "from: sunset, to: sunrise"
    assert near(spans(night, "2026-12-21"), "on 12-21 15:5", "off 12-22 08:1")
    assert near(spans(night, "2027-06-21", where=REYKJAVIK), "on 06-22 00:0", "off 06-22 02:5")
    assert near(spans(night, "2027-06-21", where=KIRITIMATI), "on 06-21 18:3", "off 06-22 06:2")
    assert spans(night, "2027-06-15", 10, where=TROMSO) == []
    assert spans("from: sunrise, to: sunset", "2026-12-15", 10, where=TROMSO) == []
    evening = "from: sunset, to: 23:00"
    assert near(spans(evening, "2026-12-21", where=TROMSO), "off 12-21 23:00", "on 12-22 11:4")
    assert spans(evening, "2027-06-15", 10, where=REYKJAVIK) == []
    assert spans("from: 06:00, to: sunrise", "2027-06-15", 10) == []
    assert near(spans("from: 23:00, to: sunset", "2026-12-21"), "off 12-21 15:5", "on 12-21 23:00")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("from: 25:00, dark: true", "is not a time"),
        ("from: 1380, dark: true", "write it as 23:00"),
        ("from: 13pm, dark: true", "write it as 23:00"),
        ("from: sunset-30, dark: true", "sunset-30m"),
        ("from: sunset+7h, dark: true", "over 6 hours"),
        ("from: [1], dark: true", "is not a time"),
        ("from: , dark: true", "`from` has no value"),
        ("until: 23:00, dark: true", "did you mean `to`?"),
        ("start: 23:00, dark: true", "did you mean `from`?"),
        ("days: [fry], dark: true", "is not a day"),
        ("days: [], dark: true", "`days` must be as in"),
        ("dates: 24-12, dark: true", "with the month first"),
        ("dates: 2027-02-29, dark: true", "is not a date"),
        ("dates: 2027-12-01..01-06, dark: true", "a year at one end"),
        ("dates: 2027-12-01..2027-01-06, dark: true", "ends before it begins"),
        ("from: 18:00", "either `play: NAME` or `dark: true`"),
        ("play: show, dark: true", "either `play: NAME` or `dark: true`"),
        ("play: dark", "write `dark: true`"),
        ("play: shwo", "did you mean `show`?"),
        ("play: show.fseq", "give the file a name under `clips`"),
    ],
)
def test_a_wrong_row_is_named_with_its_line(row, words):
    with pytest.raises(PatchError, match=r"^patch.yaml:7:") as refused:
        patch_of(row)
    assert words in str(refused.value)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("fade: 1", "the sun's times need a place"),
        ("timezone: Europe/Berlinn", "did you mean `Europe/Berlin`?"),
        ("timezone: ../../etc/passwd", "no time zone"),
        ("timezone: CEST", "name a place"),
        ("timezone: [a]", "must be a name"),
        ("timezone: Europe", "no time zone"),
        ("place: {latitude: 152, longitude: 0}", "at most 90"),
        ("place: Berlin", "as in {latitude"),
    ],
)
def test_a_wrong_place_is_refused(where, words):
    with pytest.raises(PatchError) as refused:
        patch_of("from: sunset, dark: true", where=where)
    assert words in str(refused.value)


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        *(("from", x, "18:00") for x in ("6pm", "6 PM", "6 p.m.", "06:00pm")),
        *(("from", x, "18:30") for x in ("6:30 PM", "6.30pm")),
        *(("from", x, "12:00") for x in ("noon", "Midday", "12pm")),
        *(("from", x, "00:00") for x in ("midnight", "12am")),
        ("from", "12:15 am", "00:15"),
        ("from", "30 minutes before sunset", "sunset-30m"),
        ("from", "1 hour after dawn", "dawn+1h"),
        *(("days", x, "mon..fri") for x in ("weekdays", "Mon to Fri", "mon \N{EN DASH} fri")),
        *(("days", x, "sat,sun") for x in ("Weekends", "Saturdays and Sundays", "sat & sun")),
        ("days", "fri, weekends", "fri..sun"),
        ("days", "every day", "mon..sun"),
        *(
            ("dates", x, "12-01..01-06")
            for x in ("Dec 1 - Jan 6", "Dec 1-Jan 6", "1 December to 6th Jan", "12-01 - 01-06")
        ),
        *(("dates", x, "12-01..12-24") for x in ("Dec 1-24", "1-24 Dec", "1. dec..24. dec")),
        *(("dates", x, "2027-06-21") for x in ("June 21, 2027", "21st of June 2027")),
        ("dates", "Dec 24, Dec 31", "12-24,12-31"),
        ("dates", "Dec 1 - Jan 6, 2028", "2027-12-01..2028-01-06"),
        ("dates", "Dec 24, 2027-Dec 26, 2027", "2027-12-24..2027-12-26"),
        ("days", "Mon thru Wed, fri, and sun", "mon..wed,fri,sun"),
        ("from", "12 noon", "12:00"),
        ("dates", "Nov - Feb", "11-01..02-29"),
        ("dates", "Feb 2027", "2027-02-01..2027-02-28"),
    ],
)
def test_times_days_and_dates_are_read_as_people_type_them(key, typed, meant):
    rows = [patch_of(f'{key}: "{x}", dark: true').timetable.rows for x in (typed, meant)]
    assert rows[0] == rows[1]


@pytest.mark.parametrize(
    "row",
    [
        *(f'from: "{x}"' for x in ("6", "0pm", "6.30", "7:60pm", "before sunset")),
        *(f'dates: "{x}"' for x in ("1/12", "1.12.", "5", "5 to 7", "Dec 24-1", "Feb 30", "Dez 1")),
        *(f'dates: "{x}"' for x in ("Dec 0", "Dec 5 2027 - 6 2028", "Dec - 5", "0000-01-01")),
    ],
)
def test_what_could_be_misread_is_refused(row):
    with pytest.raises(PatchError, match=r"is not a|one end only"):
        patch_of(f"{row}, dark: true")


def test_check_spells_the_dates_out(tmp_path):
    (path := tmp_path / "patch.yaml").write_text(text_of('dates: "01-12, Dec 1-24", dark: true'))
    assert "Row 1 is for 12 January, 1 December to 24 December." in cli("check", path).stdout


def test_a_row_after_the_short_night_of_spring_starts_on_time():
    rows = ["days: fri, from: '18:00', to: '23:45'", "days: mon, from: '00:00', to: '02:00'"]
    timetable = patch_of(*(f"{row}, dark: true" for row in rows)).timetable
    since = datetime(2027, 3, 26, 23, 45, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    _, monday, _ = timetable.changes(since, since + 3 * 86_400)
    assert f"{timetable.local(monday.at):%a %H:%M}" == "Mon 00:00"


def covered(rows):
    return [
        "dark: true",
        *(f"from: '{n % 24}:{n // 24:02}', to: '23:59', play: show" for n in range(rows)),
    ]


def past(dates):
    days = (date(2001, 1, 1) + timedelta(2 * n) for n in range(dates))
    return [f"dates: [{', '.join(map(str, days))}], play: show"]


@pytest.mark.parametrize(
    ("rows", "size", "most_calls"), [(covered, 96, 2_500_000), (past, 2000, 100_000)]
)
def test_advice_on_a_schedule_costs_in_proportion_to_it(rows, size, most_calls):
    small, large = (calls_of(partial(advise, patch_of(*rows(n)))) for n in (size // 10, size))
    assert large < min(12 * small, most_calls)


def warnings(*rows, **where):
    return [x.text for x in advise(patch_of(*rows, **where)) if "show.fseq" not in x.text]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["from: 18:00, to: 06:00", "from: 20:00, to: 23:00"], "the rows above it always do"),
        (["days: mon..fri", "days: [sat, sun]", "from: sunset"], "the rows above it always do"),
        (["dates: 2020-01-01..2020-01-06"], "its dates are past"),
        (["from: sunset, to: 13:00"], "it ends before it starts"),
        (["from: 18:00, to: 06:00", "from: sunset, to: 23:00"], None),
        (["days: sat..thu", "dates: 02-29"], None),
    ],
)
def test_a_row_that_can_never_win_is_warned_of(rows, words):
    found = warnings(*(f"{row}, dark: true" for row in rows))
    assert len(found) == bool(words)
    assert all(f"row {len(rows)} of the schedule can never win" in x and words in x for x in found)


def test_a_row_that_the_sun_stretches_all_day_round_is_warned_of():
    assert "all day round" in warnings("from: 21:00, to: sunset, play: show")[0]
    assert warnings("from: 20:00, to: sunset, play: show") == []
    assert near(spans("from: 18:00, to: sunset", "2027-06-21"), "on 06-21 18:00", "off 06-21 21:3")


def test_a_place_that_misfits_the_time_zone_is_warned_of():
    where = "timezone: America/Denver\n  place: {latitude: 39.7, longitude: 105}"
    assert "negative in the west" in warnings("from: sunset, dark: true", where=where)[0]
    assert warnings("from: sunset, dark: true", where=where.replace("105", "-105")) == []


def test_check_prints_the_week_in_the_machines_time_zone(tmp_path):
    text = text_of("from: 18:00, to: 23:00, play: show", "dark: true", where="fade: 1")
    (path := tmp_path / "patch.yaml").write_text(text)
    env = os.environ | {"TZ": "Asia/Tokyo"}
    lines = [line.split() for line in cli("check", path, env=env).stdout.splitlines()]
    assert lines.count(["18:00", "23:00", "1", "show"]) == 7
    before = datetime.now(ZoneInfo("Asia/Tokyo"))
    now = json.loads(cli("check", path, "--json", env=env).stdout)["week"]["now"]
    told = datetime.fromisoformat(f"{now['date']} {now['time']}+09:00")
    assert (now["zone"], abs((told - before).total_seconds()) < 120) == ("JST", True)
    jsonschema.validate(yaml.safe_load(text), patch_schema())


def test_the_week_shows_seconds_if_a_row_names_any(tmp_path):
    text = text_of('from: "18:00:10", to: "18:00:40", play: show', "dark: true", where="fade: 1")
    (path := tmp_path / "patch.yaml").write_text(text)
    lines = [line.split() for line in cli("check", path).stdout.splitlines()]
    assert lines.count(["18:00:10", "18:00:40", "1", "show"]) == 7
