"""What a real Pi does, as read from its kernel, and what it can measure of itself."""

import itertools
import re
import socket
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from outputs.drivers.dpi import peripheral
from tests.support.browser import URL
from tests.support.card import CONFIG, SHIPPED, Card
from tests.support.running import ROOT, cli, need, until, write_patch
from tests.support.stage import output

pytestmark = pytest.mark.usefixtures("network")
SPI = output({"universe": 1, "pixels": 150}, driver="spi", chip="ws2812b", max_amps=4)


def dpi(gpio=4, pixels=1024):
    return output({"universe": 1, "pixels": pixels}, driver="dpi", chip="ws2812b", gpio=gpio)


def stretched(pi):
    return [x for x in pi.frames("spidev0.0") if max(high for high, _ in x.pulses) > 770]


@pytest.mark.parametrize(("board", "switched"), [("pi4", ["off", "on"]), ("pi3", []), ("pi5", [])])
def test_dpi_starts_beside_a_monitor_which_gets_its_picture_back(start, make_pi, board, switched):
    (pi := make_pi(board)).add_dpi()
    start({"wall": dpi()}, pi=pi)
    until(lambda: pi.frames("gpio4"))
    assert pi.monitor == switched


@pytest.mark.parametrize("board", ["pi3", "pi4"])
@pytest.mark.parametrize(
    "order", [*itertools.permutations(["fix", "start", "reboot"])], ids="-".join
)
def test_no_order_of_fix_start_and_reboot_sends_a_stretched_frame(make_pi, board, order):
    card = Card(pi := make_pi(board, stock=True))
    card.install("spi")
    pi.plug("spidev0.0")
    write_patch(card.patch, {"out": SPI})
    for step in (*order, "start"):
        if step == "fix":
            assert card.fix(outputs={"out": SPI}).returncode == 0
        elif step == "reboot":
            pi.reboot()
        else:
            result = cli("test", card.patch, "--seconds", 0.2, env=pi.env)
    assert stretched(pi) == []
    is_ready = order.index("fix") < order.index("reboot")
    assert (bool(pi.frames("spidev0.0")), result.returncode == 0) == (is_ready, is_ready)
    assert is_ready or "only after the next boot" in result.stderr


def test_before_the_reboot_a_busy_pi_whose_clock_measures_right_is_refused_too(make_pi):
    card = Card(pi := make_pi(stock=True))
    pi.plug("spidev0.0")
    card.fix(outputs={"out": SPI})
    pi.turn("core_now_hz", 500e6)
    result = cli("test", card.patch, "--seconds", 0.2, env=pi.env)
    assert (result.returncode, pi.frames("spidev0.0")) == (1, [])


def test_a_clock_that_falls_in_the_show_is_seen_and_the_strip_is_left_dark(start, pi, console):
    bridge = start({"out": SPI}, pi=pi)
    console.play(lambda frame: {1: [frame % 9 + 1] * 450})
    until(lambda: len(pi.frames("spidev0.0")) > 5)
    pi.turn("core_now_hz", 200e6)
    assert "core_freq" in until(lambda: bridge.status["outputs"][0]["problem"])
    until(lambda: bridge.status["outputs"][0]["failures"] > 2)
    assert (len(stretched(pi)) <= 1, set(pi.showing("spidev0.0"))) == (True, {0})


@pytest.mark.parametrize("board", ["pi3", "pi4", "pi5"])
def test_slow_transfers_do_not_fail_a_healthy_pi(start, make_pi, console, board):
    (pi := make_pi(board)).turn("spi_held_up_every", 3)
    bridge = start({"out": SPI}, pi=pi)
    console.play(lambda frame: {1: [frame % 250] * 450})
    until(lambda: len(pi.frames("spidev0.0")) > 60)
    assert bridge.status["outputs"][0]["failures"] == 0


@pytest.mark.parametrize("stretch", [0.5, 0.9, 1.1, 2, 3])
def test_a_display_with_a_wrong_clock_gets_no_data(start, pi, stretch):
    pi.add_dpi()
    pi.turn("display_stretch", stretch)
    bridge = start({"wall": dpi()}, pi=pi)
    problem = until(lambda: bridge.status["outputs"][0]["problem"])
    assert (f"{9.6 / stretch:.2f} MHz" in problem, pi.frames("gpio4")) == (True, [])


@pytest.mark.parametrize("pixels", [1024, 1020, 1023])
def test_the_first_row_of_a_scan_is_low(start, pi, pixels):
    pi.add_dpi()
    start({"wall": dpi(pixels=pixels)}, pi=pi)
    scan = until(lambda: pi.frames("gpio4"))[0]
    assert scan.first_edge - scan.started >= 119_000


def test_a_pi_5_s_serial_console_is_taken_off_the_walls_pins(make_pi, start):
    need("dtc")
    card = Card(pi := make_pi("pi5"))
    pi.boot(SHIPPED + b"enable_uart=1\n")
    pi.add_dpi([14])
    assert card.fix(outputs={"wall": dpi(14, 1)}).returncode == 0
    pi.reboot()
    start({"wall": dpi(14, 1)}, pi=pi)
    assert until(lambda: pi.frames("gpio14"))


@pytest.mark.parametrize("board", ["pi4", "pi5"])
def test_doctor_sees_a_desktop_on_the_display(make_pi, tmp_path, board):
    (pi := make_pi(board)).add_dpi([4])
    patch = write_patch(tmp_path / "patch.yaml", {"wall": dpi()})
    assert "desktop" not in cli("doctor", patch, env=pi.env).stdout
    pi.set_display("taken")
    result = cli("doctor", patch, env=pi.env)
    assert (result.returncode, "multi-user.target" in result.stdout) == (1, True)


def test_a_pi_5_s_display_starts_again_after_scans_of_over_100_ms(start, make_pi):
    (pi := make_pi("pi5")).add_dpi([4])
    for _ in range(2):
        before = len(pi.frames("gpio4"))
        bridge = start({"wall": dpi(pixels=8192)}, pi=pi)
        until(lambda x=before: len(pi.frames("gpio4")) > x + 1)
        assert "3300" in bridge.status["warnings"][-1]
        assert bridge.stop() == 0
    assert not (pi.root / "display.stalled").exists()


@pytest.mark.parametrize("late_s", [0, 0.03, 0.06, 0.09, 0.2, 0.3])
def test_a_thread_that_wakes_late_still_stops_a_pi_5_near_the_end_of_a_scan(monkeypatch, late_s):
    now, delays = 10.07, [late_s]

    def sleep(seconds):
        nonlocal now
        now += seconds + (delays.pop() if delays else 0)

    monkeypatch.setattr(peripheral, "time", SimpleNamespace(sleep=sleep, monotonic=lambda: now))
    peripheral.await_end_of_scan(10, 0.25)
    assert 0.02 < 0.25 - now % 0.25 < 0.1


def test_with_4kp60_the_core_clock_is_fixed_at_550(make_pi):
    card = Card(pi := make_pi(stock=True))
    pi.boot(SHIPPED + b"hdmi_enable_4kp60=1\n")
    result = card.fix(outputs={"out": SPI})
    assert (result.returncode, "=500" in result.stdout) == (0, False)
    assert card.files()[CONFIG].endswith(b"core_freq_min=550\n")
    pi.reboot()
    assert cli("test", card.patch, "--seconds", 0.2, env=pi.env).returncode == 0
    assert (bool(pi.frames("spidev0.0")), stretched(pi)) == (True, [])


def test_a_service_that_started_before_pio_s_probe_starts_again(start, make_pi, tmp_path, cleanup):
    pi, outputs = make_pi("pi5"), {"out": output(driver="pio", chip="ws2813")}
    cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)).bind("\0systemd")
    pi.env["NOTIFY_SOCKET"] = "@systemd"
    bridge = start(outputs, pi=pi)
    pi.add_pio(0, 1)
    assert (bridge.process.wait(15), "starts again" in bridge.log) == (1, True)
    start(outputs, pi=pi)
    assert until(lambda: pi.frames("leds0"))


def test_first_light_gives_every_command_and_its_patch_passes_the_self_test(make_pi):
    text = (ROOT / "docs/first-light.md").read_text()
    assert all(words in text for words in ("Wi-Fi", "scp -r", "ssh ", "nmcli"))
    card = Card(pi := make_pi(stock=True))
    card.install("spi")
    card.patch.write_text(re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1].rstrip(" "))
    card.patch.chmod(0o644)
    commands = [
        line.split() for line in re.findall(r"^ *(?:sudo )?(pixelbridge .*|reboot)", text, re.M)
    ]
    assert [words[:2] for words in commands[:4]] == [
        ["pixelbridge", "doctor"],
        ["reboot"],
        ["pixelbridge", "doctor"],
        ["pixelbridge", "selftest"],
    ]
    cli("doctor", "--fix", "--yes", card.patch, env=pi.env)
    pi.reboot()
    assert "pass          GPIO 10" in cli("selftest", card.patch, env=pi.env).stdout


def test_under_voltage_and_heat_reach_doctor_the_log_the_page_and_the_metrics(start, pi, page):
    bridge = start({"out": output()}, pi=pi)
    page.goto(URL)
    pi.set_supply(is_low=True)
    pi.set_temperature(83)
    said = cli("doctor", bridge.path, env=pi.env).stdout
    for remedy in ("official supply", "heat sink"):
        expect(page.locator("#problems")).to_contain_text(remedy)
        assert (remedy in said, bridge.log.count(remedy)) == (True, 1)
    metrics = bridge.http("/metrics")[1]
    assert all(x in metrics for x in ("under_voltage 1.0", "temperature_celsius 83.0"))
    pi.set_supply(is_low=False)
    pi.set_temperature(50)
    expect(page.locator("#problems")).not_to_contain_text("heat sink")
    expect(page.locator("#problems")).to_contain_text("official supply")
