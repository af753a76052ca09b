"""One sender's state in one universe, and the rules that all universes share."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.protocol.packets import DARK, Dmx, Header

NEVER = -math.inf


@dataclass(frozen=True, slots=True)
class Rules:
    ltp: bool = False
    max_sources: int = 8
    freeze_on_sync_loss: bool = False
    priority_wait_s: float = 0.0
    """How long a new sACN source's levels wait for its per-address priorities."""
    listen_until: float = NEVER
    """Until then no source is shown, so that a backup heard first cannot flash."""


@dataclass(slots=True, eq=False)
class Source:
    header: Header
    """Of the latest packet that brought levels, or else of the first packet."""
    heard_at: float
    muted_until: float
    """Until it is set to NEVER, the source takes no part in the merge."""
    sequence: int | None = None
    packets: int = 0

    shown: Header | None = None
    """The header that came with `levels`. It lags `header` while a packet waits for sync."""
    levels: bytes = DARK
    contends: bool = False
    """Whether it has the top priority on any slot."""
    changed: NDArray[np.int64] | None = None
    """For LTP: the turn on which each slot last changed."""

    priorities: bytes | None = None
    priorities_at: float = NEVER

    held: Dmx | None = None
    synced_at: float = NEVER
    own_sync_at: float = NEVER
    sync_sequence: int | None = None

    @property
    def deadline(self) -> float:
        return self.heard_at + self.header.timeout_s

    @property
    def sync_deadline(self) -> float:
        return self.synced_at + self.header.sync_timeout_s

    @property
    def playing(self) -> bool:
        return self.shown is not None and self.muted_until == NEVER
