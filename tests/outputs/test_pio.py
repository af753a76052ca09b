"""The rig's model of the Pi 5's ws2812-pio kernel driver."""

import pytest

from tests.rig.fakepi import resets_us
from tests.support.running import cli, until, write_patch
from tests.support.stage import output


def pio(number=0, pixels=2, chip="ws2812b", **run):
    run = {"universe": 1, "pixels": pixels, **run}
    return output(run, driver="pio", device=f"/dev/leds{number}", chip=chip)


@pytest.fixture
def pi5(make_pi):
    return make_pi("pi5")


def test_four_strips_of_any_order_and_depth(start, pi5, console):
    pi5.add_pio(0, 2)
    pi5.add_pio(1, 3)  # one more than the patch has
    pi5.add_pio(2, 2, rgbw=True)
    pi5.add_pio(3, 2)
    outputs = {
        "grb": pio(0),
        "rgb": pio(1, chip="ty5022aw12-2"),
        "grbw": pio(2, chip="sk6812-rgbw"),
        "deep": pio(3, 1, "ucs8903", format="RGB16"),
    }
    start(outputs, pi=pi5)
    console.send({1: range(1, 9)})
    expected = [
        [2, 1, 3, 5, 4, 6],
        [1, 2, 3, 4, 5, 6, 0, 0, 0],
        [2, 1, 3, 4, 6, 5, 7, 8],
        range(1, 7),
    ]
    until(lambda: [pi5.showing(f"leds{n}") for n in range(4)] == list(map(bytes, expected)))
    assert pi5.frames("leds0")[-1].pulses == {(375, 875), (875, 375)}


def test_the_reset_is_kept_although_the_write_returns_early(start, pi5, console):
    pi5.add_pio(0, 170)
    start({"out": pio(pixels=170)}, pi=pi5)
    console.play(lambda frame: {1: [frame % 256] * 510}, hz=500)
    until(lambda: len(pi5.frames("leds0")) > 50)
    assert min(resets_us(pi5.frames("leds0"))) >= 280


def test_the_kernels_gamma_is_warned_of(start, pi5):
    pi5.add_pio(0, 2, brightness=255)
    bridge = start({"out": pio()}, pi=pi5)
    assert any("its own gamma" in text for text in bridge.status["warnings"])


@pytest.mark.usefixtures("network")
@pytest.mark.parametrize(
    ("overlays", "message"),
    [
        ([{"leds": 1}], "only 1 LEDs.*num_leds=2,"),
        ([{"leds": n, "name": "leds%d"} for n in (2, 9)], "several unlike.*dev_name=leds0"),
    ],
)
def test_a_wrong_overlay_stops_the_start_with_the_right_line(pi5, tmp_path, overlays, message):
    for number, overlay in enumerate(overlays):
        pi5.add_pio(number, **overlay)
    result = cli("run", write_patch(tmp_path / "p.yaml", {"out": pio()}), env=pi5.env)
    assert result.returncode == 1
    assert all(part in result.stderr for part in message.split(".*"))


@pytest.mark.usefixtures("network")
def test_on_a_pi_4_it_says_what_to_use(pi, tmp_path):
    result = cli("run", write_patch(tmp_path / "p.yaml", {"out": pio()}), env=pi.env)
    assert "needs a Raspberry Pi 5" in result.stderr
