"""OSC 1.0: messages, and bundles of them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pythonosc.osc_message import OscMessage
from pythonosc.parsing.osc_types import get_string

from bridge.receive.protocol.packets import MalformedError

NAME = "OSC"
LONGEST, MOST_MESSAGES, DEEPEST = 8192, 64, 8
_BUNDLE, _BUNDLE_HEAD = b"#bundle\0", 16
_AS_KNOWN_TYPES = bytes.maketrans(b"SIc", b"sTi")  # a symbol, an impulse and a character
_KNOWN_TYPES = frozenset(b"ihfdsbrmtTFN[]")


class Message(NamedTuple):
    address: str
    values: list[Any]


def decode(data: bytes) -> list[Message]:
    """Raises MalformedError. A bundle's time is ignored: few senders' clocks agree with ours."""
    if len(data) > LONGEST:
        raise MalformedError("too long")
    parts = list(_messages_in(data, DEEPEST))
    if len(parts) > MOST_MESSAGES:
        raise MalformedError("too long")
    return [_read(part) for part in parts]


def _messages_in(data: bytes, depth: int) -> Iterator[bytes]:
    """`python-osc` never returns from a bundle that states a negative size, so this is ours."""
    if data.startswith(b"/"):
        yield data
        return
    if not (data.startswith(_BUNDLE) and len(data) >= _BUNDLE_HEAD and depth):
        raise MalformedError("not OSC")
    at = _BUNDLE_HEAD
    while at < len(data):
        start = at + 4
        at = start + int.from_bytes(data[at:start])
        if at > len(data):
            raise MalformedError("truncated")
        yield from _messages_in(data[start:at], depth - 1)


def _read(data: bytes) -> Message:
    try:
        _, start = get_string(data, 0)
        types = data[start:].partition(b"\0")[0].translate(_AS_KNOWN_TYPES)
        if _KNOWN_TYPES.issuperset(types[1:]):  # it would log any other, and lose its place
            message = OscMessage(data[:start] + types + data[start + len(types) :])
            values = message.params
            if types == b",r":  # a colour, which would pass for a whole number
                values = [f"#{(values[0] & 0xFFFFFFFF) >> 8:06x}"]
            return Message(message.address, values)
    except Exception:  # it raises UnicodeDecodeError and others beside its own
        raise MalformedError("not OSC") from None
    raise MalformedError("unknown type")
