"""Reads a clip ahead on a thread, so that a slow card never holds up the loop."""

import threading
from collections import deque
from contextlib import closing

from bridge.patch.clips import Clip
from bridge.service.footage import Footage
from bridge.show.playback.deck import StoredFrame

AHEAD_S, MOST_AHEAD_BYTES = 2.0, 8_000_000
MOST_THREADS = 16
"""Far more than can be on stage. Only a card that does not answer leaves this many behind."""

_threads = threading.BoundedSemaphore(MOST_THREADS)


class ThreadReel:
    def __init__(self, clip: Clip) -> None:
        self._frames: deque[StoredFrame] = deque()
        self._room = 2
        self._is_read = False
        self._wanted, self._closed = threading.Event(), threading.Event()
        self._footage = Footage(clip, self._closed.wait)
        if _threads.acquire(blocking=False):
            # A daemon, so that a disk that never answers cannot keep the process alive.
            threading.Thread(target=self._run, args=[clip], name="reel", daemon=True).start()
        else:
            self._footage.report(clip.files[0], "cannot be opened: its disk does not answer")
            self._is_read = True

    @property
    def problems(self) -> tuple[str, ...]:
        return self._footage.problems

    @property
    def has_ended(self) -> bool:
        return self._is_read and not self._frames

    def take(self) -> StoredFrame | None:
        # Topping up by a quarter at a time saves waking the thread for every frame.
        if len(self._frames) <= self._room * 3 / 4:
            self._wanted.set()
        return self._frames.popleft() if self._frames else None

    def close(self) -> None:
        self._closed.set()
        self._wanted.set()

    def _run(self, clip: Clip) -> None:
        try:
            with closing(self._footage.frames()) as frames:
                for frame in frames:
                    self._put(frame)
                    if self._closed.is_set():
                        break
        except Exception as error:  # even a fault of ours must not leave the player waiting
            self._footage.report(clip.files[0], f"cannot be played ({error!r}); please report this")
        finally:
            self._is_read = True
            _threads.release()

    def _put(self, frame: StoredFrame) -> None:
        """Returns when there is room for the next."""
        if frame.number == 0:
            fitting = min(AHEAD_S / frame.header.step_s, MOST_AHEAD_BYTES / frame.header.channels)
            self._room = max(2, int(fitting))
        self._frames.append(frame)
        self._wanted.clear()
        if len(self._frames) >= self._room and not self._closed.is_set():
            self._wanted.wait()
