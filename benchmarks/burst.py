"""A desk that is quick enough for a slow Pi's clock: each burst is one call to the kernel."""

import ctypes
import socket
from collections.abc import Iterable
from typing import Any

import numpy as np

from tests.support import packets

SEQUENCE_AT, LEVELS_AT = 111, 126
VECTORS, VECTOR_COUNT = 2, 3  # the words of a `struct mmsghdr`, on 64 bits

_sendmmsg = ctypes.CDLL(None).sendmmsg


class Burst:
    def __init__(self, universes: Iterable[int], **fields: Any) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", 5568))
        self._data = np.array(
            [list(packets.sacn(n, bytes(512), **fields)) for n in universes], "u1"
        )
        self.levels = self._data[:, LEVELS_AT:]
        """A row for each universe."""
        count, size = self._data.shape
        self._vectors = np.array(
            [(self._data.ctypes.data + at * size, size) for at in range(count)]
        )
        self._messages = np.zeros((count, 8), np.int64)
        self._messages[:, VECTORS] = self._vectors.ctypes.data + 16 * np.arange(count)
        self._messages[:, VECTOR_COUNT] = 1

    def send(self, count: int | None = None) -> None:
        """All universes, or the first so many."""
        self._data[:, SEQUENCE_AT] += 1
        messages = ctypes.c_void_p(self._messages.ctypes.data)
        _sendmmsg(self._socket.fileno(), messages, count or len(self._data), 0)
