"""Programs that we did not write, on the other end of each protocol."""

import json
import socket
import struct
import subprocess

import pytest
import sacn

from tests.support import packets
from tests.support.peers import ola, olad
from tests.support.running import cli, need, until
from tests.support.stage import output

TWO_UNIVERSES = {"out": output({"universe": 2, "pixels": 171})}
ON_THE_RIG = {"out": TWO_UNIVERSES["out"] | {"driver": "spi"}}


@pytest.mark.parametrize(
    ("plugin", "device", "universe", "setting"),
    [("artnet", 2, 1, ""), ("e131", 11, 2, ""), ("e131", 11, 2, "revision = 0.2")],
)
def test_olad_drives_the_bridge(start, host, pi, cleanup, plugin, device, universe, setting):
    """Over Art-Net, olad sends nothing until a node has answered its poll."""
    desk = host(2)
    bridge = start(ON_THE_RIG, pi=pi)
    with desk.inside():
        ports = f"{device}-1-O-0 = {universe}\n"
        cleanup.enter_context(olad(plugin, f"ip = eth0\n{setting}", ports))

    def shows_olas_levels():
        with desk.inside():
            ola("ola_set_dmx", "-u", universe, "-d", "10,20,30")
        return (pi.showing("spidev0.0") or b"")[:3] == bytes([10, 20, 30])

    until(shows_olas_levels, 30)
    source = bridge.status["universes"][0]["sources"][0]
    assert source["address"] == "192.0.2.2"
    assert ("sends the draft of sACN" in source["habits"]) == bool(setting)
    assert plugin != "artnet" or bridge.status["poll_replies"] > 0


def test_olas_opc_server_reads_our_frames(start, console, tmp_path):
    settings = "listen = 127.0.0.1:7890\nlisten_127.0.0.1:7890_channel = 3"
    with olad("openpixelcontrol", settings):
        ola("ola_patch", "--device", 1, "--port", 3, "--input", "--universe", 5)
        start(
            {"out": output({"universe": 1, "pixels": 2}, driver="opc", host="localhost", channel=3)}
        )
        console.play(lambda frame: {1: [1, 2, 3, 4, 5, frame % 2]})
        record = tmp_path / "show"
        ola("timeout", "-s", "INT", 2, "ola_recorder", "--record", record, "--universes", 5)
    assert {"5 1,2,3,4,5,0", "5 1,2,3,4,5,1"} <= set(record.read_text().splitlines())


@pytest.fixture
def sender(host):
    with host(2).inside():
        sender = sacn.sACNsender(source_name="sacn package", universeDiscovery=False)
    sender.manual_flush = True
    for universe in (2, 3):
        sender.activate_output(universe)
        sender[universe].multicast = True
    yield sender
    sender.stop()


def test_the_sacn_package_drives_it_with_sync(start, pi, sender):
    bridge = start(ON_THE_RIG, pi=pi)
    sender[2].dmx_data, sender[3].dmx_data = (1, 2, 3), (4, 5, 6)

    def is_synced():
        sender.flush()
        sources = [s for row in bridge.status["universes"] for s in row["sources"]]
        return [source["sync"] for source in sources] == ["synced", "synced"]

    until(is_synced)  # its sync is multicast to a universe of its own, which has to be joined
    sender[2].dmx_data, sender[3].dmx_data = (7, 8, 9), (10, 11, 12)
    sender.flush()
    until(lambda: bridge.pixel(1)["sent"] + bridge.pixel(171)["sent"] == [7, 8, 9, 10, 11, 12])
    until(lambda: pi.showing("spidev0.0") == bytes([7, 8, 9, *[0] * 507, 10, 11, 12]))


def test_the_sacn_package_drives_it_with_per_address_priority(start, sender, console):
    bridge = start(TWO_UNIVERSES)
    console.play({2: [5, 5, 5]})
    sender[2].dmx_data = (200, 200, 1)
    sender[2].per_address_priority = (100, 0, 101, *[0] * 509)
    until(lambda: sender.flush() or bridge.pixel()["sent"] == [200, 5, 1])
    sender.deactivate_output(2)
    until(lambda: bridge.pixel()["sent"] == [5, 5, 5])
    assert until(lambda: bridge.events("source ended"))[0]["source"] == "sacn package"


def dissect(tmp_path, payloads, port, *options):
    """tshark's reading of UDP payloads, by way of a capture file of raw IP."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    for payload in payloads:
        udp = struct.pack(">HHHH", port, port, 8 + len(payload), 0) + payload
        header = struct.pack(">BBHIBBH", 0x45, 0, 20 + len(udp), 0, 64, 17, 0)
        packet = header + bytes([127, 0, 0, 1] * 2) + udp
        capture += struct.pack("<IIII", 0, 0, len(packet), len(packet)) + packet
    (tmp_path / "capture.pcap").write_bytes(capture)
    command = [need("tshark"), "-n", "-r", tmp_path / "capture.pcap", "-V", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_tshark_reads_our_poll_replies_as_well_formed(start, console, tmp_path):
    start({"out": output({"universe": 272, "pixels": 170 * 6})}, name="Stage left")
    console.socket.settimeout(10)
    console.socket.sendto(packets.ARTPOLL, ("127.0.0.1", 6454))
    replies = [console.socket.recv(1000) for _ in range(3)]
    assert [len(reply) for reply in replies] == [239] * 3
    text = dissect(tmp_path, replies, 6454)
    assert text.count("OpCode: ArtPollReply") == 3
    for field in ("Short Name: Stage left", "IP Address: 127.0.0.1", "Port number: 6454"):
        assert text.count(field) >= 3
    for field in ("Number of Ports: 4", "Bind Index: 0x03", "[Universe of output port 4: 275]"):
        assert field in text
    assert "Malformed" not in text
    assert "Expert Info" not in text


def test_tshark_reads_the_artnet_that_we_send(network, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as node:
        node.bind(("127.0.0.1", 6454))
        node.settimeout(10)
        arguments = "--protocol artnet --host 127.0.0.1 --universe 300 --colour #0a141e --seconds 0"
        assert cli("send", *arguments.split()).returncode == 0
        packet = node.recv(1000)
    assert packet == packets.artdmx(299, [10, 20, 30] * 170 + [0, 0], 1)
    assert "Universe: 299" in dissect(tmp_path, [packet], 6454)


def test_discover_finds_olad_a_bridge_and_a_sacn_source(start, host, sender, cleanup):
    with host(3).inside():
        start(TWO_UNIVERSES, name="Stage left")
    node = host(4)
    sender.manual_flush = False
    sender.start()
    with node.inside():
        cleanup.enter_context(olad("artnet", "ip = eth0", "2-1-I-0 = 7\n"))
    found = json.loads(cli("discover", "--json").stdout)
    assert [(d["protocol"], d["address"], d["name"]) for d in found] == [
        ("Art-Net", "192.0.2.3", "Stage left"),
        ("Art-Net", "192.0.2.4", "OLA - ArtNet node"),
        ("sACN", "192.0.2.2", "sacn package"),
    ]
    assert (found[0]["universes"], found[2]["universes"]) == ([1, 2], [2, 3])
    assert 7 in found[1]["universes"]
