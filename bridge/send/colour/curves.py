"""Dimmer, gamma, balance and brightness, folded into one table of 256 levels for each colour."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Curves:
    """The tables lie end to end. Colours with the same gain share one."""

    exact: NDArray[np.float64]
    rounded: bytes
    is_identity: bool
    brightest: float


@lru_cache(256)
def curves(gamma: float, gains: tuple[float, ...], dimmer: int) -> Curves:
    exact = (np.outer(gains, _light(gamma, dimmer)) * 255).ravel()
    rounded = (exact + 0.5).astype(np.uint8).tobytes()
    return Curves(exact, rounded, rounded == bytes(range(256)), float(exact.max()))


@lru_cache(256)
def gamma_curve(gamma: float, dimmer: int) -> NDArray[np.float32]:
    """The light of each level, from 0 to 1."""
    return _light(gamma, dimmer).astype(np.float32)


@lru_cache(8)
def fine_gamma_curve(gamma: float, steps: int) -> NDArray[np.float32]:
    """The same for levels from 0 to `steps`."""
    return (np.linspace(0, 1, steps + 1) ** gamma).astype(np.float32)


def _light(gamma: float, dimmer: int) -> NDArray[np.float64]:
    light: NDArray[np.float64] = (np.arange(256) / 255 * (dimmer / 255)) ** gamma
    return light
