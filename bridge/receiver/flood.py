"""In a flood the kernel drops packets blindly, the show's among them. This drops by choice."""

import math
from collections.abc import Container

from bridge.protocol.batch import ORIGIN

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

    def thin_out(self, keys: list[bytes], known: Container[bytes], now: float) -> list[int]:
        """The places of each known stream's newest packet, and of a few packets of strangers."""
        newest: dict[bytes, int] = {}
        kinds: dict[bytes, list[int]] = {}  # by sender and length, which sets syncs apart
        for at, key in enumerate(keys):
            if key in known:
                newest[key] = at
            else:
                kinds.setdefault(key[: ORIGIN.size], []).append(at)
        strangers = [at for kind in kinds.values() for at in kind[:STRANGERS_OF_A_KIND]]
        kept = sorted((*newest.values(), *strangers[:MOST_STRANGERS]))
        self.shed += len(keys) - len(kept)
        if len(kept) < len(keys) / 2:  # the flood goes on
            self.until = now + SHED_FOR_S
        return kept
