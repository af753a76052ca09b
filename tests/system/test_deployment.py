"""What can be checked with no container engine and no running systemd."""

import json
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support.running import COMMAND, ROOT, Bridge, cli, need, write_patch
from tests.support.stage import output

GRANTS = sorted((ROOT / "config/pixelbridge.service.d").iterdir())


@pytest.mark.parametrize("grants", [[], *([grant] for grant in GRANTS), GRANTS], ids=len)
def test_systemd_accepts_the_unit(tmp_path, grants):
    units = [*ROOT.glob("config/*.service"), *ROOT.glob("config/*.socket")]
    for unit in units:
        text = unit.read_text().replace("/opt/pixelbridge/bin/pixelbridge", COMMAND)
        (tmp_path / unit.name).write_text(text)
    (tmp_path / "pixelbridge.service.d").mkdir()
    for grant in grants:
        shutil.copy(grant, tmp_path / "pixelbridge.service.d")
    command = [need("systemd-analyze"), "verify", *(tmp_path / unit.name for unit in units)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "pixelbridge" in result.stderr) == (0, False), result.stderr


@pytest.mark.parametrize("address", ["@notify", "notify"])
def test_readiness_watchdog_reload_and_stop_are_notified(start, tmp_path, address):
    address = address if address[0] == "@" else str(tmp_path / address)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address.replace("@", "\0"))
        systemd.settimeout(10)
        env = os.environ | {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "1500000"}
        bridge = start({"out": output()}, env=env)
        heard = [systemd.recv(200).split()[0] for _ in range(3)]
        assert heard == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        bridge.reload()
        bridge.stop()
        rest = [text.split()[0] for text in iter(lambda: systemd.recv(200), b"STOPPING=1")]
    assert [word for word in rest if word != b"WATCHDOG=1"] == [b"RELOADING=1", b"READY=1"]


def test_the_unit_s_reload_command_gives_the_bridge_s_own_verdict(start, make_pi):
    unit = (ROOT / "config/pixelbridge.service").read_text()
    (line,) = re.findall(r"^ExecReload=\S+ (.*)", unit, re.MULTILINE)
    bridge = start({"out": output()}, pi=make_pi(stock=True))
    reload = line.replace("$MAINPID", str(bridge.process.pid)).split()
    for driver, reason in (("spy", "spy"), ("spi", "core clock")):  # `check` accepts the second
        write_patch(bridge.path, {"out": output(driver=driver, chip="ws2812b")})
        result = cli(*reload)
        assert (result.returncode, reason in result.stderr) == (1, True)
        assert reason in bridge.status["reload_error"]
    write_patch(bridge.path, {"other": output()})
    assert cli(*reload).returncode == 0
    assert [row["name"] for row in bridge.status["outputs"]] == ["other"]
    bridge.stop()
    assert "No such process" in cli(*reload).stderr


@pytest.mark.usefixtures("network")
def test_the_compose_file_is_valid_and_its_command_and_health_check_work(tmp_path):
    service = yaml.safe_load(subprocess.check_output([need("docker-compose"), "config"], cwd=ROOT))
    service = service["services"]["pixelbridge"]
    assert service["network_mode"] == "host"
    assert service["devices"] == ["/dev/null:/dev/null", "/dev/full:/dev/full"]
    folder, inside, mode = service["volumes"][0].split(":")
    run, *flags, patch = service["command"]
    assert (run, mode) == ("run", "ro")
    probe = service["healthcheck"]["test"][1:]
    assert json.dumps(probe) in (ROOT / "Dockerfile").read_text()
    assert subprocess.run(probe, capture_output=True).returncode == 1
    with Bridge(tmp_path / shutil.copy(patch.replace(inside, folder), tmp_path), *flags):
        assert subprocess.run(probe).returncode == 0


def test_the_manual_s_env_file_reaches_compose(tmp_path):
    manual = (ROOT / "docs/deployment.md").read_text()
    writes = re.findall(r"^cat >>?\.env.*?^END$", manual, re.MULTILINE | re.DOTALL)
    script = "\n".join(writes).replace("spidev0.0", "zero").replace("gpiochip0", "random")
    script = script.replace("$(stat -c %g /dev/random)", "77")
    subprocess.run(script, shell=True, cwd=tmp_path, check=True)
    shutil.copy(next(ROOT.glob("*compose.y*ml")), tmp_path)
    config = subprocess.check_output([need("docker-compose"), "config"], cwd=tmp_path)
    service = yaml.safe_load(config)["services"]["pixelbridge"]
    assert service["command"][-1] == "/etc/pixelbridge/my-show.yaml"
    assert service["devices"] == ["/dev/zero:/dev/zero", "/dev/random:/dev/random"]
    assert service["group_add"] == [str(Path("/dev/zero").stat().st_gid), "77"]


def test_the_dockerfile_copies_only_what_exists_and_is_let_through():
    copied = re.findall(r"^COPY (?!--)(.*) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    allowed = (ROOT / ".dockerignore").read_text().split()
    names = " ".join(copied).split()
    assert len(names) == 8
    assert all((ROOT / name).exists() and f"!{name}" in allowed for name in names)


@pytest.mark.usefixtures("network")
def test_lines_for_the_journal_carry_their_priority(tmp_path):
    patch = write_patch(
        tmp_path / "patch.yaml", {"out": output(driver="spi", dither=True, max_fps=5)}
    )
    with (tmp_path / "journal").open("w+") as journal:
        facts = os.fstat(journal.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{facts.st_dev}:{facts.st_ino}"}
        subprocess.run([COMMAND, "test", patch, "--seconds", "0.5"], stderr=journal, env=env)
    lines = (tmp_path / "journal").read_text().splitlines()
    for priority, words in (("<6>", "ready"), ("<4>", "`dither`"), ("<3>", "output failed")):
        assert next(line for line in lines if words in line).startswith(priority)
    assert "<6>" not in cli("test", patch, "--seconds", 0.1, env=env).stderr


def test_a_patch_that_may_not_be_read_says_so(tmp_path):
    patch = write_patch(tmp_path / "patch.yaml", {"out": output()})
    patch.chmod(0)
    powerless = [need("setpriv"), "--bounding-set=-dac_override,-dac_read_search"]
    assert "chmod a+r" in cli("check", patch, prefix=powerless).stderr
