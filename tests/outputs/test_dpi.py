"""From a packet to the pulses on each pin of the rig's display interface."""

import random
import signal
from itertools import groupby

import psutil
import pytest

from outputs.chips import catalogue
from outputs.drivers.dpi.signal import MODES, best_shape
from outputs.wire import Wire
from tests.outputs.datasheets import DATASHEETS, REVISIONS, assert_inside
from tests.rig.fakepi import resets_us
from tests.support.running import ROOT, cli, until, write_patch
from tests.support.stage import Stage, output

BOARDS = ["pi3", "pi4", "pi5"]


def dpi(gpio, pixels=1, universe=1, **keys):
    return output({"universe": universe, "pixels": pixels}, driver="dpi", gpio=gpio, **keys)


@pytest.fixture
def pi(make_pi):
    pi = make_pi()
    pi.add_dpi()
    return pi


def looks(pi, pin):
    return [data for data, _ in groupby(frame.data for frame in pi.frames(f"gpio{pin}"))]


@pytest.mark.parametrize("mode", ["9.6MHz", "38.4 MHz"])
@pytest.mark.parametrize("board", BOARDS)
def test_each_of_24_pins_gets_its_own_part_and_all_latch_at_once(
    start, make_pi, console, board, mode
):
    pi, chance = make_pi(board), random.Random(1)
    pi.add_dpi()
    pins, lengths = chance.sample(range(4, 28), 24), [chance.randint(1, 13) for _ in range(24)]
    levels = chance.randbytes(3 * sum(lengths))
    start({"wall": dpi(pins, sum(lengths), lengths=lengths, mode=mode)}, pi=pi)
    console.send({1: levels[:510], 2: levels[510:]})
    until(lambda: b"".join(pi.showing(f"gpio{pin}") or b"" for pin in pins) == levels)
    assert [len(pi.showing(f"gpio{pin}")) // 3 for pin in pins] == lengths
    ends = [pi.frames(f"gpio{pin}")[0].last_edge for pin in pins]
    assert max(ends) - min(ends) < 1000


@pytest.mark.parametrize("board", BOARDS)
def test_each_chip_gets_its_order_pulses_and_reset_side_by_side(start, make_pi, console, board):
    pi, pins = make_pi(board), dict(zip([*DATASHEETS, *REVISIONS], range(4, 28), strict=False))
    pi.add_dpi()
    del pins["xl-5050rgbc-ws2812b-s-slow"]
    bridge = start({chip: dpi(pin, 160, chip=chip) for chip, pin in pins.items()}, pi=pi)
    console.send({1: [1, 2, 3, *[0x55] * 477]})
    until(lambda: all(any(pi.showing(f"gpio{pin}") or b"") for pin in pins.values()))
    for chip, pin in pins.items():
        assert_inside(chip, pi.frames(f"gpio{pin}"), size=480)
    assert psutil.Process(bridge.process.pid).num_threads() < len(pins)


def test_slow_chips_take_two_bit_times_beside_a_usual_one(start, pi, console):
    slow, mode = "xl-5050rgbc-ws2812b-s-slow", {"mode": "38.4MHz"}
    chips = {4: slow, 5: "ws2811-400", 6: "ws2816"}
    start({chip: dpi(pin, 9, chip=chip, **mode) for pin, chip in chips.items()}, pi=pi)
    console.send({1: [1, 2, 3]})
    until(lambda: (pi.showing("gpio6") or b"")[:6] == bytes([2, 2, 1, 1, 3, 3]))
    assert_inside(slow, pi.frames("gpio4"), size=27)
    assert pi.frames("gpio5")[-1].decode(850) == bytes([1, 2, 3, *[0] * 24])


def test_every_800_khz_chip_fits_the_default_mode():
    mode = MODES["9.6mhz"]
    for chip in (c for c in catalogue().values() if not c.clocked and c.bit_ns == 1250):
        assert Wire(1, 1, pulses=best_shape(chip, mode).pulses(mode)).misfits(chip) == [], chip


def test_a_chain_of_unlike_pixels_is_cut_between_pixels(start, pi, console):
    runs = [{"universe": 1, "pixels": 2, "order": "RGBW"}, {"skip": 1}, {"pixels": 3}]
    start({"out": output(*runs, driver="dpi", gpio=[27, 4, 9])}, pi=pi)
    console.send({1: range(1, 18)})
    until(lambda: any(pi.showing("gpio9") or b""))
    assert [list(pi.showing(f"gpio{pin}")) for pin in (27, 4, 9)] == [
        [1, 2, 3, 4, 5, 6, 7, 8],
        [0, 0, 0, 9, 10, 11],
        [12, 13, 14, 15, 16, 17],
    ]
    assert pi.frames("gpio5") == []


@pytest.mark.parametrize("keys", [{}, {"together": "all"}])
def test_a_fast_sender_tears_no_frame_and_outputs_keep_in_step(start, pi, console, keys):
    start({"a": dpi(4, 170, **keys), "b": dpi(5, 20, chip="ws2813", **keys)}, pi=pi)
    console.play(lambda frame: {1: [frame % 256] * 510}, hz=500)
    until(lambda: len(looks(pi, 5)) > 60)
    console.stop()
    for a, b in zip(pi.frames("gpio4"), pi.frames("gpio5"), strict=False):
        assert (len(set(a.data + b.data)), a.torn) == (1, False)
    assert min(resets_us(pi.frames("gpio4"))) > 300


def test_a_long_reset_gets_rows_of_its_own(start, pi):
    start({"out": dpi(4, 400, chip={"base": "ws2812b", "reset_us": 1000})}, pi=pi)
    until(lambda: len(pi.frames("gpio4")) > 2)
    assert min(resets_us(pi.frames("gpio4"))) > 1000


def test_a_reload_that_keeps_the_lengths_neither_blinks_nor_restarts(start, pi, console):
    bridge = start({"a": dpi([4, 5], 340), "b": dpi(6, 100)}, pi=pi)
    console.play({1: [9] * 510, 2: [9] * 510})
    until(lambda: pi.showing("gpio5") == b"\t" * 510)
    for outputs in (
        {"a": dpi([4, 5], 340, chip="ws2812b"), "b": dpi(6, 100, chip="sk6812")},
        {"a": dpi(4, 170), "c": dpi([5, 6], 270, lengths=[170, 100])},
        {"z": dpi([6, 5, 4], 440, lengths=[100, 170, 170], universe=1)},
    ):
        console.play({1: [9] * 510, 2: [9] * 510, 3: [9] * 510})
        bridge.reload(outputs)
        until(lambda: all(row["frames"] for row in bridge.status["outputs"]))
    assert [[set(look) for look in looks(pi, pin)] for pin in (4, 5, 6)] == [[{0}, {9}]] * 3
    assert pi.modesets == ["start"]


def test_pixels_that_leave_the_patch_go_dark_and_no_scan_is_cut_short(start, pi, console):
    bridge = start({"a": dpi([4, 5], 340)}, pi=pi)
    console.play({1: [9] * 510, 2: [9] * 510})
    until(lambda: pi.showing("gpio5") == b"\t" * 510)
    bridge.reload({"a": dpi(4, 2)})
    until(lambda: pi.showing("gpio4") == b"\t" * 6)
    assert (looks(pi, 4)[-2], pi.showing("gpio5")) == (b"\t" * 6 + bytes(504), bytes(510))
    assert bridge.stop() == 0
    assert (pi.showing("gpio4"), pi.modesets) == (bytes(6), ["start", "stop"] * 2)


def test_a_held_look_survives_a_kill_and_the_next_start(start, pi, console):
    outputs = {"held": dpi(4, on_exit="hold"), "other": dpi(5)}
    bridge = start(outputs, pi=pi)
    console.send({1: [1, 2, 3]})
    until(lambda: pi.showing("gpio5") == b"\1\2\3")
    bridge.stop(signal.SIGKILL)
    start(outputs, pi=pi)
    until(lambda: pi.showing("gpio5") == bytes(3))
    assert pi.showing("gpio4") == b"\1\2\3"


@pytest.mark.parametrize(("state", "cure"), [("taken", "desktop"), ("stalled", "dmesg")])
def test_a_display_that_fails_is_reported_and_tried_again(start, pi, console, state, cure):
    bridge = start({"a": dpi(4), "b": dpi(5), "c": output()}, pi=pi)
    console.play(lambda frame: {1: [7, 7, frame % 256]})
    pi.set_display(state)
    until(lambda: [row["healthy"] for row in bridge.status["outputs"]] == [False, False, True])
    assert cure in bridge.status["outputs"][1]["problem"]
    pi.set_display(None)
    console.play({1: [1, 2, 3]})
    until(lambda: pi.showing("gpio4") == pi.showing("gpio5") == b"\1\2\3")
    until(lambda: all(row["healthy"] for row in bridge.status["outputs"]))


def test_a_display_that_comes_up_late_is_checked_and_then_used(start, make_pi):
    pi = make_pi()
    bridge = start({"out": dpi(4)}, pi=pi)
    assert "doctor --fix" in bridge.status["outputs"][0]["problem"]
    pi.add_dpi(console=True)
    until(lambda: "video=DPI-1:d" in bridge.status["outputs"][0]["problem"])
    assert pi.modesets == []
    pi.add_dpi()
    until(lambda: pi.showing("gpio4") == bytes(3))


@pytest.mark.parametrize(
    ("setup", "message"),
    [({"console": True}, "console's text"), ({"pins": [5, 6]}, "does not have GPIO 4")],
)
@pytest.mark.usefixtures("network")
def test_a_pi_that_is_not_set_up_is_refused(make_pi, tmp_path, setup, message):
    pi = make_pi()
    pi.add_dpi(**setup)
    result = cli("run", write_patch(tmp_path / "p.yaml", {"out": dpi([4, 5], 2)}), env=pi.env)
    assert (result.returncode, message in result.stderr, pi.modesets) == (1, True, [])


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ([dpi(3)], "use 4 to 27"),
        ([dpi([4, 5, 4], 3)], "GPIO 4 is named twice"),
        ([dpi([])], "`gpio` must be a list of at least 1"),
        ([dpi([4, 5], 3)], "no equal parts"),
        ([dpi([4, 5], 3, lengths=[3])], "one length for each pin"),
        ([dpi([4, 5], 3, lengths=[3, 1])], "add up to 4 and the runs to 3"),
        ([dpi([4, 5], 3, lengths=[3, 0])], "at least 1"),
        ([dpi(4, 9000)], "more than a scan holds"),
        ([dpi(4, mode="fast")], "9.6MHz or 38.4MHz"),
        ([dpi(4), dpi(5, mode=38.4)], "share one `mode`"),
        ([dpi(4, chip="apa102")], "clock line"),
        ([dpi(4, chip="tm1814")], "rests high"),
        ([dpi([4, 5], 2), dpi(5)], "GPIO 5 is already used by output `0`"),
        ([dpi(8), output(driver="spi")], "/dev/spidev0.0 holds GPIO 8"),
        ([output(driver="rpi", gpio=18), dpi(18)], "holds GPIO 18"),
        ([dpi(14), output(driver="adalight", device="/dev/serial0")], "holds GPIO 14"),
    ],
)
def test_check_names_each_mistake(tmp_path, outputs, message):
    named = {str(number): each for number, each in enumerate(outputs)}
    result = cli("check", write_patch(tmp_path / "p.yaml", named))
    assert (result.returncode, message in result.stderr) == (1, True), result.stderr


def test_other_pins_stay_free_for_other_drivers(start, pi, console):
    start({"a": dpi([4, 12], 2), "b": output(driver="spi"), "c": output(driver="rpi")}, pi=pi)
    console.send({1: [1, 2, 3]})
    lines = ("gpio4", "spidev0.0", "pwm0")
    until(lambda: {(pi.showing(line) or b"")[:3] for line in lines} == {b"\1\2\3"})


def test_check_the_sheet_and_the_workspace_know_the_pins():
    wall = ROOT / "config/wall.yaml"
    words = " ".join(cli("check", wall).stdout.split())
    assert "top rate 32.1 fps" in words
    assert "GPIO 23 1025-2048 1 25 " in words  # the first pixel of the ninth column
    rows = [row.split(",") for row in cli("export", "csv", wall).stdout.splitlines()]
    assert {int(row[-1]) for row in rows[1:]} == set(range(4, 28))


def test_identify_tells_the_pins_apart_and_the_page_names_a_pixels_pin(start, pi):
    bridge = start({"first": output(), "out": dpi([9, 4], 12)}, pi=pi)
    assert bridge.pixel(8)["pin"] == {"gpio": 4, "pixel": 2}
    bridge.http("/api/override", {"pattern": "identify"})
    until(lambda: len(looks(pi, 4)) > 6)
    began = next(frame.started for frame in pi.frames("gpio4") if any(frame.data))
    first_round = [
        [frame.data for frame in pi.frames(f"gpio{pin}") if frame.started < began + 2e9]
        for pin in (9, 4)
    ]
    blinks = [sum(look[-1] > 0 for look, _ in groupby(frames)) for frames in first_round]
    greens = [looks(pi, pin)[2].count(b"\0\x80\0") for pin in (9, 4)]
    assert blinks == greens == [2, 3]


def test_the_pace_follows_the_longest_strip_that_is_left(monkeypatch):
    monkeypatch.setattr("bridge.service.prepare.inspect_driver", lambda output: [])
    bridge = Stage(outputs={"long": dpi(4, 2048), "short": dpi(5, 400)})
    bridge.reload({"short": dpi(5, 400)})
    assert bridge.sender.ports["short"].latch_s == pytest.approx(104 * 120e-6)
    bridge.core.stop_outputs(bridge.now)
    until(lambda: bridge.wait(0.1) or not any(x.running for x in bridge.sender.retired))
