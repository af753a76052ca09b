"""One listening port, read in bursts."""

import time
from contextlib import ExitStack

from bridge.network import sockets
from bridge.network.readers import BATCH, best_reader
from bridge.sources.router import Router

TURN_S = 0.002
"""The longest that one port keeps the event loop, so that a flood starves no timer."""


class Listener:
    def __init__(self, protocol: str, bind: str, port: int, router: Router) -> None:
        """Raises PortError."""
        self.protocol, self.bind, self.port = protocol, bind, port
        self.router = router
        with ExitStack() as stack:
            stack.enter_context(sockets.claim(protocol, bind, port))
            self.shared = sockets.is_in_use(bind, port)
            self.socket = stack.enter_context(sockets.listen(protocol, bind, port))
            self.close = stack.pop_all().close
        self._reader = best_reader(self.socket)
        self._drops = 0
        self._drained_at = 0.0

    def drain(self, pause_s: float = 0) -> None:
        """Read what waits. While a burst trickles in, pausing between reads saves wake-ups."""
        now = time.monotonic()
        give_way_at = now + TURN_S
        trickles = now < self._drained_at + pause_s
        while batch := self._reader.read():
            more_waits = len(batch) == BATCH
            if more_waits and (drops := sockets.kernel_drops(self.socket)) != self._drops:
                self._drops = drops
                self.router.flood.overflowed(now)
            self.router.route(batch, now)
            self._drained_at = time.monotonic()
            if self._drained_at > give_way_at or not (more_waits or trickles):
                return
            if not more_waits:
                time.sleep(pause_s)
            now = time.monotonic()
