"""`doctor --fix` on the rig's boot partition and /etc."""

import grp
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from bridge.tools.doctor.changes import Change, ChangeError
from tests.support.card import CMDLINE, CONFIG, GRANTS, HEADING, LINE, LONG, OVERLAY, SHIPPED, Card
from tests.support.running import ROOT, cli, need, write_patch
from tests.support.stage import output

pytestmark = pytest.mark.usefixtures("network")

SIZE = b" spidev.bufsiz=65536"
SPI, CORE, FLOOR = b"dtparam=spi=on\n", b"core_freq=500\n", b"core_freq_min=500\n"


@pytest.fixture
def card(make_pi):
    return Card(make_pi(stock=True))


def test_one_run_and_one_reboot_are_enough(card):
    outputs = {"spi": LONG, "pwm": output({"universe": 9, "pixels": 1}, driver="rpi")}
    result = card.doctor("--fix", outputs=outputs, input="y\n")
    assert (result.returncode, result.stdout.splitlines()[-1][-11:]) == (0, "sudo reboot")
    assert result.stdout.index("+core_freq_min=500") < result.stdout.index("Make these changes?")
    assert card.files() == {
        CONFIG: SHIPPED + HEADING + SPI + CORE + FLOOR,
        f"{CONFIG}.bak": SHIPPED,
        CMDLINE: LINE + SIZE,
        f"{CMDLINE}.bak": LINE,
        "etc/modprobe.d/pixelbridge.conf": b"blacklist snd_bcm2835\n",
    }


@pytest.mark.parametrize("answer", ["n\n", "\n", ""])
def test_nothing_changes_without_a_yes(card, answer):
    before = card.files()
    assert (card.doctor("--fix", input=answer).returncode, card.files()) == (1, before)


@pytest.mark.parametrize(
    ("config", "added"),
    [
        (b"", HEADING + SPI + CORE + FLOOR),
        (b"[pi5]\narm_boost=1", b"\n" + HEADING + SPI + CORE + FLOOR),
        (b"# caf\xe9\r\n[none]\r\n", (HEADING + SPI + CORE + FLOOR).replace(b"\n", b"\r\n")),
        (b"dtparam=i2c=on,spi\n" + CORE, HEADING + FLOOR),
        (SPI + b"dtparam=spi=off\n" + FLOOR + b"core_freq_min=1\n", HEADING + SPI + CORE + FLOOR),
        (b"[cm4]\n" + SPI + CORE + FLOOR, HEADING + SPI + CORE + FLOOR),
        (b"[gpio4=1]\n" + SPI + CORE + FLOOR, HEADING + SPI + CORE + FLOOR),
        (b"include more.txt\n", HEADING + CORE + FLOOR),
        (HEADING + SPI, CORE + FLOOR),
        (HEADING + b"include more.txt\n", HEADING + CORE + FLOOR),
    ],
)
def test_config_txt_only_grows_and_only_once(card, config, added):
    card.pi.boot(config)
    card.pi.write("boot/firmware/more.txt", SPI + b"[pi3]\n")
    card.fix()
    files = card.files()
    assert files[CONFIG] == config + added
    assert ("No file needs a change" in card.fix().stdout, card.files()) == (True, files)


@pytest.mark.parametrize("line", [b"core_freq=550\n", b"enable_tvout=1\n"])
def test_a_pi_4_s_own_core_clock_is_left_to_its_owner(card, line):
    card.pi.boot(line)
    result = card.fix()
    assert card.files()[CONFIG] == line + HEADING + SPI
    assert (result.returncode, "Left for you: the core clock" in result.stdout) == (1, True)


@pytest.mark.parametrize("config", [b"", b"core_freq_min=100\n"])
def test_a_pi_3_is_safe_after_the_reboot(make_pi, config):
    card = Card(make_pi("pi3", stock=True))
    card.pi.boot(config)
    card.fix()
    card.pi.boot(card.files()[CONFIG])
    assert "ok    the core clock is fixed" in card.doctor().stdout


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (LINE + b"\n", LINE + SIZE + b"\n"),
        (LINE + b" \r\nquiet\r\n", LINE + SIZE + b"\r\nquiet\r\n"),
        (b"spidev.bufsiz=8192 " + LINE, b"spidev.bufsiz=65536 " + LINE),
        (LINE + b" spidev.bufsiz=99999", LINE + b" spidev.bufsiz=99999"),
        (LINE + b" -- single", LINE + SIZE + b" -- single"),
    ],
)
@pytest.mark.parametrize("config", [b"", b"os_prefix=current/\ncmdline=mine.txt\n"])
def test_the_command_line_stays_one_line(card, config, before, after):
    name = "boot/firmware/current/mine.txt" if config else CMDLINE
    card.pi.boot(config)
    card.pi.write(name, before)
    card.fix()
    assert card.files()[name] == after


@pytest.mark.parametrize(
    ("name", "content"), [(CMDLINE, b""), (CMDLINE, b"\n" + LINE), (CONFIG, "a".encode("utf-16"))]
)
def test_a_strange_boot_file_stops_every_change(card, name, content):
    card.pi.write(name, content)
    before, result = card.files(), card.fix()
    assert (result.returncode, card.files()) == (1, before)
    assert f"mend /{name} by hand" in result.stderr


def test_an_earlier_backup_is_kept(card):
    card.pi.write(f"{CONFIG}.bak", b"mine")
    card.fix()
    assert [card.files()[f"{CONFIG}.bak{count}"] for count in ("", 1)] == [b"mine", SHIPPED]


@pytest.mark.parametrize("cause", ["sudo", "full"])
def test_a_write_that_fails_loses_nothing(card, cause):
    card.pi.boot(SHIPPED + b"#" * 900)
    if cause == "sudo":
        (card.pi.root / "boot/firmware").chmod(0o555)
    prefix = {
        "sudo": [need("setpriv"), "--bounding-set=-dac_override"],
        "full": [need("prlimit"), "--fsize=1000"],  # the backup fits, and the new file does not
    }[cause]
    before, result = card.files(), card.fix(prefix=prefix)
    after = card.files()
    after.pop(f"{CONFIG}.bak", None)
    assert (result.returncode, after) == (1, before)
    assert {"sudo": "sudo", "full": "too large"}[cause] in result.stderr


def test_a_file_that_was_edited_while_the_question_stood_is_left_alone(tmp_path):
    (tmp_path / "config.txt").write_text("edited")
    with pytest.raises(ChangeError, match="changed meanwhile"):
        Change(tmp_path / "config.txt", "old", "new").write()
    assert (tmp_path / "config.txt").read_text() == "edited"


def test_the_service_s_grants_become_just_what_its_patch_needs(card):
    card.install("rpi")
    assert "FAIL  it is not granted `spi`" in card.doctor().stdout
    card.fix()
    files = card.files()
    assert [name for name in files if name.startswith(GRANTS) and name.endswith(".conf")] == [
        f"{GRANTS}/spi.conf"
    ]
    assert (
        files[f"{GRANTS}/spi.conf"] == (ROOT / "config/pixelbridge.service.d/spi.conf").read_bytes()
    )
    assert b'"spidev"' in files["etc/udev/rules.d/99-pixelbridge-spi.rules"]


def test_grants_alone_need_no_reboot_and_another_patch_leaves_them_alone(card, tmp_path):
    card.install("rpi")
    other = write_patch(tmp_path / "other.yaml", {"out": output()})
    shutil.copy(other, card.patch)
    assert "No file needs" in cli("doctor", other, "--fix", "--yes", env=card.pi.env).stdout
    assert "No reboot is needed" in card.fix(outputs={"out": output()}).stdout


@pytest.mark.parametrize(("mode", "mark"), [(0o600, "FAIL"), (0o660, "ok"), (0o666, "ok")])
def test_a_device_is_judged_for_the_service_and_not_for_root(card, mode, mark):
    card.install("adalight")
    terminal, device = os.openpty()
    try:
        os.fchmod(device, mode)
        if mode == 0o660:
            try:
                os.fchown(device, -1, grp.getgrnam("dialout").gr_gid)
            except OSError:
                pytest.skip("only root can give a device to a group")
        strip = output(driver="adalight", device=os.ttyname(device))
        lines = card.doctor(outputs={"out": strip}).stdout.splitlines()
    finally:
        os.close(terminal)
        os.close(device)
    assert [line.split()[0] for line in lines if "/dev/pts" in line] == [mark]


def test_the_buffer_is_the_one_that_the_service_would_get(card):
    card.install()
    universes = int(Path("/proc/sys/net/core/rmem_max").read_text()) // 2304 + 10
    if universes > 4000:
        pytest.skip("rmem_max is so high here that no sane patch is capped")
    outputs = {
        f"o{first}": output({"universe": first, "pixels": 170 * 10})
        for first in range(1, universes, 10)
    }
    assert "the receive buffer is capped" in card.fix(outputs=outputs).stdout
    assert card.files()["etc/sysctl.d/90-pixelbridge.conf"].startswith(b"net.core.rmem_max=")


BASE_TREE = """/dts-v1/;
/ { gpio: gpio { all: all { }; }; dpi: dpi { status = "disabled"; pinctrl-0 = <&all>; }; };
"""


def wall(*pins):
    return {"wall": output({"universe": 1, "pixels": len(pins)}, driver="dpi", gpio=list(pins))}


def test_dpi_is_set_up_in_one_run_with_just_the_patchs_pins(card, tmp_path):
    dtc = need("dtc")
    card.install("spi")
    card.pi.boot(SHIPPED + SPI)
    assert card.fix(outputs=wall(27, 7, 14)).returncode == 0
    files = card.files()
    added = b"dtparam=spi=off\nenable_uart=0\ngpio=7=pd\ndtoverlay=pixelbridge-dpi\n"
    assert files[CONFIG] == SHIPPED + SPI + HEADING + added
    assert files[CMDLINE] == LINE + b" video=DPI-1:d"
    assert [name for name in files if name.endswith(".conf")] == [f"{GRANTS}/dpi.conf"]
    assert "No file needs a change" in card.fix(outputs=wall(27, 7, 14)).stdout

    base, merged = tmp_path / "base.dtb", tmp_path / "merged.dtb"
    subprocess.run([dtc, "-@", "-o", base], input=BASE_TREE, text=True, check=True)
    subprocess.run(["fdtoverlay", "-i", base, "-o", merged, card.pi.root / OVERLAY], check=True)

    def tree(node, key):
        return subprocess.check_output(["fdtget", merged, node, key], text=True).strip()

    group, panel = "/gpio/pixelbridge-dpi", "/pixelbridge-dpi"
    assert tree(group, "brcm,pins") == tree(panel, "pins") == "7 14 27"
    assert (tree("/dpi", "status"), tree("/dpi", "pinctrl-0")) == ("okay", tree(group, "phandle"))
    assert tree("/dpi/port/endpoint", "remote-endpoint") == tree(
        f"{panel}/port/endpoint", "phandle"
    )


def test_other_pins_need_only_a_new_overlay_and_leave_spi_on(card):
    need("dtc")
    card.pi.boot(SPI)
    card.fix(outputs=wall(20, 21))
    before = card.files()
    assert before[CONFIG] == SPI + HEADING + b"dtoverlay=vc4-kms-v3d\ndtoverlay=pixelbridge-dpi\n"
    card.pi.add_dpi([20, 21])
    assert "0 faults" in card.doctor(outputs=wall(20, 21)).stdout
    assert "also holds GPIO 21" in card.fix(outputs=wall(20)).stdout
    assert {name for name, x in card.files().items() if x != before.get(name)} == {
        OVERLAY,
        f"{OVERLAY}.bak",
    }


def test_dpi_changes_nothing_without_its_compiler_or_beside_another_display(card):
    before = card.files()
    card.pi.env["PATH"] = "/nowhere"
    assert "sudo apt install device-tree-compiler" in card.fix(outputs=wall(4)).stderr
    assert card.files() == before
    card.pi.boot(b"dtoverlay=vc4-fkms-v3d\n")
    assert "Left for you" in card.fix(outputs=wall(4)).stdout
