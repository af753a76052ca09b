"""One output's colour pipeline.

    a look -> blend, dimmer -> gamma -> whites -> balance, brightness -> limit, dither, round

Each step that a frame does not need is left out, and the rest are folded into a table where they
can be. With no blend, dimmer and gamma are one look-up. If also each byte on the wire depends on
one byte from the console, so is the whole pipeline.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.patch.plan import OutputPlan
from bridge.patch.values import BLACK
from bridge.send.colour.blend import Compositor, flattened, uncovered
from bridge.send.colour.gather import Gather, Places, shared
from bridge.send.colour.quantise import (
    Curves,
    Light,
    Quantiser,
    curves,
    fine_curves,
    fine_gamma_curve,
    gamma_curve,
)
from bridge.send.colour.tables import COLD, WHITE, Tables
from bridge.send.colour.whites import LookWhites, Whites
from bridge.show.look import (
    FULL,
    Channels,
    Colours,
    Layer,
    Look,
    Picture,
    Shades,
    Shares,
    WireLevels,
)

BLEND_STEPS = 255 * 64
"""A blend is rounded to this for its gamma, since a power costs a Pi twenty times a look-up."""


class Renderer:
    def __init__(self, plan: OutputPlan) -> None:
        options, self._gamma = plan.options, plan.options.gamma
        self.tables = tables = Tables(plan)
        pixel_starts = None
        if plan.is_in_series:
            pixel_starts = np.flatnonzero(np.diff(tables.dies // tables.lanes, prepend=-1))
        self.quantiser = Quantiser(plan, len(tables.dies), pixel_starts)
        loss_colour = tables.in_lanes(
            np.array([options.on_loss.to if options.on_loss else BLACK]) / 255
        )
        # For each pixel and lane: whether a look can light it before any whites are mixed.
        is_fed = tables.is_fed | (loss_colour[:, 0] > 0)
        self._whites = Whites(plan, tables, is_fed)

        self._look_whites = LookWhites(plan, tables)
        points = tables.dies  # in the order of the wire, unless whites need a row for each lane
        if self._whites.is_needed:
            lanes = int(np.flatnonzero(is_fed.any(axis=0))[-1]) + 1
            if self._look_whites.is_needed:
                lanes = min(tables.lanes, COLD + 1)
            points = np.arange(is_fed.size).reshape(is_fed.shape).T[:lanes].copy()
        self._compositor = Compositor(tables, points, self._look_whites)

        lane_gains = np.array((*options.white_balance, 1, 1, 1)) * options.brightness
        gains, curve_of = np.unique(lane_gains[tables.dies % tables.lanes], return_inverse=True)
        self._gains = tuple(gains.tolist())
        self._curves = FULL, 1.0, curves(self._gamma, self._gains, FULL)
        """The last frame's dimmer and brightness, and the curves for them."""
        self._curve_of = shared(curve_of) if len(gains) > 1 else None
        self._gather = Gather(tables.coarse.take(tables.dies), self._curve_of)
        self._palette: tuple[NDArray[np.floating[Any]], Light] = np.empty(0), loss_colour
        """The last pattern's or effect's colours, and their light."""
        self._rows: tuple[float | None, Light] | None = None
        """The last brightness, and those colours' steps at it."""
        self._has_cold, self._skips_pixels = plan.has_cold, not tables.patched.all()
        self._is_byte_for_byte = self._compositor.reads_bytes and not (
            plan.bits == 16 or options.dither or self._whites.is_needed
        )

    def render(self, look: Look, now: float = -math.inf) -> bytes:
        """`now` is the time for which effects are painted."""
        bottom, brightness = look.bottom, look.brightness
        if look.is_bare and self._is_byte_for_byte and isinstance(bottom, Channels):
            return self._look_up(bottom, 1.0)
        if isinstance(bottom, WireLevels):
            return self._send_bare(bottom)
        base, layers = uncovered(bottom, look.layers)
        picture = flattened(base, layers)
        if isinstance(picture, Shades):
            picture = self._look_whites.colours(picture, now)
        if isinstance(picture, Colours):
            return self._paint(picture, brightness)
        if self._is_byte_for_byte and not isinstance(brightness, np.ndarray):
            level = 1.0 if brightness is None else brightness
            if picture:
                return self._look_up(picture, level)
            if self._gamma > 1:
                return self._look_up_blend(base, layers, level, now)
        if not picture:
            light = self._blended_light(base, layers, now)
        elif self._compositor.reads_bytes:
            curve = gamma_curve(self._gamma, picture.dimmer)
            light = curve.take(self._compositor.read_bytes(picture.slots), mode="wrap")
        else:
            curve = fine_gamma_curve(self._gamma, 65535)
            light = curve.take(self._compositor.read_words(picture.slots), mode="wrap")
            light *= (picture.dimmer / FULL) ** self._gamma
        return self._finish(
            self._mix_whites(light) if self._whites.is_needed else light, brightness
        )

    def job_for(self, look: Look) -> tuple[object, object, bytes, float] | None:
        """For the kernel, if `render` would be one look-up while the frame's sum is low enough."""
        bottom, quantiser = look.bottom, self.quantiser
        is_plain = look.is_bare and self._is_byte_for_byte and quantiser.scale == 1
        if not (is_plain and isinstance(bottom, Channels)):
            return None
        table = self._curves_for(bottom.dimmer, 1.0).rounded
        return bottom.slots, self._gather.entries, table, quantiser.most_unlimited

    def _paint(self, colours: Colours, brightness: float | Shares | None) -> bytes:
        palette, choices = colours
        if palette is not self._palette[0] and not np.array_equal(palette, self._palette[0]):
            self._palette, self._rows = (palette, self._light_of(palette)), None
        light, order = self._palette[1], self.tables.order
        if order and self._whites.is_alike_for_all and not isinstance(brightness, np.ndarray):
            if not self._rows or self._rows[0] != brightness:
                self._rows = brightness, self._rows_of(light[order], brightness)
            if self._skips_pixels:
                choices = np.where(self.tables.patched, choices, len(palette))
            return self.quantiser.look_up_pixels(self._rows[1], choices)
        light = light.take(choices, axis=1, mode="wrap")
        if self._skips_pixels:
            light *= self.tables.patched
        if not self._whites.is_alike_for_all:
            self._whites.mix(light)
        return self._finish(light.take(self._dies_in_rows, mode="wrap"), brightness)

    def _rows_of(self, light: Light, brightness: float | None) -> Light:
        """From a row for each die, to a row of steps for each colour, and a black one."""
        steps = self._steps_at_full[: len(light)] * (1 if brightness is None else brightness)
        rows = np.zeros((light.shape[1] + 1, len(light)), np.float32)
        rows[:-1] = (light * steps[:, None]).T
        return rows

    def _send_bare(self, picture: WireLevels) -> bytes:
        """The finder's levels go out with no colour correction. Only the current limit applies."""
        steps = np.zeros(len(self.tables.dies), np.float32)
        steps[: len(picture.levels)] = np.multiply(picture.levels, self.quantiser.full)
        return self.quantiser.quantise(steps)

    def dies(self, frame: bytes) -> NDArray[np.uint16]:
        """A frame read back as the lanes of each pixel, in the chip's own steps."""
        lanes = np.zeros(self.tables.coarse.size, np.uint16)
        lanes[self.tables.dies] = np.frombuffer(frame, self.quantiser.dtype)
        return lanes.reshape(self.tables.coarse.shape)

    def load(self, frame: bytes) -> float:
        """A frame's light, as a number of dies at full."""
        return self.quantiser.total(frame) / self.quantiser.full

    def _blended_light(self, bottom: Picture, layers: tuple[Layer, ...], now: float) -> Light:
        if self._gamma == 1:
            return self._compositor.blend(bottom, layers, 1, now)
        if self._gamma < 1 or self.quantiser.full > 255:  # too steep, or too fine, for a table
            return self._compositor.blend(bottom, layers, 1, now) ** np.float32(self._gamma)
        curve = fine_gamma_curve(self._gamma, BLEND_STEPS)
        return curve.take(self._blended_steps(bottom, layers, now), mode="clip")

    def _blended_steps(self, bottom: Picture, layers: tuple[Layer, ...], now: float) -> Indices:
        levels = self._compositor.blend(bottom, layers, BLEND_STEPS, now)
        levels += 0.5
        return levels.astype(np.intp)

    def _look_up_blend(
        self, bottom: Picture, layers: tuple[Layer, ...], brightness: float, now: float
    ) -> bytes:
        places = self._blended_steps(bottom, layers, now)
        if self._curve_of is not None:
            places += self._fine_curve_starts
        gains = tuple(gain * brightness for gain in self._gains)
        return self.quantiser.look_up(fine_curves(self._gamma, gains, BLEND_STEPS), Places(places))

    def _light_of(self, palette: NDArray[np.floating[Any]]) -> Light:
        """Whites are mixed here, once for each colour, unless the pixels differ in their dies."""
        if not self._has_cold and palette.shape[1] > COLD:
            palette = np.column_stack((palette[:, :WHITE], palette[:, WHITE:].max(axis=1)))
        light = self.tables.in_lanes(palette**self._gamma)
        if self._whites.is_alike_for_all:
            self._whites.mix(light)
        return light

    def _look_up(self, picture: Channels, brightness: float) -> bytes:
        found = self._curves_for(picture.dimmer, brightness)
        return self.quantiser.look_up(found, self._gather.places(picture.slots))

    def _curves_for(self, dimmer: int, brightness: float) -> Curves:
        if dimmer != self._curves[0] or brightness != self._curves[1]:
            gains = tuple(gain * brightness for gain in self._gains)
            self._curves = dimmer, brightness, curves(self._gamma, gains, dimmer)
        return self._curves[2]

    def _mix_whites(self, rows: Light) -> Light:
        """From rows for the first lanes, to a level for each die on the wire."""
        light = np.empty(self.tables.coarse.shape[::-1], np.float32)
        light[: len(rows)], light[len(rows) :] = rows, 0
        self._whites.mix(light)
        return light.take(self._dies_in_rows, mode="wrap")

    def _finish(self, light: Light, brightness: float | Shares | None) -> bytes:
        if isinstance(brightness, np.ndarray):
            light *= brightness.take(self._pixels_of_dies)
        elif brightness is not None:
            light *= brightness
        light *= self._steps_at_full
        return self.quantiser.quantise(light)

    @cached_property
    def _steps_at_full(self) -> Light:
        steps = np.array(self._gains, np.float32) * np.float32(self.quantiser.full)
        return steps if self._curve_of is None else steps[self._curve_of]

    @cached_property
    def _fine_curve_starts(self) -> Indices:
        assert self._curve_of is not None
        starts: Indices = self._curve_of * (BLEND_STEPS + 1)
        return shared(starts)

    @cached_property
    def _pixels_of_dies(self) -> Indices:
        return shared(self.tables.dies // self.tables.lanes)

    @cached_property
    def _dies_in_rows(self) -> Indices:
        pixels, lanes = np.divmod(self.tables.dies, self.tables.lanes)
        places: Indices = lanes * len(self.tables.coarse) + pixels
        return shared(places)
