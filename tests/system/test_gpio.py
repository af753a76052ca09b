"""Relays and buttons: the installed command and the real libgpiod, on the rig."""

import signal
import time

import pytest

from tests.support import fseq
from tests.support.card import GRANTS, LONG, Card
from tests.support.running import cli, until, write_patch
from tests.support.selftests import selftest
from tests.support.stage import output

POWER = {"gpio": 23, "off_after": 0.3, "warm_up": 0.2}
RUN = {"universe": 1, "pixels": 2}
LIT, BLACK = bytes([9] * 6), bytes(6)
STRIPS = {
    "spidev0.0": ("pi3", {"driver": "spi"}),
    "pwm0": ("pi4", {"driver": "rpi", "gpio": 18}),
    "gpio4": ("pi4", {"driver": "dpi", "gpio": 4}),
    "leds0": ("pi5", {"driver": "pio"}),
}
NEIGHBOURS = {"pwm0": ("pwm1", 13), "gpio4": ("gpio5", 5)}
"""On the same peripheral, with no relay."""


def strip(**keys):
    return output(RUN, **{"chip": "ws2812b", "driver": "spi", "power": POWER} | keys)


def assert_data_only_while_powered(pi, line, on=1):
    changes = pi.levels(23)
    for frame in pi.frames(line):
        since, level = next(x for x in reversed(changes) if x[0] <= frame.first_edge)
        assert (level, frame.first_edge - since >= 0.2e9) == (on, True)
        assert not any(frame.first_edge < at <= frame.last_edge for at, _ in changes)


@pytest.mark.parametrize("line", NEIGHBOURS)
@pytest.mark.parametrize("ending", ["black", "reload"])
def test_a_still_neighbour_keeps_no_data_flowing(start, make_pi, console, line, ending):
    board, keys = STRIPS[line]
    pi, (other, gpio) = make_pi(board), NEIGHBOURS[line]
    pi.add_dpi([4, 5])
    still = {"other": output(RUN | {"universe": 2}, chip="ws2812b", **keys | {"gpio": gpio})}
    bridge = start({"out": strip(**keys)} | still, pi=pi)
    console.play({1: LIT, 2: LIT})
    until(lambda: (pi.showing(line) or b"")[:6] == LIT)
    console.play({1: BLACK, 2: LIT}) if ending == "black" else bridge.reload(still)
    until(lambda: pi.level(23) == 0)
    time.sleep(0.5)
    assert_data_only_while_powered(pi, line)
    assert pi.showing(other)[:6] == LIT


def test_a_device_that_hung_gets_no_new_frame_once_its_relay_is_open(start, pi, console):
    start({"out": strip()}, pi=pi)
    console.play(lambda frame: {1: [1 + frame % 200] * 6})
    until(lambda: any(pi.showing("spidev0.0") or b""))
    pi.stall("spidev0.0")
    time.sleep(0.1)
    console.play({1: BLACK})
    until(lambda: pi.level(23) == 0)
    count = len(pi.frames("spidev0.0"))
    pi.resume("spidev0.0")
    time.sleep(0.5)
    assert len(pi.frames("spidev0.0")) <= count + 1  # the kernel already had that one


def test_a_shorter_warm_up_applies_to_the_one_under_way(start, pi, console):
    bridge = start({"out": strip(power=POWER | {"warm_up": 30})}, pi=pi)
    console.play({1: LIT})
    until(lambda: pi.level(23) == 1)
    bridge.reload({"out": strip()})
    until(lambda: pi.showing("spidev0.0") == LIT, timeout=10)


@pytest.mark.parametrize("line", STRIPS)
def test_no_driver_sends_to_a_strip_that_has_no_power(start, make_pi, console, line):
    board, keys = STRIPS[line]
    pi, outputs = make_pi(board), {"out": strip(**keys)}
    pi.add_dpi([4, 5]) if line == "gpio4" else pi.add_pio(0, 2)
    if line in NEIGHBOURS:
        other, gpio = NEIGHBOURS[line]
        outputs["other"] = output(RUN | {"universe": 2}, chip="ws2812b", **keys | {"gpio": gpio})
    bridge = start(outputs, pi=pi)
    for _ in range(2):
        console.play(lambda frame: {1: BLACK, 2: [1 + frame % 200] * 6})
        until(lambda: bridge.status["outputs"][0]["power"] == "off")
        packets = bridge.status["universes"][0]["packets"]
        until(lambda packets=packets: bridge.status["universes"][0]["packets"] > packets + 20)
        assert (pi.level(23), "relay" in bridge.pixel()["steps"][-1]["text"]) == (0, True)
        console.play(lambda frame: {1: LIT, 2: [1 + frame % 200] * 6})
        until(lambda: (pi.showing(line) or b"")[:6] == LIT)
    assert bridge.stop() == 0
    assert [level for _, level in pi.levels(23)] == [0, 1, 0, 1, 0]
    assert not any(pi.showing(line))
    assert_data_only_while_powered(pi, line)
    if line in NEIGHBOURS:
        lit = [any(frame.data) for frame in pi.frames(other)]
        assert all(lit[lit.index(True) : len(lit) - lit[::-1].index(True)])


def test_the_finder_powers_the_strip_and_does_not_click(start, pi):
    bridge = start({"out": strip(power=POWER | {"off_after": 60})}, pi=pi)
    for answers in ([], ["red"]):
        count = len(pi.frames("spidev0.0"))
        assert bridge.http("/api/find", {"output": "out", "answers": answers})[0] == 200
        until(lambda count=count: any(any(x.data) for x in pi.frames("spidev0.0")[count:]))
    bridge.http("/api/find", {"output": "out", "answers": None})
    until(lambda: not any(pi.showing("spidev0.0")))
    assert [level for _, level in pi.levels(23)] == [0, 1]
    assert_data_only_while_powered(pi, "spidev0.0")


def test_a_reload_does_not_click_and_an_exit_opens_even_with_hold(start, pi, console):
    keys = {"power": POWER | {"active_low": True, "off_after": 60}, "on_exit": "hold"}
    bridge = start({"out": strip(**keys)}, pi=pi)
    console.play({1: LIT})
    until(lambda: pi.showing("spidev0.0") == LIT)
    bridge.reload({"renamed": strip(**keys, brightness=0.5)})
    until(lambda: pi.showing("spidev0.0") != LIT)
    assert 'pixelbridge_output_powered{output="renamed"} 1' in bridge.http("/metrics")[1]
    bridge.stop(signal.SIGINT)
    assert [level for _, level in pi.levels(23)] == [1, 0, 1]
    assert_data_only_while_powered(pi, "spidev0.0", on=0)


@pytest.mark.parametrize("board", ["pi3", "pi4", "pi5"])
def test_a_bouncing_button_starts_its_clip_once_and_a_spike_never(start, make_pi, tmp_path, board):
    pi = make_pi(board)
    frames = [[1 + number] * 6 for number in range(200)]
    (tmp_path / "bell.fseq").write_bytes(fseq.v2(frames, step_ms=100))
    playback = {"fade": 0, "buttons": [{"gpio": 17, "play": "bell"}, {"gpio": 27, "play": None}]}
    top = {"clips": {"bell": {"file": "bell.fseq", "loop": False}}, "playback": playback}
    bridge = start({"out": strip()}, pi=pi, **top)
    pi.press(17)
    until(lambda: any(pi.showing("spidev0.0") or b""))
    bridge.reload()
    pi.press(17, contact_ms=[2, 1, 5])
    pi.press(27, contact_ms=[0.01])
    count = len(pi.frames("spidev0.0"))
    until(lambda: len(pi.frames("spidev0.0")) > count + 4)
    assert bridge.status["playback"]["why"] == "button"
    levels = [frame.data[0] for frame in pi.frames("spidev0.0")]
    assert levels == sorted(levels)
    pi.press(27)
    until(lambda: pi.level(23) == 0)
    assert len(bridge.events("clip started")) == 1


@pytest.mark.usefixtures("network")
def test_a_pin_that_the_machine_uses_is_refused_by_check_and_run(pi, tmp_path):
    pi.boot(b"dtparam=spi=on\ndtparam=i2c_arm=on\n")
    pi.hold_pin(23, "gpio-fan")
    outputs = {"out": strip(driver="virtual")}
    path = write_patch(
        tmp_path / "p.yaml", outputs, playback={"buttons": [{"gpio": 3, "play": None}]}
    )
    for command in ("check", "run"):
        result = cli(command, path, env=pi.env)
        assert result.returncode == 1
        assert "GPIO 3 is already used by `dtparam=i2c_arm=on`" in result.stderr
        assert "GPIO 23 is already used by `gpio-fan`" in result.stderr


def test_a_header_that_comes_late_is_waited_for(start, pi, console):
    pi.unplug("gpiochip0")
    bridge = start({"out": strip()}, pi=pi, playback={"buttons": [{"gpio": 17, "play": None}]})
    console.play({1: LIT})
    assert "no GPIO header" in until(lambda: bridge.status["outputs"][0]["problem"])
    assert "button on GPIO 17" in bridge.status["playback"]["problems"][0]
    assert pi.frames("spidev0.0") == []
    pi.write("dev/gpiochip0", b"pinctrl-bcm2711")
    until(lambda: pi.showing("spidev0.0") == LIT and not bridge.status["playback"]["problems"])


@pytest.mark.usefixtures("network")
def test_without_the_extra_it_says_how_to_get_it(pi, tmp_path):
    (tmp_path / "gpiod.py").write_text("raise ImportError")
    env, path = (
        pi.env | {"PYTHONPATH": str(tmp_path)},
        write_patch(tmp_path / "p", {"out": strip()}),
    )
    assert cli("check", path, env=env).returncode == 0
    assert "pip install '.[gpio]'" in cli("run", path, env=env).stderr


@pytest.mark.usefixtures("network")
def test_the_self_test_and_the_patterns_power_the_strip_first(pi, tmp_path):
    _, report = selftest(pi, tmp_path, {"out": strip() | {"patch": [RUN | {"pixels": 150}]}})
    assert (report["pins"][0]["t1h_ns"] > 500, pi.level(23)) == (True, 0)
    began = time.monotonic_ns()
    cli("test", tmp_path / "patch.yaml", "--pattern", "red", "--seconds", 1.5, env=pi.env)
    assert any(any(frame.data) for frame in pi.frames("spidev0.0") if frame.started > began)
    assert_data_only_while_powered(pi, "spidev0.0")


@pytest.mark.usefixtures("network")
def test_doctor_grants_the_service_the_device(make_pi):
    card = Card(make_pi(stock=True))
    card.install("spi")
    outputs = {"out": LONG | {"power": POWER}}
    assert "not granted `gpio`" in card.doctor(outputs=outputs).stdout
    card.fix(outputs=outputs)
    assert b"DeviceAllow=char-gpiochip" in card.files()[f"{GRANTS}/gpio.conf"]
    assert "etc/udev/rules.d/99-pixelbridge-gpio.rules" in card.files()
