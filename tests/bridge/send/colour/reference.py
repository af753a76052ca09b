"""The colour pipeline of release 79b6374: double precision throughout, and no short cuts."""

import math

import numpy as np

from bridge.send.colour.tables import COLD, WHITE, Tables

THRESHOLDS = (np.array([0, 4, 2, 6, 1, 5, 3, 7]) + 0.5) / 8


class Reference:
    def __init__(self, plan):
        self.plan, self.options, self.tables, self.turn = plan, plan.options, Tables(plan), 0
        self.full, self.budget = 2**plan.bits - 1, math.inf
        if self.options.max_amps:
            spare_ma = self.options.max_amps * 1000 - plan.pixels * plan.chip.idle_ma
            self.budget = math.floor(spare_ma / plan.chip.channel_ma * self.full)

    def render(self, look):
        """The level of each die on the wire."""
        tables, colours = self.tables, self._read(look.consoles, look.dimmer)
        if look.fades:
            gone = np.array([*look.fades, 0])[tables.coarse.min(axis=1) // 512, None]
            colours = colours * (1 - gone) + self._in_lanes([self.options.on_loss.to]) / 255 * gone
        # A colour with no channel goes with its pixel's first.
        slots = np.where(tables.coarse == tables.dark, tables.coarse.min(1)[:, None], tables.coarse)
        colours *= 1 - sum(x.clip.weight * x.cover.flags[slots] for x in look.clips)
        for x in look.clips:
            levels = np.frombuffer(x.clip.frame, "u1") * x.cover.flags
            colours += x.clip.weight * self._read(levels, x.dimmer)
        return self._finish(colours.clip(0))

    def paint(self, palette, choices):
        colours = palette[choices] if self.tables.has_cold.any() else _in_four(palette[choices])
        return self._finish(self._in_lanes(colours) * self.tables.patched[:, None])

    def _read(self, slots, dimmer):
        return (slots[self.tables.coarse] * 256.0 + slots[self.tables.fine]) / 65535 * dimmer / 255

    def _in_lanes(self, colours):
        missing = self.tables.lanes - np.shape(colours)[1]
        return (
            _in_four(np.array(colours)) if missing < 0 else np.pad(colours, ((0, 0), (0, missing)))
        )

    def _finish(self, colours):
        options, tables = self.options, self.tables
        light = colours**options.gamma
        rgb, white = light[:, :WHITE], light[:, WHITE]
        if options.white != "none":
            common = rgb.min(axis=1) * tables.makes_white
            rgb -= common[:, None] * (options.white == "extract")
            if tables.lanes > COLD:
                warm_k, cold_k = self.plan.whites_k
                kelvin = options.white_k
                share = (1 / warm_k - 1 / kelvin) / (1 / warm_k - 1 / cold_k) if kelvin else 0.5
                light[:, COLD] += common * share
                common *= 1 - share
            white += common
        if tables.lanes > COLD:
            white += light[:, COLD] * ~tables.has_cold
        rgb += (white * ~tables.has_white)[:, None]
        gains = np.array((*options.white_balance, 1, 1, 1)[: tables.lanes]) * options.brightness
        return self._quantise((np.minimum(light, 1) * gains).take(tables.dies) * self.full)

    def _quantise(self, steps):
        if steps.sum() > self.budget:
            steps *= self.budget / steps.sum()
        self.turn += 1
        dither = np.roll(THRESHOLDS, -self.turn)[np.arange(len(steps)) * 5 % 8]
        rounded = np.floor(steps + (dither if self.options.dither else 0.5))
        return rounded if rounded.sum() <= self.budget else np.floor(steps)


def _in_four(colours):
    return np.column_stack((colours[:, :WHITE], colours[:, WHITE:].max(axis=1)))
