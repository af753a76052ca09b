"""A port for a driver whose `write` never waits. A thread would cost more than the frames do."""

import math
import threading
from collections.abc import Sequence
from typing import Any

from bridge.send.ports.port import RETRY_S, Port
from bridge.send.timing.pacer import Draft
from bridge.send.timing.timers import Timers
from outputs import Driver

TIMER_SLACK_S = 0.002
LOOK_AGAIN_S, PROOF_S = 0.004, 0.05
REPEAT_AHEAD_S = 0.15
"""A still picture's repeat gets a timer this far ahead, which is more than one tick."""


class LoopPort(Port):
    def __init__(self, driver: Driver[Any], timers: Timers, after: Sequence[Port], now: float):
        super().__init__(driver, after)
        self.deadline = math.inf
        self._timers = timers
        self._ended_frames = 0
        self._opener: threading.Thread | None = None
        self._error: Exception | None = None
        self._is_open = self._is_on_trial = self._is_stopping = False
        self._rests_until = -math.inf
        self.expire(now)

    @property
    def running(self) -> bool:
        return not self._is_stopping or self.deadline != math.inf

    def cap(self, max_fps: float | None) -> None:
        self.pacer.period_s = max(self.health.frame_s, 1 / (max_fps or math.inf))

    def offer(self, draft: Draft[bytes], whole: bool, now: float) -> None:
        self.pacer.offer(draft, whole)
        self.expire(now)

    def is_free(self, now: float) -> bool:
        """Whether a new frame would be written at once, with nothing else to be done."""
        pacer = self.pacer
        is_idle = self._is_open and self.deadline == math.inf and not self.is_cut_off
        is_well = pacer.shown is not None and self.health.fault is None
        return is_idle and is_well and now >= pacer.started_at + pacer.period_s

    def note_written(self, frame: bytes, now: float) -> None:
        """While the port was free, this frame has gone out by another way."""
        self.pacer.note_start(frame, now)
        self.frames += 1
        if self.pacer.due < now + REPEAT_AHEAD_S:
            self.expire(now)

    def cue(self, frame: bytes, whole: bool, at: float, now: float) -> None:
        self.pacer.cue(frame, whole, at)
        self.expire(now)

    def tick(self, now: float) -> None:
        """A still picture gets a timer only when its repeat is near, which keeps the timers few."""
        if self._is_open and self.pacer.due < min(self.deadline, now + REPEAT_AHEAD_S):
            self.deadline = max(self._rests_until, self.pacer.due)
            self._timers.add(self)

    @property
    def wants_frame_ends(self) -> bool:
        return type(self.driver).on_frame_end is not Driver.on_frame_end

    def end_frame(self, now: float) -> None:
        """Every output has been given its part of the frame."""
        if self._is_open and self._ended_frames != self.frames:
            self._ended_frames = self.frames
            try:
                self.driver.on_frame_end()
            except Exception as error:  # whatever a driver does, the show goes on
                self._fail_and_rest(error, now)
                self.deadline = self._rests_until
                self._timers.add(self)

    def stop(self, last_frame: bytes | None, now: float) -> None:
        self._is_stopping = True
        if last_frame:
            self.pacer.offer(Draft.of(last_frame), True)
        self.expire(now)

    def expire(self, now: float) -> None:
        if not self._is_open:
            self._open(now)
        if self._is_open and now >= self._rests_until and not self.is_cut_off:
            self._write(now)
        repeats_soon = self.pacer.due < now + REPEAT_AHEAD_S and not self._is_stopping
        if self._is_open and (self.is_cut_off or not (self.pacer.pending or repeats_soon)):
            self.deadline = math.inf
            if self._is_stopping:
                self.end_frame(now)
                self._is_open = False
                self._close_after_the_last_frame()
        elif self._is_stopping and self.health.tried and not (self._is_open or self._opener):
            self.deadline = math.inf
        else:
            self.deadline = max(self._rests_until, self.pacer.due if self._is_open else now)
            self._timers.add(self)

    def _write(self, now: float) -> None:
        # A timer comes a little late. A real wire would have started on time.
        start = self.deadline if self.deadline <= now < self.deadline + TIMER_SLACK_S else now
        if not (frame := self.pacer.take(start)):
            return
        health = self.health
        try:
            self.driver.write(frame)
        except BlockingIOError:  # the link is full
            health.busy_since = health.busy_since or now
            self._send_again(now + LOOK_AGAIN_S)
        except Exception as error:  # whatever a driver does, the show goes on
            self._fail_and_rest(error, now)
        else:
            self.frames += 1
            health.busy_since = None
            if self._is_on_trial:  # a host's refusal shows only at the next send, so try another
                self._is_on_trial = False
                self._send_again(now + PROOF_S)
            else:
                health.fault = None

    def _fail_and_rest(self, error: Exception, now: float) -> None:
        self._fail(error)
        self._is_open, self._rests_until = False, now + RETRY_S

    def _send_again(self, at: float) -> None:
        self.pacer.restart()
        self._rests_until = at

    def _open(self, now: float) -> None:
        health = self.health
        if now < self._rests_until or (self._is_stopping and health.tried and not self._opener):
            return
        health.busy_since = since = health.busy_since or now
        if self._opener is None and self._device_is_free():
            self._error = None
            self._opener = threading.Thread(target=self._open_driver, name="open", daemon=True)
            (self._opener.start if self.driver.open_blocks else self._opener.run)()
        if self._opener is None or self._opener.is_alive():
            self._rests_until = now + min(RETRY_S, max(LOOK_AGAIN_S, (now - since) / 4))
            return
        self._opener = None
        if self._error:
            self._fail(self._error)
            self._rests_until = now + RETRY_S
            return
        self.pacer.restart()
        self._is_open, self._is_on_trial = True, bool(health.fault and self.pacer.pending)
        health.busy_since, health.tried = None, True
        health.fault = health.fault if self._is_on_trial else None

    def _open_driver(self) -> None:
        try:
            self.driver.open()
        except Exception as error:
            self._error = error
