"""The documented `docker compose up`. Debian's Python stands in for the two base images."""

import re

import pytest

from tests.machines import images, show
from tests.machines.guest import KERNEL_LINE
from tests.support.running import ROOT, until

BASES = re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
MANUAL = (ROOT / "docs/deployment.md").read_text()
DOCUMENTED = re.search(r"cat >\.env.*?up -d", MANUAL, re.DOTALL)
PATCH = "outputs: {truss: {driver: spi, chip: ws2812b, patch: [{universe: 1, pixels: 300}]}}"


@pytest.fixture(scope="module")
def guest(unbooted):
    (unbooted.root / "bases").mkdir()
    for number, packages in enumerate((images.COMPILER, "bash")):
        base = unbooted.folder / f"base{number}"
        images.bare_system(base, "trixie", "amd64", packages)
        if packages == images.COMPILER:
            images.offer_wheels(base, "trixie", "amd64")
        images.run("tar", "-cf", unbooted.root / f"bases/{number}.tar", "-C", base, ".")
    unbooted.boot(f"{KERNEL_LINE} spidev.bufsiz=65536")
    unbooted("sudo systemctl start docker")
    for number, tag in enumerate(BASES):
        path = "-c 'ENV PATH=/usr/local/bin:/usr/bin'"
        unbooted(f"sudo docker import {path} /bases/{number}.tar {tag}")
    return unbooted


def test_the_container_drives_a_strip_and_is_healthy(guest):
    guest("sudo insmod /modules/spi_tap/spi_tap.ko")
    guest("sudo chown :99 /dev/spidev0.0; sudo chmod 660 /dev/spidev0.0")
    guest.write("config/my-show.yaml", PATCH)
    show.start_desk(guest, [1, 2, 3])
    guest(DOCUMENTED[0])
    show.await_first_pixel(guest, 2, 1, 3)
    until(lambda: "(healthy)" in guest("sleep 5; sudo docker ps"), timeout=300)


def test_saving_the_patch_reloads_it_and_a_plain_up_keeps_it(guest):
    container = guest("sudo docker ps --quiet")
    guest("sed -i 's/chip:/order: BGR, chip:/' config/my-show.yaml")
    show.await_first_pixel(guest, 3, 2, 1)
    guest("sudo docker compose up -d")
    assert guest("sudo docker ps --quiet") == container
    guest("sudo docker compose down")
    assert show.strip(guest) == bytes(900)


def test_the_container_switches_a_relay(guest):
    guest("sudo insmod /modules/gpio_tap/gpio_tap.ko")
    guest("sudo chown :98 /dev/gpiochip0; sudo chmod 660 /dev/gpiochip0")
    guest.write("config/my-show.yaml", PATCH.replace("chip:", "power: {gpio: 23}, chip:"))
    guest(re.search(r"cat >>\.env.*?up -d", MANUAL, re.DOTALL)[0])
    show.await_first_pixel(guest, 2, 1, 3)
    assert show.level(guest, 23) == 1
    guest("sudo docker compose down")
    assert show.level(guest, 23) == 0
