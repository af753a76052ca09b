"""The OSC port. It rests after each message, so that a flood cannot take the frames' time."""

import socket
import time
from collections.abc import Callable
from typing import Any

from bridge.receive.protocol import osc
from bridge.receive.protocol.packets import MalformedError
from bridge.receive.tally import Tally
from bridge.service.network.listener import Listener
from bridge.text import printable

REST_S, REST_AFTER_PLAY_S = 0.002, 0.02
"""For each message. A `/play` opens a file and starts a thread."""
MOST_AT_ONCE = 4
BUFFER_BYTES = 1 << 17
"""The kernel drops what does not fit, so that no cue is obeyed seconds late."""
LONGEST_QUOTE = 80


class OscListener(Listener):
    def __init__(self, bind: str, port: int, obey: Callable[[osc.Message, float], None]) -> None:
        super().__init__(osc.NAME, bind, port)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        self.router = Tally()
        self._obey = obey
        self._last_refused: str | None = None
        self._refused_at = 0.0

    def status(self) -> dict[str, Any]:
        ago_s = round(time.monotonic() - self._refused_at, 1) if self._last_refused else None
        return super().status() | {"last_refused": self._last_refused, "refused_ago_s": ago_s}

    def drain(self, *, may_wait: bool = False) -> float:
        self.rests_until = now = time.monotonic()
        while self.rests_until < now + MOST_AT_ONCE * REST_S:
            try:
                data, (address, _) = self.socket.recvfrom(osc.LONGEST + 1)
            except OSError:
                break
            self.rests_until += max(REST_S, self._take(data, address, now))
        return now

    def _take(self, data: bytes, sender: str, now: float) -> float:
        """Returns the rest that it has earned."""
        self.router.packets += 1
        try:
            self.router.check_sender(sender)
            messages = osc.decode(data)
        except MalformedError as error:
            self._refuse("packet", error, sender, now)
            return len(data) / osc.LONGEST * osc.MOST_MESSAGES * REST_S
        for message in messages:
            try:
                self._obey(message, now)
            except MalformedError as error:
                words = " ".join(map(str, [message.address, *message.values]))[:LONGEST_QUOTE]
                self._refuse(printable(words), error, sender, now)
        return sum(REST_AFTER_PLAY_S if x.address.startswith("/play") else REST_S for x in messages)

    def _refuse(self, what: str, error: MalformedError, sender: str, now: float) -> None:
        self.router.reject(error, sender)
        self._last_refused, self._refused_at = f"{what}, from {sender}: {error}", now
