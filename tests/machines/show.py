"""A console for the guest, and the strip on its SPI bus."""

from tests.rig.fakepi import Frame
from tests.support import packets
from tests.support.running import until

CABLE = """
sudo ip netns add desk
sudo ip link add eth0 type veth peer name eth0 netns desk
sudo ip address add 192.0.2.1/24 dev eth0
sudo ip link set eth0 up
sudo ip -n desk address add 192.0.2.2/24 dev eth0
sudo ip -n desk link set eth0 up
sudo ip -n desk route add default dev eth0
"""
DESK = """
import socket, time
desk, packet = socket.socket(type=socket.SOCK_DGRAM), bytearray.fromhex("{}")
while True:
    packet[111] = packet[-1] = (packet[111] + 1) % 256
    desk.sendto(packet, ("239.255.0.1", 5568))
    time.sleep(1 / {})
"""


def start_desk(guest, levels, hz=5):
    """Multicasts universe 1 from another network namespace, with one more level that moves."""
    guest(CABLE)
    guest.write("/tmp/desk.py", DESK.format(packets.sacn(1, [*levels, 0]).hex(), hz))
    guest("sudo systemd-run --unit=desk ip netns exec desk python3 /tmp/desk.py")


def strip(guest):
    raw = bytes.fromhex(guest("sudo basenc --base16 -w0 /sys/kernel/debug/spi_tap"))
    return Frame(0, 150, False, raw).data if raw else b""


def await_first_pixel(guest, *wire_bytes):
    until(lambda: strip(guest)[:3] == bytes(wire_bytes), timeout=120)


def level(guest, gpio):
    return int(guest("sudo cat /sys/kernel/debug/gpio_tap/levels"), 0) >> gpio & 1


def touch(guest, gpio, how="press"):
    guest(f"echo {gpio} | sudo tee /sys/kernel/debug/gpio_tap/{how}")
