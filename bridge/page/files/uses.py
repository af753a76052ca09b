"""What the running patch makes of each file in its folder. Every call may block."""

import os
from pathlib import Path

from bridge.fseq.reader import stamp_of
from bridge.patch.clip_fit import how_it_misfits
from bridge.patch.clips import ClipPlan
from bridge.patch.model import ClipSection
from bridge.patch.plan import Patch
from bridge.patch.playback_reader import with_defaults
from bridge.text import composed


class Uses:
    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        self._clips = list(patch.clip_files)
        self._misfits: dict[Path, tuple[tuple[int, ...], str | None]] = {}

    def clips_of(self, paths: list[Path]) -> list[list[ClipPlan]]:
        by_file: dict[str, list[ClipPlan]] = {}
        for clip in self._clips:
            by_file.setdefault(_real(clip.path), []).append(clip)
        return [by_file.get(_real(path), []) for path in paths]

    def misfit(self, path: Path, clips: list[ClipPlan]) -> str | None:
        """With the keys of its first clip, or those that a new clip would get."""
        stamp = stamp_of(path)
        if path not in self._misfits or self._misfits[path][0] != stamp:
            plain = with_defaults(ClipSection(file=path.name), self.patch.playback)
            section = clips[0].section if clips else plain
            clip = ClipPlan.read(path.name, self.patch.outputs[0].place, section, path)
            self._misfits[path] = stamp, how_it_misfits(clip, self.patch.slot_map, self._clips)
        return self._misfits[path][1]


def _real(path: Path) -> str:
    return composed(os.path.realpath(path))
