"""Takes one port's datagrams to their universes.

A sender repeats its header byte for byte, so each is decoded once and then known by its bytes.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network

from bridge.protocol.batch import Batch, Columns, HeaderKey
from bridge.protocol.packets import SLOTS, Decoder, Header, MalformedError, Peer, Poll, Sync
from bridge.sources.express import Express
from bridge.sources.receiver import Receiver
from bridge.sources.stream import Stream

SPARE_STREAMS, STREAMS_PER_UNIVERSE = 1024, 4
LARGE_BATCH = 32
"""From here on a batch is worth an express, or thinning out in a flood."""
STRANGERS_OF_A_KIND, MOST_STRANGERS = 3, 16
OVERFLOWS_WITHIN_S = 0.1
SHED_FOR_S = 1.0
NOT_ALLOWED = "sender is outside `allow`"


class Router:
    def __init__(self, receiver: Receiver, on_poll: Callable[[Poll, float], None]) -> None:
        self.packets = self.shed = 0
        self.rejected: Counter[str] = Counter()
        """Packets by reason."""
        self.first_rejected_from: dict[str, str] = {}
        self._receiver = receiver
        self._on_poll = on_poll
        self._decoder: Decoder
        self._allows: Callable[[str], bool]
        self._streams: dict[HeaderKey, Stream] = {}
        self._most_streams = 0
        self._shed_until = self._overflowed_at = -math.inf

    def configure(self, decoder: Decoder, allowed: Sequence[IPv4Network]) -> None:
        """Call this before the first batch, and whenever the patch changes."""

        @lru_cache(1024)
        def allows(address: str) -> bool:
            return not allowed or any(IPv4Address(address) in network for network in allowed)

        self._decoder, self._allows = decoder, allows
        self._streams.clear()
        self._most_streams = 0

    def overflowed(self, now: float) -> None:
        """The kernel drops packets blindly, the show's among them. Dropping by choice is better."""
        # One overflow is the backlog of a stall of our own, and all of it is the show's.
        if now < self._overflowed_at + OVERFLOWS_WITHIN_S:
            self._shed_until = now + SHED_FOR_S
        self._overflowed_at = now

    def route(self, batch: Batch, now: float) -> None:
        count = len(batch)
        self.packets += count
        columns = Columns(batch, *self._decoder.layout)
        is_large = count >= LARGE_BATCH
        places = (
            self._thin_out(batch, columns, now)
            if is_large and now < self._shed_until
            else range(count)
        )
        may_express = is_large and len(places) == count
        taken_until = 0
        for at in places:
            if at < taken_until:
                continue
            key = columns.header(at)
            stream = self._streams.get(key) or self._decode(key, batch.datagram(at), now)
            if stream is None:
                continue
            express = stream.universe and stream.universe.express
            if may_express and not express:
                express = self._open_express(stream, columns, at, count)
            if may_express and express and express.take(columns, at, now):
                taken_until = at + express.size
            else:
                slots = columns.slots[at * SLOTS : (at + 1) * SLOTS]
                stream.receive(columns.sequences[at], slots, now)

    def _open_express(self, first: Stream, columns: Columns, at: int, count: int) -> Express | None:
        if not (first.universe and first.universe.listeners):
            return None
        listener, index = first.universe.listeners[0]
        if index or not 0 < listener.awaits <= count - at:
            return None
        members = []
        for index in range(listener.awaits):
            key = columns.header(at + index)
            stream = self._streams.get(key)
            if not (stream and stream.universe and (source := stream.steady_source)):
                return None
            has_trailing_bytes = key[1] > self._decoder.layout[1] + source.header.slots
            if stream.universe.listeners != [(listener, index)] or has_trailing_bytes:
                return None
            members.append((stream.universe, source))
        if len({source.header.sender for _, source in members}) > 1:
            return None
        return Express(listener, members, columns, at)

    def _decode(self, key: HeaderKey, data: bytes, now: float) -> Stream | None:
        peer = key[2]
        try:
            if not self._allows(peer[0]):
                raise MalformedError(NOT_ALLOWED)
            packet = self._decoder.decode(data, peer)
        except MalformedError as error:
            self.rejected[str(error)] += 1
            self.first_rejected_from.setdefault(str(error), peer[0])
            return None
        if isinstance(packet, Header):
            self._make_room()
            stream = self._streams[key] = Stream(packet, self._receiver)
            return stream
        if isinstance(packet, Sync):
            self._receiver.syncs.release(packet, now)
        elif isinstance(packet, Poll):
            self._on_poll(packet, now)
        return None

    def _make_room(self) -> None:
        if len(self._streams) < self._most_streams:
            return
        for key in [key for key, stream in self._streams.items() if not stream.is_live]:
            del self._streams[key]
        room = SPARE_STREAMS + STREAMS_PER_UNIVERSE * len(self._receiver.universes)
        self._most_streams = len(self._streams) + room

    def _thin_out(self, batch: Batch, columns: Columns, now: float) -> list[int]:
        """Keep the newest packet of each known stream, and only a few packets of strangers."""
        known: dict[Stream, int] = {}
        kinds: dict[tuple[int, Peer], list[int]] = {}  # by length too, which sets syncs apart
        for at in range(len(batch)):
            key = columns.header(at)
            if stream := self._streams.get(key):
                known[stream] = at
            else:
                kinds.setdefault(key[1:], []).append(at)
        strangers = [at for kind in kinds.values() for at in kind[:STRANGERS_OF_A_KIND]]
        kept = sorted((*known.values(), *strangers[:MOST_STRANGERS]))
        self.shed += len(batch) - len(kept)
        if len(kept) < len(batch) / 2:  # the flood goes on
            self._shed_until = now + SHED_FOR_S
        return kept
