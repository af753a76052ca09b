"""One listening port, read in bursts."""

import math
import time
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress
from typing import Any

from bridge.receive.ddp.router import DdpRouter
from bridge.receive.protocol import ddp
from bridge.receive.protocol.packets import Layout, Peer
from bridge.receive.router import LARGE_BATCH, Router
from bridge.receive.tally import NOT_ALLOWED, Tally
from bridge.service.network import sockets
from bridge.service.network.bursts import Bursts, Patience
from bridge.service.network.readers import BATCH, ask_for_stamps, read_one, reader_for

ASK_DROPS_S = 0.01
"""The kernel is asked about drops at most this often, so not for every batch of a burst."""
ANSWERS_A_SECOND = 20


class Listener(ABC):
    router: Tally
    rests_until = -math.inf
    """Its socket is left alone until then."""

    def __init__(self, protocol: str, bind: str, port: int) -> None:
        """Raises PortError."""
        self.protocol, self.bind, self.port = protocol, bind, port
        with ExitStack() as stack:
            stack.enter_context(sockets.claim(protocol, bind, port))
            self.shared = sockets.is_in_use(bind, port)
            self.socket = stack.enter_context(sockets.listen(protocol, bind, port))
            self.close = stack.pop_all().close

    def status(self) -> dict[str, Any]:
        malformed = dict(self.router.rejected)
        return {
            "protocol": self.protocol,
            "bind": self.bind,
            "port": self.port,
            "packets": self.router.packets,
            "denied": malformed.pop(NOT_ALLOWED, 0),
            "malformed": malformed,
            "shed": self.router.flood.shed,
            "kernel_drops": sockets.kernel_drops(self.socket),
        }

    @abstractmethod
    def drain(self, *, may_wait: bool = False) -> float:
        """Read what waits. Returns the time up to which all that arrived has been read."""


class DmxListener(Listener):
    router: Router

    def __init__(self, protocol: str, bind: str, port: int, layout: Layout, router: Router) -> None:
        super().__init__(protocol, bind, port)
        self.router = router
        self._reader = reader_for(self.socket, layout)
        self._bursts: Bursts | None = None
        self._drops = 0
        self._drops_asked_at = -math.inf

    def gather_bursts(self, patience: Patience | None) -> None:
        self._bursts = Bursts(self._reader, patience) if patience else None

    def drain(self, *, may_wait: bool = False) -> float:
        reader, bursts, started = self._reader, self._bursts, time.monotonic()
        if not reader.read():
            return started
        batch = bursts.take(started, may_wait=may_wait) if bursts else reader.take()
        now = time.monotonic()
        is_full = batch.count == BATCH
        if is_full or (batch.count >= LARGE_BATCH and now > self._drops_asked_at + ASK_DROPS_S):
            self._ask_for_drops(now)
        self.router.route(batch, now)
        return float(batch.times[batch.count - 1]) if is_full else started

    def _ask_for_drops(self, now: float) -> None:
        self._drops_asked_at = now
        if (drops := sockets.kernel_drops(self.socket)) != self._drops:
            self._drops = drops
            self.router.flood.overflowed(now)


class DdpListener(Listener):
    router: DdpRouter

    def __init__(self, bind: str, port: int, router: DdpRouter) -> None:
        super().__init__(ddp.NAME, bind, port)
        self.router = router
        self._second = self._answers = 0
        ask_for_stamps(self.socket)

    def drain(self, *, may_wait: bool = False) -> float:
        started = time.monotonic()
        for _ in range(BATCH):
            try:
                datagram, peer, arrived_at = read_one(self.socket)
            except OSError:
                return started
            if answer := self.router.route(datagram, peer, started, arrived_at):
                self._answer(answer, peer, started)
        return arrived_at

    def _answer(self, answer: bytes, peer: Peer, now: float) -> None:
        if int(now) != self._second:
            self._second, self._answers = int(now), 0
        self._answers += 1
        if self._answers <= ANSWERS_A_SECOND:
            with suppress(OSError):
                self.socket.sendto(answer, peer)
