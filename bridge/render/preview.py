"""A frame as the eye would see it, for the page and the terminal."""

import numpy as np
from numpy.typing import NDArray

from bridge.patch.plan import OutputPlan
from bridge.render.renderer import Renderer


def preview(plan: OutputPlan, renderer: Renderer, frame: bytes) -> NDArray[np.uint8]:
    """RGB for each pixel, in the order of the wire."""
    dies = renderer.dies(frame) >> (plan.bits - 8)
    rgb = np.minimum(dies[:, :3] + dies[:, 3:], 255).astype(np.uint8)
    for run in plan.runs:
        if run.order == "WWW":
            pixels = rgb[run.offset : run.offset + run.pixels]
            pixels[:] = pixels.mean(axis=1, keepdims=True)
    return rgb
