"""The rare events: sources come, change their header, start or stop sync, and go.

Each is plain Python that leaves the arrays ready for the next packet.
"""

import math
from collections.abc import Callable, Collection, Iterable

from bridge.frames.framers import Framers
from bridge.protocol.packets import ART_SYNC, SLOTS, Header, Kind
from bridge.sources import programs
from bridge.sources.events import Event, Events
from bridge.sources.merge import Merger
from bridge.sources.sequence import is_behind
from bridge.sources.source import NEVER, Rules, Source
from bridge.sources.streams import Streams
from bridge.sources.sync import SyncGroup, SyncGroups
from bridge.sources.twins import Twins
from bridge.sources.universe import Universe

HANDOVER_S = 0.004
"""A desk ends its universes one by one. After the first, the rest get this long to follow."""


class Roster:
    def __init__(
        self, streams: Streams, events: Events, release: Callable[[list[int], float], object]
    ):
        self.universes: dict[int, Universe] = {}
        self.by_row: dict[int, Source] = {}
        self.syncs = SyncGroups()
        self.merger = Merger(streams, 0, ltp=False)
        self.framers: Framers
        self.handover_at = math.inf
        self._streams, self._events, self._release = streams, events, release
        self._twins = Twins(streams)
        self._new_headers: set[int] = set()
        """Rows whose held levels came with a header that is not shown yet."""
        self._handovers: set[int] = set()

    def patch(
        self, numbers: Collection[int], rules: Rules, framers: Framers | None, now: float
    ) -> None:
        for number in self.universes.keys() - set(numbers):
            for source in list(self.universes[number].sources):
                self._remove(source, None, now)
            del self.universes[number]
        before, self.merger = self.merger, Merger(self._streams, len(numbers), ltp=rules.ltp)
        self.framers = framers or self.framers
        self.handovers()
        for place, number in enumerate(numbers):
            if universe := self.universes.get(number):
                self.merger.carry_over(place, before, universe.place)
            else:
                universe = Universe(number, rules, self._streams, self._events, now)
            merges_anew = universe.rules.ltp != rules.ltp
            self.universes[number], universe.place, universe.rules = universe, place, rules
            for source in universe.sources:
                self._streams.universe[source.row] = place
                if framers and not source.waits_for_sync:
                    framers.join(source, now)
            if merges_anew:
                self._elect(universe, now)

    def recognise(
        self, universe: Universe, header: Header, key: bytes, number: int, now: float
    ) -> int:
        """The row for a packet of levels with an unknown header, or 0 if it is not to be used."""
        streams = self._streams
        source, was_displaced = programs.identify(universe.sources, header, now)
        if source and was_displaced and not self._split(universe, source, now):
            source = None
        if not (source := source or self._admit(universe, header, now)):
            universe.other_packets += 1
            return 0
        row = source.row
        if header != source.header or not streams.accepted[row]:
            if header.port != source.header.port and not was_displaced:
                programs.leave_port(source, now)
            elif streams.accepted[row] and not (was_displaced or self.accepts(source, number, now)):
                return 0
            self._set_header(source, header, now)
            if header.optional_numbers and not (number or streams.accepted[row]):
                streams.stride[row] = 0
            # Its order has been judged, and its levels are no repeat.
            streams.number[row] = (number - int(streams.stride[row])) % 256
            streams.fingerprint[row] = ~streams.fingerprint[row]
        streams.by_key.pop(source.key, None)
        if key:
            source.key, streams.by_key[key] = key, row
        return row

    def accepts(self, source: Source, number: int, now: float, *, leads: bool = False) -> bool:
        """Judge a packet whose number is not the usual step on."""
        streams, header = self._streams, source.header
        if not source.sequencer.accepts(streams, source.row, header, number, now, leads=leads):
            self.universes[header.universe].late += 1
            self.universes[header.universe].other_packets += 1
            return False
        if not (streams.stride[source.row] or header.optional_numbers):
            self._note_fault(source, Event.STUCK_NUMBER, now)
        return True

    def take_other(
        self, universe: Universe, header: Header, number: int, slots: bytes, now: float
    ) -> None:
        """A packet that has no levels."""
        universe.other_packets += 1
        source, _ = programs.identify(universe.sources, header, now)
        if header.kind is Kind.PRIORITIES:
            if source := source or self._admit(universe, header, now):
                self._take_priorities(universe, source, number, slots.ljust(SLOTS, b"\0"), now)
        elif not source or header.kind is not Kind.TERMINATED:
            universe.ignored += 1
        elif source.is_behind(number, now):
            universe.late += 1
        else:
            self._remove(source, Event.ENDED, now)
            self._drop_silent(universe, now)
            self._elect(universe, now)

    def adopt_headers(self, released: list[int], now: float) -> None:
        """A new priority or length counts from the release of the levels that came with it."""
        for row in sorted(self._new_headers.intersection(released) if self._new_headers else ()):
            if not self._streams.accepted[row]:
                continue
            self._new_headers.discard(row)
            source = self.by_row[row]
            header, before, slots = source.header, source.shown, source.slots
            universe = self.universes[header.universe]
            source.shown = header
            source.slots = max(slots, header.slots) if header.keeps_slots else header.slots
            if before is None:
                self._streams.changed_on[row] = self._streams.turn
                self._twins.meet(source, [x for x in universe.sources if x is not source])
                event = Event.SECOND_NETWORK if source.twin_of else Event.ARRIVED
                self._events.note(event, header, now)
            if before is None or (before.priority, slots) != (header.priority, source.slots):
                self._elect(universe, now, brings_frame=source)

    def run_sync(self, group: SyncGroup, now: float) -> None:
        was_running, group.synced_at = group.is_running(now), now
        if not was_running:
            self._assign(group.sources, now)

    def tick(self, now: float) -> None:
        """Apply the timeouts that have run out."""
        for group in self.syncs.stopped(now):
            self._assign(waiting := [x for x in group.sources if x.waits_for_sync], now)
            for source in waiting:
                if not source.waits_for_sync:
                    self._events.note(Event.SYNC_STOPPED, source.header, now)
        due = {self.universes[source.header.universe]: None for source in self._twins.compare()}
        due |= {u: None for u in self.universes.values() if u.has_waits and u.end_waits(now)}
        streams, lost = self._streams, set[str]()
        (silent,) = (
            (streams.timeout_s > 0) & (streams.heard_at + streams.timeout_s <= now)
        ).nonzero()
        for number in sorted({self.by_row[row].header.universe for row in silent.tolist()}):
            if senders := self._drop_silent(self.universes[number], now):
                lost |= senders
                due[self.universes[number]] = None
        # Where those are about to be lost too, hand over in the same frame.
        due |= {
            u: None
            for u in self.universes.values()
            if lost and u not in due and self._drop_silent(u, now, lost)
        }
        for universe in due:
            self._elect(universe, now)

    def handovers(self) -> set[int]:
        """The universes whose levels have changed without a frame, since the last call."""
        universes, self._handovers, self.handover_at = self._handovers, set(), math.inf
        return universes

    def _admit(self, universe: Universe, header: Header, now: float) -> Source | None:
        if source := universe.admit(header, now):
            self.by_row[source.row] = source
            self.syncs.join(source)
            self._assign([source], now)
        return source

    def _split(self, universe: Universe, source: Source, now: float) -> bool:
        """The program that took this source's place becomes a source of its own."""
        if not (other := self._admit(universe, source.header, now)):
            return False
        self._streams.copy(source.row, to=other.row)
        universe.other_packets -= other.packets  # its history came along, and is counted once
        source.former_ports.clear()
        self._new_headers.add(other.row)
        self._release([other.row], now)
        return True

    def _set_header(self, source: Source, header: Header, now: float) -> None:
        streams, row = self._streams, source.row
        if not header.keeps_slots and streams.held[row, header.slots :].any():
            self._note_fault(source, Event.SHORT_PACKETS, now)
        streams.set_size(row, header.slots, keep=header.keeps_slots)
        streams.timeout_s[row] = header.timeout_s
        self._new_headers.add(row)
        if moves := header.sync_address != source.header.sync_address:
            self.syncs.leave(source)
        source.header = header
        if moves:
            streams.pending[row] = False  # what waited for the old address is dropped
            self.syncs.join(source)
            self._assign([source], now)

    def _take_priorities(
        self, universe: Universe, source: Source, number: int, priorities: bytes, now: float
    ) -> None:
        if is_behind(number, source.priorities_number, now - source.priorities_at):
            universe.late += 1
            return
        source.priorities_number, source.priorities_at = number, now
        if priorities != source.priorities:
            universe.set_priorities(source, priorities, now)
            self._elect(universe, now)

    def _assign(self, sources: Iterable[Source], now: float) -> None:
        """Have each source's levels released by its sync, or else by its sender's framer."""
        for source in sorted(sources, key=lambda source: source.row):
            header, group = source.header, self.syncs.of(source.header)
            universe = self.universes[header.universe]
            waits = group is not None and group.synced_at != NEVER
            if group and waits and not group.is_running(now):
                waits = universe.rules.freeze_on_sync_loss and header.may_freeze
            elif waits and header.sync_address == ART_SYNC:
                waits = sum(x.header.sync_address == ART_SYNC for x in universe.contenders) < 2
            source.waits_for_sync = waits
            if waits:
                self.framers.leave(source)
            elif source.row not in self.framers.of_row:
                self.framers.join(source, now)

    def _elect(self, universe: Universe, now: float, brings_frame: Source | None = None) -> None:
        levels, was_live = self.merger.levels[universe.place].tobytes(), universe.is_live
        universe.elect(self.merger, now)
        self._assign(universe.sources, now)
        differs = levels != self.merger.levels[universe.place].tobytes()
        if (differs or universe.is_live > was_live) and not (
            brings_frame and brings_frame.contends
        ):
            if universe.number not in self._handovers:
                self.handover_at = now + HANDOVER_S
            self._handovers.add(universe.number)

    def _drop_silent(self, universe: Universe, now: float, lost: Collection[str] = ()) -> set[str]:
        for source in (gone := universe.silent_sources(now, lost)):
            self._remove(source, Event.LOST, now)
        return {source.header.sender for source in gone}

    def _remove(self, source: Source, event: Event | None, now: float) -> None:
        universe = self.universes[source.header.universe]
        universe.sources.remove(source)
        universe.other_packets += source.packets
        self._twins.leave(source, universe.sources)
        self.syncs.leave(source)
        self.framers.leave(source)
        self._new_headers.discard(source.row)
        self._streams.by_key.pop(source.key, None)
        self._streams.remove(self.by_row.pop(source.row).row)
        if source.shown and event:
            self._events.note(event, source.header, now)

    def _note_fault(self, source: Source, event: Event, now: float) -> None:
        if event not in source.faults:
            source.faults.add(event)
            self._events.note(event, source.header, now)
