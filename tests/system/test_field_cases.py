"""Faults that users have met in other receivers, one test for each."""

import socket
import time

import pytest

from tests.support import packets
from tests.support.running import Console, cli, until, write_patch
from tests.support.stage import Stage, output


def test_no_other_start_code_is_ever_shown_as_levels():
    stage = Stage()
    for code in range(1, 256):
        stage.send([10, 10, 10])
        stage.send([100] * 512, code=code)
        stage.wait(0.025)
    assert stage.looks() == [[10, 10, 10]]


def test_priority_figures_are_priorities():
    stage = Stage()
    stage.send([200, 200], cid=1)
    stage.send([100, 0], cid=1, code=0xDD)
    stage.send([5, 5], cid=2, priority=50)
    assert stage.shown() == [200, 5, 0]


def test_the_output_does_not_jump_between_main_and_backup():
    stage = Stage()
    main, backup = (lambda: stage.send([255], priority=200)), (lambda: stage.send([10], cid=2))
    stage.play(1, main, backup)
    stage.play(2.4, backup)
    assert stage.looks() == [[255, 0, 0]]
    stage.play(0.25, backup)
    assert stage.looks() == [[255, 0, 0], [10, 0, 0]]


def test_a_console_and_a_house_light_panel_do_not_flicker():
    stage = Stage()
    for _ in range(40):
        stage.play(0.01, lambda: stage.send([255, 0], cid=1), every=0.01)
        stage.play(0.01, lambda: stage.send([0, 80], cid=2), every=0.01)
    assert stage.looks() == [[255, 0, 0], [255, 80, 0]]


@pytest.mark.parametrize("cid", [1, 2])
def test_blind_mode_stays_off_the_strip(cid):
    stage = Stage()
    stage.send([10])
    stage.play(5, lambda: stage.send([255], cid=cid, priority=200, options=packets.PREVIEW))
    assert stage.looks() == [[10, 0, 0]]


def test_each_universe_has_its_own_sequence():
    stage = Stage({"universe": 1, "pixels": 171})
    for step in range(200):
        stage.feed(packets.sacn(1, [step], 100 + step))
        stage.feed(packets.sacn(2, [step], 90 + step))
        assert stage.shown()[::510] == [step, step]


def test_a_new_source_may_start_at_any_sequence_number():
    stage = Stage()
    for sequence in range(256):
        stage.feed(packets.sacn(1, [sequence], sequence, cid=sequence))
        assert stage.shown()[0] == sequence
        stage.feed(packets.sacn(1, [], sequence + 1, cid=sequence, options=packets.TERMINATED))


@pytest.mark.parametrize("address", [7000, 50, 65535])
def test_data_that_names_a_sync_which_never_comes_shows_at_once(address):
    stage = Stage()
    for level in range(1, 20):
        stage.send([level], sync=address)
        assert stage.written["out"][-1] == (stage.now, bytes([level, 0, 0]))
        stage.wait(0.025)


@pytest.mark.parametrize(("freeze", "level"), [(False, 2), (True, 1)])
def test_turning_sync_off_in_mid_show(freeze, level):
    stage = Stage(inputs={"sacn": {"on_sync_loss": "freeze" if freeze else "free"}})
    stage.send([1], sync=7)
    stage.feed(packets.sacn_sync(7))
    stage.play(3, lambda: stage.send([2], sync=7))
    assert stage.shown()[0] == level


def test_a_burst_of_five_universes_is_one_strip_write():
    stage = Stage({"universe": 1, "pixels": 850})
    for universe in range(1, 6):
        stage.send([9] * 510, universe)
        stage.wait(0.001)
    stage.wait(0.5)
    assert [frame for _, frame in stage.written["out"]] == [b"\x09" * 2550]


@pytest.mark.parametrize(
    ("keys", "look"),
    [
        ({}, [9, 9, 9]),
        ({"on_loss": "hold"}, [9, 9, 9]),
        ({"on_loss": "black"}, [0, 0, 0]),
        ({"on_loss": {"after": 1, "fade": 1, "to": "red"}}, [255, 0, 0]),
    ],
)
def test_each_loss_policy_does_what_it_says(keys, look):
    stage = Stage(**keys)
    stage.send([9, 9, 9])
    stage.wait(2.4)
    assert stage.looks() == [[9, 9, 9]]
    stage.wait(60)
    assert stage.shown() == look


@pytest.mark.parametrize("universes", [61, 600])
def test_many_multicast_universes_each_arrive_exactly_once(start, host, universes):
    desk = host(2)
    runs = [{"universe": number, "pixels": 1} for number in range(1, universes + 1)]
    bridge = start({"out": output(*runs)})
    until(lambda: bridge.status["multicast_groups"] == 3 * universes)
    with desk.inside(), Console(multicast_from=desk.address) as console:
        for number in range(1, universes + 1):
            console.send({number: [1]})
    until(lambda: all(row["packets"] for row in bridge.status["universes"]))
    assert bridge.status["inputs"][0]["packets"] == universes


def test_with_an_interface_the_bind_is_wildcard_and_only_it_is_joined(start, host):
    desk = host(2)
    bridge = start({"out": output()}, inputs={"sacn": {"interfaces": ["switch"]}})
    until(lambda: bridge.status["multicast_groups"])
    with Console(multicast_from="127.0.0.1", cid=2) as local:
        local.send({1: [9, 9, 9]})
    with desk.inside(), Console(multicast_from=desk.address) as console:
        console.send({1: [1, 2, 3]})
    until(lambda: bridge.pixel()["sent"] == [1, 2, 3])
    status = bridge.status
    assert (status["inputs"][0]["bind"], status["multicast_groups"]) == ("0.0.0.0", 1)


@pytest.mark.parametrize(
    ("packing", "at"),
    [
        ({"universe_size": 30}, 30),
        ({"universe_size": 510}, 510),
        ({}, 510),
        ({"split_pixels": True}, 512),
    ],
)
def test_universe_two_starts_where_the_packing_says(packing, at):
    stage = Stage({"universe": 1, "pixels": 171, **packing})
    stage.send([77], 2)
    assert stage.shown().index(77) == at


def test_a_14_byte_artpoll_gets_a_239_byte_reply(start, host):
    with host(2).inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as pollers_port:
        pollers_port.bind(("0.0.0.0", 6454))
        poller = pollers_port.dup()
    start({"out": output()})
    with poller:
        poller.settimeout(10)
        poller.sendto(packets.ARTPOLL, ("192.0.2.1", 6454))
        reply = poller.recv(1000)
    assert (len(packets.ARTPOLL), len(reply), list(reply[10:14])) == (14, 239, [192, 0, 2, 1])


def test_an_unmapped_universe_is_reported_with_its_sender(start, console):
    bridge = start({"out": output()}, inputs={"artnet": {"first_universe": 1}})
    console.socket.sendto(packets.artdmx(0, [9, 9]), ("127.0.0.1", 6454))
    (row,) = until(lambda: bridge.status["unpatched"])
    assert (row["sent_as"], row["address"]) == (0, "127.0.0.1")
    assert "`first_universe: 0`" in row["hint"]
    assert until(lambda: bridge.events("traffic for unpatched"))[0]["hint"] == row["hint"]


@pytest.mark.parametrize("port", [5568, 6454])
def test_a_port_in_use_is_named(console, tmp_path, port):
    console.socket.bind(("0.0.0.0", port))
    result = cli("run", write_patch(tmp_path / "patch.yaml", {"out": output()}))
    assert result.returncode == 1
    assert f"UDP port {port} (Address already in use)" in result.stderr


def test_polls_for_two_ranges_each_get_a_reply_with_the_interfaces_mac(start, host):
    with host(2).inside():
        poller = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    start({"out": output({"universe": 1, "pixels": 1}, {"universe": 151, "pixels": 1})})
    with poller:
        poller.bind(("0.0.0.0", 6454))
        poller.settimeout(10)
        for (bottom, top), port_address in (((100, 200), 150), ((0, 99), 0)):
            poller.sendto(packets.artpoll(bottom, top), ("192.0.2.1", 6454))
            reply = poller.recv(1000)
            assert (reply[19] << 4 | reply[190], reply[201:207].hex()) == (
                port_address,
                "020000000001",
            )


def test_a_sender_that_spaces_its_packets_puts_only_whole_frames_on_the_wire(start, pi, console):
    bridge = start({"out": output({"universe": 1, "pixels": 510}, driver="spi")}, pi=pi)
    on_time = set()

    def send(level):
        began = time.monotonic()
        for universe in (1, 2, 3):
            console.send({universe: [level] * 510})
            time.sleep(0.005)
        if time.monotonic() < began + 0.019:  # a busy machine holds this test up too
            on_time.add(level)
        time.sleep(0.01)

    def habits():
        return bridge.status["universes"][0]["sources"][0]["habits"]

    for level in range(1, 256):
        send(level)
        steady = {x for x in on_time if x > 40 and {x - 1, x + 1} <= on_time}
        if len(steady) > 40:
            break
    frames = [frame.data for frame in pi.frames("spidev0.0") if max(frame.data) in steady]
    mixed = {data for data in frames if len(set(data)) > 1}
    assert len(mixed) <= min(2, bridge.status["outputs"][0]["partial_frames"]) < 8 < len(frames)
    assert "spaces its universes about" in habits()[0]


@pytest.mark.parametrize(
    ("keys", "address"),
    [
        ({"universe_size": 510}, "that is universe 24, channel 271"),
        ({}, "universe 24, channel 225, or with xLights' 510 channels a universe, universe 24, ch"),
    ],
)
def test_an_absolute_channel_is_turned_into_an_address(tmp_path, keys, address):
    run = {"universe": 1, "channel": 12001, "pixels": 1, **keys}
    text = cli("check", write_patch(tmp_path / "patch.yaml", {"out": output(run)})).stderr
    assert "`channel` must be at most 512" in text
    assert address in text
