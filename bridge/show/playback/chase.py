"""Chases timecode: where the code is between its packets, and which clip belongs there."""

import math
from collections.abc import Callable
from typing import Any

from bridge.patch.clips import Clip, seconds_of
from bridge.patch.plan import Patch
from bridge.patch.timecode import Rate, Timecode
from bridge.patch.zones import WHOLE_RIG
from bridge.show.playback.deck import Deck, Why
from bridge.show.playback.follower import Follower, Position
from bridge.show.playback.requests import Requests

GONE_S = 2.0
"""Through a shorter silence the code runs on."""
LATE_S, MOST_LATE_PACKETS, PULL = 0.25, 5, 0.1
"""A few packets that are up to this late are put down to the network. Each further one pulls us
back by a tenth, so that a slow sender is followed and the show never runs backwards."""
ON_TIME_S = 0.005
NEARLY_A_FRAME = 0.9


class Code:
    """One sender's timecode."""

    def __init__(self, sender: str, label: Timecode, rate: Rate, now: float) -> None:
        self.sender, self.label, self.rate = sender, label, rate
        self.is_running = True
        self.heard_at = self._label_since = now
        self._seconds = label.in_seconds(rate)
        self._late_packets = 0

    def at(self, now: float) -> float:
        return self._seconds + max(0, now - self.heard_at) * self.is_running

    def hear(self, label: Timecode, now: float) -> None:
        seconds, frame_s = label.in_seconds(self.rate), self.rate.frame_s
        ahead_s = self.at(now) - seconds
        if label == self.label:
            # Some senders send each frame twice, so a quick repeat is no standstill.
            self.is_running = now - self._label_since < NEARLY_A_FRAME * frame_s
            if not self.is_running:
                ahead_s = min(ahead_s, NEARLY_A_FRAME * frame_s)
        else:
            if not (label > self.label and self.is_running and 0 < ahead_s < LATE_S):
                ahead_s = 0
            self._late_packets = self._late_packets + 1 if ahead_s > ON_TIME_S else 0
            if self._late_packets > MOST_LATE_PACKETS:
                ahead_s *= 1 - PULL
            self.label, self._label_since, self.is_running = label, now, True
        self._seconds, self.heard_at = seconds + ahead_s, now


class _Lane:
    """The timed clips of one zone, and how the one that the code is in has fared."""

    def __init__(self) -> None:
        self.clips: list[Clip] = []
        self.entered: str | None = None
        self.deck: Deck | None = None


class Chase:
    def __init__(self, requests_of: Callable[[str], Requests]) -> None:
        self.code: Code | None = None
        self._requests_of = requests_of
        self._lanes: dict[str, _Lane] = {}
        self.deadline = math.inf
        """When the code will be gone, or will have run on into a clip or out of one."""

    @property
    def _gone_at(self) -> float:
        return self.code.heard_at + GONE_S if self.code else math.inf

    def apply(self, patch: Patch) -> None:
        zones = [zone for zone in self._lanes if zone == WHOLE_RIG or zone in patch.zones]
        self._lanes = {zone: self._lanes[zone] for zone in zones}
        for lane in self._lanes.values():
            lane.clips, lane.deck = [], None
        timed = (clip for clip in patch.clips.values() if clip.section.timecode)
        for clip in sorted(timed, key=lambda clip: clip.section.timecode or ()):
            self._lanes.setdefault(clip.section.zone or WHOLE_RIG, _Lane()).clips.append(clip)

    def hear(self, sender: str, label: Timecode, rate: Rate, now: float) -> None:
        """Of two senders, the first is followed for as long as it is there."""
        code = self.code if now < self._gone_at else None
        if code and (sender, rate) == (code.sender, code.rate):
            code.hear(label, now)
        elif not code or sender == code.sender:
            self.code = Code(sender, label, rate, now)

    def position_in(self, clip: Clip, now: float) -> Position | None:
        """None unless the code is within that clip."""
        lane = self._lanes.get(clip.section.zone or WHOLE_RIG)
        current = self._clip_at(lane, now) if lane else None
        if not (self.code and current and current.name == clip.name):
            return None
        return Position(self._into(current, now), self.code.is_running)

    def choose(self, now: float) -> None:
        """A clip that is asked for meanwhile plays, and then the timed one is back."""
        if now >= self._gone_at:
            self.code = None
        self.deadline = min(self._gone_at, now + self._to_the_next_edge_s(now))
        for zone, lane in self._lanes.items():
            requests, clip = self._requests_of(zone), self._clip_at(lane, now)
            name = clip.name if clip else None
            is_new, lane.entered = lane.entered != name, name
            if is_new:
                requests.has_refused_timecode, lane.deck = False, None
            has_failed = isinstance(lane.deck, Follower) and lane.deck.has_run_out
            is_free = requests.is_free and not requests.has_refused_timecode
            if not clip or has_failed:
                requests.end(Why.TIMECODE)
            elif is_new or is_free:
                lane.deck = requests.play(clip, Why.TIMECODE, now, until_next_row=False)

    def status(self) -> dict[str, Any] | None:
        if not (code := self.code):
            return None
        facts = {"time": str(code.label), "rate": round(code.rate.value, 2)}
        return facts | {"is_running": code.is_running, "address": code.sender.partition(" ")[0]}

    def _to_the_next_edge_s(self, now: float) -> float:
        if not (self.code and self.code.is_running):
            return math.inf
        clips = [clip for lane in self._lanes.values() for clip in lane.clips]
        edges = (edge - self._into(clip, now) for clip in clips for edge in (0, _length_s(clip)))
        return min((ahead_s + 1e-6 for ahead_s in edges if ahead_s > 0), default=math.inf)

    def _clip_at(self, lane: _Lane, now: float) -> Clip | None:
        begun = (clip for clip in reversed(lane.clips) if self.code and self._into(clip, now) >= 0)
        clip = next(begun, None)
        return clip if clip and self._into(clip, now) < _length_s(clip) else None

    def _into(self, clip: Clip, now: float) -> float:
        assert self.code
        assert clip.section.timecode
        return self.code.at(now) - clip.section.timecode.in_seconds(self.code.rate) + 1e-6


def _length_s(clip: Clip) -> float:
    """A clip that loops, or a look with no `seconds`, lasts until the next one's time."""
    return math.inf if clip.section.loops else seconds_of(clip) or math.inf
