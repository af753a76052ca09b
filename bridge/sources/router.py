"""Takes one port's datagrams to their universes.

A sender repeats its header byte for byte, so each is decoded once and then known by its bytes.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network

from bridge.protocol.batch import Batch, Columns, HeaderKey
from bridge.protocol.packets import SLOTS, Decoder, Header, MalformedError, Poll, Sync
from bridge.sources.express import open_express
from bridge.sources.flood import Flood
from bridge.sources.receiver import Receiver
from bridge.sources.stream import Stream

SPARE_STREAMS, STREAMS_PER_UNIVERSE = 1024, 4
LARGE_BATCH = 32
"""From here on a batch is worth an express, or thinning out in a flood."""
NOT_ALLOWED = "sender is outside `allow`"


class Router:
    def __init__(self, receiver: Receiver, on_poll: Callable[[Poll, float], None]) -> None:
        self.packets = 0
        self.flood = Flood()
        self.rejected: Counter[str] = Counter()
        """Packets by reason."""
        self.first_rejected_from: dict[str, str] = {}
        self._receiver = receiver
        self._on_poll = on_poll
        self._decoder: Decoder
        self._allows: Callable[[str], bool]
        self._streams: dict[HeaderKey, Stream] = {}
        self._most_streams = 0

    def configure(self, decoder: Decoder, allowed: Sequence[IPv4Network]) -> None:
        """Call this before the first batch, and whenever the patch changes."""

        @lru_cache(1024)
        def allows(address: str) -> bool:
            return not allowed or any(IPv4Address(address) in network for network in allowed)

        self._decoder, self._allows = decoder, allows
        self._streams.clear()
        self._most_streams = 0

    def route(self, batch: Batch, now: float) -> None:
        count = len(batch)
        self.packets += count
        columns = Columns(batch, *self._decoder.layout)
        is_large = count >= LARGE_BATCH
        places: Sequence[int] = range(count)
        if is_large and now < self.flood.until:
            places = self.flood.thin_out(columns, self._streams, now)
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
                express = open_express(stream, self._streams, columns, at)
            if may_express and express and express.take(columns, at, now):
                taken_until = at + express.size
            else:
                slots = columns.slots[at * SLOTS : (at + 1) * SLOTS]
                stream.receive(columns.sequences[at], slots, now)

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
