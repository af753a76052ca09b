import pytest

from bridge.receive.protocol.artnet import ArtnetDecoder, NodePort, encode_replies
from bridge.receive.protocol.packets import MalformedError
from tests.support import packets

PEER = ("192.0.2.1", 6454)
GOOD = packets.artdmx(0, [1, 2, 3, 4])
EVERYTHING = range(32768)


def decode(data, **settings):
    return ArtnetDecoder(**settings).decode(data, PEER)


def replies(addresses, targets=EVERYTHING, name="Node"):
    ports = [NodePort(address, active=True, merging=False, ltp=False) for address in addresses]
    return list(encode_replies(name, "192.0.2.9", bytes(6), ports, targets, 1))


@pytest.mark.parametrize(("sent", "first", "universe"), [(0, 0, 1), (1, 1, 1), (0x1234, 0, 0x1235)])
def test_numbering(sent, first, universe):
    assert decode(packets.artdmx(sent, [0, 0]), first_universe=first).universe == universe


def test_odd_and_overstated_lengths_take_what_came():
    assert decode(packets.artdmx(0, [1, 2, 3])).slots == 3
    assert decode(GOOD[:-2]).slots == 2


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"Art-Not\0" + GOOD[8:], "not Art-Net"),
        (GOOD[:13], "too short"),
        (GOOD[:18], "too short"),
        (packets.artdmx(0x8000, [0, 0]), "universe out of range"),
    ],
)
def test_malformed_packets_say_why(data, reason):
    with pytest.raises(MalformedError, match=reason):
        decode(data)


@pytest.mark.parametrize("opcode", [b"\x00\x51", b"\x00\x60", b"\x00\xf8"])
def test_other_start_codes_and_remote_programming_are_ignored(opcode):
    assert decode(GOOD[:8] + opcode + GOOD[10:] + bytes(100)) is None


def test_a_targeted_poll_names_an_inclusive_range():
    assert decode(packets.ARTPOLL).targets == EVERYTHING
    assert decode(packets.ARTPOLL[:12] + bytes.fromhex("2000 0009 0004")).targets == range(4, 10)


def test_replies_hold_four_ports_of_one_sub_net():
    pages = replies([14, 15, 16, 17, 18, 19, 20, 0x123])
    assert [(p[18], p[19], list(p[190 : 190 + p[173]]), p[211]) for p in pages] == [
        (0, 0, [14, 15], 1),
        (0, 1, [0, 1, 2, 3], 2),
        (0, 1, [4], 3),
        (1, 2, [3], 4),
    ]


def test_a_targeted_poll_gets_its_range_first_and_nothing_if_it_is_not_ours():
    assert [page[211] for page in replies([0, 16, 32], range(16, 17))] == [2, 1, 3]
    assert replies([0], range(5, 9)) == []


def test_long_names_stay_terminated():
    (page,) = replies([0], name="ü" + "x" * 70)
    assert (len(page), page[26:44], page[107]) == (239, b"u" + b"x" * 16 + b"\0", 0)
