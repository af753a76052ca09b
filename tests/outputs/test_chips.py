"""Chips with a signal or a pixel of their own, on each driver that can send them."""

import pytest

from tests.support.controllers import DdpController
from tests.support.running import until
from tests.support.stage import output

LINES = {
    "spidev0.0": {"driver": "spi"},
    "pwm0": {"driver": "rpi"},
    "gpio4": {"driver": "dpi", "gpio": 4},
    "leds0": {"driver": "pio"},
}


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize(
    ("chip", "wire"), [("ws2805", "0102030405 060708090a"), ("fw1906", "020103050400 0706080a0900")]
)
def test_five_colours(start, make_pi, console, line, chip, wire):
    pi = make_pi("pi5" if line == "leds0" else "pi4")
    pi.add_dpi([4])
    pi.add_pio(0, 4)
    start({"out": output({"universe": 1, "pixels": 2}, chip=chip, **LINES[line])}, pi=pi)
    console.send({1: range(1, 11)})
    until(lambda: (pi.showing(line) or b"").rstrip(b"\0") == bytes.fromhex(wire).rstrip(b"\0"))


def test_ddp_gives_five_colours_no_type(start, console, cleanup):
    far = DdpController()
    cleanup.callback(far.unplug)
    start({"out": output(driver="ddp", host="127.0.0.1", chip="fw1906")})
    console.send({1: range(1, 7)})
    until(lambda: far.received().endswith(bytes(range(1, 6))))
    assert far.packets[-1][2:10] == bytes.fromhex("00 01 00000000 0005")


@pytest.mark.parametrize("line", ["spidev0.0", "pwm0"])
def test_a_tm1814_gets_low_pulses_and_its_current_first(start, pi, console, line):
    chip = {"base": "tm1814", "channel_ma": 22.5}  # 32 steps of 0.5 mA above 6.5
    start({"out": output(chip=chip, **LINES[line])}, pi=pi)
    console.send({1: [1, 2, 3, 4]})
    expected = bytes.fromhex("20202020 dfdfdfdf 04010203")
    # Not the last transfer: that may be a measurement of the clock, with the line at rest.
    frame, *_ = until(lambda: [x for x in pi.frames(line) if x.inverted.data == expected])
    assert frame.slots.endswith("1" * 100)
    if line != "pwm0":  # MOSI may fall between frames, so a reset stands at each end
        assert frame.slots.index("0") * frame.slot_ns > 200_000


def test_an_inverting_shifter_lets_pcm_drive_a_tm1814(start, pi):
    start({"out": output(chip="tm1814", driver="rpi", gpio=21, invert=True)}, pi=pi)
    until(lambda: pi.showing("pcm") == bytes.fromhex("19191919 e6e6e6e6 00000000"))
