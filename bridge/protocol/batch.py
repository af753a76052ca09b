"""Datagrams as they come off a socket: side by side in one buffer, to be cut up in one call."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from bridge.protocol.packets import SLOTS, Peer

RECORD = 1280
"""Room for each datagram. The longest that we read, sACN discovery, has 1144 bytes."""


@dataclass(frozen=True, slots=True)
class Batch:
    records: memoryview
    """Past a datagram's length, its record holds leftovers."""
    lengths: list[int]
    peers: list[Peer]

    @classmethod
    def of(cls, datagrams: Iterable[tuple[bytes, Peer]]) -> Self:
        cut = [(data[:RECORD], peer) for data, peer in datagrams]
        records = b"".join([data.ljust(RECORD, b"\0") for data, _ in cut])
        return cls(memoryview(records), [len(data) for data, _ in cut], [peer for _, peer in cut])

    def __len__(self) -> int:
        return len(self.lengths)

    def datagram(self, index: int) -> bytes:
        start = index * RECORD
        return self.records[start : start + self.lengths[index]].tobytes()


def data_layout(sequence_at: int, slots_at: int) -> struct.Struct:
    """Cuts a record into: header, sequence number, rest of the header, slots."""
    rest, unused = slots_at - sequence_at - 1, RECORD - slots_at - SLOTS
    return struct.Struct(f"{sequence_at}sB{rest}s{SLOTS}s{unused}x")
