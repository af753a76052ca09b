"""The packets that repeat one header, and the short way that most of them take."""

from bridge.protocol.packets import SLOTS, Dmx, Header
from bridge.sources.receiver import Receiver
from bridge.sources.source import NEVER, Source


class Stream:
    __slots__ = ("_header", "_receiver", "_sender", "_size", "_source", "universe")

    def __init__(self, header: Header, receiver: Receiver) -> None:
        self._header = header
        self._sender, self._size = header.sender, header.slots
        self._receiver = receiver
        self.universe = receiver.universes.get(header.universe)
        self._source: Source | None = None

    @property
    def is_live(self) -> bool:
        source = self.universe.sources.get(self._header.sender) if self.universe else None
        return source is not None and source.header is self._header

    @property
    def steady_source(self) -> Source | None:
        """Its source, if that is alone in its universe and the stream has nothing new to say."""
        source, universe = self._source, self.universe
        if source is None or universe is None or len(universe.sources) > 1:
            return None
        is_steady = source is universe.sole and source.shown is self._header
        return source if is_steady and source.synced_at == NEVER and source.sequence else None

    def receive(self, sequence: int, slots: bytes, now: float) -> None:
        header, universe, source = self._header, self.universe, self._source
        if self._size < SLOTS:
            slots = slots[: self._size].ljust(SLOTS, b"\0")
        if universe is None:
            self._receiver.unpatched.note(header, now)
            return
        if universe.express:
            universe.express.settle()
        if (
            source is not None
            and source is universe.sole
            and source.shown is header
            and source.sequence == sequence - 1
            and source.synced_at == NEVER
        ):
            # The next packet of the one source that counts: all that `Universe.receive` would do.
            source.sequence, source.heard_at = sequence, now
            source.levels = universe.levels = slots
            source.packets += 1
            for listener, index in universe.listeners:
                listener.add(index, slots, self._sender, now)
        else:
            unnumbered = sequence == 0 and header.zero_is_unnumbered
            universe.receive(Dmx(header, None if unnumbered else sequence, slots), now)
            self._source = universe.sole
