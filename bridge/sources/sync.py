"""Which sources wait on which sync address."""

from typing import TYPE_CHECKING

from bridge.protocol.packets import ART_SYNC, BACKWARD_STEPS, NO_SYNC, Header, Sync
from bridge.sources.source import NEVER, Source

if TYPE_CHECKING:
    from bridge.sources.universe import Listener, Universe


class SyncGroups:
    def __init__(self) -> None:
        self._groups: dict[int, dict[Source, Universe]] = {}

    @property
    def addresses(self) -> list[int]:
        """The sACN sync addresses that live sources name, oldest first."""
        return [address for address in self._groups if address != ART_SYNC]

    def join(self, universe: "Universe", source: Source, address: int) -> None:
        if address != NO_SYNC:
            self._groups.setdefault(address, {})[source] = universe

    def leave(self, source: Source) -> None:
        group = self._groups.get(source.header.sync_address)
        if group is not None:
            group.pop(source, None)
            if not group:
                del self._groups[source.header.sync_address]

    def move(self, universe: "Universe", source: Source, header: Header) -> None:
        """Follow a source to the address in its new header, where no sync has been seen yet."""
        if header.sync_address != source.header.sync_address:
            self.leave(source)
            self.join(universe, source, header.sync_address)
            source.synced_at = source.own_sync_at = NEVER
            source.sync_sequence = None

    def release(self, sync: Sync, now: float) -> None:
        """Show everything that waits on this sync, as one frame on every output."""
        group = self._groups.get(sync.address, {})
        # Main and backup desks may share an address. Neither may cut into the other's frame.
        from_a_desk = sync.address == ART_SYNC or any(
            source.header.sender == sync.sender for source in group
        )
        listeners: dict[Listener, None] = {}
        for source, universe in group.items():
            if not _obeys(source, sync, now, from_a_desk=from_a_desk):
                continue
            if universe.express:
                universe.express.settle()
            source.synced_at, source.sync_sequence = now, sync.sequence
            if source.held:
                universe.commit(source, source.held, now)
                if source.contends:
                    for listener, _ in universe.listeners:
                        listeners[listener] = None
        for listener in listeners:
            listener.flush(now)


def _obeys(source: Source, sync: Sync, now: float, *, from_a_desk: bool) -> bool:
    header = source.header
    has_its_own = now < source.own_sync_at + header.sync_timeout_s
    if header.sender != sync.sender:
        return not from_a_desk and not has_its_own
    if (
        has_its_own
        and sync.sequence is not None
        and source.sync_sequence is not None
        # Unlike data, a repeated number passes: some senders never step it in their sync.
        and (sync.sequence - source.sync_sequence) % 256 in BACKWARD_STEPS
    ):
        return False
    source.own_sync_at = now
    return True
