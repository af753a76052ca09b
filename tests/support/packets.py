"""Packets written out by hand from the standards' layouts. They share no code with the bridge."""

import struct


def _length(count):
    return (0x7000 | count).to_bytes(2)


def _root(vector, cid, rest):
    return (
        bytes.fromhex("0010 0000")  # preamble and postamble sizes
        + b"ASC-E1.17\0\0\0"
        + _length(22 + len(rest))
        + vector.to_bytes(4)
        + cid.to_bytes(16)
        + rest
    )


def sacn(
    universe, levels, sequence=0, *, cid=1, name=b"Desk", priority=100, sync=0, options=0, code=0
):
    values = bytes([code, *levels])
    dmp = (
        _length(10 + len(values))
        + bytes.fromhex("02 a1 0000 0001")  # set property; address type, first address, step
        + len(values).to_bytes(2)
        + values
    )
    framing = (
        _length(77 + len(dmp))
        + bytes.fromhex("00000002")
        + name.ljust(64, b"\0")
        + bytes([priority])
        + sync.to_bytes(2)
        + bytes([sequence % 256, options])
        + universe.to_bytes(2)
    )
    return _root(4, cid, framing + dmp)


def sacn_draft(universe, levels, sequence=0, *, cid=1, name=b"Old desk", code=0):
    dmp = (
        _length(10 + len(levels))
        + bytes.fromhex("02 a1")
        + code.to_bytes(2)  # in place of the first address
        + bytes.fromhex("0001")
        + len(levels).to_bytes(2)
        + bytes(levels)
    )
    framing = (
        _length(42 + len(dmp))
        + bytes.fromhex("00000002")
        + name.ljust(32, b"\0")
        + bytes([100, sequence % 256])
        + universe.to_bytes(2)
    )
    return _root(3, cid, framing + dmp)


def sacn_sync(address, sequence=0, *, cid=1):
    framing = bytes.fromhex("700b 00000001") + bytes([sequence % 256]) + address.to_bytes(2)
    return _root(8, cid, framing + bytes(2))


def sacn_discovery(universes, *, cid=1, name=b"Desk"):
    listed = b"".join(number.to_bytes(2) for number in universes)
    layer = _length(8 + len(listed)) + bytes.fromhex("00000001 00 00") + listed  # page 0 of 0
    framing = _length(74 + len(layer)) + bytes.fromhex("00000002") + name.ljust(68, b"\0")
    return _root(8, cid, framing + layer)


def artdmx(port_address, levels, sequence=0):
    return (
        b"Art-Net\0"
        + bytes.fromhex("0050 000e")  # OpDmx, low byte first; version 14
        + bytes([sequence, 0])  # physical port 0
        + port_address.to_bytes(2, "little")
        + len(levels).to_bytes(2)
        + bytes(levels)
    )


def arttimecode(hours, minutes, seconds, frames, kind=1):
    """The kinds are 24, 25, 29.97 and 30 frames a second."""
    head = b"Art-Net\0" + bytes.fromhex("0097 000e 0000")
    return head + bytes([frames, seconds, minutes, hours, kind])


def artaddress(command, name=b""):
    head = b"Art-Net\0" + bytes.fromhex("0060 000e 7f 01")
    return head + name.ljust(18 + 64, b"\0") + b"\x7f" * 9 + b"\xff" + bytes([command])


def _padded(text):
    return text + bytes(4 - len(text) % 4)


def osc(address, types="", *values):
    """The types T, F, N and I take no value."""
    formats = {"i": ">i", "h": ">q", "f": ">f", "d": ">d", "r": ">I"}
    fields = [
        _padded(value.encode()) if kind in "sS" else struct.pack(formats[kind], value)
        for kind, value in zip(types, values, strict=False)
    ]
    return _padded(address.encode()) + _padded(f",{types}".encode()) + b"".join(fields)


def osc_bundle(*parts):
    return b"#bundle\0" + (1).to_bytes(8) + b"".join(len(x).to_bytes(4) + x for x in parts)


def artpoll(bottom, top):
    return ARTPOLL[:12] + bytes.fromhex("20 00") + top.to_bytes(2) + bottom.to_bytes(2)


ARTSYNC = b"Art-Net\0" + bytes.fromhex("0052 000e 0000")
ARTPOLL = b"Art-Net\0" + bytes.fromhex("0020 000e 0200")
PREVIEW, TERMINATED, FORCE_SYNC = 0x80, 0x40, 0x20


def ddp(offset, payload, *, push=True, kind=0x0B, target=1, sequence=0, timecode=False):
    flags = 0x40 | 0x10 * timecode | push
    head = bytes([flags, sequence, kind, target]) + offset.to_bytes(4) + len(payload).to_bytes(2)
    return head + b"TIME" * timecode + bytes(payload)


XLIGHTS_PUSH = bytes.fromhex("41 00 80 01 00000000 0000")
