"""`idle_when_black`: consoles that have sent only zeros for long enough count as gone."""

import math

import numpy as np

from bridge.patch.plan import Patch
from bridge.receive.merge.signal import Signals
from bridge.receive.sources.streams import Levels


class BlackWatch:
    def __init__(self) -> None:
        self.gone_at = math.inf
        """When they count as gone, unless a level rises first."""
        self._after_s: float | None = None
        self._black_since = math.inf
        self._live_pixels: Levels | None = None
        """255 in the pixels' slots of live universes. None if there are none, or the key is off."""

    def follow_signals(self, patch: Patch, signals: Signals) -> None:
        self._after_s, self._live_pixels = patch.playback.idle_when_black, None
        if self._after_s:
            is_live = [signals[number].pixels.is_live for number in patch.universes]
            if any(is_live):
                slots = patch.slot_map.has_pixel & np.array([*is_live, False])[:, None]
                self._live_pixels = slots * np.uint8(255)

    def follow_levels(self, levels: Levels, now: float, *, is_settled: bool) -> None:
        """Call this for each frame, since one flash of a strobe counts.

        Until the signals are settled, zeros may be those of a console that has just left.
        """
        if not self._after_s:
            self._black_since = math.inf
        elif self._live_pixels is not None:  # a black console that comes and goes stays gone
            if (levels & self._live_pixels).any():
                self._black_since = math.inf
            elif is_settled:
                self._black_since = min(self._black_since, now)
        self.gone_at = self._black_since + (self._after_s or 0)
