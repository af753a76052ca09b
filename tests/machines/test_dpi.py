"""The `dpi` driver against the kernel's vkms, as the installed service.

vkms is built from Debian's kernel source with one word changed, so that its connector calls itself
DPI. It has no pins: this shows the calls, the pacing, the grant and what the console does.
"""

import json
import re
import shutil

import pytest

from tests.machines import images, show
from tests.machines.guest import KERNEL_LINE
from tests.support.running import until

PATCH = "/etc/pixelbridge/patch.yaml"
WALL = """
outputs:
  wall: {driver: dpi, gpio: [4, 27], chip: ws2812b, patch: [{universe: 1, pixels: 2048}]}
"""
STATE = "sudo cat /sys/kernel/debug/dri/vkms/state"
TRACE = "/sys/kernel/tracing"


@images.cached
def vkms_source(folder, series):
    tree = images.debian("trixie", "amd64", "extract", f"linux-source-{series}")
    archive, wanted = next(tree.glob("usr/src/linux-source-*.tar.xz")), "*/drivers/gpu/drm/vkms"
    images.run("tar", "-xf", archive, "-C", folder, "--strip-components=5", "--wildcards", wanted)
    shutil.rmtree(tree)


@pytest.fixture(scope="module")
def guest(unbooted):
    source = shutil.copytree(vkms_source("6.12"), unbooted.root / "modules/vkms")
    output = source / "vkms_output.c"
    output.write_text(output.read_text().replace("_CONNECTOR_VIRTUAL", "_CONNECTOR_DPI"))
    unbooted.build_module("vkms", "CONFIG_DRM_VKMS=m")
    unbooted.boot(f"{KERNEL_LINE} video=DPI-1:d")
    unbooted("sudo sh config/install.sh dpi")
    unbooted("sudo modprobe drm_shmem_helper; sudo insmod /modules/vkms/vkms.ko")
    unbooted.write(PATCH, WALL)
    return unbooted


def wall(guest):
    return json.loads(guest("curl -s 127.0.0.1:8080/api/status"))["outputs"][0]


def test_the_service_sets_the_mode_without_root(guest):
    assert guest(f"sudo pixelbridge doctor {PATCH}").count("writable for the service") == 1
    guest("sudo systemctl start pixelbridge")
    until(lambda: wall(guest)["frames"], timeout=60)
    state = guest(STATE)
    assert re.search(r'"pixelbridge": 32 9600 1150 1150 1152 1152 257 258 259 260', state)
    assert "active=1" in state


def test_flips_keep_pace_with_the_scans(guest):
    # An emulated processor cannot keep up with 32 scans a second. These strips make it 8.
    guest.write(PATCH, WALL.replace("2048", "8192"))
    guest("sudo systemctl reload pixelbridge")
    show.start_desk(guest, [1, 2, 3], hz=15)
    guest(f"sleep 10; echo 1 | sudo tee {TRACE}/events/drm/drm_vblank_event_delivered/enable")
    guest(f"sleep 10; echo 0 | sudo tee {TRACE}/tracing_on")
    scans = [int(x) for x in re.findall(r"seq=(\d+)", guest(f"sudo cat {TRACE}/trace"))]
    print(f"{len(scans)} flips in {scans[-1] - scans[0] + 1} scans")
    assert len(scans) >= max(60, 0.9 * (scans[-1] - scans[0] + 1))
    assert len(scans) == len(set(scans))
    assert (wall(guest)["healthy"], wall(guest)["failures"]) == (True, 0)


def test_a_reload_sets_another_length_and_mode(guest):
    guest.write(PATCH, WALL.replace("2048", "4096").replace("chip:", "mode: 38.4MHz, chip:"))
    guest("sudo systemctl reload pixelbridge")
    until(lambda: "38400 1920 1920 1921 1921 1232" in guest(STATE), timeout=60)
    assert wall(guest)["failures"] == 0


def test_the_console_does_not_take_the_display_after_a_kill(guest):
    guest("sudo systemctl stop pixelbridge")
    assert "allocated by" not in guest(STATE)  # no picture at all, which is black
    guest(f"sudo systemd-run --unit=once /opt/pixelbridge/bin/pixelbridge run {PATCH}")
    until(lambda: "allocated by" in guest(STATE), timeout=120)
    guest("sudo systemctl kill --signal=KILL once; sleep 3")
    assert "allocated by" not in guest(STATE)


def test_without_the_kernel_argument_it_would_and_the_bridge_refuses(guest):
    guest.reboot(KERNEL_LINE)
    guest("sudo modprobe drm_shmem_helper; sudo insmod /modules/vkms/vkms.ko; sleep 3")
    assert "allocated by = [fbcon]" in guest(STATE)
    status, text = guest.attempt(f"sudo pixelbridge run {PATCH}")
    assert (status, "video=DPI-1:d" in text) == (1, True)
