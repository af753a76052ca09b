"""Gathers a burst while it trickles in, since one batch costs far less than many.

Each wake-up costs as much as twenty packets, and sleeping past the burst's end delays its frame.
Most senders' bursts are all of one size, so the naps are long at first and short near the end.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from bridge.network.readers import BATCH, Reader
from bridge.protocol.batch import Batch

SYNC_LENGTHS = (14, 49)
"""Of an ArtSync and of an sACN sync, which must not wait."""
PAUSE_S = 0.002
"""A silence this long lies between two bursts."""
NAP_SHARE = 0.75
"""Of the time that the rest of a burst should take. It may well come quicker than the last did."""


class Patience(NamedTuple):
    limit_s: float
    """The longest that a packet waits."""
    quiet_s: float = 0.00015
    """A silence that ends the wait, and the nap while a burst's size is not known."""
    shortest_nap_s: float = 0.00002


class Bursts:
    """Of one port."""

    def __init__(
        self,
        reader: Reader,
        patience: Patience,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._reader, self._patience = reader, patience
        self._clock, self._sleep = clock, sleep
        self._count = self._count_before = 0
        """Packets that have been taken of this burst, and of the one before."""
        self._first_at = self._last_at = -math.inf
        self._has_had_sync = False
        self._was_full = False
        """The last batch left packets behind, which have waited enough."""
        self._usual_count = 0
        """The size that two bursts running have had. It outlasts one that lost a packet."""
        self._spacing_s = 0.0

    def take(self, woken_at: float, *, may_wait: bool) -> Batch:
        """What the reader has, which must be something, and what follows within the limit."""
        reader = self._reader
        if self._count and (self._has_had_sync or woken_at > self._last_at + PAUSE_S):
            self._learn_from_the_last()
        if may_wait and not self._was_full:
            self._gather(woken_at + self._patience.limit_s)
        self._has_had_sync = reader.last_length in SYNC_LENGTHS
        self._was_full = reader.count == BATCH
        batch = reader.take()
        if not self._count:
            self._first_at = batch.times.item(0)
        self._count, self._last_at = self._count + batch.count, batch.times.item(-1)
        return batch

    def _learn_from_the_last(self) -> None:
        count, before = self._count, self._count_before
        if count == before:
            self._usual_count, self._spacing_s = count, (self._last_at - self._first_at) / count
        elif self._usual_count not in (count, before):
            self._usual_count = 0
        self._count_before, self._count = count, 0

    def _gather(self, until: float) -> None:
        reader, patience, silent_s = self._reader, self._patience, 0.0
        while reader.count < BATCH and reader.last_length not in SYNC_LENGTHS:
            nap_s = min(self._nap_s(), until - self._clock())
            if nap_s < patience.shortest_nap_s or silent_s >= patience.quiet_s:
                return
            self._sleep(nap_s)
            silent_s = 0 if reader.read() else silent_s + nap_s

    def _nap_s(self) -> float:
        to_come = self._usual_count - self._count - self._reader.count
        if to_come == 0:
            return 0
        if to_come < 0:  # a larger burst than usual, or there is no usual size
            return self._patience.quiet_s
        return max(self._patience.shortest_nap_s, NAP_SHARE * to_come * self._spacing_s)
