"""Whole frames in one step, for large rigs.

With hundreds of universes, a packet's cost is mostly the cache misses of visiting its source, its
universe and its framer. So while an output's packets come side by side, from one source and with
nothing changed but their levels, an `Express` takes each frame whole and keeps the books itself.
Anything else that would touch those universes calls `settle` first, which ends it.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from bridge.protocol.batch import Columns, HeaderKey
from bridge.protocol.packets import SLOTS

if TYPE_CHECKING:
    from bridge.sources.source import Source
    from bridge.sources.stream import Stream
    from bridge.sources.universe import Listener, Universe

_NEXT = bytes((*range(1, 256), 0))


class Express:
    __slots__ = (
        "_at",
        "_frames",
        "_headers",
        "_listener",
        "_members",
        "_sequences",
        "_slots",
        "size",
    )

    def __init__(
        self,
        listener: "Listener",
        members: Sequence[tuple["Universe", "Source"]],
        columns: Columns,
        at: int,
    ) -> None:
        """`members` are the listener's universes in order, whose packets stand at `at`."""
        self.size = len(members)
        self._listener = listener
        self._members = members
        self._headers = columns.headers(at, self.size)
        self._sequences = bytes(source.sequence or 0 for _, source in members)
        self._slots = b""
        self._at = 0.0
        self._frames = 0
        for universe, _ in members:
            universe.express = self

    def take(self, columns: Columns, at: int, now: float) -> bool:
        """Take the packets from `at` on as a frame, if they are the ones that are due."""
        end = at + self.size
        sequences = columns.sequences[at:end]
        if (
            sequences != self._sequences.translate(_NEXT)
            or 0 in sequences  # which means "unnumbered" in Art-Net
            or columns.headers(at, self.size) != self._headers
        ):
            return False
        self._sequences, self._at = sequences, now
        self._slots = columns.slots[at * SLOTS : end * SLOTS]
        self._frames += 1
        self._listener.add_frame(self._slots, now)
        return True

    def settle(self) -> None:
        """Leave everything as if each packet had gone the usual way."""
        for index, (universe, source) in enumerate(self._members):
            universe.express = None
            if self._frames:
                source.sequence, source.heard_at = self._sequences[index], self._at
                source.packets += self._frames
                source.levels = universe.levels = self._slots[index * SLOTS : (index + 1) * SLOTS]
        if self._frames:
            self._listener.restore([universe.levels for universe, _ in self._members])


def open_express(
    first: "Stream", streams: Mapping[HeaderKey, "Stream"], columns: Columns, at: int
) -> Express | None:
    """An express, if the packets from `at` on are all of one output's, in order, and steady."""
    if not (first.universe and first.universe.listeners):
        return None
    listener, first_index = first.universe.listeners[0]
    if first_index or not 0 < listener.awaits <= len(columns) - at:
        return None
    members = []
    for index in range(listener.awaits):
        stream = streams.get(columns.header(at + index))
        if not (stream and stream.universe and (source := stream.steady_source)):
            return None
        has_trailing_bytes = columns.payload(at + index) > source.header.slots
        if stream.universe.listeners != [(listener, index)] or has_trailing_bytes:
            return None
        members.append((stream.universe, source))
    if len({source.header.sender for _, source in members}) > 1:
        return None
    return Express(listener, members, columns, at)
