"""One patched universe: its sources, and the levels that result."""

import math
from typing import Protocol

from bridge.protocol import sacn
from bridge.protocol.packets import ART_SYNC, DARK, Dmx, Header, Kind
from bridge.sources.journal import Event, Journal
from bridge.sources.merge import Merge, note_changes
from bridge.sources.source import NEVER, Rules, Source
from bridge.sources.sync import SyncGroups

PROOF_OF_LIFE_S = 1.0
"""A source heard this close to another's timeout has outlived it, and was not on the same cable."""
RETURN_WAIT_S = 1.5
"""How long a backup that was lost together with its main desk waits for it on coming back."""


class Listener(Protocol):
    def add(self, index: int, levels: bytes, sender: str, now: float) -> None:
        """Take new levels for the listener's universe number `index`."""

    def flush(self, now: float) -> None:
        """A sync says that the frame is complete."""


class Universe:
    __slots__ = (
        "_backups",
        "_journal",
        "_other_packets",
        "_syncs",
        "_turn",
        "heard",
        "ignored",
        "late",
        "levels",
        "listeners",
        "lost_at",
        "merge",
        "number",
        "refused",
        "rules",
        "sole",
        "sources",
    )

    def __init__(
        self, number: int, rules: Rules, journal: Journal, syncs: SyncGroups, now: float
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
        self.heard = False
        self.lost_at: float | None = now + sacn.TIMEOUT_S
        """None while a source plays. A universe never heard is lost one timeout after its start."""
        self.late = self.ignored = self.refused = 0
        self._other_packets = 0  # priorities, terminations, and the levels of sources that left
        self._turn = 0
        self._journal = journal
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
        if source.synced_at != NEVER and self.waits_for_sync(source, now):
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
        return frozen or now < source.synced_at + header.sync_timeout_s

    def commit(self, source: Source, packet: Dmx, now: float) -> None:
        """Let a packet's levels count."""
        header, before = packet.header, source.shown
        if self.rules.ltp and len(self.sources) > 1:
            self._turn += 1
            note_changes(source, packet.values, self._turn)
        source.shown, source.levels, source.held = header, packet.values, None
        if header is not before:
            if before is None:
                self._journal.note(Event.ARRIVED, header, now)
            if before is None or (before.priority, before.slots) != (header.priority, header.slots):
                self._elect(header.sender, now)
                return
        if source.contends and (merge := self.merge):
            self.levels = levels = packet.values if source is merge.sole else merge.levels()
            for listener, index in self.listeners:
                listener.add(index, levels, header.sender, now)

    def tick(self, now: float) -> None:
        """Apply the timeouts that have run out."""
        cause, any_silent = None, False
        for source in self.sources.values():
            any_silent |= now >= source.deadline
            if source.held and not self.waits_for_sync(source, now):
                self._journal.note(Event.SYNC_STOPPED, source.header, now)
                self.commit(source, source.held, now)
            if source.priorities is not None and now >= source.priorities_at + sacn.TIMEOUT_S:
                source.priorities, cause = None, source
            if NEVER < source.muted_until <= now:
                source.muted_until, cause = NEVER, source
        if any_silent:
            cause = self._drop_silent(now) or cause
        if cause:
            self._elect(cause.header.sender, now)

    def set_rules(self, rules: Rules, now: float) -> None:
        before, self.rules = self.rules, rules
        if rules.ltp != before.ltp and self.merge:
            self._elect("", now)

    def _admit(self, header: Header, now: float) -> Source | None:
        if header.kind not in (Kind.LEVELS, Kind.PRIORITIES):
            self.ignored += 1
            return None
        if len(self.sources) >= self.rules.max_sources:
            self.refused += 1
            self._journal.note(Event.REFUSED, header, now)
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
            self._elect(header.sender, now)
        else:
            source.priorities_at = now
            if packet.values != source.priorities:
                source.priorities = packet.values
                if now >= self.rules.listen_until and header.sender not in self._backups:
                    source.muted_until = NEVER
                self._elect(header.sender, now)

    def _drop_silent(self, now: float) -> Source | None:
        """Remove timed-out sources, once it is clear that the others did not die with them."""
        silent = [source for source in self.sources.values() if now >= source.deadline]
        others = [s for s in self.sources.values() if s.playing and now < s.deadline]
        heard_all_by = min((source.heard_at for source in others), default=math.inf)
        gone = [s for s in silent if not s.contends or heard_all_by >= s.deadline - PROOF_OF_LIFE_S]
        if others and any(source.contends and source not in gone for source in silent):
            # The look is held for now. Waiting for all keeps a stale middle priority off the strip.
            gone = [source for source in gone if not source.contends]
        if now >= self._contenders_silent_by() and len(self._backups) < self.rules.max_sources:
            self._backups.update(s.header.sender for s in gone if s.playing and not s.contends)
        for source in gone:
            self._remove(source, Event.LOST, now)
        return gone[-1] if gone else None

    def _contenders_silent_by(self) -> float:
        contenders = self.merge.contenders if self.merge else []
        return max((s.deadline - PROOF_OF_LIFE_S for s in contenders), default=math.inf)

    def _remove(self, source: Source, event: Event, now: float) -> None:
        del self.sources[source.header.sender]
        self._other_packets += source.packets
        self._syncs.leave(source)
        if source.shown:
            self._journal.note(event, source.header, now)

    def _elect(self, sender: str, now: float) -> None:
        """Work out anew who has each slot, after a change that `sender` caused."""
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
                    self._journal.note(event, source.header, now)
        levels = self.merge.levels()
        cause = self.sources.get(sender)
        if before is None or levels != self.levels or (cause and cause.contends):
            self.levels = levels
            for listener, index in self.listeners:
                listener.add(index, levels, sender, now)

    def _merges_artnet(self) -> bool:
        contenders = self.merge.contenders if self.merge else []
        return sum(source.header.sync_address == ART_SYNC for source in contenders) > 1
