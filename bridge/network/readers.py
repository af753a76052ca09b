"""Takes datagrams off a socket by the hundred, each with the time at which it arrived."""

import ctypes
import socket
import time

import numpy as np

from bridge.protocol.batch import DATA_AT, DATA_BYTES, LENGTH_AT, ROW_BYTES, Batch

BATCH = 1024
SO_TIMESTAMPNS = 35
OLDEST_S = 10.0


class _Vector(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _Timestamp(ctypes.Structure):
    _fields_ = (
        ("length", ctypes.c_size_t),
        ("level_and_type", ctypes.c_int * 2),
        ("seconds", ctypes.c_long),
        ("nanoseconds", ctypes.c_long),
    )


class _MessageHeader(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint32),
        ("vectors", ctypes.c_void_p),
        ("vector_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _MessageHeader), ("length", ctypes.c_uint32))


class Reader:
    def __init__(self, sock: socket.socket) -> None:
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.count = 0
        """Datagrams that have been read and not yet taken."""
        self._recvmmsg = ctypes.CDLL(None).recvmmsg
        self._fd = sock.fileno()
        self._rows = np.zeros((BATCH, ROW_BYTES), np.uint8)
        self._vectors, self._stamps = (_Vector * BATCH)(), (_Timestamp * BATCH)()
        self._messages = (_Message * BATCH)()
        for index, (vector, stamp) in enumerate(zip(self._vectors, self._stamps, strict=True)):
            row_at = self._rows.ctypes.data + index * ROW_BYTES
            vector.base, vector.length = row_at + DATA_AT, DATA_BYTES
            self._messages[index].header = _MessageHeader(
                *(row_at, DATA_AT, ctypes.addressof(vector), 1),
                *(ctypes.addressof(stamp), ctypes.sizeof(stamp)),
            )
        words = np.frombuffer(memoryview(self._messages), np.uint32).reshape(BATCH, -1)
        self._lengths = words[:, _Message.length.offset // 4]
        self._row_lengths = self._rows.view("<u4")[:, LENGTH_AT // 4]
        longs = np.frombuffer(memoryview(self._stamps), "l").reshape(BATCH, -1)
        self._seconds, self._nanoseconds = longs[:, -2], longs[:, -1]

    @property
    def last_length(self) -> int:
        return self._messages[self.count - 1].length  # type: ignore[no-any-return]

    def read(self) -> int:
        """Add what is waiting, as far as there is room, without blocking. Returns how many."""
        free = ctypes.byref(self._messages, self.count * ctypes.sizeof(_Message))
        added: int = max(0, self._recvmmsg(self._fd, free, BATCH - self.count, 0, None))
        self.count += added
        return added

    def take(self, now: float) -> Batch:
        """The next `read` reuses its memory."""
        count, self.count = self.count, 0
        self._row_lengths[:count] = self._lengths[:count]
        # The kernel stamps by the wall clock, so only a packet's age is of use.
        times = self._nanoseconds[:count] * 1e-9
        times += self._seconds[:count] + (time.monotonic() - time.time())
        if not now - OLDEST_S < times[0] <= times[-1] < now + 0.001:
            times[:] = now  # that clock has been set
        return Batch(self._rows[:count], times)
