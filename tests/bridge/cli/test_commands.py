import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest

from bridge import __version__
from bridge.service.network.interfaces import is_linked
from tests.support.running import COMMAND, ROOT, cli, until, write_patch
from tests.support.stage import output


def test_version_and_chips():
    assert cli("--version").stdout == f"pixelbridge {__version__}\n"
    assert re.search(r"ws2815 +GRB .* order, pulses, reset, current", cli("chips").stdout)


def test_init_writes_a_valid_patch_and_replaces_nothing(tmp_path):
    assert cli("init", cwd=tmp_path).returncode == 0
    assert "0 warnings" in cli("check", "patch.yaml", cwd=tmp_path).stdout
    (tmp_path / "patch.yaml").write_text("mine")
    assert "already exists" in cli("init", cwd=tmp_path).stderr
    assert (tmp_path / "patch.yaml").read_text() == "mine"


def test_check_prints_addresses_rates_and_currents():
    result = cli("check", ROOT / "config/stage-left.yaml")
    assert re.search(r"return +302-361 +RGB +2 +391-450", result.stdout)
    # 9168 bytes of eight slots, at 152 ns on a Pi 4
    assert "top rate 89.7 fps" in result.stdout
    assert "full white 21.96 A at 5 V" in result.stdout
    assert "needs bufsiz" in result.stdout


def test_check_as_json(tmp_path):
    patch = write_patch(tmp_path / "p.yaml", {"out": output()})
    assert json.loads(cli("check", patch, "--json").stdout)["outputs"][0]["pixels"] == 1
    result = cli("check", write_patch(patch, {"out": output(gamma=0)}), "--json")
    assert (result.returncode, json.loads(result.stdout)["errors"]) == (
        1,
        result.stderr.splitlines(),
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nowhere.yaml", "cannot read the patch"),
        ("run --watch", "needs a patch"),
        ("init no/such/folder/p.yaml", "cannot write"),
        ("test p.yaml --output uot", "did you mean `out`?"),
        ("send --colour puce", "not a colour"),
        ("send --host 192.0.2.77 --seconds 0", "cannot send"),
        ("send --protocol artnet --seconds 0", "cannot send"),
        ("send --universe 63999 --pixels 171", "pass universe 63999"),
        ("send --interface wlan9", "no interface"),
        ("discover --interface wlan9", "no interface"),
        ("demo --seconds inf", "give a number"),
        ("export csv p.yaml -o p.yaml --force", "the patch itself"),
        ("export qlcplus p.yaml --host a..b", "not a host"),
        ("export qlcplus p.yaml --host 192.168.1", "four numbers"),
    ],
)
@pytest.mark.usefixtures("network")
def test_a_wrong_command_says_why(tmp_path, arguments, message):
    write_patch(tmp_path / "p.yaml", {"out": output()})
    result = cli(*arguments.split(), cwd=tmp_path)
    assert result.returncode != 0
    assert message in result.stderr


@pytest.mark.parametrize(
    "how", ["--host 127.0.0.1", "--interface lo", "--protocol artnet --host localhost"]
)
def test_send(start, how):
    bridge = start({"out": output({"universe": 4, "pixels": 200})})
    arguments = f"send {how} --universe 4 --pixels 171 --colour amber --seconds 0.1"
    assert cli(*arguments.split()).returncode == 0
    until(lambda: [bridge.pixel(n)["sent"] for n in (171, 172)] == [[255, 191, 0], [0, 0, 0]])


def test_send_a_chase(start, pi):
    start({"out": output({"universe": 1, "pixels": 3}, driver="spi")}, pi=pi)
    cli(
        *[
            "send",
            "--host",
            "127.0.0.1",
            "--chase",
            "--pixels",
            "3",
            "--colour",
            "red",
            "--seconds",
            "1",
        ]
    )
    assert {frame.data.find(255) for frame in pi.frames("spidev0.0")} == {-1, 0, 3, 6}


@pytest.mark.usefixtures("network")
def test_patterns_need_no_console_and_keep_the_current_limit(pi, tmp_path):
    strip = output({"universe": 1, "pixels": 100}, driver="spi", chip="n0m68s73ic", max_amps=0.625)
    patch = write_patch(
        tmp_path / "p.yaml", {"a": strip, "b": strip | {"device": "/dev/spidev1.0"}}
    )
    result = cli("test", patch, "--pattern", "red", "--output", "a", "--seconds", 0.3, env=pi.env)
    assert (result.returncode, "you should see red" in result.stdout) == (0, True)
    assert {frame.data for frame in pi.frames("spidev0.0")} == {bytes(300), b"\0\x7f\0" * 100}
    assert (
        {frame.data for frame in pi.frames("spidev1.0")}
        == {pi.showing("spidev0.0")}
        == {bytes(300)}
    )


def test_doctor_prints_each_fix_and_is_content_once_they_are_made(make_pi, host):
    desk = host(2)
    until(lambda: is_linked(desk.cable))
    patch, sick, well = ROOT / "config/four-strips.yaml", make_pi(bufsiz=4096), make_pi()
    sick.write("sys/module/snd_bcm2835/refcnt", b"0")
    sick.boot(b"[pi5]\ncore_freq=500\ncore_freq_min=500\n")
    sick.unplug("spidev0.0")
    result = cli("doctor", patch, env=sick.env)
    assert result.returncode == 1
    for fix in (
        "spidev.bufsiz=65536",
        "core_freq_min=500",
        "blacklist snd_bcm2835",
        "dtparam=spi=on",
    ):
        assert fix in result.stdout
    well.boot(b"[pi4]\ncore_freq=500\n[all]\ncore_freq_min=500\n")
    result = cli("doctor", patch, env=well.env)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "0 faults, 0 warnings")


@pytest.mark.usefixtures("network")
def test_on_a_terminal_the_demo_draws_colours_and_rates():
    master, slave = pty.openpty()
    env = {"TERM": "xterm-256color", "COLORTERM": "truecolor", "LANG": "C.UTF-8"}
    screen = b""
    with subprocess.Popen([COMMAND, "demo", "--seconds", "2"], stdout=slave, env=env) as demo:
        os.close(slave)
        with suppress(OSError):
            while True:
                screen += os.read(master, 65536)
    os.close(master)
    assert demo.returncode == 0
    assert b"http://127.0.0.1:8080/" in screen
    assert re.search(rb"wall: 512 pixels, [1-9]\d* fps", screen)
    assert len(set(re.findall(rb"38;2;(\d+;\d+;\d+)", screen))) > 500


@pytest.mark.usefixtures("network")
def test_padded_addresses_are_decimal(tmp_path):
    patch = write_patch(tmp_path / "p.yaml", {"out": output(driver="ddp", host="192.000.002.010")})
    assert "192.0.2.10:4048" in cli("check", patch).stdout
    assert (
        'ucastIP="192.0.2.50"'
        in cli("export", "qlcplus", patch, "--host", "192.000.002.050").stdout
    )


@pytest.mark.usefixtures("network")
def test_doctor_says_when_nothing_would_light(tmp_path):
    assert (
        "every output is virtual"
        in cli("doctor", write_patch(tmp_path / "p", {"a": output()})).stdout
    )
