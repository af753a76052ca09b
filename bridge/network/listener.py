"""One listening port, read in bursts."""

import time
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress

from bridge.network import sockets
from bridge.network.readers import BATCH, Reader
from bridge.protocol import ddp
from bridge.protocol.packets import Layout, Peer
from bridge.receiver.ddp.router import DdpRouter
from bridge.receiver.router import LARGE_BATCH, Router
from bridge.receiver.tally import Tally

SYNC_LENGTHS = (14, 49)
"""Of an ArtSync and of an sACN sync, which must not wait."""
NAP_S = 0.00015
ANSWERS_A_SECOND = 20


class Listener(ABC):
    router: Tally

    def __init__(self, protocol: str, bind: str, port: int) -> None:
        """Raises PortError."""
        self.protocol, self.bind, self.port = protocol, bind, port
        with ExitStack() as stack:
            stack.enter_context(sockets.claim(protocol, bind, port))
            self.shared = sockets.is_in_use(bind, port)
            self.socket = stack.enter_context(sockets.listen(protocol, bind, port))
            self.close = stack.pop_all().close

    @abstractmethod
    def drain(self, gather_s: float = 0, nap_s: float = NAP_S) -> float:
        """Read what waits. Returns the time up to which all that arrived has been read."""


class DmxListener(Listener):
    router: Router

    def __init__(self, protocol: str, bind: str, port: int, layout: Layout, router: Router) -> None:
        super().__init__(protocol, bind, port)
        self.router = router
        self._reader = Reader(self.socket, layout)
        self._drops = self._last_count = 0
        self._usual_count = 0
        """The size that two bursts running have had. A burst of that size is likely over."""

    def drain(self, gather_s: float = 0, nap_s: float = NAP_S) -> float:
        """While a burst trickles in, gathering it for a moment makes one batch out of many."""
        reader, started = self._reader, time.monotonic()
        while reader.read() and gather_s and reader.count < BATCH:
            has_ended = reader.count == self._usual_count or reader.last_length in SYNC_LENGTHS
            if has_ended or time.monotonic() + nap_s > started + gather_s:
                break
            time.sleep(nap_s)
        if not reader.count:
            return started
        batch, now = reader.take(), time.monotonic()
        self._usual_count = batch.count if batch.count == self._last_count else self._usual_count
        self._last_count = batch.count
        if (
            batch.count >= LARGE_BATCH
            and (drops := sockets.kernel_drops(self.socket)) != self._drops
        ):
            self._drops = drops
            self.router.flood.overflowed(now)
        self.router.route(batch, now)
        return float(batch.times[-1]) if batch.count == BATCH else started


class DdpListener(Listener):
    router: DdpRouter

    def __init__(self, bind: str, port: int, router: DdpRouter) -> None:
        super().__init__(ddp.NAME, bind, port)
        self.router = router
        self._second = self._answers = 0

    def drain(self, gather_s: float = 0, nap_s: float = NAP_S) -> float:
        started = time.monotonic()
        for _ in range(BATCH):
            try:
                datagram, peer = self.socket.recvfrom(65535)
            except OSError:
                break
            if answer := self.router.route(datagram, peer, started):
                self._answer(answer, peer, started)
        return started

    def _answer(self, answer: bytes, peer: Peer, now: float) -> None:
        if int(now) != self._second:
            self._second, self._answers = int(now), 0
        self._answers += 1
        if self._answers <= ANSWERS_A_SECOND:
            with suppress(OSError):
                self.socket.sendto(answer, peer)
