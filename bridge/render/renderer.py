"""One output's colour pipeline.

    levels -> dimmer -> loss fade -> gamma -> white -> balance, brightness -> limit, round

When all of that is the same curve for every byte, a frame is one gather and one translation.
"""

from functools import lru_cache
from hashlib import blake2b
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from bridge.patch.colours import BLACK
from bridge.patch.layout import Indices
from bridge.patch.plan import OutputPlan
from bridge.render.quantise import Light, Quantiser
from bridge.render.tables import Tables

Levels = tuple[bytes, ...]
"""The slots of an output's universes, in one piece or several."""

_GATHERS: WeakValueDictionary[bytes, Indices] = WeakValueDictionary()


def _shared(gather: Indices) -> Indices:
    """Outputs that are laid out alike use one table, which then stays in the processor's cache."""
    return _GATHERS.setdefault(blake2b(gather.tobytes()).digest(), gather)


@lru_cache(64)
def _curve(gamma: float, gain: float) -> bytes | None:
    """What each level becomes, or None if each stays as it is."""
    light = (np.arange(256) / 255) ** gamma * gain
    table = np.floor(light * 255 + 0.5).astype(np.uint8).tobytes()
    return None if table == bytes(range(256)) else table


class Renderer:
    def __init__(self, plan: OutputPlan) -> None:
        self._options = options = plan.options
        self.tables = tables = Tables(plan)
        self.quantiser = Quantiser(plan, len(tables.dies))
        self._gains = np.array((*options.white_balance, 1)[:4]) * options.brightness
        self._fallback = np.array(options.on_loss.to if options.on_loss else BLACK) / 255
        self._makes_white = tables.makes_white.any() and options.white != "none"
        self._gather = _shared(tables.coarse.ravel()[tables.dies])
        self._direct = self._is_one_curve(plan)
        self._curve = _curve(options.gamma, float(self._gains[0]))

    def _is_one_curve(self, plan: OutputPlan) -> bool:
        options, tables = self._options, self.tables
        white_without_die = (tables.coarse[~tables.has_white, 3] != tables.dark).any()
        return not (
            plan.bits == 16
            or options.dimmer
            or options.max_amps
            or options.dither
            or self._makes_white
            or white_without_die
            or len(set(self._gains)) > 1
            or (tables.coarse != tables.fine).any()
        )

    def render(self, levels: Levels, fades: list[float] | None = None) -> bytes:
        """`fades` says for each universe how far it has gone toward the `on_loss` colour."""
        slots = np.frombuffer(b"".join((*levels, b"\0")), np.uint8)
        if self._direct and fades is None:
            # Every index is in range, and "wrap" is the mode that checks them fastest.
            frame = slots.take(self._gather, None, None, "wrap").tobytes()
            return frame.translate(self._curve) if self._curve else frame
        tables = self.tables
        colours = (slots.take(tables.coarse) * 256.0 + slots.take(tables.fine)) / 65535
        if tables.dimmer is not None:
            colours *= slots[tables.dimmer] / 255
        if fades is not None:
            weights = np.array([*fades, 0.0])[tables.home, None]
            colours = colours * (1 - weights) + self._fallback * weights
        return self._finish(colours)

    def paint(self, colours: Light) -> bytes:
        """A frame from a colour for each pixel, in place of the console's."""
        return self._finish(colours * self.tables.patched[:, None])

    def _finish(self, colours: Light) -> bytes:
        light = colours if self._options.gamma == 1 else colours**self._options.gamma
        rgb, white = light[:, :3], light[:, 3]
        if self._makes_white:
            common = np.minimum(np.minimum(rgb[:, 0], rgb[:, 1]), rgb[:, 2])
            common *= self.tables.makes_white
            white += common
            if self._options.white == "extract":
                rgb -= common[:, None]
        if white.any():
            rgb += (white * ~self.tables.has_white)[:, None]
            np.minimum(light, 1, out=light)
        light *= self._gains
        return self.quantiser.quantise(light.take(self.tables.dies))

    def dies(self, frame: bytes) -> NDArray[np.uint16]:
        """A frame read back as R, G, B and W for each pixel, in the chip's own steps."""
        lanes = np.zeros(self.tables.coarse.size, np.uint16)
        lanes[self.tables.dies] = np.frombuffer(frame, self.quantiser.dtype)
        return lanes.reshape(-1, 4)

    def load(self, frame: bytes) -> float:
        """A frame's light, as a number of dies at full."""
        return int(np.frombuffer(frame, self.quantiser.dtype).sum()) / self.quantiser.full
