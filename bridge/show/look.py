"""A look: all that a renderer needs for one frame. It never changes, so it can wait for the wire.

Arrays have the output's slots: its universes end to end, and then a dark one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices

FULL = 255
Slots = NDArray[np.uint8]


class Cover(NamedTuple):
    """Which of an output's slots a clip has."""

    positions: Indices
    """Of each slot in the clip's frames. It is -1 for a slot that the clip does not have."""
    flags: NDArray[np.bool_]
    is_whole: bool
    """It has every channel of every pixel."""


class ClipLayer(NamedTuple):
    name: str
    frame: bytes
    cover: Cover
    weight: float
    dimmer: int
    is_dark: bool = False

    def level(self, offset: int) -> int:
        """Of a slot that it covers."""
        return self.frame[self.cover.positions.item(offset)]

    def slots(self) -> Slots:
        """Zero where it does not cover."""
        levels = np.frombuffer(self.frame + b"\0", np.uint8)  # -1 picks that zero
        return levels.take(self.cover.positions, None, None, "wrap")


class Backdrop(NamedTuple):
    """The console's last look, kept over `on_loss` for the idle clip to fade in from."""

    cover: Cover
    universes: tuple[bool, ...]
    """Those that were lost just now."""
    dimmer: int


@dataclass(slots=True)
class Look:
    """From the bottom up."""

    consoles: Slots
    dimmer: int = FULL
    """For the consoles' levels."""
    fades: tuple[float, ...] | None = None
    """How far each universe has gone toward the `on_loss` colour. None if none has begun."""
    backdrop: Backdrop | None = None
    clips: tuple[ClipLayer, ...] = ()

    def flattened(self) -> tuple[Slots, int] | None:
        """The look as one level for each slot and one dimmer. None if it takes a blend."""
        if not (self.clips or self.fades or self.backdrop):
            return self.consoles, self.dimmer
        match self.clips:
            case (clip,) if clip.weight == 1 and clip.cover.is_whole:
                return clip.slots(), clip.dimmer
            case (clip,) if clip.weight == 1 and clip.dimmer == self.dimmer and not self.fades:
                return self.consoles * ~clip.cover.flags | clip.slots(), clip.dimmer
        return None
