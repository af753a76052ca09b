"""The self-test on the rig, whose register reads are answered from the waveform that it sends."""

import json
import platform
import signal
import socket
import subprocess

import pytest

from tests.support.running import COMMAND, cli, until, write_patch
from tests.support.selftests import BOARDS, every_driver, selftest, true_highs
from tests.support.stage import output

pytestmark = [
    pytest.mark.usefixtures("network"),
    pytest.mark.skipif(platform.machine() != "x86_64", reason="the rig traps reads only on x86"),
]
SPI = output({"universe": 1, "pixels": 150}, driver="spi", chip="ws2812b", max_amps=0.4)


def verdicts(report):
    return {pin["gpio"]: pin["verdict"] for pin in report["pins"]}


@pytest.mark.parametrize("board", BOARDS)
def test_a_healthy_pi_passes_with_its_true_pulses_and_is_left_dark(make_pi, tmp_path, board):
    """The rig's reads are ten times as slow as a Pi's, too slow for short strips on a busy host.

    Of so many figures, one may well lie just beyond three standard errors. `make bench` counts
    those, and has short strips too.
    """
    strips = every_driver(pi := make_pi(board), board, seed=0, lengths=(150, 150, 300, 1024))
    status, report = selftest(pi, tmp_path, {line: keys for line, (_, keys) in strips.items()})
    assert (status, verdicts(report)) == (0, {gpio: "pass" for gpio, _ in strips.values()})
    for line, pin in zip(strips, report["pins"], strict=True):
        for name, truth in zip(("t0h", "t1h"), true_highs(pi, line), strict=True):
            assert abs(pin[f"{name}_ns"] - truth) <= 1.5 * pin[f"{name}_error_ns"], (truth, pin)
        assert set(pi.showing(line)) == {0}
    assert (report["supply"]["verdict"], report["heat"]["celsius"]) == ("pass", 45)


@pytest.mark.parametrize("board", ["pi4", "pi5"])
def test_a_wrong_function_and_a_short_are_told_apart(make_pi, tmp_path, board):
    (pi := make_pi(board)).add_dpi([4, 5, 6, 27])
    for gpio, fault in ((4, "input"), (5, "ground"), (6, "supply"), (10, "input")):
        pi.break_pin(gpio, fault)
    wall = output({"universe": 1, "pixels": 400}, driver="dpi", chip="ws2812b", gpio=[4, 5, 6, 27])
    status, report = selftest(pi, tmp_path, {"wall": wall, "spi": SPI})
    causes = ["wrong function", "to ground", "to a supply", "", "wrong function"]
    assert all(cause in pin["why"] for cause, pin in zip(causes, report["pins"], strict=True))
    assert (status, list(verdicts(report).values())) == (1, [*["fault"] * 3, "pass", "fault"])


def test_a_stretched_clock_is_a_fault_and_gets_no_data(make_pi, tmp_path):
    (pi := make_pi(stock=True)).add_dpi([4])
    pi.turn("display_stretch", 1.2)
    wall = output(driver="dpi", chip="ws2812b", gpio=4)
    status, report = selftest(pi, tmp_path, {"spi": SPI | {"fixed_core_clock": True}, "wall": wall})
    assert (status, verdicts(report)) == (1, {10: "fault", 4: "fault"})
    assert report["pins"][0]["t0h_ns"] > 700
    assert pi.frames("spidev0.0") == pi.frames("gpio4") == []


def test_a_stretch_that_no_driver_measures_is_read_from_the_pin(pi, tmp_path):
    pi.env["FAKEPI_CRYSTAL_HZ"] = "36e6"
    pwm = output({"universe": 1, "pixels": 150}, driver="rpi", chip="5050-www")
    status, report = selftest(pi, tmp_path, {"pwm": pwm})
    assert (status, verdicts(report)) == (1, {18: "fault"})
    assert report["pins"][0]["t0h_ns"] == pytest.approx(611, rel=0.15)


def test_a_processor_that_is_too_slow_is_a_fault(make_pi, tmp_path, cleanup):
    run = {"universe": 1, "pixels": 1024 * 24, "group": 256, "format": "RGB"}
    keys = {"order": "RGBW", "dither": True, "gamma": 2.2, "driver": "ddp", "host": "127.0.0.1"}
    outputs = {f"wall {n}": {**keys, "port": 14048 + n, "patch": [run]} for n in range(8)}
    for each in outputs.values():
        cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(
            ("127.0.0.1", each["port"])
        )
    status, report = selftest(make_pi("pi3", at_its_speed=True), tmp_path, outputs)
    assert (status, report["speed"]["verdict"], report["speed"]["headroom"]) == (1, "fault", 0)
    assert report["speed"]["fps"] < 30


def test_what_cannot_be_measured_is_no_pass_and_the_report_can_be_posted(pi, tmp_path):
    pi.unplug("gpiomem")
    (pi.root / "sys/class/hwmon/hwmon1/name").unlink()
    pi.boot(b"dtparam=spi=on\nforce_turbo=1\nforce_mac_address=b8:27:eb:01:02:03\n")
    remote = output(driver="ddp", host="192.0.2.77")
    top = {"name": "Private house", "web": {"token": "choose-a-secret"}}
    patch = write_patch(tmp_path / "patch.yaml", {"spi": SPI, "wled.local": remote}, **top)
    result = cli("selftest", patch, "-o", tmp_path / "report.json", env=pi.env)
    report = json.loads(saved := (tmp_path / "report.json").read_text())
    assert (result.returncode, report["verdict"]) == (0, "not measured")
    assert (verdicts(report), report["supply"]["verdict"]) == ({10: "not measured"}, "not measured")
    assert (report["pins"][0]["t0h_ns"], "force_turbo=1" in report["boot"]) == (None, True)
    private = ("192.0.2", "secret", "Private", "wled", "b8:27", str(tmp_path))
    assert [word for word in private if word in saved + result.stdout] == []
    assert f'"{socket.gethostname()}' not in saved
    assert "already exists" in cli("selftest", patch, "-o", tmp_path / "report.json").stderr


def test_under_voltage_and_heat_are_faults_and_frames_keep_within_max_amps(pi, tmp_path):
    pi.set_supply(is_low=True)
    pi.set_temperature(82)
    status, report = selftest(pi, tmp_path, {"spi": SPI})
    assert (status, report["supply"]["verdict"], report["heat"]["verdict"]) == (1, "fault", "fault")
    frames = {frame.raw: frame for frame in pi.frames("spidev0.0")}.values()
    assert 0 < max(max(frame.data) for frame in frames) <= 16
    assert max(0.15 + sum(frame.data) / 255 * 0.02 for frame in frames) <= 0.4


@pytest.mark.parametrize("phase", ["Reading the pins", "Measuring the frame rate"])
def test_ctrl_c_leaves_the_strips_dark(pi, tmp_path, phase):
    patch = write_patch(tmp_path / "patch.yaml", {"spi": SPI | {"on_exit": "hold"}})
    command, pipes = [COMMAND, "selftest", patch], {"stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=pi.env, **pipes) as process:
        next(line for line in process.stderr if phase in line)
        until(lambda: any(pi.showing("spidev0.0") or b""))
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert (process.returncode, "Traceback" in said) == (130, False)
    assert set(pi.showing("spidev0.0")) == {0}


def test_it_says_how_to_stop_the_service(start, pi):
    bridge = start({"spi": SPI}, pi=pi)
    result = cli("selftest", bridge.path, env=pi.env)
    assert (result.returncode, "systemctl stop pixelbridge" in result.stderr) == (1, True)
