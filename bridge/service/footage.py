"""Reads a clip's frames in order, from its file or its playlist's files."""

from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from bridge.fseq.header import FseqError
from bridge.fseq.reader import OverwrittenError, Sequence, stamp_of
from bridge.patch.clips import Clip, ClipPlan, Piece, Playlist
from bridge.show.playback.deck import StoredFrame
from bridge.show.playback.running_order import RunningOrder

AT_REST_S = 1.0
"""A file that has not changed for this long is taken to be completely copied."""
OVERWRITTEN = "has changed on the disk, and starts again once the new file is whole"
CUT_OFF = "is cut off; copy it again"


class Footage:
    """Reading may block."""

    def __init__(self, clip: Clip, wait: Callable[[float], bool]) -> None:
        """`wait` sleeps for so many seconds, and says whether the clip is no longer wanted."""
        self.problems: tuple[str, ...] = ()
        self._clip = clip
        self._wait = wait
        self._problem_of: dict[str, str] = {}
        self._damaged: dict[str, tuple[int, ...]] = {}
        """The stamp of each file that broke off midway. A playlist skips it until it changes."""

    def frames(self) -> Generator[StoredFrame, None, None]:
        if isinstance(self._clip, Playlist):
            yield from self._playlist(self._clip)
        elif isinstance(self._clip, ClipPlan):
            yield from self._file(self._clip)

    def report(self, file: ClipPlan, problem: str | None) -> None:
        self._problem_of.pop(file.name, None)
        if problem:
            skipped = "" if file is self._clip else f" (`{self._clip.name}` skips it)"
            self._problem_of[file.name] = file.describe(problem) + skipped
        self.problems = tuple(sorted(self._problem_of.values()))

    def _file(self, file: ClipPlan) -> Iterator[StoredFrame]:
        """A file that is overwritten in place plays again from its start."""
        while not self._wait(0):  # which only asks whether the clip is still wanted
            try:
                was_replaced = yield from self._until_replaced(file)
                if not was_replaced:
                    return
            except OverwrittenError:
                self.report(file, OVERWRITTEN)
                self._await_the_new_file(file.path)
            except FseqError as error:
                self.report(file, str(error))
                return

    def _until_replaced(self, file: ClipPlan) -> Generator[StoredFrame, None, bool]:
        """Play a file, in a loop if it has one. Returns True if a new file has taken its name."""
        with Sequence(file.path) as sequence:
            self.report(file, None)
            while (yield from self._once(file, sequence)) and file.section.loops:
                if stamp_of(file.path) != sequence.stamp and _is_whole(file.path):
                    return True
        return False

    def _await_the_new_file(self, path: Path) -> None:
        stamp = stamp_of(path)
        while not self._wait(AT_REST_S) and stamp_of(path) != stamp:
            stamp = stamp_of(path)

    def _once(
        self, file: ClipPlan, sequence: Sequence, rest: tuple[Piece, ...] = ()
    ) -> Generator[StoredFrame, None, bool]:
        """A broken file plays as far as it goes. Returns whether it had a frame."""
        has_frames = False
        try:
            for number, levels in enumerate(sequence.frames()):
                has_frames = True
                yield StoredFrame(file, sequence.header, number, levels, rest)
        except FseqError as error:
            self.report(file, str(error))
            self._damaged[file.name] = sequence.stamp
        return has_frames

    def _playlist(self, playlist: Playlist) -> Iterator[StoredFrame]:
        order = RunningOrder(playlist, lambda file: file.name in self._problem_of)
        is_resuming = bool(playlist.first_round)  # a part of a round may well have no frames
        while True:
            has_frames = False
            files = order.next_round()
            for index, file in enumerate(files):
                has_frames |= yield from self._member(file, files[index:])
            if not ((has_frames or is_resuming) and playlist.section.loops):
                return
            is_resuming = False

    def _member(self, file: Piece, rest: tuple[Piece, ...]) -> Generator[StoredFrame, None, bool]:
        """Play one file or look of a playlist. Returns whether it had a frame."""
        if not isinstance(file, ClipPlan):
            yield StoredFrame(file, None, 0, b"", rest)
            return True
        try:
            with Sequence(file.path) as sequence:
                if self._damaged.get(file.name) == sequence.stamp:
                    return False
                if sequence.header.is_cut_off:
                    raise FseqError(CUT_OFF)
                self.report(file, None)
                return (yield from self._once(file, sequence, rest))
        except OverwrittenError:
            return True  # the new file plays at its next turn
        except FseqError as error:
            self.report(file, str(error))
            return False


def _is_whole(path: Path) -> bool:
    try:
        with Sequence(path) as sequence:
            return not sequence.header.is_cut_off
    except FseqError:
        return False
