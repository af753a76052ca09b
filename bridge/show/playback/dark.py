"""The schedule's `dark`: a black layer beneath the clips, with a fade of its own.

So a clip that is asked for at night lights only the pixels that it has.
"""

import math

import numpy as np

from bridge.patch.slot_map import NONE, SlotMap
from bridge.show.layers.playout import ClipFrame, ClipMap


class Dark:
    def __init__(self) -> None:
        self.is_wanted = False
        self.weight = 0.0
        self._moved_at = math.inf
        self._clip_map: ClipMap | None = None

    @property
    def is_moving(self) -> bool:
        return self.weight != self.is_wanted

    def move(self, fade_s: float, now: float, *, may_lift: bool) -> None:
        """Bring the weight up to now."""
        elapsed_s, self._moved_at = max(0, now - self._moved_at), now
        step = elapsed_s / fade_s if fade_s else 1
        if self.is_wanted:
            self.weight = min(1.0, self.weight + step)
        elif may_lift:
            self.weight = max(0.0, self.weight - step)

    def clip_map(self, slot_map: SlotMap) -> ClipMap:
        if not self._clip_map or self._clip_map.slot_map is not slot_map:
            self._clip_map = ClipMap(slot_map, np.where(slot_map.has_pixel, 0, NONE))
        return self._clip_map

    def frame(self, slot_map: SlotMap) -> ClipFrame | None:
        if not self.weight:
            return None
        clip_map = self.clip_map(slot_map)
        return ClipFrame("dark", b"\0", clip_map, self.weight, is_dark=True)
