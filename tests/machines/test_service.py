"""The install by hand, under real systemd and udev, with the kernel's spidev."""

import json
import re

import pytest

from tests.machines import show
from tests.machines.guest import KERNEL_LINE
from tests.support.running import ROOT, until

PATCH = "/etc/pixelbridge/patch.yaml"
README_PATCH = re.search(r"```yaml\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
GRANTS = "/etc/systemd/system/pixelbridge.service.d"
# A FAT boot partition, and a model that makes `doctor` take the guest for a Pi 4.
DISGUISE = f"""
sudo mkdir /boot/firmware
sudo /sbin/mkfs.vfat -C /boot.img 20000
echo /boot.img /boot/firmware vfat loop | sudo tee -a /etc/fstab
sudo mount /boot/firmware
echo '{KERNEL_LINE}' | sudo tee /boot/firmware/cmdline.txt
printf '#dtparam=spi=on\\n[cm4]\\notg_mode=1\\n' | sudo tee /boot/firmware/config.txt
printf 'Model\\t: Raspberry Pi 4 Model B Rev 1.4\\n' >/tmp/cpuinfo
sudo mount --bind /tmp/cpuinfo /proc/cpuinfo
"""
INSTALLATION = """
web: {edit: true}
clips: {lobby: lobby.fseq}
playback:
  place: {latitude: 52.52, longitude: 13.40}
  timezone: Europe/Berlin
  schedule: [{from: sunset, to: 23:00, dark: true}, {dark: true}]
  buttons: [{gpio: 17, play: lobby}, {gpio: 27, play: null}]
outputs:
  truss:
    driver: spi
    chip: ws2812b
    power: {gpio: 23, off_after: 2}
    patch: [{universe: 1, pixels: 300}]
"""
# ADJ_MAXERROR and ADJ_STATUS, with no error and no flag: the kernel then calls its clock set.
AS_NTP_DOES = "import ctypes as c; c.CDLL(None).adjtimex(c.create_string_buffer(bytes([20]), 256))"


@pytest.fixture(scope="module")
def guest(unbooted):
    unbooted.boot()
    return unbooted


def unit(guest, key):
    return guest(f"systemctl show --value --property={key} pixelbridge")


def test_missing_packages_are_named_in_one_line_before_anything_changes(guest):
    hidden = "/usr/bin/gcc /usr/lib/python3.13/ensurepip /usr/include/python3.13"
    guest(f"for each in {hidden}; do sudo mv $each $each.hidden; done")
    status, text = guest.attempt("sudo sh config/install.sh rpi")
    guest(f"for each in {hidden}; do sudo mv $each.hidden $each; done")
    assert (status, text.partition("apt install ")[2]) == (1, "python3-venv gcc python3-dev\n")
    assert guest("ls /opt") == ""


def test_the_readme_lights_a_strip_with_one_reboot(guest):
    guest(DISGUISE)
    guest("sudo sh config/install.sh spi adalight")
    guest.write(PATCH, README_PATCH)
    assert guest(f"sudo pixelbridge doctor --fix --yes {PATCH}").endswith("sudo reboot")
    assert guest(f"cd {GRANTS}; ls *.conf") == "spi.conf"
    guest("sudo systemctl enable pixelbridge")
    guest.reboot(guest("cat /boot/firmware/cmdline.txt"))

    assert "\ndtparam=spi=on\n" in guest("cat /boot/firmware/config.txt")
    assert guest("cat /sys/module/spidev/parameters/bufsiz") == "65536"
    assert unit(guest, "ActiveState") == "active"
    guest("sudo insmod /modules/spi_tap/spi_tap.ko")
    show.start_desk(guest, [1, 2, 3])
    show.await_first_pixel(guest, 2, 1, 3)
    assert len(show.strip(guest)) == 900
    assert guest("stat -c '%G %a' /dev/spidev0.0") == "spi 660"
    assert guest(f"ps -o uid= {unit(guest, 'MainPID')}") != "0"


def test_doctor_judges_the_service(guest):
    assert "writable for the service" in guest(f"pixelbridge doctor {PATCH}")
    guest("sudo chgrp root /dev/spidev0.0")
    status, text = guest.attempt(f"sudo pixelbridge doctor {PATCH}")
    guest("sudo chgrp spi /dev/spidev0.0")
    assert (status, "the service may not write to /dev/spidev0.0" in text) == (1, True)


def test_reload_gives_the_bridges_verdict_and_the_journal_its_priority(guest):
    pid = unit(guest, "MainPID")
    guest.write(PATCH, README_PATCH.replace("max_amps: 10", "order: BGR"))
    guest("sudo systemctl reload pixelbridge")
    show.await_first_pixel(guest, 3, 2, 1)
    guest.write(PATCH, README_PATCH.replace("ws2812b", "ws2821b"))
    assert guest.attempt("sudo systemctl reload pixelbridge")[0] == 1
    warnings = guest("sudo journalctl -u pixelbridge -p warning")
    assert ("ws2821b" in warnings, "patch reloaded" in warnings) == (True, False)
    assert "ws2821b" in guest("curl -s 127.0.0.1:8080/api/status")
    assert (unit(guest, "MainPID"), show.strip(guest)[:3]) == (pid, b"\3\2\1")
    guest.write(PATCH, README_PATCH)


def test_the_watchdog_replaces_a_bridge_that_hangs(guest):
    guest(f"sudo kill -STOP {unit(guest, 'MainPID')}")
    show.await_first_pixel(guest, 2, 1, 3)
    assert unit(guest, "NRestarts") == "1"


def test_stopping_blacks_the_strip_out(guest):
    guest("sudo systemctl stop pixelbridge")
    assert (unit(guest, "Result"), show.strip(guest)) == ("success", bytes(900))


def test_installing_again_takes_away_what_is_not_named(guest):
    guest("sudo sh config/install.sh rpi")
    guest("/opt/pixelbridge/bin/python -c 'import _rpi_ws281x'")
    assert (guest(f"cd {GRANTS}; ls *.conf"), unit(guest, "User")) == ("rpi.conf", "root")
    guest("sudo sh config/install.sh spi")
    guest("sudo systemctl start pixelbridge")
    until(lambda: any(show.strip(guest)), timeout=120)
    assert guest(f"ps -o uid= {unit(guest, 'MainPID')}") != "0"


def test_the_page_edits_the_patch_only_with_its_grant_and_never_the_tokens_file(guest):
    def api(method, body=""):
        headers = "-H 'Authorization: Bearer choose-a-secret' -H 'Content-Type: application/json'"
        guest.write("/tmp/body", json.dumps(body))
        url = "127.0.0.1:8080/api/patch/text"
        return json.loads(guest(f"curl -s -X {method} {headers} -d @/tmp/body {url}"))

    guest.write("/etc/pixelbridge/environment", "PIXELBRIDGE_TOKEN=choose-a-secret")
    guest.write(PATCH, f"{README_PATCH}web: {{edit: true}}")
    guest("sudo systemctl restart pixelbridge")
    file = api("GET")
    edit = {
        "text": file["text"].replace("max_amps: 10", "order: BGR"),
        "revision": file["revision"],
    }
    assert "doctor --fix" in api("PUT", edit)["error"]

    guest(guest(f"sudo pixelbridge doctor --fix --yes {PATCH}").splitlines()[-1])
    assert api("PUT", edit)["text"] == edit["text"]
    show.await_first_pixel(guest, 3, 2, 1)
    assert (guest(f"cat {PATCH}"), guest(f"stat -c %a {PATCH}")) == (edit["text"].strip(), "644")
    inside = f"sudo nsenter --mount --target {unit(guest, 'MainPID')}"
    assert guest.attempt(f"{inside} rm /etc/pixelbridge/environment")[0] == 1


def test_the_service_plays_what_it_has_recorded(guest):
    guest("sudo pixelbridge record /etc/pixelbridge/lobby.fseq --seconds 2")
    guest.write(PATCH, f"{README_PATCH}clips: {{lobby: lobby.fseq}}\nplayback: {{idle: lobby}}")
    guest("sudo systemctl stop desk; sudo systemctl restart pixelbridge")
    show.await_first_pixel(guest, 2, 1, 3)


def test_the_service_switches_a_relay_and_hears_buttons_through_the_kernels_gpio(guest):
    def starts():
        return guest("sudo journalctl -u pixelbridge").count("why=button")

    guest("sudo insmod /modules/gpio_tap/gpio_tap.ko")
    guest("sudo sh config/install.sh spi gpio edit")
    guest.write(PATCH, INSTALLATION)
    assert "gpiochip0 is writable for the service" in guest(f"sudo pixelbridge doctor {PATCH}")
    guest("sudo systemctl restart pixelbridge")
    assert (show.level(guest, 17), show.level(guest, 23)) == (1, 0)

    show.touch(guest, 17, "spike")
    show.touch(guest, 17)
    show.await_first_pixel(guest, 2, 1, 3)
    guest("sudo systemctl reload pixelbridge")
    assert (show.level(guest, 23), starts()) == (1, 1)
    show.touch(guest, 27)
    until(lambda: not show.level(guest, 23), timeout=120)
    assert (show.strip(guest), starts()) == (bytes(900), 1)

    show.touch(guest, 17)
    until(lambda: show.level(guest, 23), timeout=120)
    guest("sudo systemctl stop pixelbridge")
    assert show.level(guest, 23) == 0


def test_the_service_takes_an_upload_records_and_learns_that_the_time_is_right(guest):
    def api(route, options=""):
        key = "-H 'Authorization: Bearer choose-a-secret'"
        return json.loads(guest(f"curl -s {key} {options} 127.0.0.1:8080/api/{route}"))

    def clock_is_known():
        return api("status")["playback"]["schedule"]["clock_is_known"]

    # The guest's own clock would vouch for the time.
    guest("sudo mount -t tmpfs none /sys/class/rtc; sudo systemctl start pixelbridge")
    assert api("files/copy.fseq", "-T /etc/pixelbridge/lobby.fseq")["file"] == "copy.fseq"
    api("play", """--json '{"clip": "lobby"}'""")
    api("record", """--json '{"file": "again.fseq", "seconds": 2}'""")
    until(lambda: not api("files")["recording"]["is_running"], timeout=300)
    assert guest("cd /etc/pixelbridge; stat -c %a copy.fseq again.fseq") == "644\n644"
    assert not clock_is_known()
    guest(f"sudo python3 -c '{AS_NTP_DOES}'")
    until(clock_is_known, timeout=120)
