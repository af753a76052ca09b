"""Reads a clip ahead on a thread, so that a slow card never holds up the loop."""

import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from bridge.fseq.header import FileHeader, FseqError
from bridge.fseq.reader import OverwrittenError, Sequence, stamp_of
from bridge.patch.clips import ClipPlan

AHEAD_S, MOST_AHEAD_BYTES = 2.0, 8_000_000
AT_REST_S = 1.0
"""A file that has not changed for this long is taken to be copied to its end."""
OVERWRITTEN = "has changed on the disk, and starts again once the new file is whole"
MOST_THREADS = 16
"""Far more than can be on stage. Only a card that does not answer leaves this many behind."""

_threads = threading.BoundedSemaphore(MOST_THREADS)


class ThreadReel:
    def __init__(self, clip: ClipPlan) -> None:
        self.problem: str | None = None
        self._frames: deque[tuple[FileHeader, int, bytes]] = deque()
        self._room = 2
        self._is_read = False
        self._wanted, self._closed = threading.Event(), threading.Event()
        if _threads.acquire(blocking=False):
            # A daemon, so that a disk that never answers cannot keep the process alive.
            threading.Thread(target=self._run, args=[clip], name="reel", daemon=True).start()
        else:
            self.problem, self._is_read = "cannot be opened: its disk does not answer", True

    @property
    def has_ended(self) -> bool:
        return self._is_read and not self._frames

    def take(self) -> tuple[FileHeader, int, bytes] | None:
        # Topping up by a quarter at a time saves waking the thread for every frame.
        if len(self._frames) <= self._room * 3 / 4:
            self._wanted.set()
        return self._frames.popleft() if self._frames else None

    def close(self) -> None:
        self._closed.set()
        self._wanted.set()

    def _run(self, clip: ClipPlan) -> None:
        try:
            for frame in self._read(clip):
                self._frames.append(frame)
                self._wanted.clear()
                if len(self._frames) >= self._room and not self._closed.is_set():
                    self._wanted.wait()
                if self._closed.is_set():
                    break
        except FseqError as error:
            self.problem = str(error)
        except Exception as error:  # even a fault of ours must not leave the player waiting
            self.problem = f"cannot be played ({error!r}); please report this"
        finally:
            self._is_read = True
            _threads.release()

    def _read(self, clip: ClipPlan) -> Iterator[tuple[FileHeader, int, bytes]]:
        """A file that is overwritten in place plays again from its start."""
        while not self._closed.is_set():
            try:
                with Sequence(clip.path) as sequence:
                    self.problem, header = None, sequence.header
                    fitting = min(AHEAD_S / header.step_s, MOST_AHEAD_BYTES / header.channels)
                    self._room = max(2, int(fitting))
                    yield from self._play(sequence, loops=clip.section.loop)
                    return
            except OverwrittenError:
                self.problem = OVERWRITTEN
                self._await_the_new_file(clip.path)

    def _await_the_new_file(self, path: Path) -> None:
        stamp = stamp_of(path)
        while not self._closed.wait(AT_REST_S) and stamp_of(path) != stamp:
            stamp = stamp_of(path)

    def _play(self, sequence: Sequence, *, loops: bool) -> Iterator[tuple[FileHeader, int, bytes]]:
        """A broken file plays as far as it goes."""
        while True:
            has_frames = False
            try:
                for number, frame in enumerate(sequence.frames()):
                    has_frames = True
                    yield sequence.header, number, frame
            except FseqError as error:
                self.problem = str(error)
            if not (has_frames and loops):
                return
