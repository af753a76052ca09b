"""The values that both protocols decode to."""

import enum
from dataclasses import dataclass
from typing import Protocol

from bridge.text import printable

SLOTS = 512
DARK = bytes(SLOTS)
NO_SYNC = 0
ART_SYNC = -1
"""Stands in for a sync address on Art-Net, whose data does not say whether a sync will follow."""
BACKWARD_STEPS = frozenset(step % 256 for step in range(-19, 0))
"""A sequence number this far back is a late packet. Any further is a sender starting anew."""

Peer = tuple[str, int]


class MalformedError(ValueError):
    """The message is one of a few fixed reasons, so it can label a counter."""


class Kind(enum.Enum):
    LEVELS = enum.auto()
    PRIORITIES = enum.auto()
    TERMINATED = enum.auto()
    PREVIEW = enum.auto()
    OTHER = enum.auto()


@dataclass(slots=True, eq=False)
class Header:
    """All that a data packet says but its sequence number and its slots."""

    protocol: str
    sender: str
    """Tells senders apart: protocol, address and CID. Products share CIDs, so one is not enough."""
    address: str
    name: str
    universe: int
    """As the patch numbers it."""
    wire_universe: int
    kind: Kind
    slots: int
    priority: int
    timeout_s: float
    late_steps: frozenset[int]
    """Steps of the sequence number, modulo 256, that mark a packet as out of order."""
    sync_address: int
    sync_timeout_s: float
    zero_is_unnumbered: bool = False
    may_freeze: bool = False
    """The sender asks receivers to hold still when its sync stops."""


@dataclass(slots=True)
class Dmx:
    header: Header
    sequence: int | None
    values: bytes
    """Always 512, padded with zeros."""


@dataclass(frozen=True, slots=True)
class Sync:
    sender: str
    address: int
    sequence: int | None


@dataclass(frozen=True, slots=True)
class Poll:
    peer: Peer
    targets: range


@dataclass(frozen=True, slots=True)
class Advert:
    """A sender's list of its universes, or a node's."""

    protocol: str
    address: str
    name: str
    universes: tuple[int, ...]


Packet = Header | Sync | Poll | Advert


class Decoder(Protocol):
    layout: tuple[int, int]
    """Where a data packet has its sequence number and its slots."""

    def decode(self, data: bytes, peer: Peer) -> Packet | None:
        """None for a packet that is valid but of no use here. Raises MalformedError."""


def read_name(field: bytes) -> str:
    return printable(field.partition(b"\0")[0].decode("utf-8", "replace")).strip()
