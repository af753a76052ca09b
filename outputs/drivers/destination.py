"""One far controller, which several outputs may share, and the pace that its port can take."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ClassVar, NamedTuple

from outputs.drivers.udp import Outlet

BYTE_S = 8 / 90e6
"""A burst from a gigabit Pi would overflow the switch in front of a 100 Mbit controller."""
AHEAD_S = 0.0015
"""The sends may be this far ahead of that pace, which is about 24 universes."""
FRAMING_BYTES = 66  # of Ethernet, IP and UDP, with the gap after a packet


class Send(NamedTuple):
    call: Callable[[Any], object]
    packets: bytes | memoryview
    wire_s: float


def wire_s(packets: int, packet_bytes: int) -> float:
    return packets * (packet_bytes + FRAMING_BYTES) * BYTE_S


class Destination:
    _open: ClassVar[dict[object, "Destination"]] = {}
    _opening = threading.Lock()

    @classmethod
    def join(cls, key: object, member: object, connect: Callable[[], Outlet]) -> "Destination":
        """The outputs that give the same `key` get the same destination. `connect` may block."""
        fresh = cls(key, connect())
        with cls._opening:
            destination = cls._open.setdefault(key, fresh)
            destination._members.add(member)
        if destination is not fresh:
            fresh.outlet.socket.close()
        return destination

    def __init__(self, key: object, outlet: Outlet) -> None:
        self.outlet, self._key = outlet, key
        self.fault: OSError | None = None
        """Once it is set, every member fails, and the next to open makes a new destination."""
        self.waiting: dict[int, Any] = {}
        """By first universe, the members that have a frame to send."""
        self._members: set[object] = set()
        self._free_at = 0.0
        self._later = ThreadPoolExecutor(1, "pacing")
        self._rest: Future[None] | None = None

    @property
    def is_busy(self) -> bool:
        return self._rest is not None and not self._rest.done()

    @property
    def is_clear(self) -> bool:
        """Whether `check` has nothing to look at."""
        return self.outlet.is_clear and not self.is_busy

    def check(self) -> None:
        """Raises BlockingIOError while it can take no frame, and OSError for a fault."""
        if self.is_busy:
            raise BlockingIOError
        try:
            self.outlet.check()
        except OSError as error:
            self._note(error)
            raise

    def _note(self, error: OSError) -> None:
        if not isinstance(error, BlockingIOError):  # a link that is full only skips frames
            self.fault = error

    def send(self, sends: Sequence[Send]) -> None:
        """What the port cannot take at once follows from a thread, in order."""
        sent = 0 if self.is_busy else self._send_while_there_is_room(sends)
        if rest := [each._replace(packets=bytes(each.packets)) for each in sends[sent:]]:
            self._rest = self._later.submit(self._send_the_rest, rest)

    def leave(self, member: object) -> None:
        with self._opening:
            self._members.discard(member)
            if (self.fault or not self._members) and self._open.get(self._key) is self:
                del self._open[self._key]
        if not self._members:
            if self.is_busy:
                self._later.submit(self.outlet.socket.close)
            else:
                self.outlet.socket.close()
            self._later.shutdown(wait=False)

    def _send_while_there_is_room(self, sends: Sequence[Send]) -> int:
        """Returns how many are done with. A frame that fails is not sent any further."""
        now = time.monotonic()
        self._free_at = max(self._free_at, now)
        for index, (call, packets, seconds) in enumerate(sends):
            if self._free_at > now + AHEAD_S:
                return index
            self._free_at += seconds
            try:
                call(packets)
            except OSError as error:
                self._note(error)
                break
        return len(sends)

    def _send_the_rest(self, sends: list[Send]) -> None:
        while sends:
            time.sleep(max(0, self._free_at - time.monotonic()))
            del sends[: self._send_while_there_is_room(sends)]
