"""From a packet to the pulses on the rig's SPI wire."""

import subprocess

import pytest

from outputs.chips import catalogue
from outputs.drivers.spi.coding import SingleWireCoding
from tests.outputs.datasheets import DATASHEETS, REVISIONS, assert_inside
from tests.rig.fakepi import resets_us
from tests.support.running import cli, need, until, write_patch
from tests.support.stage import output

NODES = ["spidev0.0", "spidev1.0", "spidev3.0", "spidev4.0", "spidev5.0", "spidev6.0"]


def spi(chip, pixels=1, **keys):
    return output({"universe": 1, "pixels": pixels}, driver="spi", chip=chip, **keys)


@pytest.mark.parametrize("board", ["pi3", "pi4", "pi5"])
def test_each_datasheet_chip_gets_its_order_pulses_and_reset(start, make_pi, console, board):
    pi, nodes = make_pi(board), dict(zip(DATASHEETS, NODES, strict=True))
    start({chip: spi(chip, 160, device=f"/dev/{node}") for chip, node in nodes.items()}, pi=pi)
    console.play(lambda frame: {1: [1, 2, 3, *[frame % 256] * 477]}, hz=400)
    until(lambda: all(len(pi.frames(node)) > 20 for node in NODES))
    for chip, (*_, reset_us) in DATASHEETS.items():
        frames = pi.frames(nodes[chip])
        assert_inside(chip, frames, size=480)
        # The reset is inside the transfer, so it does not depend on when the next one starts.
        last = frames[-1]
        assert (len(last.slots) - len(last.slots.rstrip("0"))) * last.slot_ns >= reset_us * 1000
        # Another comes first, to undo what a MOSI that idles high has told the first pixel.
        assert last.slots.index("1") * last.slot_ns >= reset_us * 1000


@pytest.mark.parametrize("board", ["pi3", "pi4", "pi5"])
@pytest.mark.parametrize("family", REVISIONS)
def test_a_familys_name_fits_every_revision(start, make_pi, console, board, family):
    pi = make_pi(board)
    start({"out": spi(family, 2)}, pi=pi)
    console.send({1: [0x55] * 6})
    until(lambda: pi.showing("spidev0.0") == b"\x55" * 6)
    frame = pi.frames("spidev0.0")[-1]
    (zero, _), (one, _) = sorted(frame.pulses)
    for t0h, t1h, reset_us in REVISIONS[family]:
        assert (t0h[0] <= zero <= t0h[1], t1h[0] <= one <= t1h[1]) == (True, True)
        assert (len(frame.slots) - frame.slots.rindex("1")) * frame.slot_ns >= reset_us * 1000
    assert board != "pi5" or not any(byte & 1 for byte in frame.raw)  # it may pause between bytes


@pytest.mark.parametrize(
    ("chip", "pixels", "bufsiz"),
    [
        ("ws2812b", 331, 4096),
        ("sk6812", 337, 4096),
        ("ws2813", 330, 4096),
        ("ws2812b", 5450, 65536),
    ],
)
def test_a_strip_that_only_just_fits_a_transfer_still_runs(
    start, make_pi, console, chip, pixels, bufsiz
):
    pi = make_pi(bufsiz=bufsiz)
    bridge = start({"out": spi(chip, pixels)}, pi=pi)
    console.play(lambda frame: {1: [7, 7, frame % 256]}, hz=400)
    until(lambda: len(pi.frames("spidev0.0")) > 5)
    assert (pi.showing("spidev0.0")[:2], len(pi.showing("spidev0.0"))) == (b"\7\7", pixels * 3)
    assert min(resets_us(pi.frames("spidev0.0"))) >= 280
    assert ("spidev.bufsiz=65536" if bufsiz == 4096 else "T1H") in bridge.log


@pytest.mark.parametrize(
    "chip", [c for c in catalogue().values() if not c.clocked], ids=lambda c: c.name
)
def test_every_chip_has_a_pattern_inside_its_windows_and_800_khz_ones_make_the_budget(chip):
    wire = SingleWireCoding(chip, 1024 * 3, 65532).wire
    assert wire.misfits(chip) == []
    assert (wire.top_fps >= 31) == (chip.bit_ns == 1250)


def test_sigrok_reads_the_same_colours(start, pi, console, tmp_path):
    start({"out": spi("ws2813", 3)}, pi=pi)
    console.send({1: bytes.fromhex("ff0000 00ff00 123456")})
    until(lambda: any(pi.showing("spidev0.0") or b""))
    frame = pi.frames("spidev0.0")[-1]
    (tmp_path / "wire").write_bytes(bytes(map(int, frame.slots)))
    form = f"binary:numchannels=1:samplerate={round(1e9 / frame.slot_ns)}"
    command = ["-i", tmp_path / "wire", "-I", form, "-P", "rgb_led_ws281x:din=0"]
    text = subprocess.check_output([need("sigrok-cli"), *command, "-A", "rgb_led_ws281x=rgb:reset"])
    assert text.split()[1::2] == [b"#ff0000", b"#00ff00", b"#123456", b"RESET"]


def test_16_bit_and_400_khz_chips(start, pi, console):
    deep = spi("ws2816")
    deep["patch"][0]["format"] = "RGB16"
    start({"deep": deep, "slow": spi("ws2811-400", device="/dev/spidev1.0")}, pi=pi)
    console.send({1: [1, 2, 3, 4, 5, 6]})
    until(lambda: pi.showing("spidev0.0") == bytes([3, 4, 1, 2, 5, 6]))
    until(lambda: b"\1\2\3" in [frame.decode(850) for frame in pi.frames("spidev1.0")])


@pytest.mark.parametrize(
    ("chip", "expected"),
    [
        ("apa102", "00000000" + "ff030201" * 17 + "00" * 6),
        ("sk9822", "00000000" + "ff030201" * 17 + "00" * 6),
        ("ws2801", "010203" * 17),
    ],
    ids=["apa102", "sk9822", "ws2801"],
)
def test_clocked_chips(start, pi, console, chip, expected):
    start({"out": spi(chip, 17, clock_hz=2_000_000)}, pi=pi)
    console.play(lambda frame: {1: [1, 2, 3 + frame % 2] * 17}, hz=2000)
    until(lambda: [frame.raw.hex() for frame in pi.frames("spidev0.0")].count(expected) > 5)
    frames = pi.frames("spidev0.0")
    assert frames[-1].slot_ns == 500
    assert chip != "ws2801" or min(resets_us(frames)) > 500


@pytest.mark.usefixtures("network")
def test_a_small_bufsiz_stops_the_start_and_names_the_setting(make_pi, tmp_path):
    pi = make_pi(bufsiz=4096)
    result = cli("run", write_patch(tmp_path / "p.yaml", {"out": spi("ws2812b", 400)}), env=pi.env)
    assert (result.returncode, pi.frames("spidev0.0")) == (1, [])
    assert "spidev.bufsiz=65536" in result.stderr
