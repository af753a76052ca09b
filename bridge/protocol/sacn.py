"""sACN (ANSI E1.31): data, sync and universe discovery."""

import struct

from bridge.protocol.packets import (
    BACKWARD_STEPS,
    SLOTS,
    Advert,
    Header,
    Kind,
    MalformedError,
    Packet,
    Peer,
    Sync,
    read_name,
)

NAME = "sACN"
PORT = 5568
DISCOVERY_UNIVERSE = 64214
LAST_UNIVERSE = 63999
TOP_PRIORITY = 200
TIMEOUT_S = 2.5
_LATE_STEPS = BACKWARD_STEPS | {0}

_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\0\0\0"
_ROOT_DRAFT, _ROOT_DATA, _ROOT_EXTENDED = 3, 4, 8
_FRAMING_DATA, _FRAMING_SYNC, _FRAMING_DISCOVERY = 2, 1, 2
_PREVIEW, _TERMINATED, _FORCE_SYNC = 0x80, 0x40, 0x20
_START_CODES = {0x00: Kind.LEVELS, 0xDD: Kind.PRIORITIES}
_DMP_FIXED = b"\x02\xa1\x00\x00\x00\x01"  # set property; address type, first address, step

_ROOT = struct.Struct(">16s2xI16s2xI")  # preamble, root vector, CID, framing vector
# name, priority, sync address, options, universe, fixed DMP fields, count, start code
_DATA = struct.Struct(">44x64sBHxBH2x6sHB")
_SYNC = struct.Struct(">44xBH2x")  # sequence, sync address
_SEQUENCE_AT, _SLOTS_AT, _UNIVERSE_LIST_AT = 111, 126, 120


def multicast_group(universe: int) -> str:
    return f"239.255.{universe >> 8}.{universe & 0xFF}"


class SacnDecoder:
    layout = (_SEQUENCE_AT, _SLOTS_AT)

    def decode(self, data: bytes, peer: Peer) -> Packet | None:
        return _decode(data, peer[0])


def _decode(data: bytes, address: str) -> Header | Sync | Advert:
    _require(len(data) >= _ROOT.size, "too short")
    preamble, root, cid, framing = _ROOT.unpack_from(data)
    _require(preamble == _PREAMBLE, "not sACN")
    _require(root != _ROOT_DRAFT, "pre-standard draft of E1.31")
    sender = f"{NAME} {address} {cid.hex()}"
    if (root, framing) == (_ROOT_DATA, _FRAMING_DATA):
        return _data_header(data, sender, address)
    if (root, framing) == (_ROOT_EXTENDED, _FRAMING_SYNC):
        _require(len(data) >= _SYNC.size, "too short")
        sequence, sync_address = _SYNC.unpack_from(data)
        _require(1 <= sync_address <= LAST_UNIVERSE, "universe out of range")
        return Sync(sender, sync_address, sequence)
    _require((root, framing) == (_ROOT_EXTENDED, _FRAMING_DISCOVERY), "unknown vector")
    _require(len(data) >= _UNIVERSE_LIST_AT, "too short")
    count = (len(data) - _UNIVERSE_LIST_AT) // 2
    universes = struct.unpack_from(f">{count}H", data, _UNIVERSE_LIST_AT)
    return Advert(NAME, address, read_name(data[44:108]), universes)


def _data_header(data: bytes, sender: str, address: str) -> Header:
    _require(len(data) >= _DATA.size, "too short")
    name, priority, sync, options, universe, fixed, count, start_code = _DATA.unpack_from(data)
    _require(fixed == _DMP_FIXED, "bad DMP layer")
    _require(1 <= count <= SLOTS + 1, "bad slot count")
    _require(len(data) >= _SLOTS_AT + count - 1, "truncated")
    _require(1 <= universe <= LAST_UNIVERSE, "universe out of range")
    _require(priority <= TOP_PRIORITY, "priority above 200")
    if options & _TERMINATED:
        kind = Kind.TERMINATED
    elif options & _PREVIEW:
        kind = Kind.PREVIEW
    else:
        kind = _START_CODES.get(start_code, Kind.OTHER)
    return Header(
        protocol=NAME,
        sender=sender,
        address=address,
        name=read_name(name) or f"{NAME} from {address}",
        universe=universe,
        wire_universe=universe,
        kind=kind,
        slots=count - 1,
        priority=priority,
        timeout_s=TIMEOUT_S,
        late_steps=_LATE_STEPS,
        sync_address=sync if sync <= LAST_UNIVERSE else 0,
        sync_timeout_s=TIMEOUT_S,
        may_freeze=not options & _FORCE_SYNC,
    )


def _require(condition: bool, reason: str) -> None:
    if not condition:
        raise MalformedError(reason)
