"""Reads a clip ahead on a thread, so that a slow card never holds up the loop."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing

from bridge.patch.clips import Clip
from bridge.service.footage import Footage
from bridge.service.placed_footage import PlacedFootage
from bridge.show.playback.deck import StoredFrame

AHEAD_S, MOST_AHEAD_BYTES = 2.0, 8_000_000
MOST_STUCK = 16
"""Threads that outlast their clips. Only a card that does not answer leaves this many behind."""

_stuck: set["ThreadReel"] = set()


class ThreadReel:
    def __init__(self, clip: Clip, start_s: float | None = None) -> None:
        """With `start_s`, it begins at that position, and each frame has its own."""
        self._frames: deque[StoredFrame] = deque()
        self._room = 2  # how many frames are read ahead
        self._is_read = False
        self._wanted, self._closed = threading.Event(), threading.Event()
        self._footage = footage_of(clip, self._closed.wait, start_s)
        _stuck.difference_update([reel for reel in _stuck if reel._is_read])
        if len(_stuck) < MOST_STUCK or not clip.files:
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
        _stuck.add(self)
        self._frames.clear()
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
            for file in clip.files[:1]:
                self._footage.report(file, f"cannot be played ({error!r}); please report this")
        finally:
            self._is_read = True

    def _put(self, frame: StoredFrame) -> None:
        """Queue a frame, and wait until there is room for the next."""
        if frame.header:
            fitting = min(AHEAD_S / frame.header.step_s, MOST_AHEAD_BYTES / frame.header.channels)
            self._room = max(2, int(fitting))
        self._frames.append(frame)
        self._wanted.clear()
        if len(self._frames) >= self._room and not self._closed.is_set():
            self._wanted.wait()


def footage_of(clip: Clip, wait: Callable[[float], bool], start_s: float | None) -> Footage:
    return Footage(clip, wait) if start_s is None else PlacedFootage(clip, wait, start_s)
