"""The schedule's `dark`: an idle clip with one black frame for every pixel."""

import numpy as np

from bridge.fseq.header import Compression, FileHeader
from bridge.patch.clips import NO_FILE, ClipPlan
from bridge.patch.layout import Indices
from bridge.patch.model import ClipSection
from bridge.patch.problems import Place
from bridge.patch.slot_map import NONE, SlotMap
from bridge.playback.deck import Deck, StoredFrame, Why

_HEADER = FileHeader(1, 1, 1.0, Compression.NONE, (), (range(1),), (), is_cut_off=False)


class _DarkClip(ClipPlan):
    def positions(self, header: FileHeader, slot_map: SlotMap) -> Indices:
        return np.where(slot_map.has_pixel, 0, NONE)


DARK = _DarkClip(
    "dark", Place(), ClipSection.model_construct(loop=False), NO_FILE, _HEADER, (), None
)


class _DarkReel:
    problems = ()
    has_ended = False

    def take(self) -> StoredFrame | None:
        frame = None if self.has_ended else StoredFrame(DARK, _HEADER, 0, b"\0")
        self.has_ended = True
        return frame

    def close(self) -> None:
        pass


class DarkDeck(Deck):
    is_dark = True

    def __init__(self, now: float) -> None:
        super().__init__(DARK, _DarkReel(), Why.SCHEDULE, now)
