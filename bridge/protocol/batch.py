"""Datagrams as they come off a socket: one array, with a row for each."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bridge.protocol.packets import SLOTS, Layout, Peer

PORT_AT, ADDRESS_AT, LENGTH_AT, DATA_AT = 2, 4, 8, 16
"""A row starts with the sender's `sockaddr_in`, in whose padding stands the datagram's length."""
DATA_BYTES = 640  # a full sACN universe has 638
ROW_BYTES = DATA_AT + DATA_BYTES


@dataclass(frozen=True, slots=True)
class Batch:
    rows: NDArray[np.uint8]
    """Past a datagram's length, its row holds leftovers."""
    times: NDArray[np.float64]
    """When each arrived, which may be well before it was read."""

    @classmethod
    def of(cls, datagrams: Iterable[tuple[bytes, Peer, float]]) -> Self:
        rows, times = bytearray(), []
        for data, (address, port), at in datagrams:
            kept = data[:DATA_BYTES]
            rows += port.to_bytes(4) + IPv4Address(address).packed + len(kept).to_bytes(8, "little")
            rows += kept.ljust(DATA_BYTES, b"\0")
            times.append(at)
        return cls(np.frombuffer(rows, np.uint8).reshape(-1, ROW_BYTES), np.array(times))

    def __len__(self) -> int:
        return len(self.rows)

    def datagram(self, index: int) -> tuple[bytes, Peer]:
        row = self.rows[index].tobytes()
        length = int.from_bytes(row[LENGTH_AT : LENGTH_AT + 2], "little")
        address = "{}.{}.{}.{}".format(*row[ADDRESS_AT:LENGTH_AT])
        return row[DATA_AT : DATA_AT + length], (address, int.from_bytes(row[PORT_AT:ADDRESS_AT]))

    def numbers(self, layout: Layout) -> NDArray[np.uint8]:
        return self.rows[:, DATA_AT + layout.sequence_at]

    def slots(self, layout: Layout) -> NDArray[np.uint8]:
        return self.rows[:, DATA_AT + layout.slots_at :][:, :SLOTS]

    def keys(self, layout: Layout) -> list[bytes]:
        """What a stream repeats in every packet: sender, length, and header less its number."""
        headers = self.rows[:, : DATA_AT + layout.slots_at].copy()
        headers[:, DATA_AT + layout.sequence_at] = 0
        keys: list[bytes] = headers.view(f"V{headers.shape[1]}").ravel().tolist()
        return keys

    def realign(self, index: int, actual: Layout, usual: Layout) -> None:
        """Move one packet's number and slots to where the others have theirs."""
        self.slots(usual)[index] = self.slots(actual)[index]
        self.numbers(usual)[index] = self.numbers(actual)[index]
