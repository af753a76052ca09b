"""An output's runs, compiled once into index tables.

The tables point into the output's slots: its universes end to end, and then one zero byte for
everything that stays dark. A pixel has four lanes, R, G, B and W; three white dies take the first
three.
"""

import numpy as np

from bridge.patch.layout import UNIVERSE, Indices, Run
from bridge.patch.plan import OutputPlan

LANES = "RGBW"


def lanes_of(colours: str) -> list[int]:
    return [0, 1, 2] if colours == "WWW" else [LANES.index(colour) for colour in colours]


class Tables:
    def __init__(self, plan: OutputPlan) -> None:
        self._universes = np.array(plan.universes)
        self.dark = len(plan.universes) * UNIVERSE
        self.coarse: Indices = np.full((plan.pixels, 4), self.dark)
        self.fine: Indices = self.coarse.copy()
        """For 8-bit input the same as `coarse`: a byte twice is the same level in 16 bits."""
        self.patched = np.zeros(plan.pixels, bool)
        self.has_white = np.zeros(plan.pixels, bool)
        self.makes_white = np.zeros(plan.pixels, bool)
        """Pixels with a white die that the console sends only RGB."""
        self.dies: Indices = np.concatenate([self._add(run) for run in plan.runs])
        """For each value on the wire, its place among the pixels' lanes."""
        self.home: Indices = self.coarse.min(axis=1) // UNIVERSE
        """For each pixel, the index of the universe that it starts in."""
        dimmer = plan.options.dimmer
        self.dimmer = (
            plan.universes.index(dimmer.universe) * UNIVERSE + dimmer.channel - 1
            if dimmer
            else None
        )

    def _add(self, run: Run) -> Indices:
        pixels = slice(run.offset, run.offset + run.pixels)
        has_white = len(run.order) == 4
        self.has_white[pixels] = has_white
        if run.spans:
            self.patched[pixels] = True
            self.makes_white[pixels] = has_white and "W" not in run.colours
            universes, slots = np.divmod(run.addresses(run.cells), UNIVERSE)
            slots += np.searchsorted(self._universes, universes) * UNIVERSE
            lanes = [0, 1, 2] if run.colours == "W" and not has_white else lanes_of(run.colours)
            depth = run.width // len(run.colours)
            self.coarse[pixels, lanes] = slots[:, ::depth]
            self.fine[pixels, lanes] = slots[:, depth - 1 :: depth]
        return (np.arange(pixels.start, pixels.stop)[:, None] * 4 + lanes_of(run.order)).ravel()
