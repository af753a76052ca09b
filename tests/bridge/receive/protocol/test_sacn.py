import pytest

from bridge.receive.protocol.packets import Advert, Kind, MalformedError, Sync
from bridge.receive.protocol.sacn import SacnDecoder, multicast_group
from tests.support import packets

PEER = ("192.0.2.1", 40000)
GOOD = packets.sacn(1, [1, 2, 3])


def decode(data):
    return SacnDecoder().decode(data, PEER)


def changed(at, replacement):
    return GOOD[:at] + replacement + GOOD[at + len(replacement) :]


def test_a_data_packet():
    header = decode(packets.sacn(300, [1, 2, 3], name="Bühne".encode(), priority=7, sync=9))
    assert (header.universe, header.name, header.priority) == (300, "Bühne", 7)
    assert (header.kind, header.slots, header.sync_address) == (Kind.LEVELS, 3, 9)


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({"code": 0xDD}, Kind.PRIORITIES),
        ({"code": 0x17}, Kind.OTHER),
        ({"options": packets.PREVIEW}, Kind.PREVIEW),
        ({"options": packets.PREVIEW, "code": 0xDD}, Kind.PREVIEW),
        ({"options": packets.TERMINATED}, Kind.TERMINATED),
        ({"options": 0x1F}, Kind.LEVELS),
    ],
)
def test_kinds(fields, kind):
    assert decode(packets.sacn(1, [1], **fields)).kind is kind


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "too short"),
        (GOOD[:125], "too short"),
        (packets.sacn_sync(1)[:46], "too short"),
        (GOOD[:-1], "truncated"),
        (changed(4, b"X"), "not sACN"),
        (changed(21, b"\x09"), "unknown vector"),
        (changed(43, b"\x07"), "unknown vector"),
        (changed(113, b"\0\0"), "universe out of range"),
        (changed(113, b"\xfa\x00"), "universe out of range"),
        (packets.sacn_sync(0), "universe out of range"),
        (changed(118, b"\xa2"), "bad DMP layer"),
        (changed(117, b"\x01"), "bad DMP layer"),
    ],
)
def test_malformed_packets_say_why(data, reason):
    with pytest.raises(MalformedError, match=reason):
        decode(data)


def test_trailing_bytes_are_not_slots():
    assert decode(GOOD + b"\xff" * 9).slots == 3


def test_a_name_is_never_a_reason_to_fail_and_never_carries_control_codes():
    assert (
        decode(packets.sacn(1, [], name=b"\xff\x1b[2J\n" + b"x" * 58)).name == "��[2J�" + "x" * 58
    )


def test_sync_and_discovery():
    assert decode(packets.sacn_sync(7000, 5)) == Sync(decode(GOOD).sender, 7000, 5)
    assert decode(packets.sacn_discovery([1, 513])) == Advert("sACN", PEER[0], "Desk", (1, 513))


def test_multicast_groups():
    assert [multicast_group(n) for n in (1, 256, 64214)] == [
        "239.255.0.1",
        "239.255.1.0",
        "239.255.250.214",
    ]
