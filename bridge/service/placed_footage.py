"""A clip's frames from any position on, each with its own. Every bridge finds the same ones.

Positions are whole milliseconds here, as the steps of FSEQ are, so that no sum is rounded.
"""

import math
from collections.abc import Callable, Generator
from itertools import accumulate

from bridge.fseq.header import FseqError
from bridge.fseq.reader import OverwrittenError, Sequence, stamp_of
from bridge.patch.clips import Clip, ClipPlan, Piece, Playlist
from bridge.service.footage import OVERWRITTEN, Footage
from bridge.show.playback.deck import StoredFrame
from bridge.show.playback.running_order import RunningOrder


class PlacedFootage(Footage):
    def __init__(self, clip: Clip, wait: Callable[[float], bool], start_s: float) -> None:
        super().__init__(clip, wait)
        self._position = max(0, math.floor(start_s * 1000))
        self._lengths: dict[str, tuple[object, int]] = {}
        """By name: each file's stamp, and how long that file is. 0 if it cannot be read."""

    def frames(self) -> Generator[StoredFrame, None, None]:
        clip, barren = self._clip, 0
        if clip.section.is_a_look and (clip.section.loops or not clip.section.seconds):
            yield StoredFrame(clip.round[0], None, 0, b"")
            return
        while barren <= len(clip.round) and not self._wait(0) and (found := self._locate()):
            piece, start, end, is_last = found
            has_frames = yield from self._play(piece, start)
            if is_last:
                return
            self._position, barren = end, 0 if has_frames else barren + 1

    def _locate(self) -> tuple[Piece, int, int, bool] | None:
        """The piece at the position, its start and end, and whether nothing follows it."""
        clip = self._clip
        lengths = {piece.name: self._length_of(piece) for piece in clip.round}
        if not (round_ms := sum(lengths[piece.name] for piece in clip.round)):
            return None
        if not clip.section.loops:
            self._position = min(self._position, round_ms - 1)
        number, pieces = self._position // round_ms, clip.round
        if isinstance(clip, Playlist):
            pieces = RunningOrder(clip, lambda piece: not lengths[piece.name]).round_number(number)
        ends = accumulate((lengths[piece.name] for piece in pieces), initial=number * round_ms)
        next(ends)
        piece, end = next(x for x in zip(pieces, ends, strict=True) if x[1] > self._position)
        return piece, end - lengths[piece.name], end, not clip.section.loops and end == round_ms

    def _length_of(self, piece: Piece) -> int:
        if not isinstance(piece, ClipPlan):
            return round((piece.section.seconds or 0) * 1000)
        stamp, (stamp_before, length) = stamp_of(piece.path), self._lengths.get(piece.name, ((), 0))
        if not length or stamp != stamp_before:
            now = ClipPlan.read(piece.name, piece.place, piece.section, piece.path)
            self._lengths[piece.name] = stamp, round(now.header.seconds * 1000) if now.header else 0
            self.report(piece, now.problem)
        return self._lengths[piece.name][1]

    def _play(self, piece: Piece, start: int) -> Generator[StoredFrame, None, bool]:
        """Returns whether it had a frame. A damaged file keeps its time, so the rest keeps step."""
        if not isinstance(piece, ClipPlan):
            yield StoredFrame(piece, None, 0, b"", at_s=start / 1000)
            return True
        has_frames = False
        while not self._wait(0):
            try:
                with Sequence(piece.path) as sequence:
                    step = round(sequence.header.step_s * 1000)
                    first = (self._position - start) // step
                    for number, levels in enumerate(sequence.frames(first), first):
                        has_frames, self._position = True, start + number * step
                        at_s = self._position / 1000
                        yield StoredFrame(piece, sequence.header, number, levels, at_s=at_s)
            except OverwrittenError:
                self.report(piece, OVERWRITTEN)
                self._await_the_new_file(piece.path)
                continue
            except FseqError as error:
                self.report(piece, str(error))
            break
        return has_frames
