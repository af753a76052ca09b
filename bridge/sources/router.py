"""Takes one port's datagrams to their universes.

A sender repeats its header byte for byte, so each is decoded once and then known by its bytes.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network

from bridge.protocol.batch import Batch
from bridge.protocol.packets import Decoder, Header, MalformedError, Peer, Poll, Sync
from bridge.sources.receiver import Receiver
from bridge.sources.stream import Stream

SPARE_STREAMS, STREAMS_PER_UNIVERSE = 1024, 4
SHED_FROM = 32
"""In a flood, a batch of this many is thinned out."""
STRANGERS_OF_A_KIND, MOST_STRANGERS = 3, 16
OVERFLOWS_WITHIN_S = 0.1
SHED_FOR_S = 1.0
NOT_ALLOWED = "sender is outside `allow`"

Key = tuple[bytes, bytes, int, Peer]
Row = tuple[tuple[bytes, int, bytes, bytes], int, Peer, int]
"""A cut record, its length, its sender and its place in the batch."""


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
        self._streams: dict[Key, Stream] = {}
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
        self.packets += len(batch)
        records = self._decoder.layout.iter_unpack(batch.records)
        rows: Iterable[Row] = zip(
            records, batch.lengths, batch.peers, range(len(batch)), strict=True
        )
        if now < self._shed_until and len(batch) >= SHED_FROM:
            rows = self._thin_out(rows, len(batch), now)
        streams = self._streams
        for (head, sequence, tail, slots), length, peer, index in rows:
            key = (head, tail, length, peer)
            if stream := streams.get(key) or self._decode(key, batch.datagram(index), now):
                stream.receive(sequence, slots, now)

    def _decode(self, key: Key, data: bytes, now: float) -> Stream | None:
        peer = key[3]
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

    def _thin_out(self, rows: Iterable[Row], count: int, now: float) -> list[Row]:
        """Keep the newest packet of each known stream, and only a few packets of strangers."""
        streams = self._streams
        known: dict[Stream, Row] = {}
        kinds: dict[tuple[Peer, int], list[Row]] = {}  # by length too, which sets syncs apart
        for row in rows:
            (head, _, tail, _), length, peer, _ = row
            if stream := streams.get((head, tail, length, peer)):
                known[stream] = row
            else:
                kinds.setdefault((peer, length), []).append(row)
        strangers = [row for kind in kinds.values() for row in kind[:STRANGERS_OF_A_KIND]]
        kept = [*known.values(), *strangers[:MOST_STRANGERS]]
        self.shed += count - len(kept)
        if len(kept) < count / 2:  # the flood goes on
            self._shed_until = now + SHED_FOR_S
        return sorted(kept, key=lambda row: row[3])
