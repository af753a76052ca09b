"""What the show gives the sender: for each output, the layers of one picture.

A look never changes, so it can wait for the wire. Arrays of slots have the output's universes end
to end, and then one that is dark. Arrays of pixels are in the order of the wire.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices

FULL = 255
Slots = NDArray[np.uint8]
Shares = NDArray[np.float32]
"""Each from 0 to 1."""


@dataclass(slots=True)
class Channels:
    """A picture made of DMX levels, which the patch maps to pixels."""

    slots: Slots
    dimmer: int = FULL


class Colours(NamedTuple):
    """A picture that came from no slot."""

    palette: NDArray[np.floating[Any]]
    """A row for each colour, from 0 to 1: red, green, blue, and perhaps white and cold white."""
    choices: Indices
    """For each pixel, its row of the palette."""

    @classmethod
    def plain(cls, colour: Iterable[float], pixels: int) -> "Colours":
        return cls(np.array([list(colour)], np.float64), np.zeros(pixels, np.intp))


@dataclass(frozen=True, slots=True, eq=False)
class Shades:
    """A picture of effects. It is worked out for the moment at which the wire takes it.

    So motion is even, however the wire's frames fall between the desk's.
    """

    palette: NDArray[np.float32]
    """A row for each shade: red, green and blue. Whites are made from those."""
    choices_at: Callable[[float], Indices]


class WireLevels(NamedTuple):
    """The finder's picture: a level from 0 to 1 for each channel on the wire, sent as it is."""

    levels: NDArray[np.float64]


Picture = Channels | Colours | Shades


class Paint(NamedTuple):
    """A picture, and how much of it each pixel shows: `weight` times `pixels` times `slots`."""

    picture: Picture
    weight: float = 1
    pixels: Shares | None = None
    """Each pixel's share, or None if every pixel shows it in full."""
    slots: NDArray[np.bool_] | None = None
    """The slots that it covers, or None for all. A clip may have only part of a pixel."""

    @property
    def hides_all(self) -> bool:
        return self.weight == 1 and self.pixels is None and self.slots is None


Layer = tuple[Paint, ...]
"""Paints that cover what is beneath together, as two clips do in a crossfade."""


@dataclass(slots=True)
class Look:
    bottom: Channels | Colours | WireLevels
    layers: tuple[Layer, ...] = ()
    """From the bottom up."""
    is_whole: bool = True
    """False if the look may mix two of the console's frames."""
    brightness: float | Shares | None = None
    """It scales the light of all pixels, or of each. None is full."""
    moves: bool = False
    """An effect is running in it."""

    @property
    def is_bare(self) -> bool:
        """Nothing covers or scales its bottom."""
        return not self.layers and self.brightness is None


Looks = dict[str, Look]
"""By the output's name. Outputs whose look has not changed are left out."""


def cover(beneath: Shares, paints: Iterable[tuple[Shares, Shares | np.float32]]) -> Shares:
    """The one rule by which a layer covers what is beneath. Each paint is levels and shares.

    It works in place, so it changes all the levels that it is given.
    """
    uncovered: Shares | np.float32 = np.float32(1)
    parts = []
    for levels, shares in paints:
        levels *= shares
        parts.append(levels)
        uncovered = uncovered - shares
    beneath *= np.maximum(uncovered, np.float32(0))
    for part in parts:
        beneath += part
    return beneath
