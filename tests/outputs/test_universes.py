"""The sACN and Art-Net drivers, against packets written by hand, olad, QLC+ and tshark."""

import json
import socket
import struct
import time
from contextlib import suppress

import pytest

from bridge.patch.problems import PatchError
from bridge.tools.finder.search import reach
from tests.support import packets
from tests.support.namespaces import ip
from tests.support.peers import ola, olad
from tests.support.running import cli, until
from tests.support.stage import output, patch_of
from tests.system.test_peers import dissect

SO_TIMESTAMPNS = 35
PORTS = {"sacn": 15568, "artnet": 16454}
BOTH = pytest.mark.parametrize("driver", PORTS)


def far(driver, universe=1, pixels=171, **keys):
    where = {"host": "127.0.0.1", "port": PORTS[driver], **keys}
    run = {"universe": universe, "pixels": pixels}
    return {"driver": driver, "patch": [run], **{k: x for k, x in where.items() if x is not None}}


class Controller:
    def __init__(self, driver, cleanup):
        self.socket = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.socket.bind(("0.0.0.0", PORTS[driver]))
        self.socket.setblocking(False)
        self._packets, self.times = [], []

    @property
    def packets(self):
        with suppress(BlockingIOError):
            while True:
                data, ((_, _, stamp),), *_ = self.socket.recvmsg(2000, 64)
                seconds, nanoseconds = struct.unpack("ll", stamp)
                self._packets.append(data)
                self.times.append(seconds + nanoseconds / 1e9)
        return self._packets

    @property
    def universes(self):
        return [universe_of(packet) for packet in self.packets]

    def await_levels(self, *levels):
        """The index of the first packet that begins with them."""

        def found():
            return [at for at, x in enumerate(self.packets) if x[-512:].startswith(bytes(levels))]

        return until(found)[0]


def universe_of(packet):
    if len(packet) < 512:
        return "sync"
    return (
        int.from_bytes(packet[113:115])
        if packet[0] == 0
        else int.from_bytes(packet[14:16], "little")
    )


@pytest.fixture
def controller(network, cleanup):
    return lambda driver: Controller(driver, cleanup)


def test_sacn_is_as_the_standard_says_from_start_to_end(start, console, controller, tmp_path):
    node, outputs = controller("sacn"), {"out": far("sacn", to_universe=7, sync=9, priority=150)}
    bridge = start(outputs)
    console.play({1: [1, 2, 3], 2: [4, 5, 6]})
    at = node.await_levels(4, 5, 6) - 1
    first, second, sync = until(lambda: node.packets[at + 2 :] and node.packets[at : at + 3])
    cid, name = int.from_bytes(first[22:38]), f"pixelbridge on {socket.gethostname()}".encode()[:63]
    fields = {"cid": cid, "name": name, "priority": 150, "sync": 9, "options": packets.FORCE_SYNC}
    assert first == packets.sacn(7, [1, 2, 3, *[0] * 509], first[111], **fields)
    assert second == packets.sacn(8, [4, 5, 6, *[0] * 509], first[111], **fields)
    assert sync == packets.sacn_sync(9, sync[44], cid=cid)
    until(lambda: len(node.packets) >= at + 12)  # a still picture is repeated
    bridge.stop()
    ours = [packet for packet in node.packets if universe_of(packet) == 8]
    assert [packet[111] for packet in ours] == list(range(len(ours)))
    assert [bool(x[112] & packets.TERMINATED) for x in ours[-4:]] == [False, True, True, True]
    assert not any(ours[-4][126:])
    start(outputs)
    assert node.packets[-1][22:38] == first[22:38]


def test_artnet_is_as_the_standard_says(start, console, controller, tmp_path):
    node = controller("artnet")
    start({"out": far("artnet", pixels=3, per_universe=2, to_universe=255, sync=True)})
    console.play(lambda frame: {1: [1, 2, 3, 4, 5, 6, 7, 8, frame % 2]}, hz=200)
    at = node.await_levels(7, 8, 1) - 1
    until(lambda: len(node.packets) > 3 * 260)
    number = node.packets[at][12]
    assert node.packets[at : at + 3] == [
        packets.artdmx(255, [1, 2, 3, 4, 5, 6, *[0] * 506], number),
        packets.artdmx(256, [7, 8, 1, *[0] * 509], number),
        packets.ARTSYNC,
    ]
    assert {packet[12] for packet in node.packets[::3]} == set(range(1, 256))
    text = dissect(tmp_path, node.packets[at : at + 3], 6454)
    assert ("Universe: 256" in text, "ArtSync" in text, "Malformed" in text) == (True, True, False)


def test_tshark_reads_our_sacn_and_discover_finds_it(start, host, controller, tmp_path):
    node, desk = controller("sacn"), host(2)
    start({"a": far("sacn", sync=True), "b": far("sacn", host=None, to_universe=20)})
    with desk.inside():
        (found,) = [
            x for x in json.loads(cli("discover", "--json").stdout) if x["protocol"] == "sACN"
        ]
    assert (found["address"], found["universes"]) == ("192.0.2.1", [20, 21])
    text = dissect(
        tmp_path, node.packets[:3], 5568, "--enable-heuristic", "acn", "-o", "acn.dmx_enable:TRUE"
    )
    for field in ("Priority: 100", "Source: pixelbridge on", "Universe: 1"):
        assert field in text
    assert "Malformed" not in text


@BOTH
def test_outputs_to_one_controller_go_in_order_with_one_sync(start, console, controller, driver):
    node = controller(driver)
    outputs = {"a": far(driver, 1, 1, to_universe=5), "b": far(driver, 1, 1, to_universe=3)}
    bridge = start(outputs)
    outputs["b"]["sync"] = True
    bridge.reload(outputs)
    time.sleep(0.1)
    console.send({1: [7, 7, 7]})
    at = node.await_levels(7, 7, 7)
    assert until(lambda: node.universes[at + 2 :] and node.universes[at : at + 3]) == [3, 5, "sync"]
    if driver == "sacn":
        assert {int.from_bytes(x[109:111]) for x in node.packets[at : at + 2]} == {3}
        assert not any(x[112] & packets.TERMINATED for x in node.packets if len(x) > 512)


@BOTH
def test_a_large_frame_is_spread_for_a_100_mbit_port(start, controller, driver):
    node = controller(driver)
    each = {"pixels": 170 * 48, "sync": True, "together": "wall"}
    bridge = start({str(n): far(driver, n, to_universe=n, **each) for n in (1, 49, 97)})
    assert bridge.http("/api/override", {"pattern": "red"})[0] == 200
    at = node.await_levels(255, 0, 0)
    until(lambda: len(node.packets) > at + 144)
    assert node.universes[at : at + 145] == [*range(1, 145), "sync"]
    assert 80 < bridge.status["outputs"][0]["top_fps"] < 110
    assert bridge.stop() == 0
    queued = most = 0  # in a switch, whose port sends 12.5 MB a second
    for packet, time_, before in zip(node.packets[1:], node.times[1:], node.times, strict=False):
        queued = max(0, queued - (time_ - before) * 12.5e6) + len(packet) + 66
        most = max(most, queued)
    assert most < 48_000
    last = dict(zip(node.universes, node.packets, strict=True))
    assert not any(any(last[number][-512:]) for number in range(1, 145))


@pytest.mark.parametrize(
    "keys",
    [
        {"driver": "sacn"},
        {"driver": "sacn", "host": "127.0.0.1"},
        {"driver": "artnet", "host": "192.0.2.255"},
    ],
    ids=["multicast", "unicast", "broadcast"],
)
def test_a_bridge_does_not_hear_itself(start, host, console, keys):
    _other = host(2)
    bridge = start({"out": output(sync=True, **keys)})
    console.play({1: [200, 0, 0]})
    until(lambda: bridge.pixel()["sent"] == [200, 0, 0])
    console.play({1: [5, 0, 0]})
    until(lambda: bridge.pixel()["sent"] == [5, 0, 0])
    bridge.reload({"out": output()})
    time.sleep(0.3)
    status = bridge.status
    assert [source["name"] for source in status["universes"][0]["sources"]] == ["Desk"]
    assert [row["malformed"] for row in status["inputs"]] == [{}, {}]


@BOTH
def test_a_controller_that_is_off_disturbs_no_other_and_comes_back(
    start, host, console, controller, driver
):
    _other, node = host(2), controller("sacn" if driver == "artnet" else "artnet")
    outputs = {"on": far("sacn" if driver == "artnet" else "artnet", pixels=1)}
    outputs |= {"shut": far(driver), "its twin": far(driver, to_universe=9)}
    bridge = start(outputs | {"absent": far(driver, host="192.0.2.99", pixels=20_000)})
    console.play(lambda frame: {1: [frame % 256, 1, 1]})
    until(lambda: bridge.http("/healthz")[1]["failed_outputs"] == ["shut", "its twin", "absent"])
    assert bridge.status["outputs"][0]["failures"] == 0
    assert len({packet[-512] for packet in node.packets}) > 50
    back = controller(driver)
    until(lambda: bridge.http("/healthz")[1]["failed_outputs"] == ["absent"])
    assert until(lambda: 9 in back.universes)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (far("sacn"), "sACN universe 1 at 127.0.0.1:15568 is already used by output `a`"),
        (far("sacn", to_universe=2), "another output sends to 127.0.0.1:15568, universes 1-2"),
        (far("sacn", to_universe=2, host=None), "another output sends to"),
        (far("sacn", to_universe=3, sync=6), "need one sync address"),
        (far("sacn", to_universe=63_999), "pass 63999"),
        (far("sacn", to_universe=0), "to_universe"),
        (far("sacn", to_universe=3, sync="soon"), "`sync` is true, false, or a universe"),
        (far("artnet", per_universe=171), "holds 170 such pixels"),
        (far("artnet", host=None), "`host` is missing"),
    ],
)
def test_a_mistake_is_named(second, words):
    with pytest.raises(PatchError, match=words):
        patch_of({"a": far("sacn", sync=5), "b": second})


@pytest.mark.parametrize(
    ("plugin", "device", "keys"),
    [
        ("e131", 11, {"driver": "sacn"}),
        ("e131", 11, {"driver": "sacn", "host": "192.0.2.2", "sync": True}),
        ("artnet", 2, {"driver": "artnet", "host": "192.0.2.2", "sync": True}),
    ],
)
def test_olad_reads_our_frames(start, host, console, cleanup, tmp_path, plugin, device, keys):
    node = host(2)
    with node.inside():
        cleanup.enter_context(olad(plugin, "ip = eth0", f"{device}-1-I-0 = 6\n"))
    start({"out": output({"universe": 1, "pixels": 2}, to_universe=5, per_universe=1, **keys)})
    console.play(lambda frame: {1: [1, 2, 3, 4, 5, frame % 2]})
    with node.inside():
        ola("timeout", "-s", "INT", 2, "ola_recorder", "--record", tmp_path / "show", "-u", 6)
    assert {"6 4,5,0", "6 4,5,1"} <= {x[:7] for x in (tmp_path / "show").read_text().splitlines()}


def test_the_finder_stops_short_of_the_next_output_on_its_controller():
    patch = patch_of({"a": far("sacn", pixels=9), "b": far("sacn", to_universe=3)})
    assert reach(patch.outputs[0], None, 3) == 340


def test_multicast_moves_to_the_cable_when_that_comes_up(start, host, cleanup):
    desk, _ = host(2), ip("link add eth9 type veth peer name far9")
    start({"out": far("sacn", host=None, pixels=1, to_universe=9)})
    with desk.inside():
        node = Controller("sacn", cleanup)
        group = socket.inet_aton("239.255.0.9") + bytes(4)
        node.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
    node.socket.settimeout(10)
    assert node.socket.recvfrom(700)[1][0] == "192.0.2.1"
    for command in ("link set far9 master switch up", "address add 192.0.2.77/32 dev eth9"):
        ip(command)
    ip("link set eth9 up")
    until(lambda: node.socket.recvfrom(700)[1][0] == "192.0.2.77")
