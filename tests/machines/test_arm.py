"""The install, the demo and the rig on 64-bit and 32-bit ARM, under qemu-user."""

import re
import shutil
import subprocess
import zipfile

import pytest

from tests.machines import images

SYSTEMS = [("trixie", "arm64"), ("trixie", "armhf")]
EMULATORS = {"arm64": "qemu-aarch64", "armhf": "qemu-arm"}
# The emulator is registered in these namespaces only.
ENTER = """
mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
cat /usr/lib/binfmt.d/$2.conf >/proc/sys/fs/binfmt_misc/register
mount --rbind /proc $1/proc
mount --rbind /dev $1/dev
ip link set lo up
exec env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 chroot $1 sh -ec "cd /source; $3"
"""
BIN = "/target/opt/pixelbridge/bin"
RIG = """
import socket, subprocess, sys, time
from tests.rig.fakepi import FakePi
from tests.support import packets

with FakePi(sys.argv[1]) as pi:
    bridge = subprocess.Popen([sys.argv[2], "run", "/patch.yaml"], env=pi.env)
    desk, lines = socket.socket(type=socket.SOCK_DGRAM), sys.argv[3:]
    for frame in range(1000):
        desk.sendto(packets.sacn(1, [1, 2, 3], frame), ("127.0.0.1", 5568))
        time.sleep(0.1)
        shown = [(pi.showing(line) or b"")[:3].hex() for line in lines]
        if len(set(shown)) == 1 and shown[0].strip("0") or bridge.poll() is not None:
            break
    bridge.terminate()
    print(*shown, bridge.wait())
"""
LINES = {
    "spidev0.0": "driver: spi",
    "pwm0": "driver: rpi, gpio: 18",
    "pcm": "driver: rpi, gpio: 21",
}


def stand_in_for_piwheels(root):
    for name, package in images.FROM_PIWHEELS.items():
        installed = root / "usr/lib/python3/dist-packages"
        (info,) = (x for x in installed.glob("*-info") if x.name.lower().startswith(f"{name}-"))
        stem = info.stem.lower()
        with zipfile.ZipFile(root / f"wheels/{stem}-py3-none-any.whl", "w") as wheel:
            for file in (installed / package).rglob("*"):
                if file.is_file():
                    wheel.write(file, file.relative_to(installed))
            metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {stem.split('-')[1]}\n"
            wheel.writestr(f"{stem}.dist-info/METADATA", metadata)
            wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
            wheel.writestr(f"{stem}.dist-info/RECORD", "")
    for library in root.glob("usr/lib/*/openblas-pthread/*.so.*"):
        (library.parents[1] / library.name).symlink_to(f"openblas-pthread/{library.name}")


@pytest.fixture(scope="module", params=SYSTEMS, ids="-".join)
def arm(request, tmp_path_factory):
    """Runs a shell script in a system where install.sh has run."""
    (suite, architecture), root = request.param, tmp_path_factory.mktemp("arm") / "root"
    is_32_bit = architecture == "armhf"
    more = " python3-numpy python3-yaml python3-zstandard libopenblas0-pthread" * is_32_bit
    images.bare_system(root, suite, architecture, images.COMPILER + more)
    images.offer_wheels(root, suite, architecture)
    images.copy_source(root / "source")
    if is_32_bit:
        stand_in_for_piwheels(root)

    def shell(script):
        namespaces = ["unshare", "--map-root-user", "--mount", "--net"]
        command = [*namespaces, "sh", "-ec", ENTER, "-", root, EMULATORS[architecture], script]
        return subprocess.check_output(command, text=True)

    shell("ldconfig; DESTDIR=/target PIP_COMPILE=no config/install.sh spi rpi")
    yield shell
    shutil.rmtree(root)


def test_the_kernel_and_plain_python_give_the_same(arm):
    script = "from tests.support import both_paths as x; print(sum(map(x.play_a_show, range(4))))"
    # With the source last on the path, the kernel is the one that the install has built.
    path = "import sys; sys.path.append('/source')"
    path += "; sys.modules['pytest'] = sys"  # the helpers import it, but only to skip a test
    assert int(arm(f"{BIN}/python -I - <<END\n{path}\n{script}\nEND")) > 100


def test_the_demo_gets_frames(arm):
    text = arm(f"{BIN}/pixelbridge demo --seconds 5")
    assert int(re.search(r"wall: 512 pixels, (\d+) frames", text)[1]) > 5


@pytest.mark.parametrize("board", ["pi3", "pi4"])
def test_a_packet_reaches_each_wire_of_the_rig(arm, board):
    run = "chip: ws2812b, patch: [{universe: 1, pixels: 100}]"
    outputs = [f"out{number}: {{{keys}, {run}}}" for number, keys in enumerate(LINES.values())]
    arm(f"echo 'outputs: {{{', '.join(outputs)}}}' >/patch.yaml")
    script = f"{BIN}/python - {board} {BIN}/pixelbridge {' '.join(LINES)} <<'END'\n{RIG}\nEND"
    assert arm(script).split() == ["020103"] * len(LINES) + ["0"]
