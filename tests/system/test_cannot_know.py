"""A check that cannot know says so, and the manual's first steps work from any computer."""

import json
import re
import tomllib

import pytest
import yaml

from tests.rig.governor import ondemand
from tests.support.running import ROOT, cli, until, write_patch
from tests.support.stage import output

TRUSTED = {
    "out": output(
        {"universe": 1, "pixels": 100}, driver="spi", chip="ws2812b", fixed_core_clock=True
    )
}


def report_of(pi, tmp_path, outputs):
    patch = write_patch(tmp_path / "patch.yaml", outputs)
    return json.loads(cli("selftest", patch, "--json", env=pi.env).stdout)


@pytest.mark.parametrize(
    ("governor", "verdict", "words"),
    [
        ({}, "fault", "measured as wrong"),
        ({"shows_itself": False}, "fault", "measured as wrong"),
        ({"is_kept_busy": True}, "not measured", "stayed busy"),
    ],
)
def test_the_selftest_does_not_hold_up_the_clock_that_it_checks(
    network, make_pi, tmp_path, governor, verdict, words
):
    pi = make_pi("pi4", stock=True)
    with ondemand(pi, **governor):
        (pin,) = report_of(pi, tmp_path, TRUSTED)["pins"]
    assert (pin["verdict"], words in pin["why"]) == (verdict, True)


def test_a_clock_that_falls_after_the_start_stretches_no_frame(start, make_pi, console):
    pi = make_pi("pi4", stock=True)
    pi.turn("core_now_hz", 500e6)
    bridge = start(TRUSTED, pi=pi)
    console.send({1: [1] * 300})
    until(lambda: any(pi.showing("spidev0.0") or b""))
    pi.turn("core_now_hz", 200e6)
    console.send({1: [2] * 300})
    until(lambda: bridge.status["outputs"][0]["problem"])
    assert not any(255 in frame.data for frame in pi.frames("spidev0.0"))


def test_a_zero_does_not_claim_that_its_supply_is_well(network, make_pi, tmp_path):
    pi = make_pi("pi3")
    pi.write("proc/device-tree/model", b"Raspberry Pi Zero 2 W Rev 1.0\0")
    pi.write("proc/cpuinfo", b"Revision\t: 902120\nModel\t\t: Raspberry Pi Zero 2 W Rev 1.0\n")
    assert report_of(pi, tmp_path, {"out": output()})["supply"]["verdict"] == "not measured"
    assert "under-voltage" not in cli("doctor", tmp_path / "patch.yaml", env=pi.env).stdout


@pytest.mark.parametrize(
    ("overlay", "taken", "free"),
    [
        ("i2c-rtc,ds3231", 3, 4),
        ("i2c-rtc,ds3231,i2c6", 23, 3),
        ("i2c4,pins_6_7", 6, 8),
        ("uart5", 13, 14),
        ("uart3,ctsrts", 6, 12),
        ("hifiberry-dacplus", 21, 22),
        ("pwm,pin=12,func=4", 12, 18),
    ],
)
def test_a_relay_is_refused_on_a_pin_that_an_overlay_has(
    network, pi, tmp_path, overlay, taken, free
):
    pi.boot(f"dtoverlay={overlay}\n".encode())
    for gpio in (taken, free):
        patch = write_patch(tmp_path / "patch.yaml", {"out": output(power={"gpio": gpio})})
        said = " ".join(cli("doctor", patch, env=pi.env).stdout.split())
        assert (f"used by `dtoverlay={overlay}`" in said) == (gpio == taken)


def test_the_manuals_copy_and_install_work_from_windows_and_an_old_scp():
    manual = "".join(path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    assert not re.search(r"scp -r \. |sudo config/install\.sh", manual)
    assert "* text=auto eol=lf" in (ROOT / ".gitattributes").read_text()


def test_the_oldest_gpiod_that_we_accept_has_what_buttons_use():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert extras["gpio"] == ["gpiod>=2.3,<3"]  # LineRequest.fileno


def test_the_container_has_the_hosts_zone_and_keeps_its_own_utc():
    (service,) = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    (mount,) = (x.split(":")[1] for x in service["volumes"] if x.startswith("/etc/localtime:"))
    assert mount != "/etc/localtime"
    assert f"TZ=:{mount}" in service["environment"]
