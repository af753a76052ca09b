"""The clips of the patch, and how each file fits the pixels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from bridge.files import as_spelled_on_disk
from bridge.fseq.header import FileHeader, FseqError
from bridge.fseq.reader import Sequence
from bridge.patch.layout import Indices
from bridge.patch.model import ClipSection
from bridge.patch.problems import Place
from bridge.patch.slot_map import NONE, SlotMap
from bridge.patch.zones import Zone

PADDING = 3
"""xLights rounds a file's channels up to a multiple of four."""


@dataclass(frozen=True)
class ClipPlan:
    """A clip of one file, as that was when the patch was read. Each start opens it anew."""

    name: str
    place: Place
    section: ClipSection
    path: Path
    header: FileHeader | None
    stamp: tuple[int, ...] | None
    problem: str | None

    @classmethod
    def read(cls, name: str, place: Place, section: ClipSection, path: Path) -> "ClipPlan":
        path = as_spelled_on_disk(path)
        try:
            with Sequence(path) as sequence:
                return cls(name, place, section, path, sequence.header, sequence.stamp, None)
        except FseqError as error:
            return cls(name, place, section, path, None, None, str(error))

    @property
    def round(self) -> tuple["ClipPlan", ...]:
        return (self,)

    @property
    def files(self) -> tuple["ClipPlan", ...]:
        return self.round

    @property
    def can_play(self) -> bool:
        return self.header is not None

    @property
    def keys(self) -> object:
        """Everything in the patch that affects how this clip plays."""
        return self.path, _keys_of(self.section)

    def plays_as(self, other: "Clip") -> bool:
        return isinstance(other, ClipPlan) and (self.keys, self.stamp) == (other.keys, other.stamp)

    def describe(self, problem: str) -> str:
        return f"clip `{self.name}`: {self.section.file} {problem}"

    def is_made_for(self, zone: Zone, header: FileHeader) -> bool:
        """Whether a scene's file has the zone's pixels alone, and not the rig's addresses."""
        if header.universes or self.section.universe:
            return False
        return header.channels <= zone.channels + PADDING or not zone.universes

    def positions(self, header: FileHeader, slot_map: SlotMap) -> Indices:
        """For each slot of the patch, its position in a stored frame, or NONE."""
        if header.universes:
            return slot_map.recorded(header.universes)
        channels = slot_map.channels(self.section)
        at = 0
        positions = np.full_like(channels, NONE)
        for stored in header.ranges:
            is_inside = (channels >= stored.start) & (channels < stored.stop)
            positions[is_inside] = channels[is_inside] - stored.start + at
            at += len(stored)
        return positions


@dataclass(frozen=True)
class LookPlan:
    """A colour or an effect: a clip with no file."""

    name: str
    place: Place
    section: ClipSection
    files: ClassVar[tuple[ClipPlan, ...]] = ()
    can_play: ClassVar[bool] = True

    @property
    def round(self) -> tuple["LookPlan", ...]:
        return (self,)

    @property
    def keys(self) -> object:
        return _keys_of(self.section)

    def plays_as(self, other: "Clip") -> bool:
        return self.keys == other.keys


Piece = ClipPlan | LookPlan
"""What a playlist's round is made of."""


@dataclass(frozen=True, eq=False)
class Playlist:
    name: str
    place: Place
    section: ClipSection
    members: tuple["Clip", ...]
    first_round: tuple[Piece, ...] = ()
    """What is left of a round that was interrupted, to be played before any other."""
    seed: int = 0
    """With `by_clock`, its row's start, so that each night has a shuffle of its own."""

    @cached_property
    def round(self) -> tuple[Piece, ...]:
        """The files of one round, unshuffled."""
        return tuple(file for member in self.members for file in member.round)

    @cached_property
    def files(self) -> tuple[ClipPlan, ...]:
        """The files of a round, each only once."""
        return tuple({file.name: file for piece in self.round for file in piece.files}.values())

    @property
    def can_play(self) -> bool:
        """As of when the patch was read."""
        return any(piece.can_play for piece in self.round)

    @cached_property
    def keys(self) -> object:
        return _keys_of(self.section), [each.keys for each in self.members]

    def plays_as(self, other: "Clip") -> bool:
        """A member's file is opened at its turn, so a changed file needs no new start."""
        return self.keys == other.keys


Clip = ClipPlan | LookPlan | Playlist


def seconds_of(clip: Clip) -> float:
    """One round, as of when the patch was read. A look with no end counts as 0."""
    headers = (piece.header for piece in clip.round if isinstance(piece, ClipPlan))
    looks_s = sum(piece.section.seconds or 0 for piece in clip.round)
    return looks_s + sum(header.seconds for header in headers if header)


def _keys_of(section: ClipSection) -> object:
    return dict(section, number=None, loop=section.loops)


def read_again(clips: Mapping[str, Clip]) -> dict[str, Clip]:
    """The same clips, with each file's header read afresh."""

    @cache
    def again(name: str) -> Clip:
        if isinstance(clip := clips[name], Playlist):
            return replace(clip, members=tuple(again(member.name) for member in clip.members))
        if isinstance(clip, LookPlan):
            return clip
        return ClipPlan.read(name, clip.place, clip.section, clip.path)

    return {name: again(name) for name in clips}
