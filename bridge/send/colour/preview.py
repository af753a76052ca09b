"""A frame as the eye would see it, for the page and the terminal."""

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.patch.plan import OutputPlan
from bridge.send.colour.renderer import Renderer
from bridge.send.colour.tables import COLD, WHITE

WARM_TINT, COLD_TINT = np.array([1, 0.7, 0.4]), np.array([0.8, 0.9, 1])


class Preview:
    """Of some of an output's pixels, or all. Making one takes longer than using it."""

    def __init__(self, plan: OutputPlan, renderer: Renderer, pixels: Indices | None = None) -> None:
        tables, depth = renderer.tables, plan.bits // 8
        offsets = np.full(tables.coarse.shape, -1)
        offsets.flat[tables.dies] = np.arange(len(tables.dies)) * depth  # the coarse byte
        is_www = np.repeat([run.order == "WWW" for run in plan.runs], [x.pixels for x in plan.runs])
        chosen = slice(None) if pixels is None else pixels.clip(0, plan.pixels - 1)
        self._colours, self._is_www = offsets[chosen, :WHITE], is_www[chosen]
        warm = np.where(tables.has_cold[chosen, None], WARM_TINT, 1)
        self._whites = [
            (offsets[chosen, lane, None], tint)
            for lane, tint, has in (
                (WHITE, warm, tables.has_white),
                (COLD, COLD_TINT, tables.has_cold),
            )
            if has.any()
        ]
        self._has_www = bool(self._is_www.any())

    def of(self, frame: bytes) -> NDArray[np.uint8]:
        """RGB for each pixel."""
        levels = np.frombuffer(frame + b"\0", np.uint8)  # -1 picks that zero
        rgb = levels.take(self._colours)
        if self._whites:
            light = rgb + sum(levels.take(offsets) * tint for offsets, tint in self._whites)
            rgb = np.minimum(light, 255).astype(np.uint8)
        if self._has_www:
            rgb[self._is_www] = rgb[self._is_www].mean(axis=1, keepdims=True)
        return rgb


def preview(plan: OutputPlan, renderer: Renderer, frame: bytes) -> NDArray[np.uint8]:
    """RGB for each pixel, in the order of the wire."""
    return Preview(plan, renderer).of(frame)
