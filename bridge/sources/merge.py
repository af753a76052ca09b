"""Slot by slot, the highest priority wins. Among equals it is the highest level, or the latest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bridge.protocol.packets import SLOTS
from bridge.protocol.sacn import TOP_PRIORITY
from bridge.sources.source import Source

NOT_DRIVEN = -1
_SLOT_NUMBERS = np.arange(SLOTS)


def slot_priorities(source: Source) -> NDArray[np.int16]:
    priorities = np.full(SLOTS, NOT_DRIVEN, np.int16)
    if source.shown is None:
        return priorities
    driven = priorities[: source.shown.slots]
    if source.priorities is None:
        driven[:] = source.shown.priority
    else:
        driven[:] = np.frombuffer(source.priorities, np.uint8, len(driven)).clip(0, TOP_PRIORITY)
        driven[driven == 0] = NOT_DRIVEN
    return priorities


class Merge:
    """Which sources compete for each slot. Built anew only when a priority or a length changes."""

    def __init__(self, sources: Sequence[Source], *, ltp: bool) -> None:
        priorities = np.array([slot_priorities(source) for source in sources])
        on_top = (priorities == priorities.max(axis=0)) & (priorities != NOT_DRIVEN)
        contends = on_top.any(axis=1)
        for source, flag in zip(sources, contends.tolist(), strict=True):
            source.contends = flag
        self.contenders = [source for source in sources if source.contends]
        self._on_top = on_top[contends]
        self._ltp = ltp
        alone = len(self.contenders) == 1 and self.contenders[0].priorities is None
        self.sole = self.contenders[0] if alone else None
        """The source whose levels are the result as they stand, if there is one."""

    def levels(self) -> bytes:
        if not self.contenders:
            return bytes(SLOTS)
        offered = self._offered()
        if self._ltp:
            return offered[self._winners(), _SLOT_NUMBERS].tobytes()
        return bytes(offered.max(axis=0))

    def winner(self, slot: int) -> Source | None:
        if not self._on_top[:, slot].any():
            return None
        return self.contenders[int(self._winners()[slot])]

    def _offered(self) -> NDArray[np.uint8]:
        levels = np.frombuffer(b"".join([source.levels for source in self.contenders]), np.uint8)
        offered: NDArray[np.uint8] = levels.reshape(-1, SLOTS) * self._on_top
        return offered

    def _winners(self) -> NDArray[np.intp]:
        scores = self._offered().astype(np.int64)
        if self._ltp:
            for row, source in zip(scores, self.contenders, strict=True):
                row[:] = 0 if source.changed is None else source.changed
        winners: NDArray[np.intp] = np.where(self._on_top, scores, -1).argmax(axis=0)
        return winners


def note_changes(source: Source, levels: bytes, turn: int) -> None:
    """LTP goes by the latest change, not the latest packet: keep-alives would flicker."""
    if source.changed is None:
        source.changed = np.zeros(SLOTS, np.int64)
    if source.shown is None:
        source.changed[:] = turn
    else:
        moved = np.frombuffer(levels, np.uint8) != np.frombuffer(source.levels, np.uint8)
        source.changed[moved] = turn
