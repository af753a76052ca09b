"""The large shows that the CPU benchmark plays: their patches, desks and controllers."""

import random
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tests.support import packets
from tests.support.namespaces import OUR_ADDRESS

SYNC, SO_TIMESTAMPNS, FIRST_DDP_PORT = 9999, 35, 14048
NOISE = random.Random(1).randbytes(1024)
GRADED = {
    "white_balance": [1, 0.9, 0.8],
    "dimmer": {"universe": 512, "channel": 512},
    "max_amps": 5,  # low enough that the limiter works on about half of the frames
}


class Desk:
    """Bursts in which every slot of every universe changes, the dimmer's too."""

    def __init__(self, universes: int, *, artnet=False, sync=False, shuffled=False, **fields: Any):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.frames = self.sent = 0
        self._artnet, self._sync, self._shuffled = artnet, sync, shuffled
        self._cid = fields.get("cid", 1)
        self._chance = random.Random(2)
        self._packets = [
            (bytearray(packets.artdmx(number - 1, bytes(512))), (OUR_ADDRESS, 6454))
            if artnet
            else (
                bytearray(packets.sacn(number, bytes(512), sync=SYNC * sync, **fields)),
                _group(number),
            )
            for number in range(1, universes + 1)
        ]

    def send(self) -> int:
        """Returns the wall-clock time just before the sync, in ns."""
        self.frames += 1
        start = self.frames * self._cid % 512
        levels = NOISE[start : start + 511] + bytes([128 + self.frames % 128])
        number_at, number = (
            (12, self.frames % 255 + 1) if self._artnet else (111, self.frames % 256)
        )
        for data, _ in self._packets:
            data[number_at], data[-512:] = number, levels
        if self._shuffled:
            self._chance.shuffle(self._packets)
        sync = (
            (packets.ARTSYNC, (OUR_ADDRESS, 6454))
            if self._artnet
            else (packets.sacn_sync(SYNC, number, cid=self._cid), _group(SYNC))
        )
        for data, address in self._packets:
            self.socket.sendto(data, address)
        self.sent += len(self._packets)
        at = time.time_ns()
        if self._sync:
            self.socket.sendto(*sync)
        return at


def _group(universe: int) -> tuple[str, int]:
    return f"239.255.{universe >> 8}.{universe & 255}", 5568


class Controllers:
    """DDP receivers on loopback. They are read between frames, and the kernel dates each packet."""

    def __init__(self, count: int) -> None:
        self._sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(count)]
        for index, sock in enumerate(self._sockets):
            sock.bind(("127.0.0.1", FIRST_DDP_PORT + index))
            sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            sock.setblocking(False)

    def close(self) -> None:
        for sock in self._sockets:
            sock.close()

    def last_to_start(self, since: int) -> float:
        """Milliseconds until the last controller had the first packet of a frame."""
        return max((self._start(sock, since) for sock in self._sockets), default=0) / 1e6

    def _start(self, sock: socket.socket, since: int) -> float:
        start = float("inf")
        with suppress(BlockingIOError):
            while True:
                data, ((_, _, stamp),), *_ = sock.recvmsg(10, 64)
                seconds, nanoseconds = struct.unpack("ll", stamp)
                if not any(data[4:8]) and (delay := seconds * 10**9 + nanoseconds - since) > 0:
                    start = min(start, delay)
        return start


@dataclass(frozen=True)
class Show:
    name: str
    desks: Callable[[int], list[Desk]]
    universes: int = 512
    hz: float = 44
    controllers: int = 0
    keys: dict[str, Any] = field(default_factory=dict)

    def outputs(self) -> dict[str, Any]:
        """With gamma: as many `ddp` outputs as controllers, or else 680 `virtual` pixels each."""
        each = self.universes // self.controllers if self.controllers else 4
        outputs = {}
        for index, first in enumerate(range(1, self.universes, each)):
            wire = {"driver": "ddp", "host": "127.0.0.1", "port": FIRST_DDP_PORT + index}
            outputs[f"strip {first}"] = {
                **(wire if self.controllers else {"driver": "virtual"}),
                **({"chip": "ws2812b"} if each == 4 else {}),
                "gamma": 2.2,
                **self.keys,
                "patch": [{"universe": first, "pixels": 170 * each}],
            }
        return outputs


def synced(universes: int) -> list[Desk]:
    return [Desk(universes, sync=True)]


def _with_backup(universes: int) -> list[Desk]:
    return [*synced(universes), Desk(universes, sync=True, cid=2, priority=50)]


SHOWS = (
    Show("plain", lambda n: [Desk(n)]),
    Show("sync", synced),
    Show("shuffled order", lambda n: [Desk(n, shuffled=True)]),
    Show("two desks in HTP", lambda n: [Desk(n), Desk(n, cid=2)]),
    Show("Art-Net with ArtSync", lambda n: [Desk(n, artnet=True, sync=True)]),
    Show("whole show", _with_backup, keys=GRADED),
    Show("whole show into 128 ddp", _with_backup, controllers=128, keys=GRADED),
)
