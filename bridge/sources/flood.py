"""In a flood the kernel drops packets blindly, the show's among them. This drops by choice."""

import math
from collections.abc import Container

from bridge.protocol.batch import Columns, HeaderKey
from bridge.protocol.packets import Peer

OVERFLOWS_WITHIN_S = 0.1
SHED_FOR_S = 1.0
STRANGERS_OF_A_KIND, MOST_STRANGERS = 3, 16


class Flood:
    def __init__(self) -> None:
        self.shed = 0
        self.until = self._overflowed_at = -math.inf

    def overflowed(self, now: float) -> None:
        # One overflow is the backlog of a stall of our own, and all of it is the show's.
        if now < self._overflowed_at + OVERFLOWS_WITHIN_S:
            self.until = now + SHED_FOR_S
        self._overflowed_at = now

    def thin_out(self, columns: Columns, known: Container[HeaderKey], now: float) -> list[int]:
        """The places of each known stream's newest packet, and of a few packets of strangers."""
        newest: dict[HeaderKey, int] = {}
        kinds: dict[tuple[int, Peer], list[int]] = {}  # by length too, which sets syncs apart
        for at in range(len(columns)):
            key = columns.header(at)
            if key in known:
                newest[key] = at
            else:
                kinds.setdefault(key[1:], []).append(at)
        strangers = [at for kind in kinds.values() for at in kind[:STRANGERS_OF_A_KIND]]
        kept = sorted((*newest.values(), *strangers[:MOST_STRANGERS]))
        self.shed += len(columns) - len(kept)
        if len(kept) < len(columns) / 2:  # the flood goes on
            self.until = now + SHED_FOR_S
        return kept
