"""Takes datagrams off a socket by the hundred, each with the time at which it arrived."""

import ctypes
import socket
import struct
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

import kernel
from bridge.receive.protocol.batch import LENGTH_AT, ORIGIN, Batch
from bridge.receive.protocol.packets import SLOTS, Layout, Peer

BATCH = 1024
SO_TIMESTAMPNS = 35
OLDEST_S = 10.0  # a packet that seems older than this shows that the wall clock has been set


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


def ask_for_stamps(sock: socket.socket) -> None:
    with suppress(OSError):  # some emulators lack stamps, and packets are then dated when read
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)


def read_one(sock: socket.socket) -> tuple[bytes, Peer, float]:
    """A datagram of any size, its sender, and when it arrived. Raises OSError if none waits."""
    datagram, notes, _, peer = sock.recvmsg(65535, ctypes.sizeof(_Timestamp))
    now = time.monotonic()
    for _, _, stamp in notes:
        seconds, nanoseconds = struct.unpack_from("ll", stamp)
        if 0 <= (age_s := time.time() - seconds - nanoseconds * 1e-9) < OLDEST_S:
            return datagram, peer, now - age_s
    return datagram, peer, now


class Reader(ABC):
    """Has Linux copy each datagram's header, number and slots straight into a `Batch`."""

    def __init__(self, sock: socket.socket, layout: Layout) -> None:
        ask_for_stamps(sock)
        self.count = 0
        """Datagrams that have been read and not yet taken."""
        self._fd, self._batch = sock.fileno(), Batch(layout, BATCH)
        self._key_lengths = self._batch.key_bytes.view("<u4")[:, LENGTH_AT // 4]

    @property
    @abstractmethod
    def last_length(self) -> int: ...

    @abstractmethod
    def stamp(self, index: int) -> float:
        """When a datagram that has been read arrived. Only differences are of use."""

    @abstractmethod
    def read(self) -> int:
        """Add what is waiting, as far as there is room, without blocking. Returns how many."""

    def take(self) -> Batch:
        """Hand over what has been read. The next `read` overwrites the batch."""
        self._batch.count, self.count = self.count, 0
        return self._batch


class KernelReader(Reader):
    @property
    def last_length(self) -> int:
        return int(self._key_lengths.item(self.count - 1))

    def stamp(self, index: int) -> float:
        return float(self._batch.times.item(index))

    def read(self) -> int:
        batch = self._batch
        added = kernel.receive(self._fd, batch.views, self.count, *batch.layout, OLDEST_S)
        self.count += added
        return added


class PlainReader(Reader):
    """Python has no `recvmmsg` of its own, so this lays out its arguments by hand."""

    def __init__(self, sock: socket.socket, layout: Layout) -> None:
        super().__init__(sock, layout)
        self._recvmmsg, batch = ctypes.CDLL(None).recvmmsg, self._batch
        stamps = np.zeros(BATCH, _Timestamp)

        def addresses(array: NDArray[Any]) -> NDArray[np.uintp]:
            return np.arange(BATCH, dtype=np.uintp) * array.strides[0] + array.ctypes.data

        keys = addresses(batch.key_bytes)
        number_at, slots_at = layout
        parts = (
            (keys + ORIGIN.size, number_at),
            (addresses(batch.numbers), 1),
            (keys + ORIGIN.size + number_at + 1, slots_at - number_at - 1),
            (addresses(batch.slots), SLOTS),
        )
        self._vectors = np.zeros((BATCH, len(parts), 2), np.uintp)  # `struct iovec`
        for index, (starts, size) in enumerate(parts):
            self._vectors[:, index, 0], self._vectors[:, index, 1] = starts, size
        self._messages = np.zeros(BATCH, _Message)
        headers = self._messages["header"]
        headers["name"], headers["name_length"] = keys, ORIGIN.size
        headers["vectors"], headers["vector_count"] = addresses(self._vectors), len(parts)
        headers["control"], headers["control_length"] = addresses(stamps), stamps.itemsize

        self._first_message = self._messages.ctypes.data
        self._lengths = self._messages["length"]
        self._seconds, self._nanoseconds = stamps["seconds"], stamps["nanoseconds"]

    @property
    def last_length(self) -> int:
        return int(self._lengths.item(self.count - 1))

    def stamp(self, index: int) -> float:
        stamp: float = self._seconds.item(index) + self._nanoseconds.item(index) * 1e-9
        return stamp

    def read(self) -> int:
        free = ctypes.c_void_p(self._first_message + self.count * self._messages.itemsize)
        added: int = max(0, self._recvmmsg(self._fd, free, BATCH - self.count, 0, None))
        self.count += added
        return added

    def take(self) -> Batch:
        count = self.count
        self._key_lengths[:count] = self._lengths[:count]
        # Linux stamps by the wall clock, so only a packet's age is of use.
        now = time.monotonic()
        times = self._seconds[:count] + (now - time.time()) + self._nanoseconds[:count] * 1e-9
        if not now - OLDEST_S < times.item(0) <= times.item(-1) < now + 0.001:
            times[:] = now  # the wall clock has been set, or there are no stamps
        self._batch.times[:count] = times
        return super().take()


def reader_for(sock: socket.socket, layout: Layout) -> Reader:
    return KernelReader(sock, layout) if kernel.is_on else PlainReader(sock, layout)
