"""Art-Net 4: ArtDmx, ArtSync and ArtTimeCode, and the packets by which nodes are found."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import groupby
from unicodedata import combining, normalize

from bridge.patch.timecode import Rate, Timecode
from bridge.receive.protocol.packets import (
    ART_SYNC,
    SLOTS,
    Advert,
    Header,
    Kind,
    Layout,
    Locate,
    MalformedError,
    Packet,
    Peer,
    Poll,
    Sync,
    Time,
    read_name,
)

NAME = "Art-Net"
PORT = 6454
PORT_ADDRESSES = range(1 << 15)
SYNC_TIMEOUT_S = 4.0

_ID = b"Art-Net\0"
_POLL, _POLL_REPLY, _DMX, _SYNC = b"\x00\x20", b"\x00\x21", b"\x00\x50", b"\x00\x52"
_ADDRESS, _TIMECODE = b"\x00\x60", b"\x00\x97"
_COMMAND_AT, _LOCATES = 106, {b"\x02": False, b"\x03": False, b"\x04": True}  # normal, mute, locate
_VERSION = b"\x00\x0e"
_TARGETED = 0x20
_SLOTS_AT = 18
_SHORTEST = 12
_PORTS_PER_REPLY, _MOST_REPLIES = 4, 255
_OUTPUT_PORT, _ACTIVE, _MERGING, _LTP = 0x80, 0x80, 0x08, 0x02
_REPLY_NAMES = struct.Struct("18xBB6x18s64s65xB4s12x4s")  # net, sub-net, names, ports, types, SwOut

POLL = _ID + _POLL + _VERSION + bytes(2)


@dataclass
class ArtnetDecoder:
    """Like other nodes, this accepts a field that is out of range if its meaning is plain."""

    first_universe: int = 0
    priority: int = 100
    timeout_s: float = 10
    keep_slots: bool = False
    layout = Layout(sequence_at=12, slots_at=_SLOTS_AT)

    def decode(self, data: bytes, peer: Peer) -> Packet | None:
        if not data.startswith(_ID):
            raise MalformedError("not Art-Net")
        is_dmx = data[8:10] == _DMX
        if len(data) < (_SLOTS_AT + 1 if is_dmx else _SHORTEST):
            raise MalformedError("too short")
        return self._header(data, *peer) if is_dmx else _decode_other(data, peer)

    def universe_in(self, head: bytes) -> int | None:
        if head[8:10] != _DMX:
            return None
        return int.from_bytes(head[14:16], "little") - self.first_universe + 1

    def _header(self, data: bytes, address: str, port: int) -> Header:
        port_address = int.from_bytes(data[14:16], "little")
        if port_address not in PORT_ADDRESSES:
            raise MalformedError("universe out of range")
        slots, stated = len(data) - _SLOTS_AT, data[16:18]
        # Some senders state a length of 0, or put its low byte first. Then all the slots count.
        if int.from_bytes(stated, "little") not in (0, slots):
            slots = min(slots, int.from_bytes(stated))
        return Header(
            protocol=NAME,
            sender=f"{NAME} {address}",
            address=address,
            name=f"{NAME} from {address}",
            universe=port_address - self.first_universe + 1,
            wire_universe=port_address,
            kind=Kind.LEVELS,
            slots=min(slots, SLOTS),
            priority=self.priority,
            timeout_s=self.timeout_s,
            sync_address=ART_SYNC,
            sync_timeout_s=SYNC_TIMEOUT_S,
            layout=self.layout,
            keeps_slots=self.keep_slots,
            port=port,
            optional_numbers=True,
        )


def _decode_other(data: bytes, peer: Peer) -> Packet | None:
    opcode = data[8:10]
    if opcode == _SYNC:
        return Sync(f"{NAME} {peer[0]}", ART_SYNC)
    if opcode == _POLL:
        flags, top, bottom = struct.unpack_from(">12xBxHH", data.ljust(18, b"\0"))
        return Poll(peer, range(bottom, top + 1) if flags & _TARGETED else PORT_ADDRESSES)
    if opcode == _POLL_REPLY and len(data) >= _REPLY_NAMES.size:
        net, sub_net, short, long, count, types, switches = _REPLY_NAMES.unpack_from(data)
        outputs = tuple(
            (net & 0x7F) << 8 | (sub_net & 0x0F) << 4 | switch & 0x0F
            for kind, switch in zip(types[:count], switches, strict=False)
            if kind & _OUTPUT_PORT
        )
        return Advert(NAME, peer[0], read_name(long) or read_name(short), outputs)
    if opcode == _TIMECODE:
        return _decode_time(data, peer)
    if opcode == _ADDRESS and (command := data[_COMMAND_AT:][:1]) in _LOCATES:
        return Locate(peer, _LOCATES[command])
    return None  # ArtNzs never carries levels, and remote programming is never obeyed


def _decode_time(data: bytes, peer: Peer) -> Time:
    if len(data) < 19:
        raise MalformedError("too short")
    stream, frames, seconds, minutes, hours, kind = data[13:19]
    label, rates = Timecode(hours, minutes, seconds, frames), list(Rate)
    if kind >= len(rates) or not label.exists_at(rates[kind]):
        raise MalformedError("timecode out of range")
    return Time(f"{peer[0]} {stream}", label, rates[kind])


def to_port_address(universe: int, first_universe: int) -> int:
    return universe - 1 + first_universe


def encode_dmx(port_address: int, sequence: int, levels: bytes) -> bytes:
    fields = bytes((sequence, 0)) + port_address.to_bytes(2, "little") + len(levels).to_bytes(2)
    return _ID + _DMX + _VERSION + fields + levels


@dataclass(frozen=True, slots=True)
class NodePort:
    port_address: int
    active: bool
    merging: bool
    ltp: bool
    is_locating: bool = False

    @property
    def good_output(self) -> int:
        flags = {_ACTIVE: self.active, _MERGING: self.merging, _LTP: self.ltp}
        return sum(bit for bit, is_set in flags.items() if is_set)


def fits_one_answer(ports: Iterable[NodePort]) -> bool:
    return len(_pages(ports)) <= _MOST_REPLIES


def _pages(ports: Iterable[NodePort]) -> list[list[NodePort]]:
    pages = []
    for _, members in groupby(ports, lambda port: port.port_address >> 4):
        same = list(members)
        pages += [same[at : at + _PORTS_PER_REPLY] for at in range(0, len(same), _PORTS_PER_REPLY)]
    return pages


def encode_replies(
    name: str, address: str, mac: bytes, ports: Iterable[NodePort], targets: range, count: int
) -> Iterator[bytes]:
    """`ports` must ascend. Each ArtPollReply holds a page: up to four ports of one sub-net."""
    pages = _pages(ports)
    numbered = [(index % _MOST_REPLIES + 1, page) for index, page in enumerate(pages)]
    asked = [(n, page) for n, page in numbered if any(x.port_address in targets for x in page)]
    # One port in range brings the whole node, unless that has more pages than can be numbered.
    if asked and len(pages) <= _MOST_REPLIES:
        answered = {bind_index for bind_index, _ in asked}
        asked += [(n, page) for n, page in numbered if n not in answered]
    for bind_index, page in asked[:_MOST_REPLIES]:
        yield _encode_reply(name, IPv4Address(address).packed, mac, page, bind_index, count)


def _encode_reply(
    name: str, ip: bytes, mac: bytes, ports: list[NodePort], index: int, count: int
) -> bytes:
    first = ports[0].port_address
    switches = bytes(port.port_address & 0x0F for port in ports).ljust(4, b"\0")
    return b"".join(
        (
            _ID + _POLL_REPLY + ip + PORT.to_bytes(2, "little"),
            b"\x00\x01",  # firmware version
            bytes((first >> 8, first >> 4 & 0x0F)),  # net, sub-net
            b"\x00\xff\x00",  # OEM "unknown"; no UBEA
            b"\x50" if ports[0].is_locating else b"\xd0",  # Status1, with addresses set locally
            (0x7FF0).to_bytes(2, "little"),  # ESTA's code for prototypes
            _text_field(name, 18),
            _text_field(name, 64),
            _text_field(f"#0001 [{count % 10000:04d}] pixelbridge is running", 64),
            len(ports).to_bytes(2),
            bytes([_OUTPUT_PORT] * len(ports)).ljust(4, b"\0"),
            bytes(4),  # GoodInput
            bytes(port.good_output for port in ports).ljust(4, b"\0"),
            switches,  # SwIn, which is where QLC+ looks for a node's universe
            switches,  # SwOut
            bytes(7),  # sACN priority, macros, spare; style "node"
            mac + ip + bytes((index,)),
            b"\x08",  # Status2: 15-bit addresses
            bytes([0xC0] * len(ports)).ljust(4, b"\0"),  # GoodOutputB: no RDM, continuous
            bytes(22),
        )
    )


def _text_field(text: str, size: int) -> bytes:
    letters = "".join(c for c in normalize("NFKD", text) if not combining(c))
    return letters.encode("ascii", "replace")[: size - 1].ljust(size, b"\0")
