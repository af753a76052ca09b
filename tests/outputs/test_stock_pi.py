"""What a Pi does as it comes, and what must never reach a strip or a DMA channel there."""

import struct

import pytest

from tests.support.running import cli, until, write_patch
from tests.support.stage import output, patch_of

SPI = output(driver="spi", chip="ws2812b")
PINNED = "core_freq=500\ncore_freq_min=500\n"
PI4, CM4, PI400 = "4 Model B Rev 1.4", "Compute Module 4 Rev 1.0", "400 Rev 1.0"
PI3, PI3_PLUS, ZERO2 = "3 Model B Rev 1.2", "3 Model B Plus Rev 1.3", "Zero 2 W Rev 1.0"


@pytest.fixture
def doctor(network, tmp_path):
    """The line about a subject, and the one after it."""

    def doctor(pi, subject, **outputs):
        patch = write_patch(tmp_path / "patch.yaml", outputs or {"out": SPI})
        lines = cli("doctor", patch, env=pi.env).stdout.splitlines()
        found = [" ".join(lines[at : at + 2]) for at, line in enumerate(lines) if subject in line]
        return found[0].strip() if found else ""

    return doctor


@pytest.mark.parametrize("board", ["pi3", "pi4"])
@pytest.mark.parametrize("command", [["run"], ["test", "--seconds", 1]])
def test_no_stretched_frame_goes_out(network, make_pi, tmp_path, board, command):
    pi, patch = make_pi(board, stock=True), write_patch(tmp_path / "patch.yaml", {"out": SPI})
    result = cli(*command, patch, env=pi.env)
    assert (result.returncode, pi.frames("spidev0.0")) == (1, [])
    assert "core_freq=" in result.stderr
    assert cli("check", patch, env=pi.env).returncode == 0


def test_nor_after_a_reload_nor_with_the_key_that_says_it_is_fixed(start, make_pi):
    pi = make_pi(stock=True)
    bridge = start({"out": output()}, pi=pi)
    bridge.reload({"out": SPI})
    assert ("core clock" in bridge.status["reload_error"], pi.frames("spidev0.0")) == (True, [])
    bridge.reload({"out": SPI | {"fixed_core_clock": True}})
    assert "a zero would last 7" in until(lambda: bridge.status["outputs"][0]["problem"])
    assert (bridge.stop(), pi.frames("spidev0.0")) == (0, [])


def test_a_clocked_chip_does_not_mind_the_core_clock(start, make_pi):
    pi = make_pi(stock=True)
    start({"out": output(driver="spi", chip="apa102")}, pi=pi)
    assert until(lambda: pi.frames("spidev0.0"))


@pytest.mark.parametrize(
    ("model", "config", "verdict"),
    [
        (PI4, f"[cm4]\n{PINNED}[all]\n", "FAIL"),
        (CM4, f"[cm4]\n{PINNED}[all]\n", "ok"),
        (PI400, f"[pi4]\r\n{PINNED}".replace("0\n", "0\r\n").rstrip(), "ok"),
        (PI4, f"[pi400]\n{PINNED}", "FAIL"),
        (PI4, f"[none]\n[pi4]\n{PINNED}", "FAIL"),
        (PI4, f"[pi5]\n[pi4]\n{PINNED}", "ok"),
        (PI4, f"[board-type=0x11]\n{PINNED}", "ok"),
        (PI4, f"[gpio4=1]\n{PINNED}", "warn"),
        (PI4, f"{PINNED}core_freq_min=250\n", "FAIL"),
        (PI4, "#core_freq_min=500\n", "FAIL"),
        (PI4, "core_freq_min=500\nhdmi_enable_4kp60=1\n", "FAIL"),
        (PI4, "include extra.txt\n", "ok"),
        (PI4, "[pi3]\ninclude extra.txt\n[all]\ninclude config.txt\n", "FAIL"),
        (PI4, "force_turbo=1\n", "ok"),
        (PI3, "[pi0]\ncore_freq=250\n", "FAIL"),
        (PI3, "[pi3+]\ncore_freq=250\n", "FAIL"),
        (PI3_PLUS, "[pi3+]\ncore_freq=250\n", "ok"),
        (PI3, "enable_uart=1\n", "warn"),
        (ZERO2, "[pi02]\ncore_freq=250\n", "ok"),
        (ZERO2, "[pi3]\ncore_freq=250\n", "FAIL"),
        ("2 Model B Rev 1.1", "", "ok"),
    ],
)
def test_config_txt_is_read_as_this_board_reads_it(doctor, pi, model, config, verdict):
    pi.write("proc/device-tree/model", f"Raspberry Pi {model}\0".encode())
    pi.write("boot/firmware/extra.txt", PINNED.encode())
    pi.boot(config.encode())
    assert doctor(pi, "core clock").startswith(verdict)


def test_in_a_container_or_before_the_reboot_it_warns(doctor, pi):
    pi.write("boot/firmware/config.txt", PINNED.encode())
    assert doctor(pi, "core clock").startswith("warn")
    for hidden in ("boot/firmware/config.txt", "proc/device-tree/model"):
        (pi.root / hidden).unlink()
    assert doctor(pi, "core clock").startswith("warn  cannot tell")


@pytest.mark.parametrize(("board", "safe"), [("pi3", {10, 11, 14}), ("pi4", {9, 10})])
def test_only_dma_channels_that_are_free_on_the_board_are_allowed(doctor, make_pi, board, safe):
    pi = make_pi(board)
    for channel in (0, 2, 7, 9, 10, 11, 14):
        keys = output(driver="rpi", chip="ws2813", dma=channel)
        assert doctor(pi, "DMA channel", out=keys).startswith("ok" if channel in safe else "FAIL")


@pytest.mark.parametrize(
    ("board", "pwm", "pcm"), [("pi4", 10, 9), ("pi3", 10, 11), ("pi3", 11, 12)]
)
def test_pcms_default_channel_is_free_and_is_not_pwms(doctor, make_pi, board, pwm, pcm):
    strip = output(driver="rpi", chip="ws2813")
    outputs = {"pcm": strip | {"gpio": 21}, "pwm": strip | {"dma": pwm}}
    assert doctor(make_pi(board), "DMA channel", **outputs).startswith(f"ok    DMA channel {pcm} ")


def test_a_channel_that_the_kernel_has_handed_out_is_refused(doctor, pi):
    for index, channel in enumerate((2, 4, 5, 6, 7, 8, 9, 10)):
        pi.write(f"sys/class/dma/dma0chan{index}/in_use", b"1\n" if channel <= 9 else b"0\n")
    text = doctor(pi, "DMA channel", out=output(driver="rpi", chip="ws2813", gpio=21))
    assert "DMA channel 9 is in use by the kernel" in text
    assert "set `dma` to 10" in text


@pytest.mark.parametrize("revision", [0x9020E1, 0xA020EE])
def test_a_board_that_the_library_does_not_know_is_foreseen(doctor, make_pi, revision):
    pi = make_pi("pi3")
    pi.write("proc/cpuinfo", f"Revision\t: {revision:x}\n".encode())
    pi.write("proc/device-tree/system/linux,revision", struct.pack(">I", revision))
    assert doctor(pi, f"revision {revision:x}", out=output(driver="rpi")).startswith("FAIL")


@pytest.mark.parametrize(("board", "warns"), [("pi4", True), ("pi5", False)])
def test_an_spi_bus_without_dma_is_pointed_out(doctor, make_pi, board, warns):
    assert bool(doctor(make_pi(board), "no DMA", out=SPI | {"device": "/dev/spidev1.0"})) == warns


def test_with_spi_off_the_buffer_is_named_too_so_that_one_reboot_is_enough(doctor, pi):
    pi.unplug("spidev0.0")
    (pi.root / "sys/module/spidev/parameters/bufsiz").unlink()
    long = output({"universe": 1, "pixels": 600}, driver="spi")
    assert "spidev.bufsiz=65536" in doctor(pi, "a frame is", out=long)


def test_an_old_kernel_is_never_told_to_black_its_strip_out(doctor, make_pi):
    pi, strip = make_pi("pi5"), output(driver="pio", chip="ws2813")
    pi.add_pio(0, 4, passes=False)
    assert doctor(pi, "all black", out=strip).startswith("FAIL")
    pi.unplug("leds0")
    text = doctor(pi, "does not exist", out=strip)
    assert ("brightness=0" in text, "rpi-eeprom-update" in text) == (False, True)


def test_adalight_leaves_the_controller_time_to_show_each_frame():
    keys = {"driver": "adalight", "device": "/dev/ttyACM0", "baud": 1_000_000}
    plan = patch_of({"out": output({"universe": 1, "pixels": 100}, **keys)}).outputs[0]
    link_s, strip_s = 306 * 10e-6, 100 * 30e-6 + 220e-6
    assert plan.driver.wire().frame_s == pytest.approx(link_s + strip_s + 0.001)
