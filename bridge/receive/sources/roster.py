"""All sources, and their rare events: they come, change their header, and go.

Each event leaves the arrays ready for the next packet, and is then added to `changes`.
"""

from collections import deque
from collections.abc import Collection, Iterator

from bridge.patch.layout import Indices
from bridge.receive.protocol.packets import Header
from bridge.receive.sources.changes import Change, ElectionDue, Joined, Left, SyncAddressMoved
from bridge.receive.sources.events import Departures, Event, Events
from bridge.receive.sources.source import Rules, Source
from bridge.receive.sources.streams import Streams
from bridge.receive.sources.twins import Twins
from bridge.receive.sources.universe import Universe


class Roster:
    def __init__(self) -> None:
        self.streams, self.events, self.departures = Streams(), Events(), Departures()
        self.changes: deque[Change] = deque()
        self.universes: dict[int, Universe] = {}
        self.by_row: dict[int, Source] = {}
        self.by_key: dict[bytes, int] = {}
        """Rows by the bytes of their latest header, which then needs no decoding."""
        self._twins = Twins(self.streams)
        self._new_headers: set[int] = set()
        """Rows whose held levels came with a header that is not shown yet."""

    def patch(self, numbers: Collection[int], rules: Rules, now: float) -> None:
        for number in self.universes.keys() - set(numbers):
            for source in list(self.universes[number].sources):
                self._remove(source, None, now)
            del self.universes[number]
        for number in numbers:
            if number not in self.universes:
                self.universes[number] = Universe(number, rules, self.streams, self.events)
            self.universes[number].rules = rules
        self.departures.keep_only(numbers)

    def forget_keys(self) -> None:
        self.by_key.clear()

    def set_key(self, source: Source, key: bytes) -> None:
        """Know the source by this key from now on. An empty key only forgets the old key."""
        self.by_key.pop(source.key, None)
        if key:
            source.key = key
            self.by_key[key] = source.row

    def admit(self, universe: Universe, header: Header, now: float) -> Source | None:
        if source := universe.admit(header, now):
            self.by_row[source.row] = source
            self.changes.append(Joined(source))
        return source

    def set_header(self, source: Source, header: Header) -> None:
        self._new_headers.add(source.row)
        before, source.header = source.header, header
        if header.sync_address != before.sync_address:
            self.streams.set_pending(source.row, pending=False)  # its sync will never come
            self.changes.append(SyncAddressMoved(source, before))

    def adopt_headers(self, released: Indices, now: float) -> Iterator[ElectionDue]:
        """A new priority or length counts from the release of the levels that came with it."""
        if not self._new_headers:
            return
        for row in sorted(self._new_headers.intersection(released.tolist())):
            if not self.streams.accepted[row]:
                continue
            self._new_headers.discard(row)
            source = self.by_row[row]
            header, before, slots_before = source.header, source.shown, source.slots
            universe = self.universes[header.universe]
            source.shown, source.slots = header, source.held_slots
            source.most_slots = max(source.most_slots, source.slots)
            if before is None:
                self._twins.meet(source, universe.sources)
                event = Event.SECOND_NETWORK if source.twin_of else Event.ARRIVED
                self.events.note(event, header, now)
                self.departures.note_arrival(header)
            if before is None or before.priority != header.priority or slots_before != source.slots:
                yield ElectionDue(universe, brings_frame=source)

    def end(self, source: Source, now: float) -> None:
        universe = self.universes[source.header.universe]
        self._remove(source, Event.ENDED, now)
        self._drop_silent(universe, now)
        self.changes.append(ElectionDue(universe))

    def excuse_silence(self, now: float) -> None:
        for source in self.by_row.values():
            source.excused_until = now

    def tick(self, now: float) -> None:
        """Apply the timeouts that have run out."""
        if not self.by_row:
            return
        universes, streams = self.universes, self.streams
        changed = [universes[source.header.universe] for source in self._twins.compare()]
        changed += [each for each in universes.values() if each.has_waits and each.end_waits(now)]
        due = dict.fromkeys(changed)  # an ordered set of the universes that need an election
        is_silent = (streams.timeout_s > 0) & (streams.heard_at + streams.timeout_s <= now)
        silent = {self.by_row[row].header.universe for row in is_silent.nonzero()[0].tolist()}
        lost: set[str] = set()
        for number in sorted(silent):
            if senders := self._drop_silent(universes[number], now):
                lost |= senders
                due[universes[number]] = None
        # A lost sender's other universes are about to time out, so hand over in the same frame.
        for universe in universes.values() if lost else ():
            if universe not in due and self._drop_silent(universe, now, lost):
                due[universe] = None
        self.changes.extend(map(ElectionDue, due))

    def _drop_silent(self, universe: Universe, now: float, lost: Collection[str] = ()) -> set[str]:
        for source in (gone := universe.silent_sources(now, lost)):
            self._remove(source, Event.LOST, now)
        return {source.header.sender for source in gone}

    def _remove(self, source: Source, event: Event | None, now: float) -> None:
        universe = self.universes[source.header.universe]
        if source.shown and event:
            self.events.note(event, source.header, now)
        if source.contends and event:
            self.departures.note(source.header, now, has_ended=event is Event.ENDED)
        universe.sources.remove(source)
        universe.other_packets += source.packets
        self._twins.leave(source, universe.sources)
        self.changes.append(Left(source))
        self._new_headers.discard(source.row)
        self.set_key(source, b"")
        del self.by_row[source.row]
        self.streams.remove(source.row)
