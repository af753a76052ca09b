"""What the drivers that send UDP share: a frame's packets, and the socket to one host."""

import errno
import fcntl
import os
import socket
import termios
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

import kernel

IP_RECVERR, UDP_SEGMENT = 11, 103
PACKETS_A_SEND = 44  # as many of the longest as fit the 64 KiB of one datagram
CANNOT_SEGMENT = (errno.EIO, errno.EINVAL, errno.EMSGSIZE)  # no checksum offload, or a small MTU


class Packets:
    """A frame's packets, end to end. They are made once, and each frame fills them in."""

    def __init__(
        self, blanks: Sequence[bytes], number_at: int, payload_at: int, payload_bytes: int
    ) -> None:
        """Only the last of the `blanks` may be shorter than the others."""
        self.data = bytearray(b"".join(blanks))
        self.count, self.packet_bytes = len(blanks), len(blanks[0])
        payload_bytes = min(payload_bytes, self.packet_bytes - payload_at)  # there may be just one
        self.layout = self.data, self.packet_bytes, payload_at, payload_bytes, number_at
        """For the kernel."""
        every_byte = np.frombuffer(self.data, np.uint8)
        last_at = (self.count - 1) * self.packet_bytes
        whole_packets = every_byte[:last_at].reshape(-1, self.packet_bytes)
        self._numbers = every_byte[number_at :: self.packet_bytes]
        self._whole_payloads = whole_packets[:, payload_at : payload_at + payload_bytes]
        self._last_payload_at = last_at + payload_at

    def fill(self, frame: bytes, number: int) -> None:
        """All of a frame's packets get the same sequence number."""
        if kernel.is_on:
            kernel.fill_packets(self.layout, frame, number)
            return
        whole, at = self._whole_payloads, self._last_payload_at
        self._numbers.fill(number)
        whole[:] = np.ndarray(whole.shape, np.uint8, frame)
        rest = frame[whole.size :]
        self.data[at : at + len(rest)] = rest

    def in_groups(self, packets: int) -> list[memoryview]:
        """Views that follow each new frame."""
        step = packets * self.packet_bytes
        return [memoryview(self.data)[at : at + step] for at in range(0, len(self.data), step)]


Parcel = tuple[object, int, int, int]
"""`Packets.layout`, the next sequence number, a socket or -1, and the bytes of one send."""


class TakesParcels(ABC):
    """A driver that lets the kernel do the work of `write`."""

    @abstractmethod
    def parcel(self) -> Parcel | None:
        """None if there may be more to do than to fill the packets and send them."""

    @abstractmethod
    def note_parcel(self, error: int) -> None:
        """The kernel has filled the packets. An `errno` is for the next `write` to raise."""


class Outlet:
    """A socket that never waits. On too slow a link it skips frames, and cuts none short."""

    def __init__(self, family: int = socket.AF_INET) -> None:
        self.socket = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.is_congested = False
        """Set it when a send has failed."""
        self.untold_error = 0

    def make_room_for(self, frame_bytes: int) -> None:
        if 2 * frame_bytes > self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, frame_bytes)

    @property
    def is_clear(self) -> bool:
        """Whether `check` has nothing to look at."""
        return not self.is_congested

    def check(self) -> None:
        """Call it before each frame. After a failed send, it raises until the queue is empty."""
        if code := self.untold_error:
            self.is_congested, self.untold_error = True, 0
            raise OSError(code, os.strerror(code))
        if self.is_congested and any(fcntl.ioctl(self.socket, termios.TIOCOUTQ, bytes(4))):
            if code := self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code))
            raise BlockingIOError
        self.is_congested = False


class Link(Outlet):
    """To one host."""

    def __init__(self, host: str, port: int, packet_bytes: int) -> None:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        # Controllers that have both kinds of address listen on IPv4.
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        super().__init__(family)
        link, self._packet_bytes, self._segments = self.socket, packet_bytes, False
        try:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            link.setsockopt(socket.IPPROTO_IP, IP_RECVERR, 1)  # hear of an absent host too
            link.connect(address)
        except OSError:
            link.close()
            raise
        # Linux then cuts a send into packets, which costs far less than a send for each.
        with suppress(OSError):
            link.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, packet_bytes)
            self._segments = True

    @property
    def bytes_a_send(self) -> int:
        return self._packet_bytes * (PACKETS_A_SEND if self._segments else 1)

    def note(self, error: int) -> None:
        """Of a send that the kernel made. If it was only too long, `send` will find that out."""
        self.untold_error = 0 if self._segments and error in CANNOT_SEGMENT else error

    def send(self, packets: bytes | memoryview) -> None:
        """Up to PACKETS_A_SEND of them, end to end."""
        try:
            if self._segments:
                self.socket.send(packets)
            else:
                for at in range(0, len(packets), self._packet_bytes):
                    self.socket.send(packets[at : at + self._packet_bytes])
        except OSError as error:
            if not (self._segments and error.errno in CANNOT_SEGMENT):
                self.is_congested = True
                raise
            self.socket.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 0)
            self._segments = False
            self.send(packets)
