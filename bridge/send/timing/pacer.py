"""Which frame goes on the wire next, and when. Nothing queues: the newest wins.

Frames are offered as drafts, and painted when the wire takes them. So a 44 Hz desk into a 32 fps
wire costs 32 renders, and a slow machine drops work instead of piling it up.
"""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

FrameT = TypeVar("FrameT")


class Draft(Generic[FrameT]):
    """A frame that is painted when it is first wanted."""

    def __init__(
        self, paint: Callable[[Any, float], FrameT], look: object, *, moves: bool = False
    ) -> None:
        self._paint, self._look = paint, look
        self.moves, self._painted_for = moves, -math.inf
        self.painted: FrameT | None = None

    @classmethod
    def of(cls, frame: FrameT) -> "Draft[FrameT]":
        return cls(lambda same, now: same, frame)

    def frame(self, now: float = -math.inf) -> FrameT:
        """An effect is painted as it is at `now`, or else as it was when its look was made."""
        if self.painted is None or (self.moves and now > self._painted_for):
            self.painted, self._painted_for = self._paint(self._look, now), now
        return self.painted


class Pacer(Generic[FrameT]):
    def __init__(self, *repeats_s: float) -> None:
        """The pauses before an unchanged picture's repeats. The last goes on for ever."""
        self._repeats_s, self._repeats = repeats_s, 0
        self.repeat_s = repeats_s[-1]
        """An unchanged picture is sent again, for a strip that was replugged or hit by noise."""
        self.period_s = 0.0
        self.shown: FrameT | None = None
        self.shown_whole = True
        self.partial_frames = 0
        self.pending = False
        """Whether a draft waits."""
        self.due = math.inf
        self.started_at = -math.inf
        self._whole: Draft[FrameT] | None = None
        self._partial: Draft[FrameT] | None = None
        self._is_cued = self._must_send = False

    def offer(self, draft: Draft[FrameT], whole: bool) -> None:
        """A partial frame may mix two pictures, so it never displaces a whole one that waits."""
        if whole:
            self._whole, self._partial = draft, None
        else:
            self._partial = draft
        self.pending, self._is_cued = True, False
        self.due = self.started_at + self.period_s

    def cue(self, frame: FrameT, whole: bool, at: float) -> None:
        """Start this frame at this time, and no other until the next cue."""
        draft = Draft.of(frame)
        self._whole, self._partial = (draft, None) if whole else (None, draft)
        self.due = min(at, self.due) if self.pending and self._is_cued else at
        self.pending = self._is_cued = self._must_send = True

    def take(self, now: float) -> FrameT | None:
        """The frame to start now, if one is due. One that changes nothing waits for its repeat."""
        if now < self.due:
            return None
        whole, partial, self._whole, repeats = self._whole, self._partial, None, 0
        if whole and ((frame := whole.frame(now)) != self.shown or self._must_send):
            self.shown, self.shown_whole = frame, True
        elif partial and ((frame := partial.frame(now)) != self.shown or self._must_send):
            self.shown, self.shown_whole, self._partial = frame, False, None
            self.partial_frames += 1
        else:
            self._partial, self.shown_whole = None, True
            self._plan()
            if now < self.due:
                return None
            repeats = min(self._repeats + 1, len(self._repeats_s) - 1)
        self.started_at, self._must_send, self._repeats = now, False, repeats
        self._plan()
        return self.shown

    def note_start(self, frame: FrameT, now: float) -> None:
        """As `offer` and `take`, for a new and whole frame that found the wire free."""
        self.shown, self.shown_whole, self.started_at, self._repeats = frame, True, now, 0
        self.due = now + max(self._repeats_s[0], self.period_s)

    @property
    def newest(self) -> Draft[FrameT] | None:
        shown = None if self.shown is None else Draft.of(self.shown)
        return self._partial or self._whole or shown

    def restart(self) -> None:
        """The device needs the current picture, whatever it was sent before."""
        self._whole, self._partial, self._must_send = self.newest, None, True
        self._plan()

    def _plan(self) -> None:
        self.pending = self._whole is not None or self._partial is not None
        if self.pending:
            self.due = self.started_at + self.period_s
        elif self.shown and not self._is_cued:
            self.due = self.started_at + max(self._repeats_s[self._repeats], self.period_s)
        else:
            self.due = math.inf
