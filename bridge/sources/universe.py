"""One patched universe: its sources, and the levels that result."""

from collections.abc import Collection
from typing import Protocol

from bridge.protocol import sacn
from bridge.protocol.packets import ART_SYNC, DARK, Dmx, Header, Kind
from bridge.sources.events import Event, Events
from bridge.sources.express import Express
from bridge.sources.loss import fell_with_the_main, timed_out
from bridge.sources.merge import Merge, note_changes
from bridge.sources.source import NEVER, Rules, Source
from bridge.sources.sync import SyncGroups

RETURN_WAIT_S = 1.5
"""How long a backup that was lost together with its main desk waits for it on coming back."""
HANDOVER = ""
"""Stands in for the sender of levels that changed without a packet of levels."""


class Listener(Protocol):
    def add(self, index: int, levels: bytes, sender: str, now: float) -> None:
        """Take new levels for the listener's universe number `index`."""

    def add_frame(self, slots: bytes, now: float) -> None:
        """Take all of its universes at once. `restore` must follow before the next `add`."""

    def restore(self, levels: list[bytes]) -> None: ...

    @property
    def awaits(self) -> int:
        """How many universes make a frame, or 0 in the middle of one."""

    def flush(self, now: float) -> None:
        """A sync says that the frame is complete."""


class Universe:
    def __init__(
        self, number: int, rules: Rules, events: Events, syncs: SyncGroups, now: float
    ) -> None:
        self.number = number
        self.rules = rules
        self.listeners: list[tuple[Listener, int]] = []
        self.sources: dict[str, Source] = {}
        self.levels = DARK
        """The merged levels. They stay as they were when the last source goes."""
        self.merge: Merge | None = None
        self.sole: Source | None = None
        """The source whose packets need no merging and no LTP bookkeeping, if there is one."""
        self.express: Express | None = None
        """While there is one, the levels and the source here are out of date."""
        self.heard = False
        self.lost_at: float | None = max(now, rules.listen_until) + sacn.TIMEOUT_S
        """None while a source plays. A universe never heard is lost one timeout after its start."""
        self.late = self.ignored = self.refused = 0
        self._other_packets = 0  # priorities, terminations, and the levels of sources that left
        self._turn = 0
        self._events = events
        self._syncs = syncs
        self._backups: set[str] = set()

    @property
    def packets(self) -> int:
        unused = self.late + self.ignored + self.refused
        return unused + self._other_packets + sum(s.packets for s in self.sources.values())

    def receive(self, packet: Dmx, now: float) -> None:
        header, sequence = packet.header, packet.sequence
        source = self.sources.get(header.sender) or self._admit(header, now)
        if source is None:
            return
        if (
            sequence is not None
            and source.sequence is not None
            and (sequence - source.sequence) % 256 in header.late_steps
        ):
            self.late += 1
            return
        source.sequence = sequence
        if header.kind is not Kind.LEVELS:
            self._receive_other(source, packet, now)
            return
        if header is not source.header:
            self._syncs.move(self, source, header)
            source.header = header
        source.heard_at = now
        source.packets += 1
        if self._holds(source, now):
            source.held = packet
        else:
            self.commit(source, packet, now)

    def waits_for_sync(self, source: Source, now: float) -> bool:
        header = source.header
        if source.synced_at == NEVER:
            return False
        if header.sync_address == ART_SYNC and self._merges_artnet():
            return False
        frozen = self.rules.freeze_on_sync_loss and header.may_freeze
        return frozen or now < source.sync_deadline

    def commit(self, source: Source, packet: Dmx, now: float) -> None:
        """Let a packet's levels count."""
        header, before = packet.header, source.shown
        if self.rules.ltp and len(self.sources) > 1:
            self._turn += 1
            note_changes(source, packet.values, self._turn)
        source.shown, source.levels, source.held = header, packet.values, None
        if header is not before:
            if before is None:
                self._events.note(Event.ARRIVED, header, now)
            if before is None or (before.priority, before.slots) != (header.priority, header.slots):
                self._elect(now, source)
                return
        if source.contends and (merge := self.merge):
            self.levels = levels = packet.values if source is merge.sole else merge.levels()
            for listener, index in self.listeners:
                listener.add(index, levels, header.sender, now)

    def tick(self, now: float) -> list[str]:
        """Apply the timeouts that have run out. Returns the senders that were lost."""
        changed = any_silent = False
        for source in self.sources.values():
            any_silent |= now >= source.deadline
            if source.held and not self._holds(source, now):
                self.commit(source, source.held, now)
            # Only later levels show that the priorities have stopped, and not the whole desk.
            if source.priorities and source.heard_at >= source.priorities_at + sacn.TIMEOUT_S:
                source.priorities, changed = None, True
            if NEVER < source.muted_until <= now:
                source.muted_until, changed = NEVER, True
        lost = self._drop_silent(now) if any_silent else []
        if changed or lost:
            self._elect(now)
        return lost

    def lose_with_the_rest(self, senders: Collection[str], now: float) -> None:
        """These were lost elsewhere. If they are about to be here, hand over in the same frame."""
        if self._drop_silent(now, senders):
            self._elect(now)

    def set_rules(self, rules: Rules, now: float) -> None:
        before, self.rules = self.rules, rules
        if rules.ltp != before.ltp and self.merge:
            self._elect(now)

    def _holds(self, source: Source, now: float) -> bool:
        if self.waits_for_sync(source, now):
            return True
        if source.synced_at != NEVER and now >= source.sync_deadline:
            self._events.note(Event.SYNC_STOPPED, source.header, now)
            source.synced_at = NEVER
        return False

    def _admit(self, header: Header, now: float) -> Source | None:
        if header.kind not in (Kind.LEVELS, Kind.PRIORITIES):
            self.ignored += 1
            return None
        if len(self.sources) >= self.rules.max_sources:
            self.refused += 1
            self._events.note(Event.REFUSED, header, now)
            return None
        wait_s = self.rules.priority_wait_s if header.protocol == sacn.NAME else 0
        until = max(self.rules.listen_until, now + wait_s)
        if header.sender in self._backups:
            until = max(until, now + RETURN_WAIT_S)
        source = Source(header, heard_at=now, muted_until=until if until > now else NEVER)
        self.sources[header.sender] = source
        self._syncs.join(self, source, header.sync_address)
        return source

    def _receive_other(self, source: Source, packet: Dmx, now: float) -> None:
        header = packet.header
        if header.kind not in (Kind.TERMINATED, Kind.PRIORITIES):
            self.ignored += 1
            return
        self._other_packets += 1
        if header.kind is Kind.TERMINATED:
            self._remove(source, Event.ENDED, now)
            self._drop_silent(now)
            self._elect(now)
        else:
            source.priorities_at = now
            if packet.values != source.priorities:
                source.priorities = packet.values
                if now >= self.rules.listen_until and header.sender not in self._backups:
                    source.muted_until = NEVER
                self._elect(now)

    def _drop_silent(self, now: float, lost_elsewhere: Collection[str] = ()) -> list[str]:
        sources = list(self.sources.values())
        gone = timed_out(sources, now, lost_elsewhere)
        if len(self._backups) < self.rules.max_sources:
            self._backups.update(s.header.sender for s in gone if fell_with_the_main(s, sources))
        for source in gone:
            self._remove(source, Event.LOST, now)
        return [source.header.sender for source in gone]

    def _remove(self, source: Source, event: Event, now: float) -> None:
        del self.sources[source.header.sender]
        self._other_packets += source.packets
        self._syncs.leave(source)
        if source.shown:
            self._events.note(event, source.header, now)

    def _elect(self, now: float, brought_levels: Source | None = None) -> None:
        """Work out anew who has each slot."""
        playing = [source for source in self.sources.values() if source.playing]
        before = self.merge
        if not playing:
            if before:
                self.merge, self.sole, self.lost_at = None, None, now
            return
        self.merge = Merge(playing, ltp=self.rules.ltp)
        self.sole = None if self.rules.ltp else self.merge.sole
        if before is None:
            self.heard, self.lost_at = True, None
            self._backups.clear()
        else:
            for source in self.merge.contenders:
                if source not in before.contenders:
                    event = Event.TOOK_OVER if len(self.merge.contenders) == 1 else Event.MERGING
                    self._events.note(event, source.header, now)
        levels = self.merge.levels()
        counts = brought_levels and brought_levels.contends
        sender = brought_levels.header.sender if brought_levels and counts else HANDOVER
        if before is None or levels != self.levels or counts:
            self.levels = levels
            for listener, index in self.listeners:
                listener.add(index, levels, sender, now)

    def _merges_artnet(self) -> bool:
        contenders = self.merge.contenders if self.merge else []
        return sum(source.header.sync_address == ART_SYNC for source in contenders) > 1
