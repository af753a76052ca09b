"""The clips of the patch, and how each file fits the pixels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from bridge.fseq.header import FileHeader, FseqError
from bridge.fseq.reader import Sequence
from bridge.patch.layout import UNIVERSE, Indices
from bridge.patch.model import ClipSection
from bridge.patch.problems import Place
from bridge.patch.slot_map import NONE, SlotMap
from bridge.text import ranges

PADDING = 3  # xLights rounds its channels up to four


@dataclass(frozen=True)
class ClipPlan:
    """The file is as it was when the patch was read. It is opened anew for each start."""

    name: str
    place: Place
    section: ClipSection
    path: Path
    header: FileHeader | None
    stamp: tuple[int, ...] | None
    problem: str | None

    @classmethod
    def read(cls, name: str, place: Place, section: ClipSection, path: Path) -> "ClipPlan":
        try:
            with Sequence(path) as sequence:
                return cls(name, place, section, path, sequence.header, sequence.stamp, None)
        except FseqError as error:
            return cls(name, place, section, path, None, None, str(error))

    @property
    def files(self) -> tuple["ClipPlan", ...]:
        return (self,)

    @property
    def keys(self) -> object:
        """All in the patch that says how it plays."""
        return self.path, self.section.model_dump(exclude={"number"})

    def plays_as(self, other: "Clip") -> bool:
        return isinstance(other, ClipPlan) and (self.keys, self.stamp) == (other.keys, other.stamp)

    def describe(self, problem: str) -> str:
        return f"clip `{self.name}`: {self.section.file} {problem}"

    def positions(self, header: FileHeader, slot_map: SlotMap) -> Indices:
        """For each slot of the patch, its position in a stored frame, or NONE."""
        if header.universes:
            return slot_map.recorded(header.universes)
        channels, at = slot_map.channels(self.section), 0
        positions = np.full_like(channels, NONE)
        for stored in header.ranges:
            is_inside = (channels >= stored.start) & (channels < stored.stop)
            positions[is_inside] = channels[is_inside] - stored.start + at
            at += len(stored)
        return positions

    def faults(self, slot_map: SlotMap) -> Iterator[str]:
        if not (header := self.header):
            yield self.describe(self.problem or "")
            return
        if header.is_cut_off:
            yield self.describe("is cut off, and plays as far as it goes; copy it again")
        if misfit := self._misfit(header, slot_map):
            yield self.describe(f"does not fit the patch: {misfit}")

    def _misfit(self, header: FileHeader, slot_map: SlotMap) -> str | None:
        positions, wanted = self.positions(header, slot_map), int(slot_map.has_pixel.sum())
        fed = int((positions[slot_map.has_pixel] != NONE).sum())
        if header.universes:
            fits = fed == wanted and set(header.universes) <= set(slot_map.universes)
            lacks = f"and the patch has {ranges(slot_map.universes)}"
            return (
                None
                if fits
                else f"it was recorded on universes {ranges(header.universes)}, {lacks}"
            )
        first, end = min(x.start for x in header.ranges), max(x.stop for x in header.ranges)
        has = f"it has channels {first + 1}-{end}"
        if fed < wanted:
            start = self.section.start_channel
            fix = f"set `start_channel: {first + 1}`" if first >= start else "see `start_channel`"
            return f"{has}, which reach {fed} of the pixels' {wanted}; {fix} and `universe_size`"
        is_sized = self.section.universe_size != "packed"
        is_placed = self.section.model_fields_set & {"start_channel", "universe"}
        if header.channels > positions.max() + UNIVERSE * is_sized + 1 + PADDING and not is_placed:
            fix = "if it is for a larger rig, say where ours begins with `start_channel`"
            return f"{has}, and the pixels take {wanted}; {fix}"
        return None


@dataclass(frozen=True, eq=False)
class Playlist:
    name: str
    place: Place
    section: ClipSection
    members: tuple["Clip", ...]

    @cached_property
    def round(self) -> tuple[ClipPlan, ...]:
        """The files of one round, unshuffled."""
        parts = (x.round if isinstance(x, Playlist) else (x,) for x in self.members)
        return tuple(file for part in parts for file in part)

    @cached_property
    def files(self) -> tuple[ClipPlan, ...]:
        """Each of them once."""
        return tuple({file.name: file for file in self.round}.values())

    @cached_property
    def keys(self) -> object:
        return self.section.model_dump(exclude={"number"}), [each.keys for each in self.members]

    def plays_as(self, other: "Clip") -> bool:
        """A member's file is opened at its turn, so a new one needs no new start."""
        return self.keys == other.keys


Clip = ClipPlan | Playlist
