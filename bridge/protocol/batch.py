"""Datagrams as they come off a socket: side by side in one buffer."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bridge.protocol.packets import SLOTS, Peer

RECORD = 1280
"""Room for each datagram. The longest that we read, sACN discovery, has 1144 bytes."""
_SLOT_NUMBERS = np.arange(SLOTS, dtype=np.int16)

HeaderKey = tuple[bytes, int, Peer]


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


class Columns:
    """A batch read as data packets: all headers, all sequence numbers and all slots, end to end."""

    __slots__ = ("_headers", "_lengths", "_peers", "_width", "sequences", "slots")

    def __init__(self, batch: Batch, sequence_at: int, slots_at: int) -> None:
        records = np.frombuffer(batch.records, np.uint8).reshape(-1, RECORD)
        headers, slots = records[:, :slots_at].copy(), records[:, slots_at : slots_at + SLOTS]
        self.sequences = headers[:, sequence_at].tobytes()
        headers[:, sequence_at] = 0
        if min(batch.lengths, default=RECORD) < slots_at + SLOTS:
            slots = slots * (np.array(batch.lengths, np.int16)[:, None] - slots_at > _SLOT_NUMBERS)
        self.slots = slots.tobytes()
        """512 for each packet, with zeros past the end of its datagram."""
        self._headers, self._width = headers.tobytes(), slots_at
        self._lengths, self._peers = batch.lengths, batch.peers

    def __len__(self) -> int:
        return len(self._lengths)

    def payload(self, at: int) -> int:
        """How many bytes follow the header."""
        return self._lengths[at] - self._width

    def header(self, at: int) -> HeaderKey:
        """What stays the same from one packet of a stream to the next."""
        start = at * self._width
        return self._headers[start : start + self._width], self._lengths[at], self._peers[at]

    def headers(self, at: int, count: int) -> object:
        """The same for several packets, to compare in one go."""
        end, width = at + count, self._width
        return self._headers[at * width : end * width], self._lengths[at:end], self._peers[at:end]
