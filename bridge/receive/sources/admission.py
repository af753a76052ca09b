"""Judges each packet that is not simply its stream's next: a new header, number or start code."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bridge.receive.protocol.batch import Batch
from bridge.receive.protocol.packets import SLOTS, Header, Kind
from bridge.receive.sources.changes import ElectionDue, Split, Terminated
from bridge.receive.sources.events import Event
from bridge.receive.sources.roster import Roster
from bridge.receive.sources.sequence import USUAL, is_behind, unusual_steps
from bridge.receive.sources.source import Source
from bridge.receive.sources.streams import Accepted, Packets
from bridge.receive.sources.universe import Universe

MOST_FORMER_PORTS = 8
"""After this many recent source ports, one return to an old port is chance: see `identify`."""


class Admission:
    def __init__(self, roster: Roster) -> None:
        self._roster, self._streams = roster, roster.streams

    def accept(self, batch: Batch, positions: list[int], rows: list[int]) -> Iterator[Accepted]:
        """All but repeats and late packets. Hold each lot before asking for the next."""
        streams, has_backlog = self._streams, len(set(rows)) < len(rows)
        if not has_backlog and (vouched := streams.vouch(batch, positions, rows, USUAL)):
            yield vouched
            return
        at = np.array(positions)
        columns = batch.numbers[at], batch.times[at], batch.slots.take(at, 0)
        heard = streams.hear(np.array(rows), *columns, has_backlog)
        for packets in map(self._in_order, _runs(heard) if has_backlog else [heard]):
            lists = packets.rows.tolist(), packets.times.tolist(), packets.changed.tolist()
            yield Accepted(*lists, partial(streams.hold, packets))

    def _in_order(self, packets: Packets) -> Packets:
        """The packets that are not late. No stream may have two of them."""
        streams = self._streams
        late: set[int] = set()
        for at in unusual_steps(streams, packets):
            row, number = int(packets.rows[at]), int(packets.numbers[at])
            source, heard_at = self._roster.by_row[row], float(packets.times[at])
            before = int(packets.numbers[at - 1] if at else streams.number[streams.last_row])
            # A counter for all universes may have numbered a sync packet in between.
            most_steps = 2 if source.header.sync_address > 0 else 1
            follows_on = before < number <= before + most_steps
            leads = follows_on and at - 1 not in late and row != streams.last_row
            if not self._accepts(source, number, heard_at, leads=leads):
                late.add(at)
        return packets.without(late) if late else packets

    def recognise(
        self, universe: Universe, header: Header, key: bytes, number: int, now: float
    ) -> int:
        """The row for a packet of levels with an unknown header, or 0 if it is not to be used."""
        streams = self._streams
        source, was_displaced = identify(universe.sources, header, now)
        source = source or self._roster.admit(universe, header, now)
        if source is None or (was_displaced and not self._split(universe, source, now)):
            universe.other_packets += 1
            return 0
        row = source.row
        is_first = not streams.accepted[row]
        if is_first or header != source.header:
            if header.port != source.header.port and not was_displaced:
                source.former_ports.append((source.header.port, now))
                del source.former_ports[:-MOST_FORMER_PORTS]
            elif not (is_first or was_displaced or self._accepts(source, number, now)):
                return 0
            self._set_header(source, header, now)
            if is_first and header.optional_numbers and number == 0:
                streams.stride[row] = 0
            streams.renew(row, number)
        self._roster.set_key(source, key)
        return row

    def enlist(self, header: Header, ranks: NDArray[np.int16], now: float) -> Source | None:
        """The source for one universe of a sender of whole frames, unless there is no room."""
        universe = self._roster.universes[header.universe]
        source, _ = identify(universe.sources, header, now)
        if source := source or self._roster.admit(universe, header, now):
            if source.ranks is None or not np.array_equal(source.ranks, ranks):
                source.ranks = ranks
                source.slots = 0  # so its next levels bring an election
            self._set_header(source, header, now)
        return source

    def _accepts(self, source: Source, number: int, now: float, *, leads: bool = False) -> bool:
        """Judge a packet whose number is not the usual step on."""
        streams, header = self._streams, source.header
        if not source.sequencer.accepts(streams, source.row, header, number, now, leads=leads):
            self._roster.universes[header.universe].late += 1
            self._roster.universes[header.universe].other_packets += 1
            return False
        if not (streams.stride[source.row] or header.optional_numbers):
            self._note_fault(source, Event.STUCK_NUMBER, now)
        return True

    def take_other(
        self, universe: Universe, header: Header, number: int, slots: bytes, now: float
    ) -> None:
        """Take a packet that has no levels, such as priorities or the end of a stream."""
        universe.other_packets += 1
        source, _ = identify(universe.sources, header, now)
        if header.kind is Kind.PRIORITIES:
            if source := source or self._roster.admit(universe, header, now):
                self._take_priorities(universe, source, number, slots.ljust(SLOTS, b"\0"), now)
        elif not source or header.kind is not Kind.TERMINATED:
            universe.ignored += 1
        elif source.is_behind(number, now):
            universe.late += 1
        else:
            self._roster.changes.append(Terminated(source))

    def _split(self, universe: Universe, source: Source, now: float) -> bool:
        """The program that replaced this source becomes a source of its own."""
        if not (other := self._roster.admit(universe, source.header, now)):
            return False
        self._streams.copy(source.row, to=other.row)
        universe.other_packets -= other.packets  # its history came along, and is counted once
        other.first_heard_at = source.former_ports[-1][1]
        other.held_slots = source.held_slots
        source.former_ports.clear()
        self._set_header(other, other.header, now)
        self._roster.changes.append(Split(source, other))
        return True

    def _set_header(self, source: Source, header: Header, now: float) -> None:
        streams, row = self._streams, source.row
        if not header.keeps_slots and streams.held[row, header.slots :].any():
            self._note_fault(source, Event.SHORT_PACKETS, now)
        source.held_slots = max(header.slots, source.held_slots if header.keeps_slots else 0)
        streams.set_header(row, header)
        self._roster.set_header(source, header)

    def _take_priorities(
        self, universe: Universe, source: Source, number: int, priorities: bytes, now: float
    ) -> None:
        if is_behind(number, source.priorities_number, now - source.priorities_at):
            universe.late += 1
            return
        source.priorities_number, source.priorities_at = number, now
        if priorities != source.priorities:
            universe.set_priorities(source, priorities, now)
            self._roster.changes.append(ElectionDue(universe))

    def _note_fault(self, source: Source, event: Event, now: float) -> None:
        if event not in source.faults:
            source.faults.add(event)
            self._roster.events.note(event, source.header, now)


def _runs(packets: Packets) -> Iterator[Packets]:
    """Cut wherever a stream comes again, so that a backlog is taken frame by frame."""
    seen: set[int] = set()
    for at, row in enumerate(packets.rows.tolist()):
        if row in seen:
            yield packets.pick(slice(at - len(seen), at))
            seen = set()
        seen.add(row)
    yield packets.pick(slice(len(packets.rows) - len(seen), None))


def identify(sources: Sequence[Source], header: Header, now: float) -> tuple[Source | None, bool]:
    """The packet's source, if it is known, and whether another program has replaced it since.

    One address may stand for several Art-Net programs. A new port is taken for the same program,
    started again. It was a second program if the old port is then heard again.
    """
    same = [source for source in sources if source.header.sender == header.sender]
    for source in same:
        if source.header.port == header.port:
            return source, False
    for source in same:
        recent = [port for port, at in source.former_ports if now < at + header.timeout_s]
        may_be_chance = len(recent) >= MOST_FORMER_PORTS
        if recent.count(header.port) >= (2 if may_be_chance else 1):
            return source, True
    # A new port goes to a source that has changed its port before, or else to the longest silent.
    return min(same, key=lambda s: (not s.former_ports, s.heard_at), default=None), False
