"""What playback hands to every output's stack. Tables have a row for each universe of the patch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bridge.patch.layout import Indices
from bridge.patch.slot_map import NONE, SlotMap
from bridge.show.look import Cover


@dataclass(frozen=True, eq=False)
class ClipMap:
    """Where a clip's channels land in the patch."""

    slot_map: SlotMap
    positions: Indices
    """Of each slot in a frame, or NONE."""
    _covers: dict[SlotMap, Cover | None] = field(default_factory=dict)

    @cached_property
    def universes(self) -> set[int]:
        """Those of which it has any channel."""
        (indices,) = (self.positions != NONE).any(axis=1).nonzero()
        return {self.slot_map.universes[index] for index in indices.tolist()}

    def lights_a_pixel(self, frame: bytes) -> bool:
        positions = self.positions[self.slot_map.has_pixel & (self.positions != NONE)]
        return bool(np.frombuffer(frame, np.uint8)[positions].any())

    def slots_of(self, universe: int) -> NDArray[np.bool_]:
        slots: NDArray[np.bool_] = self.positions[self.slot_map.index_of[universe]] != NONE
        return slots

    def cover(self, output: SlotMap) -> Cover | None:
        """None if it has none of the output's slots."""
        if output not in self._covers:
            rows = [*map(self.slot_map.index_of.__getitem__, output.universes), -1]
            positions = self.positions[rows].ravel()
            flags = positions != NONE
            is_whole = bool(flags[output.has_pixel.ravel()].all())
            self._covers[output] = Cover(positions, flags, is_whole) if flags.any() else None
        return self._covers[output]


@dataclass(frozen=True, slots=True)
class ClipFrame:
    name: str
    frame: bytes
    clip_map: ClipMap
    weight: float
    makes_way: bool = False
    """It leaves each output as soon as a console's look is there."""
    is_dark: bool = False
    """It is the schedule's `dark`, and no file."""


@dataclass(frozen=True, slots=True)
class Handover:
    """A loss has started the idle clip, which has not yet faded fully in."""

    clip_map: ClipMap
    lost_at: float
    makes_way: bool = False
    """It ends on each output as soon as a console's look is there."""


@dataclass(frozen=True, slots=True)
class Shadow:
    """The slots of a lost universe whose look ended behind the idle clip."""

    slots: NDArray[np.bool_]
    lost_at: float | None
    """It belongs to this loss, and so ends when the universe is live again."""


@dataclass(frozen=True, slots=True)
class Playout:
    clips: Sequence[ClipFrame] = ()
    handover: Handover | None = None
    shadows: Mapping[int, Shadow] = field(default_factory=dict)
    old_shadows: Mapping[int, Shadow] = field(default_factory=dict)
    """For an output that the console's first frame has not reached yet. Mostly the same."""
    consoles_are_black: bool = False
    """They count as gone, by `idle_when_black`."""

    def clip_on(self, universe: int) -> str | None:
        """The name of the strongest clip that has any of its channels."""
        covering = [clip for clip in self.clips if universe in clip.clip_map.universes]
        return max(covering, key=lambda clip: clip.weight).name if covering else None
