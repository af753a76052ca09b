"""Answers ArtPoll, slowly enough that a flood of polls costs little and amplifies nothing."""

import math
import random
from collections.abc import Callable, Iterator
from contextlib import suppress

from bridge.network.interfaces import address_toward
from bridge.network.listener import Listener
from bridge.protocol import artnet
from bridge.protocol.packets import Peer, Poll
from bridge.schedule.timers import Timers

QUIET_S = 1.0
"""One poller gets one answer in this time."""
MOST_POLLERS = 16
LONGEST_DELAY_S = 0.25  # so that the nodes of a network do not all answer at once
BURST, BURST_PAUSE_S = 8, 0.02


class Responder:
    def __init__(self, timers: Timers, describe: Callable[[], tuple[str, list[artnet.NodePort]]]):
        """`describe` gives the node's name and ports."""
        self._timers = timers
        self._describe = describe
        self._answered_at: dict[str, float] = {}
        self._answers: dict[str, Iterator[tuple[bytes, Peer, Listener]]] = {}
        self.deadline = math.inf
        self.polls = self.replies = 0

    def poll(self, poll: Poll, listener: Listener, now: float) -> None:
        self.polls += 1
        poller = poll.peer[0]
        if poller in self._answers or now < self._answered_at.get(poller, -math.inf) + QUIET_S:
            return
        if len(self._answered_at) >= MOST_POLLERS:
            recent = {k: at for k, at in self._answered_at.items() if now < at + QUIET_S}
            self._answered_at = recent
        if max(len(self._answered_at), len(self._answers)) < MOST_POLLERS:
            self._answered_at[poller] = now
            self._answers[poller] = self._answer(poll, listener)
            self.deadline = min(self.deadline, now + random.uniform(0, LONGEST_DELAY_S))
            self._timers.add(self)

    def expire(self, now: float) -> None:
        for _ in range(BURST):
            if not self._answers:
                break
            poller, answer = next(iter(self._answers.items()))
            if reply := next(answer, None):
                data, peer, listener = reply
                with suppress(OSError):  # the poller will ask again
                    listener.socket.sendto(data, peer)
                    self.replies += 1
            else:
                del self._answers[poller]
        self.deadline = now + BURST_PAUSE_S if self._answers else math.inf

    def _answer(self, poll: Poll, listener: Listener) -> Iterator[tuple[bytes, Peer, Listener]]:
        poller, source_port = poll.peer
        address = listener.bind if listener.bind != "0.0.0.0" else address_toward(poller)
        if address is None:
            return
        name, ports = self._describe()
        for data in artnet.encode_replies(name, address, ports, poll.targets, self.polls):
            # Consoles listen on the Art-Net port, and simple tools on the one they sent from.
            for port in {listener.port, source_port}:
                yield data, (poller, port), listener
