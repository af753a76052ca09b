"""Answers ArtPoll, slowly enough that a flood of polls costs little and amplifies nothing."""

import math
import random
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import attrgetter

from bridge.receive.protocol import artnet
from bridge.receive.protocol.packets import Peer, Poll
from bridge.send.timing.timers import Timers
from bridge.service.network.interfaces import address_toward, hardware_address
from bridge.service.network.listener import Listener

QUIET_S = 1.0
"""In this time a poller gets one answer for each range, and twice the ports that we have."""
MOST_POLLERS, MOST_ANSWERS = 16, 64
LONGEST_DELAY_S = 0.25  # so that the nodes of a network do not all answer at once
BURST, BURST_PAUSE_S = 8, 0.02


class Responder:
    def __init__(self, timers: Timers, describe: Callable[[], tuple[str, list[artnet.NodePort]]]):
        """`describe` gives the node's name and ports."""
        self._timers = timers
        self._describe = describe
        self._node: tuple[str, list[artnet.NodePort]] = ("", [])
        self._described_at = -math.inf
        self._answers_whole = True
        self._answered: dict[str, tuple[float, list[range]]] = {}
        """For each poller, when its quiet time began, and which of our ports it has asked for."""
        self._answers: deque[Iterator[tuple[bytes, Peer, Listener]]] = deque()
        self.deadline = math.inf
        self.polls = self.replies = 0

    def poll(self, poll: Poll, listener: Listener, now: float) -> None:
        self.polls += 1
        if now >= self._described_at + LONGEST_DELAY_S:
            self._node, self._described_at = self._describe(), now
            self._answers_whole = artnet.fits_one_answer(self._node[1])
        poller, ports, number = poll.peer[0], self._node[1], attrgetter("port_address")
        ends = (poll.targets.start, poll.targets.stop)
        wanted = range(*(bisect_left(ports, end, key=number) for end in ends))
        if wanted and self._answers_whole:
            wanted = range(len(ports))
        self._answered = {k: x for k, x in self._answered.items() if now < x[0] + QUIET_S}
        since, asked = self._answered.get(poller, (now, []))
        if (
            wanted
            and wanted not in asked
            and sum(map(len, asked)) < 2 * len(ports)
            and (asked or len(self._answered) < MOST_POLLERS)
            and len(self._answers) < MOST_ANSWERS
        ):
            self._answered[poller] = since, [*asked, wanted]
            self._answers.append(self._answer(poll, listener))
            self.deadline = min(self.deadline, now + random.uniform(0, LONGEST_DELAY_S))
            self._timers.add(self)

    def expire(self, now: float) -> None:
        for _ in range(BURST):
            if not self._answers:
                break
            if reply := next(self._answers[0], None):
                data, peer, listener = reply
                with suppress(OSError):  # the poller will ask again
                    listener.socket.sendto(data, peer)
                    self.replies += 1
            else:
                self._answers.popleft()
        self.deadline = now + BURST_PAUSE_S if self._answers else math.inf

    def _answer(self, poll: Poll, listener: Listener) -> Iterator[tuple[bytes, Peer, Listener]]:
        poller, source_port = poll.peer
        address = listener.bind if listener.bind != "0.0.0.0" else address_toward(poller)
        if address is None:
            return
        (name, ports), mac = self._node, hardware_address(address)
        for data in artnet.encode_replies(name, address, mac, ports, poll.targets, self.polls):
            # Consoles listen on the Art-Net port, and simple tools on the one they sent from.
            for port in {listener.port, source_port}:
                yield data, (poller, port), listener
