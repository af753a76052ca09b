import re

import pytest

from bridge.patch.advice import advise
from bridge.patch.report import report
from tests.support.stage import output, patch_of


def warnings(*runs, **keys):
    return report(patch_of({"out": output(*runs, **keys)}))["warnings"]


def run(pixels, **keys):
    return {"universe": 1, "pixels": pixels, **keys}


@pytest.mark.parametrize(
    "keys",
    [{}, {"driver": "spi"}, {"driver": "pio"}, {"driver": "adalight", "device": "/dev/ttyACM0"}],
)
def test_the_pixel_count_in_the_frame_rate_warning_is_the_true_limit(keys):
    (warning,) = warnings(run(2000), **keys)
    most = int(re.search(r"(\d+) pixels would reach 30 fps", warning)[1])
    assert (len(warnings(run(most), **keys)), len(warnings(run(most + 1), **keys))) == (0, 1)


def test_the_budget_of_1024_pixels():
    (summary,) = report(patch_of({"out": output(run(1024))}))["outputs"]
    assert (summary["frame_ms"], summary["top_fps"]) == (30.94, 32.3)
    assert summary["full_white_amps"] == round(1024 * (3 * 12 + 0.65) / 1000, 2)


def test_the_short_strip_on_pwm_is_paced_by_the_long_one():
    outputs = {
        "long": output(run(1024), driver="rpi", gpio=18),
        "short": output(run(10, universe=9), driver="rpi", gpio=13),
    }
    assert [row["top_fps"] for row in report(patch_of(outputs))["outputs"]] == [32.3, 32.3]


def test_mirrors_and_neighbours_are_fine_but_partial_overlaps_are_not():
    assert warnings(run(200), run(200, reverse=True), {"pixels": 5}) == []
    (warning,) = warnings(run(200), run(5, universe=2, channel=88))
    assert "partly overlaps run 1 of `out` in universe 2, channels 88-90" in warning


@pytest.mark.parametrize(
    ("chip", "fits"),
    [
        ("5050-www", True),
        ("ty5022aw12-2", False),
        ("xl-5050rgbc-ws2812b-s", False),
        ("n0m68s73ic", False),
        ("zh5050h6-1809xd", False),
    ],
)
def test_rpis_fixed_pulses_miss_four_of_the_datasheets(chip, fits):
    found = warnings(driver="rpi", chip=chip)
    assert found == [] if fits else re.search("T0H 417 ns.*`driver: spi`", found[0])
    assert warnings(driver="spi", chip=chip) == []


def test_dither_on_a_slow_wire_and_a_dimmer_inside_a_pixel():
    assert warnings(run(100), dither=True) == []
    assert "flicker" in warnings(run(600), dither=True)[0]
    assert "dimmer" in warnings(dimmer={"universe": 1, "channel": 3})[0]


def test_a_together_label_that_stands_alone_or_splits_the_pwm_block_is_pointed_out():
    outputs = {
        "a": output(driver="rpi", chip="ws2813", gpio=18, together="arch"),
        "b": output(driver="rpi", chip="ws2813", gpio=13),
        "c": output(together="arch"),
        "d": output(together="arhc"),
    }
    shared, alone = (problem.text for problem in advise(patch_of(outputs)))
    assert "`b` shares its hardware with `a`" in shared
    assert "only output `d` has `together: arhc`; did you mean `arch`?" in alone
