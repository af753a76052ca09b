"""`doctor` on boot files that an earlier patch, or other hardware, has left."""

import pytest

from tests.support.card import CONFIG, OVERLAY, SHIPPED, Card
from tests.support.running import need
from tests.support.stage import output

pytestmark = pytest.mark.usefixtures("network")

DPI_LINE, PIO_LINE = "dtoverlay=pixelbridge-dpi", "dtoverlay=ws2812-pio"


def on(driver, pixels=2, **keys):
    run = {"universe": 1, "pixels": pixels}
    return {driver: output(run, driver=driver, chip="ws2812b", **keys)}


def active(card, start):
    return [line for line in card.files()[CONFIG].decode().splitlines() if line.startswith(start)]


@pytest.fixture
def card(make_pi):
    need("dtc")
    return Card(make_pi("pi5", stock=True))


@pytest.mark.parametrize(
    ("before", "after", "line", "stays"),
    [
        (on("pio", gpio=4), on("dpi", gpio=[4, 5]), PIO_LINE, False),
        (on("pio", gpio=10), on("spi"), PIO_LINE, False),
        (on("dpi", gpio=[18, 19]), on("pio", gpio=18), DPI_LINE, False),
        (on("dpi", gpio=[10, 11]), on("spi"), DPI_LINE, False),
        (on("dpi", gpio=[18, 19]), on("spi"), DPI_LINE, True),
        (on("dpi", gpio=[18, 19]), on("dpi", gpio=19) | on("pio", gpio=18), DPI_LINE, True),
    ],
)
def test_an_overlay_goes_when_another_driver_takes_its_pin(card, before, after, line, stays):
    card.fix(outputs=before)
    assert active(card, line)
    assert card.fix(outputs=after).returncode == 0
    assert bool(active(card, line)) == stays
    assert "No file needs a change" in card.fix(outputs=after).stdout


def test_a_change_that_is_taken_back_before_the_reboot_is_taken_back_in_the_files(card):
    right = on("pio", gpio=4) | on("dpi", gpio=[20, 21]) | on("spi")
    card.fix(outputs=right)
    card.pi.add_pio(0, 2)
    card.pi.add_dpi([20, 21])
    card.pi.write("dev/spidev0.0", b"")
    overlay, line = (
        card.files()[OVERLAY],
        active(card, PIO_LINE),
    )
    assert "boot files" not in card.doctor(outputs=right).stdout
    card.fix(outputs=on("pio", gpio=10) | on("dpi", gpio=[22, 23]))
    assert card.doctor(outputs=right).stdout.count("at the next boot") == 3
    card.fix(outputs=right)
    assert card.files()[OVERLAY] == overlay
    assert (active(card, PIO_LINE), active(card, "dtparam=spi")[-1]) == (line, "dtparam=spi=on")


def test_a_shorter_strip_gets_a_shorter_overlay_and_so_its_rate(card):
    card.fix(outputs=on("pio", 2000, gpio=4))
    card.pi.add_pio(0, 2000)
    card.fix(outputs=on("pio", 60, gpio=4))
    assert ["num_leds=60," in line for line in active(card, PIO_LINE)] == [True]


@pytest.mark.parametrize(
    "overlay", ["w1-gpio", "vc4-fkms-v3d", "dpi24", "vc4-kms-vga666", "vc4-kms-kippah-7inch"]
)
def test_other_hardware_in_the_way_is_named_and_left_to_its_owner(card, overlay):
    card.pi.boot(SHIPPED + f"dtoverlay={overlay}\n".encode())
    result = card.fix(outputs=on("dpi", gpio=4))
    assert (result.returncode, len(active(card, f"dtoverlay={overlay}"))) == (1, 1)
    assert f"Left for you: `dtoverlay={overlay}`" in result.stdout
    assert bool(active(card, DPI_LINE)) == (overlay == "w1-gpio")


def test_the_service_s_own_token_counts(card):
    card.install("edit")
    outputs, web = on("virtual"), {"edit": True}
    assert "without a token" in card.doctor(outputs=outputs, web=web).stdout
    card.pi.write("etc/pixelbridge/environment", b'# ours\nPIXELBRIDGE_TOKEN="open sesame"\n')
    assert "without a token" not in card.doctor(outputs=outputs, web=web).stdout
