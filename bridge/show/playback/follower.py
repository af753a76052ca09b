"""A deck that does not count its own time: a clock or a timecode tells it where to be."""

import math
from collections.abc import Callable
from typing import NamedTuple

from bridge.patch.clips import Clip
from bridge.show.playback.deck import LOOK_AGAIN_S, Deck, Reel, StoredFrame, Why
from bridge.show.zones.cues import Motion, cue_of

JUMP_S, BACK_S = 0.5, 0.05
"""Within these it reads on, or holds its frame. Any further, and it seeks."""
LOOK_S = 0.1
"""It asks where to be at least this often, however long a frame lasts."""
ADRIFT_S = 0.002


class Position(NamedTuple):
    seconds: float
    """From the clip's start, counted on through every round of a loop."""
    is_running: bool = True


Lead = Callable[[float], Position | None]
"""Gives the position at a time. With None the deck runs on as it was, as during its fade out."""


class Follower(Deck):
    def __init__(
        self,
        clip: Clip,
        open_at: Callable[[float], Reel],
        lead: Lead,
        why: Why,
        zone: str,
        now: float,
    ) -> None:
        self._position = lead(now) or Position(0)
        super().__init__(clip, open_at(self._position.seconds), why, zone, now)
        self._open_at, self._lead = open_at, lead
        self._next: StoredFrame | None = None
        self._shown_from = self._position.seconds
        self._must_seek = self._has_answered = self._is_closed = False
        self._effect_rate = self._piece_ends_at = 0.0
        self.has_run_out = False
        """It has ended for want of frames, and not because something else took the stage."""

    def step(self, now: float, *, awaits_power: bool = False) -> None:
        """It never waits for a supply, or it would fall out of step."""
        if self._is_closed:
            return
        before = self._position
        ran_on = before.seconds + (now - self._stepped_at) * before.is_running
        self._position = position = self._lead(now) or before._replace(seconds=ran_on)
        self._stepped_at = now
        earliest = self._shown_from - (BACK_S if position.is_running else ADRIFT_S)
        self._must_seek |= not earliest <= position.seconds <= before.seconds + JUMP_S
        if self._must_seek and self._has_answered:  # one seek at a time, while somebody scrubs
            self._seek(position.seconds)
        self._take_frames_up_to(position.seconds)
        self._keep_the_effect_in_step(now)
        is_read = self.reel.has_ended and not self._next
        self.has_ended = is_read and position.seconds >= self._piece_ends_at and not self._must_seek
        self.has_run_out, wait_s = self.has_ended, LOOK_S
        if self._must_seek or not (self._next or is_read):
            wait_s = LOOK_AGAIN_S
        elif position.is_running and not self.has_ended:
            wait_s = (self._next.at_s if self._next else self._piece_ends_at) - position.seconds
        self.due = now + min(wait_s + 1e-6, LOOK_S)

    def close(self) -> None:
        self._is_closed = True
        super().close()

    def _seek(self, seconds: float) -> None:
        """The old frame stays until the new reel has one."""
        self.reel.close()
        self.reel, self._next = self._open_at(seconds), None
        self._shown_from = seconds
        self._must_seek = self._has_answered = False

    def _take_frames_up_to(self, seconds: float) -> None:
        taken, was_playing = 0, self._has_answered
        while found := self._next or self.reel.take():
            self._has_answered, self._next = True, found
            if found.at_s > seconds:
                break
            self._show(found)
            self._next, taken = None, taken + 1
        self._has_answered |= self.reel.has_ended
        self.dropped += max(0, taken - 1) * was_playing

    def _show(self, found: StoredFrame) -> None:
        if found.header is not self.header:
            self._fixtures = {}
        self.file, self.header, self.number = found.file, found.header, found.number
        self._frame, self.is_ready = found.levels, True
        self._cue = None if found.header else cue_of(found.file.section, math.inf)
        self._effect_rate = self._cue.motion.rate if self._cue else 0
        self._shown_from = found.at_s
        if header := found.header:
            self._piece_ends_at = found.at_s + (header.frames - found.number) * header.step_s
        else:
            self._piece_ends_at = found.at_s + self._seconds_of_the_look()

    def _keep_the_effect_in_step(self, now: float) -> None:
        if not (self._cue and self._has_answered):
            return
        motion, rate = self._cue.motion, self._effect_rate
        rounds = rate * (self._position.seconds - self._shown_from)
        wanted = Motion(rate * self._position.is_running, now, rounds)
        is_adrift = abs(motion.at(now) - rounds) > rate * ADRIFT_S
        if is_adrift or motion.since == math.inf or motion.rate != wanted.rate:
            self._cue = self._cue._replace(motion=wanted)
