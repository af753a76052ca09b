"""One listening port, read in bursts."""

import time
from contextlib import ExitStack

from bridge.network import sockets
from bridge.network.readers import BATCH, Reader
from bridge.receiver.router import LARGE_BATCH, Router

SYNC_LENGTHS = (14, 49)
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
        self._reader = Reader(self.socket)
        self._drops = 0

    def drain(self, pause_s: float = 0) -> float:
        """Read what waits. Returns the time up to which all that arrived has been read.

        While a burst trickles in, pausing between reads saves wake-ups and makes one batch.
        """
        reader = self._reader
        started = read_until = time.monotonic()
        while reader.read() and pause_s and reader.count < BATCH:
            if reader.last_length in SYNC_LENGTHS or time.monotonic() > started + TURN_S:
                break
            time.sleep(pause_s)
        if not reader.count:
            return read_until
        now, is_full = time.monotonic(), reader.count == BATCH
        if (
            reader.count >= LARGE_BATCH
            and (drops := sockets.kernel_drops(self.socket)) != self._drops
        ):
            self._drops = drops
            self.router.flood.overflowed(now)
        batch = reader.take(now)
        self.router.route(batch, now)
        return float(batch.times[-1]) if is_full else read_until
