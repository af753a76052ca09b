"""The values that the protocols decode to."""

import enum
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bridge.patch.timecode import Rate, Timecode
from bridge.text import printable

SLOTS = 512
NO_SYNC = 0
ART_SYNC = -1
"""Stands in for a sync address on Art-Net, whose data does not say whether a sync will follow."""

Peer = tuple[str, int]


class MalformedError(ValueError):
    """The message is one of a few fixed reasons, since rejected packets are counted by it."""


class Kind(enum.Enum):
    LEVELS = enum.auto()
    PRIORITIES = enum.auto()
    TERMINATED = enum.auto()
    PREVIEW = enum.auto()
    OTHER = enum.auto()


class Layout(NamedTuple):
    """Where a data packet has its sequence number and its slots."""

    sequence_at: int
    slots_at: int


@dataclass(slots=True)
class Header:
    """Everything in a data packet except its sequence number and its slots."""

    protocol: str
    sender: str
    """Tells senders apart: protocol, address and CID. Two devices may have the same CID."""
    address: str
    name: str
    universe: int
    """The patch's number. `wire_universe` is the packet's, which may differ for Art-Net."""
    wire_universe: int
    kind: Kind
    slots: int
    priority: int
    timeout_s: float
    sync_address: int
    sync_timeout_s: float
    layout: Layout
    keeps_slots: bool
    """Whether the slots past the end of a short packet stay as they were."""
    cid: bytes = b""
    port: int = 0
    """Art-Net has no CID, so this is all that tells two programs on one computer apart."""
    optional_numbers: bool = False
    """The protocol lets a sender repeat a sequence number, or send 0 for none."""
    may_freeze: bool = False
    """The sender asks receivers to hold still when its sync stops."""
    whole_frames: bool = False
    """The sender's levels come a whole frame at a time, and need neither a sync nor a framer."""
    destination: int | None = None
    """DDP's destination id."""
    hint: str | None = None
    """For data that lies outside the patch: what the user should change."""


@dataclass(frozen=True, slots=True)
class Sync:
    sender: str
    address: int
    sequence: int = 0


@dataclass(frozen=True, slots=True)
class Poll:
    peer: Peer
    targets: range


@dataclass(frozen=True, slots=True)
class Advert:
    """The universes that an sACN sender says it sends, or an Art-Net node says it outputs."""

    protocol: str
    address: str
    name: str
    universes: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Time:
    """ArtTimeCode."""

    sender: str
    """Its address, and the number of its stream."""
    label: Timecode
    rate: Rate


@dataclass(frozen=True, slots=True)
class Locate:
    """An ArtAddress that asks the node to show where it is, or to stop that."""

    peer: Peer
    is_on: bool


Request = Poll | Time | Locate
"""What is for the bridge as a whole, and for no universe."""
Packet = Header | Sync | Advert | Request


class Decoder(Protocol):
    layout: Layout

    def decode(self, data: bytes, peer: Peer) -> Packet | None:
        """None for a packet that is valid but of no use here. Raises MalformedError."""

    def universe_in(self, head: bytes) -> int | None:
        """Read just the universe, unchecked. In a flood there is no time to decode it all."""


def read_name(field: bytes) -> str:
    return printable(field.partition(b"\0")[0].decode("utf-8", "replace")).strip()
