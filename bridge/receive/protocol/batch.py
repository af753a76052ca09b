"""Datagrams as they come off a socket, each already cut into header, number and slots."""

import struct
from functools import lru_cache
from itertools import repeat, takewhile

import numpy as np

import kernel
from bridge.receive.protocol.packets import SLOTS, Layout, Peer

ORIGIN = struct.Struct(">2xH4s8x")
"""A key starts with the sender's `sockaddr_in`. Its padding holds the datagram's length."""
LENGTH_AT = 8


class Batch:
    """Each array has a row for each datagram. Past a datagram's end, its row holds stale bytes."""

    def __init__(self, layout: Layout, room: int) -> None:
        self.layout = layout
        self.count = 0
        padding = -layout.slots_at % 4
        self.key_bytes = np.zeros((room, ORIGIN.size + layout.slots_at + padding), np.uint8)
        """What a stream repeats in every packet: sender, length, and header less its number."""
        self.numbers = np.zeros(room, np.uint8)
        self.slots = np.zeros((room, SLOTS), np.uint8)
        self.times = np.zeros(room)
        """When each datagram arrived, which may be well before it was read."""
        self.views = tuple(x.data for x in (self.key_bytes, self.numbers, self.slots, self.times))
        """For the kernel."""
        self._keys = self.key_bytes.view(f"V{self.key_bytes.shape[1]}").ravel()

    def key(self, index: int) -> bytes:
        key: bytes = self._keys.item(index)
        return key

    def keys(self) -> list[bytes]:
        keys: list[bytes] = self._keys[: self.count].tolist()
        return keys

    def find_known(
        self, known: dict[bytes, int], at: int, positions: list[int], rows: list[int]
    ) -> int:
        """Notes each packet from `at` on, up to the first unknown key. Returns where that is."""
        if kernel.is_on:
            return kernel.find_known(known, self.views, at, self.count, positions, rows)
        keys = map(self._keys.item, range(at, self.count))
        found = list(takewhile(bool, map(known.get, keys, repeat(0))))
        positions += range(at, at + len(found))
        rows += found
        return at + len(found)

    def datagram(self, index: int) -> tuple[bytes, Peer]:
        key = self.key(index)
        length = int.from_bytes(key[LENGTH_AT : LENGTH_AT + 2], "little")
        data = bytearray(key[ORIGIN.size :][: self.layout.slots_at])
        data[self.layout.sequence_at] = self.numbers.item(index)
        if length > len(data):
            data += self.slots[index].tobytes()
        port, address = ORIGIN.unpack_from(key)
        return bytes(data[:length]), (_dotted(address), port)

    def rewrite(self, index: int, data: bytes, layout: Layout) -> None:
        """Take the number and the slots from a datagram, which may have another layout."""
        data = data.ljust(layout.slots_at + SLOTS, b"\0")
        self.numbers[index] = data[layout.sequence_at]
        self.slots[index] = np.frombuffer(data, np.uint8, SLOTS, layout.slots_at)


@lru_cache(256)
def _dotted(address: bytes) -> str:
    return ".".join(map(str, address))
