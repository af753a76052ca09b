"""Puts one DDP sender's packets together, and says when a frame is there."""

import math

from bridge.receive.protocol.ddp import Data

PAUSE_S = 0.025
"""The silence that ends a frame which nothing else has ended."""
PUSH_WAIT_S = 0.5
"""For a sender that pushes: how long its data waits before we believe that it has stopped to."""
RECENT_S = 1.0
"""How long an offset, or a habit, is remembered."""
SLOWEST_PERIOD_S = 0.25
"""A part of the picture that comes this often is part of every frame, and no single write."""
SPACED_FROM_S = 0.001
MOST_PACKETS = 8192
HABIT_FRAMES = 3


class DdpFrames:
    def __init__(self, window: range) -> None:
        """`window` are the channels that are kept."""
        self.window = window
        self.levels = bytearray(len(window))
        self.written = bytearray(len(window))
        """1 for each channel that it has ever sent."""
        self.first_writes = 0
        """Counts the packets that have added to `written`."""
        self.lately = range(0)
        """From its lowest channel of the last second to its highest."""
        self.type = 0
        self.pushes = self.pushes_itself = False
        self.deadline = math.inf
        self._open: set[int] = set()
        """The offsets of the frame so far."""
        self._recent: dict[int, tuple[int, float]] = {}
        """By offset, the end and the time of each packet."""
        self._usual: set[int] = set()
        self._last_frame: set[int] = set()
        self._alike_frames = 0
        self._last_end, self._last_at = 0, -math.inf
        self._gap_s = math.inf
        self._sent = range(0)
        self._since_push: set[int] = set()
        self._just_pushed: set[int] = set()
        """The offsets that the last packet has pushed, if it had a push."""
        self._pushes_parts_until = -math.inf

    @property
    def is_open(self) -> bool:
        return bool(self._open)

    @property
    def lacks_a_part(self) -> bool:
        """One that each of the last frames had. A sender may also send only what has changed."""
        return self._alike_frames >= HABIT_FRAMES and self._open < self._last_frame

    def begins_next(self, data: Data, now: float) -> bool:
        """Without the pause, a lost packet could shift every later frame by a part."""
        if self.pushes or not self._open:
            return False
        gap_s = now - self._last_at
        wraps = (data.offset, self._last_end) == (self._sent.start, self._sent.stop)
        longest_s = self._gap_s / 2 if wraps else self._since_offset(data, now) / 2
        return gap_s > max(SPACED_FROM_S, longest_s) or data.offset in self._open

    def add(self, data: Data, now: float) -> bool:
        """Returns whether the frame is there."""
        self._study_pushes(data, now)
        self._write(data)
        pushes_parts = now < self._pushes_parts_until
        if pushes_parts:  # so its pushes say nothing, and it is framed like one that has none
            self.pushes = False
        self.deadline = min(self.deadline, now + PUSH_WAIT_S) if self.pushes else now + PAUSE_S
        end = data.offset + len(data.payload)
        self._gap_s, self._last_end, self._last_at = now - self._last_at, end, now
        if len(self._recent) < MOST_PACKETS or data.offset in self._recent:
            self._open.add(data.offset)
            self._since_push.add(data.offset)
            self._recent[data.offset] = end, now
        self._just_pushed = set()
        if data.pushes:
            self._just_pushed, self._since_push = self._since_push, set()
        if data.pushes and not pushes_parts:
            return True
        return not self.pushes and self._open == self._usual

    def close(self, *, pushed: bool) -> None:
        self._alike_frames = self._alike_frames + 1 if self._open == self._last_frame else 1
        self._last_frame = self._open
        self.pushes, self._open, self.deadline = pushed, set(), math.inf
        since = self._last_at - RECENT_S
        self._recent = {start: x for start, x in self._recent.items() if x[1] >= since}
        self._since_push.intersection_update(self._recent)
        self._usual, ends = set(self._recent), (end for end, _ in self._recent.values())
        self.lately = range(min(self._usual, default=0), max(ends, default=0))

    def move_window(self, window: range) -> None:
        """Keep what both windows have."""
        old, self.window = self.window, window
        first, last = max(old.start, window.start), min(old.stop, window.stop)

        def moved(values: bytearray) -> bytearray:
            kept = values[first - old.start : last - old.start] if first < last else bytearray()
            return (bytearray(first - window.start) + kept)[: len(window)].ljust(len(window), b"\0")

        self.levels, self.written = moved(self.levels), moved(self.written)

    def _study_pushes(self, data: Data, now: float) -> None:
        """Some senders push each part of a frame. Then another regular part follows at once."""
        follows_a_push = self._just_pushed and now < self._last_at + PAUSE_S
        is_regular = self._since_offset(data, now) < SLOWEST_PERIOD_S
        if follows_a_push and is_regular and data.offset not in self._just_pushed:
            self._pushes_parts_until = now + RECENT_S

    def _since_offset(self, data: Data, now: float) -> float:
        return now - self._recent.get(data.offset, (0, -math.inf))[1]

    def _write(self, data: Data) -> None:
        start, end, window = data.offset, data.offset + len(data.payload), self.window
        sent = self._sent or range(start, end)
        self._sent, self.type = range(min(sent.start, start), max(sent.stop, end)), data.type
        if (first := max(start, window.start)) < (last := min(end, window.stop)):
            part = slice(first - window.start, last - window.start)
            self.levels[part] = data.payload[first - start : last - start]
            if self.written.find(0, part.start, part.stop) >= 0:
                self.written[part] = b"\1" * (last - first)
                self.first_writes += 1
