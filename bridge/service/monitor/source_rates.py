"""Packets a second of each source. There may be thousands, so each is worked out when asked for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.receive.sources.roster import Roster
from bridge.receive.sources.source import Source


class _Sample(NamedTuple):
    sources: dict[int, Source]
    packets: NDArray[np.int64]
    """By row, like `sources`."""

    def packets_of(self, source: Source) -> int:
        """Zero if it had yet to come, and its row may have been another's then."""
        return self.packets.item(source.row) if self.sources.get(source.row) is source else 0


class SourceRates:
    def __init__(self) -> None:
        self._before = self._latest = _Sample({}, np.zeros(0, np.int64))
        self._elapsed_s = 1.0

    def sample(self, roster: Roster, elapsed_s: float) -> None:
        packets = roster.streams.accepted + roster.streams.repeats
        self._before, self._latest = self._latest, _Sample(roster.by_row.copy(), packets)
        self._elapsed_s = elapsed_s

    def of(self, source: Source) -> float:
        """It must not have left."""
        packets = self._latest.packets_of(source) - self._before.packets_of(source)
        return round(packets / self._elapsed_s, 1)
