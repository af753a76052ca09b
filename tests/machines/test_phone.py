"""`install.sh phone`, the set-up unit and upgrades, under real systemd."""

import json
import subprocess

import pytest

from tests.machines import images, show
from tests.machines.guest import PROJECT
from tests.machines.test_service import DISGUISE, GRANTS, PATCH, unit
from tests.support.running import until

LAST_RELEASE = "4ab3a6c"
CLEAN = {"PATH": "/usr/sbin:/usr/bin"}
# What a Pi has at every boot: its SPI, and a network for mDNS.
AT_BOOT = """\
[Unit]
Before=pixelbridge.service avahi-daemon.service
[Service]
Type=oneshot
ExecStart=ip link add show type dummy
ExecStart=ip address add 10.9.0.2/24 dev show
ExecStart=ip link set show multicast on up
ExecStart=-sh -c 'grep -q ^dtparam=spi=on /boot/*/config.txt && insmod /modules/spi_tap/spi_tap.ko'
[Install]
WantedBy=multi-user.target"""


@pytest.fixture(scope="module")
def guest(unbooted):
    archive = subprocess.check_output(["git", "archive", LAST_RELEASE], cwd=images.SOURCE)
    (old := unbooted.root / "home/pi/old").mkdir()
    images.run("tar", "-x", "-C", old, input=archive)
    # Under emulation this would take ten minutes. The old script finds it done.
    install = (
        "python3 -m venv /opt/pixelbridge; /opt/pixelbridge/bin/pip install -q ./old[rpi,gpio]"
    )
    images.run("chroot", unbooted.root, "sh", "-ec", f"cd /home/pi; {install}", env=CLEAN)
    unbooted.boot()
    return unbooted


def api(guest, route, body=None):
    token = guest("sudo cut -d= -f2 /etc/pixelbridge/environment")
    guest.write("/tmp/body", json.dumps(body))
    options = f"-H 'Authorization: Bearer {token}' {'' if body is None else '--json @/tmp/body'}"
    return json.loads(guest(f"curl -s {options} 10.9.0.2:8080/api/{route}"))


def version_that_runs(guest):
    return json.loads(guest("curl -s 127.0.0.1:8080/api/status"))["version"]


def test_an_upgrade_from_the_last_release_can_be_undone(guest):
    guest("sudo sh ../old/config/install.sh virtual; sudo systemctl start pixelbridge")
    old = version_that_runs(guest)
    guest("sudo sh config/install.sh upgrade")
    new = version_that_runs(guest)
    guest("sudo sh config/install.sh back")
    assert version_that_runs(guest) == old != new
    guest("sudo sh config/install.sh back")
    assert version_that_runs(guest) == new


def test_a_version_that_does_not_start_gives_way_to_the_old(guest):
    before = guest("readlink /opt/pixelbridge /opt/pixelbridge-releases/previous")
    guest(f"cp -r {PROJECT} /tmp/bad; echo 'serve = None' >>/tmp/bad/bridge/cli/serve.py")
    status, text = guest.attempt("sudo sh /tmp/bad/config/install.sh upgrade")
    assert (status, "runs again" in text, unit(guest, "StatusText")) == (1, True, "Running")
    assert guest("readlink /opt/pixelbridge /opt/pixelbridge-releases/previous") == before
    assert guest("ls /etc/systemd/system | grep -c pixelbridge-setup || true") == "0"


def test_phone_opens_and_announces_the_page(guest):
    guest(DISGUISE)
    guest.write("/etc/systemd/system/disguise.service", AT_BOOT)
    guest("sudo systemctl enable --now disguise")
    assert "http://10.9.0.2:8080/" in guest("sudo sh config/install.sh phone")
    assert api(guest, "access") == {"controls": "token", "granted": True, "edit": True}
    until(lambda: "pixelbridge" in guest("avahi-browse --terminate _http._tcp"), timeout=120)
    guest("/opt/pixelbridge/bin/python -c 'import gpiod, _rpi_ws281x'")
    assert guest.attempt("socket=/run/pixelbridge-setup; test -w $socket")[0] == 1


def test_the_page_sets_the_pi_up_and_the_bridge_stays_in_its_sandbox(guest):
    file = api(guest, "patch/text")
    file["text"] = file["text"].replace("driver: virtual ", "driver: spi ")
    assert api(guest, "doctor", {"text": file["text"]})["needs_set_up"]
    token = guest("sudo cut -d= -f2 /etc/pixelbridge/environment")
    guest.write("/tmp/body", json.dumps(file))
    call = f"curl -H 'Authorization: Bearer {token}' --json @/tmp/body 10.9.0.2:8080/api/setup"
    guest.boot_again_after(call)
    guest.reboot(guest("cat /boot/firmware/cmdline.txt"))  # QEMU does not read that file

    assert guest(f"cd {GRANTS}; echo *.conf") == "edit.conf phone.conf spi.conf"
    assert (unit(guest, "StatusText"), unit(guest, "DynamicUser")) == ("Running", "yes")
    assert guest("cat /sys/module/spidev/parameters/bufsiz") == "65536"
    show.start_desk(guest, [1, 2, 3])
    show.await_first_pixel(guest, 2, 1, 3)
    found = api(guest, "doctor", {})
    assert not [each for each in found["findings"] if each["severity"] in ("absent", "fatal")]


def test_the_self_test_runs_in_the_sandbox_and_the_watchdog_lets_it(guest):
    pid = unit(guest, "MainPID")
    api(guest, "selftest", {})
    until(lambda: unit(guest, "StatusText") != "Running", timeout=60)
    until(lambda: unit(guest, "StatusText") == "Running", timeout=600)
    assert api(guest, "doctor", {})["selftest"]["report"]["speed"]["fps"] > 0
    assert unit(guest, "MainPID") == pid


def test_a_bridge_that_is_held_back_keeps_its_page_and_tries_again(guest):
    guest("sudo chgrp root /dev/spidev0.0; sudo systemctl restart pixelbridge")
    assert unit(guest, "StatusText").startswith("Held back")
    assert "spidev0.0" in api(guest, "status")["outputs"][0]["problem"]
    guest("sudo chgrp spi /dev/spidev0.0")
    until(lambda: unit(guest, "StatusText") == "Running", timeout=300)
    assert guest(f"sudo pixelbridge doctor {PATCH}")
