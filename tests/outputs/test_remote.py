"""Adalight, DDP and OPC, from a packet to their bytes."""

import socket
import subprocess

import pytest

from tests.support.controllers import DdpController, OpcController, SerialController
from tests.support.namespaces import ip
from tests.support.running import until
from tests.support.stage import output

LOOK = {1: [1, 2, 3] * 170, 2: [4, 5, 6] * 170, 3: [7, 8, 9] * 170}
LEVELS = bytes([*LOOK[1], *LOOK[2], *LOOK[3]])


def remote(driver, pixels, **keys):
    return {"driver": driver, **keys, "patch": [{"universe": 1, "pixels": pixels}]}


def test_adalight(start, console, tmp_path, cleanup):
    controller = SerialController(tmp_path / "tty")
    cleanup.callback(controller.unplug)
    start({"out": remote("adalight", 300, device=str(controller.path), chip="ws2812b")})
    console.play(LOOK)
    until(lambda: b"Ada\x01\x2b\x7f" + LEVELS[:900] in controller.received())


def test_adalight_counts_rgbw_in_threes(start, console, tmp_path, cleanup):
    controller = SerialController(tmp_path / "tty")
    cleanup.callback(controller.unplug)
    start({"out": remote("adalight", 2, device=str(controller.path), order="RGBW")})
    console.play({1: range(1, 9)})
    until(lambda: b"Ada\x00\x02\x57" + bytes([*range(1, 9), 0]) in controller.received())


def test_ddp_splits_a_long_frame_and_pushes_on_its_last_packet(start, console, cleanup):
    controller = DdpController()
    cleanup.callback(controller.unplug)
    start({"out": remote("ddp", 500, host="localhost")})
    console.play(lambda frame: LOOK if frame % 2 else {1: [0], 2: [0], 3: [0]})
    until(lambda: controller.received().count(LEVELS[:1440]) > 17)
    at = next(n for n, packet in enumerate(controller.packets) if packet[10:] == LEVELS[:1440])
    first, last = (packet[:1] + packet[2:] for packet in controller.packets[at : at + 2])
    assert first == bytes.fromhex("40 0b 01 00000000 05a0") + LEVELS[:1440]
    assert last == bytes.fromhex("41 0b 01 000005a0 003c") + LEVELS[1440:1500]
    assert [packet[1] for packet in controller.packets[:34:2]] == [*range(1, 16), 1, 2]


def test_ddp_with_white_and_an_order(start, console, cleanup):
    controller = DdpController()
    cleanup.callback(controller.unplug)
    start({"out": remote("ddp", 1, host="127.0.0.1", order="GRBW")})
    console.play({1: [1, 2, 3, 4]})
    until(lambda: bytes.fromhex("1b 01 00000000 0004 02010304") in controller.received())


def test_opc(start, console, cleanup):
    controller = OpcController()
    cleanup.callback(controller.unplug)
    start({"out": remote("opc", 500, host="localhost", channel=7)})
    console.play(LOOK)
    until(lambda: bytes.fromhex("07 00 05dc") + LEVELS[:1500] in controller.received())


def test_a_slow_opc_server_gets_the_newest_frame_and_no_backlog(start, console, cleanup):
    controller = OpcController()
    cleanup.callback(controller.unplug)
    bridge = start({"out": remote("opc", 1700, host="127.0.0.1"), "pace": output()})
    console.play(lambda frame: {u: [frame % 200] * 510 for u in range(1, 11)}, hz=100)
    until(lambda: bridge.status["outputs"][1]["frames"] > 80)
    console.play({u: [255] * 510 for u in range(1, 11)})
    until(lambda: b"\xff" * 5100 in controller.received())
    assert len(controller.received()) < 5104 * 30


@pytest.mark.parametrize("mtu", [1500, 1000])
def test_ddp_sends_a_huge_frame_whole_over_a_link_of_any_mtu(start, host, console, mtu):
    far = host(2)
    ip(f"link set switch mtu {mtu}")
    with far.inside():
        controller = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with controller:
        controller.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        controller.bind((far.address, 4048))
        controller.settimeout(10)
        start({"out": remote("ddp", 170 * 150, host=far.address)})
        console.play({universe: [universe] * 510 for universe in range(1, 151)}, hz=10)
        expected, frame = b"".join(bytes([n]) * 510 for n in range(1, 151)), bytearray(76500)
        while frame != expected:
            packet = controller.recv(2000)
            at, size = int.from_bytes(packet[4:8]), int.from_bytes(packet[8:10])
            assert size == len(packet) - 10 <= 1440
            frame[at : at + size] = packet[10:]


def test_ddp_over_a_link_that_is_too_slow_skips_frames_and_holds_up_nothing(start, host, console):
    far = host(2)
    shaper = "tc qdisc add dev switch root tbf rate 2mbit burst 3k limit 9m"
    subprocess.run(shaper.split(), check=True)
    with far.inside():
        controller = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with controller:
        controller.bind((far.address, 4048))
        controller.settimeout(10)
        bridge = start({"out": remote("ddp", 5100, host=far.address), "pace": output()})
        console.play(lambda frame: {u: [frame % 200] * 510 for u in range(1, 31)})
        until(lambda: controller.recv(2000) and bridge.status["outputs"][1]["frames"] > 120)
        console.play({u: [255] * 510 for u in range(1, 31)})
        while (packet := controller.recv(2000))[0] != 0x41 or packet[-1] != 255:
            pass
    slow, pace = bridge.status["outputs"]
    assert (slow["frames"] < 0.7 * pace["frames"], slow["failures"]) == (True, 0)
