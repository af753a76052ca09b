"""Takes one port's datagrams to their streams.

A sender repeats its header byte for byte, so a header is decoded once and then looked up.
"""

from collections.abc import Callable, Sequence
from ipaddress import IPv4Network

from bridge.receive.protocol.batch import ORIGIN, Batch
from bridge.receive.protocol.packets import (
    Decoder,
    Header,
    Kind,
    MalformedError,
    Packet,
    Peer,
    Request,
    Sync,
)
from bridge.receive.receiver import Receiver
from bridge.receive.tally import Tally

SPARE_HEADERS = 1024
LARGE_BATCH = 32
"""In a flood, a batch of at least this many packets is thinned out."""


class Router(Tally):
    def __init__(
        self,
        receiver: Receiver,
        on_request: Callable[[Request, float], None],
        is_ours: Callable[[Peer], bool] = lambda peer: False,
    ) -> None:
        super().__init__()
        self._receiver = receiver
        self._on_request, self._is_ours = on_request, is_ours
        self._own_origins: set[bytes] = set()
        """Our outputs' broadcast and multicast come back to us, and must not count as a desk's."""
        self._decoder: Decoder
        self._headers: dict[bytes, Header] = {}
        self._positions: list[int] = []
        self._rows: list[int] = []
        """Of each packet of levels that has yet to be delivered: its place, and its stream."""

    def configure(self, decoder: Decoder, allowed: Sequence[IPv4Network]) -> None:
        """Call this before the first batch, and whenever the patch changes."""
        self._decoder = decoder
        self.allow(allowed)
        self._headers.clear()
        self._own_origins.clear()
        self._receiver.roster.forget_keys()

    def route(self, batch: Batch, now: float) -> None:
        self.packets += batch.count
        self._positions, self._rows, known = [], [], self._receiver.roster.by_key
        if now < self.flood.until and batch.count >= LARGE_BATCH:
            for at in self.flood.thin_out(batch.keys(), known, self._patched_universe):
                self._route_one(batch, at, now)
        else:
            at = batch.find_known(known, 0, self._positions, self._rows)
            while at < batch.count:
                self._route_one(batch, at, now)
                at = batch.find_known(known, at + 1, self._positions, self._rows)
        self._deliver(batch, now)

    def _route_one(self, batch: Batch, at: int, now: float) -> None:
        key = batch.key(at)
        if row := self._receiver.roster.by_key.get(key) or self._route_other(batch, at, key, now):
            self._positions.append(at)
            self._rows.append(row)

    def _patched_universe(self, key: bytes) -> int | None:
        universe = self._decoder.universe_in(key[ORIGIN.size :])
        return universe if universe in self._receiver.universes else None

    def _deliver(self, batch: Batch, now: float) -> None:
        if rows := self._rows:
            positions, self._positions, self._rows = self._positions, [], []
            self._receiver.take(batch, positions, rows, now)

    def _route_other(self, batch: Batch, at: int, key: bytes, now: float) -> int:
        """Handle a packet that lacks a stream's usual header. Returns its levels' row, or 0."""
        receiver = self._receiver
        packet = self._headers.get(key) or self._decode(batch, at, key)
        if not isinstance(packet, Header):
            if isinstance(packet, Sync):
                self._deliver(batch, now)
                receiver.sync(packet, now)
            elif isinstance(packet, Request):
                self._on_request(packet, float(batch.times[at]))
            return 0
        if (universe := receiver.universes.get(packet.universe)) is None:
            receiver.unpatched.note(packet, now)
            return 0
        if packet.layout != batch.layout:
            batch.rewrite(at, batch.datagram(at)[0], packet.layout)
            key = b""  # never remembered, since each such packet has to be rewritten
        changes_levels = packet.kind in (Kind.LEVELS, Kind.TERMINATED)
        may_overtake = changes_levels and universe.hears(packet.sender)
        if may_overtake and any(source.row in self._rows for source in universe.sources):
            self._deliver(batch, now)  # the universe's earlier packets must take effect first
        number, heard_at = int(batch.numbers[at]), float(batch.times[at])
        if packet.kind is Kind.LEVELS:
            return receiver.recognise(universe, packet, key, number, heard_at)
        slots = batch.slots[at, : packet.slots].tobytes()
        receiver.take_other(universe, packet, number, slots, heard_at)
        return 0

    def _decode(self, batch: Batch, at: int, key: bytes) -> Packet | None:
        if key[: ORIGIN.size] in self._own_origins:
            return None
        data, peer = batch.datagram(at)
        if self._is_ours(peer):
            self._own_origins.add(key[: ORIGIN.size])
            return None
        try:
            self.check_sender(peer[0])
            packet = self._decoder.decode(data, peer)
        except MalformedError as error:
            self.reject(error, peer[0])
            return None
        if isinstance(packet, Header) and packet.layout == self._decoder.layout:
            if len(self._headers) >= SPARE_HEADERS + 2 * len(self._receiver.universes):
                del self._headers[next(iter(self._headers))]
            self._headers[key] = packet
        return packet
