"""`idle_when_black`: whether the consoles count as gone, though their universes are live."""

from math import inf


class Blackness:
    def __init__(self, late, doubt):
        self.late, self.doubt = late, doubt
        self.seconds = inf
        self.since = {}  # by live universe that is all zeros
        self.is_counting = self.is_gone = False
        self.due = inf

    def reload(self, patch):
        before, self.seconds = self.seconds, patch.get("playback", {}).get("idle_when_black", inf)
        if self.since and self.seconds < before == inf:
            self.doubt("a reload turns idle_when_black on, with a desk already black")

    def settle(self, universes, now):
        live = {number: each for number, each in universes.items() if each.state == "live"}
        # The count is from when any universe was first live, so one that joins it goes along.
        began = max(self.since.values()) if self.is_counting else now
        self.since = {
            number: self.since.get(number, began)
            for number, each in live.items()
            if not any(each.levels.get(channel) for channel in each.holds)
        }
        self.is_counting, gone_at = bool(live) and self.since.keys() == live.keys(), inf
        if self.is_counting:
            gone_at = max(self.since.values()) + self.seconds
            gone_at += self.late("black", gone_at)
        self.is_gone = now >= gone_at
        self.due = inf if self.is_gone else gone_at
