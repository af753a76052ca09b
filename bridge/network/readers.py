"""Takes datagrams off a socket in batches: one system call on Linux, a loop anywhere else."""

import ctypes
import socket
import sys
from typing import Protocol

from bridge.protocol.batch import RECORD, Batch
from bridge.protocol.packets import Peer

BATCH = 64
_ADDRESS_BYTES = 16


class Reader(Protocol):
    def read(self) -> Batch:
        """Up to a batch of what is waiting, without blocking. The next call reuses it."""


class PortableReader:
    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock

    def read(self) -> Batch:
        batch: list[tuple[bytes, Peer]] = []
        try:
            while len(batch) < BATCH:
                batch.append(self._socket.recvfrom(RECORD))
        except OSError:  # nothing more is waiting
            pass
        return Batch.of(batch)


class _Vector(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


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


class _Peers(dict[int, Peer]):
    """Senders, by the first eight bytes of their `sockaddr_in`."""

    def __missing__(self, key: int) -> Peer:
        if len(self) >= 1024:
            self.clear()
        raw = key.to_bytes(8, sys.byteorder)
        peer = self[key] = (socket.inet_ntoa(raw[4:]), int.from_bytes(raw[2:4]))
        return peer


class RecvmmsgReader:
    def __init__(self, sock: socket.socket) -> None:
        self._recvmmsg = ctypes.CDLL(None).recvmmsg
        self._fd = sock.fileno()
        self._data = ctypes.create_string_buffer(BATCH * RECORD)
        self._records = memoryview(self._data).cast("B")
        self._names = ctypes.create_string_buffer(BATCH * _ADDRESS_BYTES)
        self._vectors = (_Vector * BATCH)()
        self._messages = (_Message * BATCH)()
        data_at = ctypes.addressof(self._data)
        for index, (vector, message) in enumerate(zip(self._vectors, self._messages, strict=True)):
            vector.base, vector.length = data_at + index * RECORD, RECORD
            name_at = ctypes.addressof(self._names) + index * _ADDRESS_BYTES
            message.header = _MessageHeader(name_at, _ADDRESS_BYTES, ctypes.addressof(vector), 1)
        words = memoryview(self._messages).cast("B").cast("I")
        self._lengths = words[_Message.length.offset // 4 :: ctypes.sizeof(_Message) // 4]
        self._senders = memoryview(self._names).cast("B").cast("Q")[:: _ADDRESS_BYTES // 8]
        self._peers = _Peers()

    def read(self) -> Batch:
        count = max(0, self._recvmmsg(self._fd, self._messages, BATCH, 0, None))
        peers = list(map(self._peers.__getitem__, self._senders[:count].tolist()))
        return Batch(self._records[: count * RECORD], self._lengths[:count].tolist(), peers)


def best_reader(sock: socket.socket) -> Reader:
    has_recvmmsg = sys.platform == "linux" and hasattr(ctypes.CDLL(None), "recvmmsg")
    return RecvmmsgReader(sock) if has_recvmmsg else PortableReader(sock)
