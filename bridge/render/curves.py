"""Dimmer, gamma, balance and brightness, folded into one table of 256 levels for each colour."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Curves:
    """The tables lie end to end. Colours with the same gain share one."""

    dimmer: int
    exact: NDArray[np.float64]
    rounded: NDArray[np.uint8]
    translation: bytes | None
    """The first table for `bytes.translate`, or None if it changes nothing."""
    brightest: float


@lru_cache(256)
def curves(gamma: float, gains: tuple[float, ...], dimmer: int) -> Curves:
    light = (np.arange(256) / 255 * (dimmer / 255)) ** gamma
    exact = (np.outer(gains, light) * 255).ravel()
    rounded = (exact + 0.5).astype(np.uint8)
    first = rounded[:256].tobytes()
    return Curves(
        dimmer, exact, rounded, None if first == bytes(range(256)) else first, exact.max()
    )
