"""Which frame goes on the wire next, and when. Nothing queues: the newest wins."""

import math

REFRESH_S = 1.0
"""An unchanged picture is sent again, for a strip that was replugged or hit by noise."""


class Pacer:
    def __init__(self) -> None:
        self.period_s = 0.0
        self.shown: bytes | None = None
        self.pending = False
        """Whether a new frame waits."""
        self.due = math.inf
        self._started_at = -math.inf
        self._whole: bytes | None = None
        self._partial: bytes | None = None

    def offer(self, frame: bytes, *, whole: bool) -> None:
        """A partial frame may mix two pictures, so it never displaces a whole one that waits."""
        if whole:
            self._whole, self._partial = (None if frame == self.shown else frame), None
        else:
            self._partial = None if frame == (self._whole or self.shown) else frame
        self._plan()

    def take(self, now: float) -> bytes | None:
        """The frame to start now, if one is due."""
        if now < self.due:
            return None
        if self._whole:
            self.shown, self._whole = self._whole, None
        elif self._partial:
            self.shown, self._partial = self._partial, None
        self._started_at = now
        self._plan()
        return self.shown

    @property
    def newest(self) -> bytes | None:
        return self._partial or self._whole or self.shown

    def restart(self) -> None:
        """The device has been opened again, and needs the current picture."""
        self._whole, self._partial = self.newest, None
        self._plan()

    def _plan(self) -> None:
        self.pending = self._whole is not None or self._partial is not None
        if self.pending:
            self.due = self._started_at + self.period_s
        elif self.shown:
            self.due = self._started_at + REFRESH_S  # `max_fps` is at least 1
