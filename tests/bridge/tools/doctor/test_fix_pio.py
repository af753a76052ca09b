"""`doctor --fix` for the Pi 5's PIO overlays."""

import pytest

from tests.support.card import CONFIG, HEADING, Card
from tests.support.running import cli, write_patch
from tests.support.stage import output

pytestmark = pytest.mark.usefixtures("network")

LINE = b"dtoverlay=ws2812-pio,gpio=4,num_leds=60,brightness=0,dev_name=leds0\n"


def pio(gpio=4, number=0, chip="ws2812b"):
    run = {"universe": 1, "pixels": 60}
    return output(run, driver="pio", chip=chip, device=f"/dev/leds{number}", gpio=gpio)


@pytest.fixture
def card(make_pi):
    return Card(make_pi("pi5", stock=True))


def fixed(card, config, **outputs):
    card.pi.boot(config)
    result = card.fix(outputs=outputs or {"out": pio()})
    assert (result.returncode, result.stdout.splitlines()[-1][-11:]) == (0, "sudo reboot")
    files = card.files()
    assert "No file needs a change" in card.fix(outputs=outputs or {"out": pio()}).stdout
    assert card.files() == files
    return files[CONFIG]


def test_every_strip_gets_its_line_and_its_pin(card):
    config = fixed(card, b"dtparam=spi=on\n", a=pio(), b=pio(10, 1, "sk6812-rgbw"))
    assert config.partition(HEADING)[2] == LINE + (
        b"dtparam=spi=off\n"
        b"dtoverlay=ws2812-pio,gpio=10,num_leds=60,rgbw,brightness=0,dev_name=leds1\n"
    )
    card.pi.add_pio(0, 60)
    assert "0 faults" in card.doctor(outputs={"a": pio()}).stdout


@pytest.mark.parametrize(
    "old",
    [
        b"dtoverlay=ws2812-pio\n",
        b"dtoverlay=ws2812-pio,gpio=18,dev_name=leds0 # truss\n",
        b"dtoverlay=ws2812-pio:gpio=4,rgbw,dev_name=other\n",
    ],
)
def test_a_line_for_the_same_pin_or_device_becomes_a_comment(card, old):
    other = b"dtoverlay=ws2812-pio,gpio=19,dev_name=leds1\n"
    assert fixed(card, old + other) == b"#" + old + other + HEADING + LINE


def test_a_right_line_stays_unless_a_filter_may_hide_it(card):
    assert fixed(card, b"[pi5]\n" + LINE) == b"[pi5]\n" + LINE
    assert fixed(card, b"[gpio5=1]\n" + LINE) == b"[gpio5=1]\n#" + LINE + HEADING + LINE


def test_an_old_kernel_is_not_given_the_brightness_that_blacks_it_out(card):
    card.pi.add_pio(0, 60, passes=False)
    assert fixed(card, LINE).endswith(HEADING + LINE.replace(b",brightness=0", b""))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (b"include more.txt\n", "it includes a file with `dtoverlay=ws2812-pio`"),
        (b"include more.txt\ndtoverlay=ws2812-pio\n", "it includes a file with"),
        (b"dtoverlay=ws2812-pio\ndtparam=gpio=9\n", "put `gpio=9` on the"),
    ],
)
def test_lines_that_cannot_be_replaced_are_named_and_nothing_changes(card, config, cause):
    card.pi.boot(config)
    card.pi.write("boot/firmware/more.txt", b"dtoverlay=ws2812-pio\n")
    before, result = card.files(), card.fix(outputs={"out": pio()})
    assert (result.returncode, card.files()) == (1, before)
    assert cause in result.stderr


def test_a_line_with_no_name_goes_if_the_kernel_gave_it_the_device(card):
    card.pi.add_pio(0, 60, name="leds%d")
    assert fixed(card, b"dtoverlay=ws2812-pio\n", out=pio(18)).startswith(b"#dtoverlay")


def test_an_output_with_no_pin_keeps_its_line(card):
    card.pi.boot(LINE)
    unnamed = {key: value for key, value in pio().items() if key != "gpio"}
    result = card.fix(outputs={"a": unnamed, "b": pio(4, 1)})
    assert "/dev/leds0 has GPIO 4" in result.stderr
    assert card.files()[CONFIG] == LINE


def test_a_fifth_strip_is_warned_of(card):
    outputs = {f"strip {n}": pio(20 + n, n) for n in range(5)}
    assert "PIO drives 4 strips at most" in card.doctor(outputs=outputs).stdout


def test_a_device_on_another_pin_is_a_fault(card):
    card.pi.add_pio(0, 60)
    assert "/dev/leds0 is on GPIO 4" in card.doctor(outputs={"out": pio(18)}).stdout


@pytest.mark.parametrize(
    "keys",
    [
        {"driver": "spi"},
        {"driver": "dpi", "gpio": 10},
        {"driver": "pio", "device": "/dev/leds1", "gpio": 10},
    ],
)
def test_check_refuses_a_pin_that_another_output_has(tmp_path, keys):
    other = output({"universe": 2, "pixels": 1}, chip="ws2812b", **keys)
    result = cli("check", write_patch(tmp_path / "p.yaml", {"a": pio(10), "b": other}))
    assert (result.returncode, "GPIO 10" in result.stderr) == (1, True)
