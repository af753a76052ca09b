"""Whole years on a fake clock, held against an almanac that shares no code with the product."""

from datetime import date, timedelta
from random import Random

import pytest

from tests.year.almanac import DARK, Almanac
from tests.year.rows import USUAL_HOURS, WEEKDAYS
from tests.year.watch import Watch

PLACES = {
    "Europe/Berlin": {"latitude": 52.52, "longitude": 13.40},
    "Australia/Lord_Howe": {"latitude": -31.55, "longitude": 159.08},  # its clock moves by 30 min
    "Europe/Oslo": {"latitude": 69.65, "longitude": 18.96},  # Tromsø: midnight sun, polar night
    "America/Anchorage": {"latitude": 71.29, "longitude": -156.79},  # Utqiagvik: the same
}
ROWS = [
    {"dates": "12-31", "from": "23:59:30", "to": "00:00:30", "play": "new_year"},
    {"dates": "02-29", "play": "leap_day"},
    {"dates": "02-27..02-29", "from": "10:00", "to": "10:30", "play": "to_leap_day"},
    {"dates": "02-29..03-02", "from": "10:15", "to": "11:00", "play": "from_leap_day"},
    # In each of these zones the clock moves on a Sunday, and skips or repeats some of these times.
    {"days": ["sun"], "from": "01:40", "to": "01:50", "play": "small_hours"},
    {"days": ["sun"], "from": "02:10", "to": "02:20:30", "play": "inside_the_hour"},
    {"days": ["sun"], "from": "02:25", "to": "03:30", "play": "out_of_the_hour"},
    {"days": ["sat"], "from": "22:00", "to": "02:05", "play": "into_the_hour"},
    {
        "days": ["mon", "thu..sat"],
        "dates": "12-01..01-06",
        "from": "sunset-30m",
        "to": "23:00",
        "play": "winter",
    },
    {"dates": ["2027-06-01..2027-06-09", "2028-07-30..2028-08-02", "10-03"], "play": "festival"},
    {"days": ["tue"], "from": "dawn+1h15m", "to": "dusk-2h", "play": "tuesday"},
    {"days": ["wed"], "from": "sunset", "to": "23:00", "play": "evening"},
    {"days": "mon..thu", "from": "23:00", "to": "sunrise", "dark": True},
    {"from": "sunset", "to": "sunrise", "play": "night"},
]


def playback_in(zone, rows):
    return {"idle": "idle", "timezone": zone, "place": PLACES[zone], "schedule": rows}


@pytest.mark.parametrize(
    ("zone", "year"),
    [("Europe/Berlin", 2028), ("Australia/Lord_Howe", 2027), ("Europe/Oslo", 2027)],
)
def test_a_whole_year_plays_as_the_manual_says(zone, year, tmp_path):
    playback = playback_in(zone, ROWS)
    almanac = Almanac(playback, date(year - 1, 12, 30), days=370)
    seen = Watch(playback, almanac, tmp_path).run(Random(year), looks_between=700)
    unseen = {"idle", *(row.get("play", DARK) for row in ROWS)} - seen
    assert unseen == (set() if year == 2028 else {"leap_day"})


def random_time(random):
    if random.random() < 0.5:
        offset = random.choice(("", "", "-30m", "+1h15m", "-3h", "+6h", "-6h"))
        return random.choice(list(USUAL_HOURS)) + offset
    # Mostly the hours at which the manual's rules change, or the clock moves.
    hour = random.choice((0, 1, 2, 2, 3, 4, 6, 11, 12, 20, 21, 23, random.randrange(24)))
    return f"{hour:02}:{random.choice(('00', '00', '15', '45', '59:59'))}"


def random_row(random, name, first_day):
    first, last = sorted(first_day + timedelta(random.randrange(-3, 24)) for _ in range(2))
    keys = {
        "from": (0.9, random_time(random)),
        "to": (0.9, random_time(random)),
        "days": (0.6, "..".join(random.sample(WEEKDAYS, 2))),
        "dates": (0.4, random.choice((f"{first}..{last}", f"{first:%m-%d}..{last:%m-%d}"))),
    }
    row = {key: value for key, (odds, value) in keys.items() if random.random() < odds}
    return row | ({"dark": True} if random.random() < 0.25 else {"play": name})


@pytest.mark.parametrize("seed", range(12))
def test_random_rows_play_as_the_manual_says(seed, tmp_path):
    random = Random(seed)
    # Three weeks with a change of the clock, the year or February, or of polar day or night.
    month, day = random.choice(
        ((2, 15), (3, 10), (3, 22), (5, 5), (7, 18), (9, 20), (10, 20), (11, 12), (12, 20))
    )
    first_day = date(random.choice((2027, 2028)), month, day)
    rows = [random_row(random, f"row{at}", first_day) for at in range(random.randint(2, 5))]
    playback = playback_in(random.choice(list(PLACES)), rows)
    print(playback)  # shown if it fails
    Watch(playback, Almanac(playback, first_day, days=21), tmp_path).run(random, looks_between=60)


@pytest.mark.parametrize(
    "change",
    [
        pytest.param({"to": "23:00:01"}, id="a second late"),
        pytest.param({"to": "22:59:59"}, id="a second early"),
        pytest.param({"from": "sunset+4m"}, id="the sun four minutes late"),
        pytest.param({"from": "sunset-4m"}, id="the sun four minutes early"),
    ],
)
def test_a_small_difference_is_found(change, tmp_path):
    row = {"from": "sunset", "to": "23:00", "play": "evening"}
    almanac = Almanac(playback_in("Europe/Berlin", [row]), date(2027, 3, 1), days=1)
    watch = Watch(playback_in("Europe/Berlin", [row | change]), almanac, tmp_path)
    with pytest.raises(AssertionError, match="Mon 2027-03-01"):
        watch.run(Random(0), looks_between=0)
