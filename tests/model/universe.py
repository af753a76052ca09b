"""One universe: its consoles, their merge, and whether it is live, lost or waiting."""

from math import inf

WAIT_S = 2.5


class Source:
    def __init__(self, name, is_ddp):
        self.name, self.is_ddp = name, is_ddp
        self.levels, self.changed, self.reach, self.first_heard = {}, {}, set(), None
        self.priority = self.per_address = self.heard = self.deadline = self.changed_at = None

    def take(self, levels, stamp):
        self.first_heard = self.first_heard or stamp
        for channel in levels.keys() | self.levels.keys():
            if self.levels.get(channel, 0) != levels.get(channel, 0):
                self.changed[channel] = stamp
        self.levels = levels
        self.reach |= levels.keys()

    def score(self, channel, is_ltp):
        return self.changed.get(channel, self.first_heard) if is_ltp else self.levels[channel]

    def priority_at(self, channel):
        return self.per_address[channel - 1] if self.per_address else self.priority

    def channels(self):
        """Those that it has. After a shorter packet, it drives fewer."""
        return {channel for channel in self.reach if self.priority_at(channel)}


class Universe:
    def __init__(self, now, is_ltp, doubt):
        self.is_ltp, self.doubt = is_ltp, doubt
        self.state, self.joined, self.lost_at = "waiting", now, now + WAIT_S
        self.holds = {}  # by pixel channel: seconds until on_loss, on the output that holds longest
        self.sources, self.timed_out = {}, {}
        self.levels = {}  # what the pixels show, under on_loss
        self.over = set()  # channels whose look ended behind the idle clip
        self.had, self.winners, self.taken = set(), {}, {}
        self.last, self.let_go = {}, {}  # by channel: its level when last had, and when that ended
        self.came_in_time = set()  # channels that a DDP sender found still on stage
        self.has_had_ddp, self.came_at = False, -inf

    def source(self, name, is_ddp):
        if name not in self.sources:
            self.sources[name] = Source(name, is_ddp)
            if before := self.timed_out.pop(name, None):
                self._doubt_a_return(before)
        return self.sources[name]

    def remove(self, sources, now, lost_at):
        before, gone = self.winners, set(sources)
        for source in sources:
            del self.sources[source.name]
            if source.deadline <= now:
                self.timed_out[source.name] = source
        self.merge(lost_at)
        for channel, winners in self.winners.items():
            if gone & set(before[channel]) and any(now - x.heard > 1 for x in winners):
                self.doubt("a backup that is silent too")

    def _doubt_a_return(self, backup):
        for main in self.timed_out.values():
            outranks = any(main.priority_at(x) > backup.priority_at(x) for x in main.reach)
            if outranks and abs(main.heard - backup.heard) < WAIT_S:
                self.doubt("a backup that may be waiting for its main desk")

    def repatch(self, holds, now):
        kept = [x for x, level in self.levels.items() if level and x not in self.winners]
        if self.state == "live" and any(self.holds.get(x) != holds.get(x) for x in kept):
            self.doubt("a reload changes how long a channel that DDP left alone is held")
        added, self.holds = holds.keys() - self.holds.keys(), holds
        self.merge(now)
        is_left_over = self.state == "lost" and any(
            x not in self.levels for x in added & {*self.last}
        )
        if is_left_over or (self.state == "waiting" and holds.keys() & self.last):
            self.doubt("a reload puts pixels on channels that only a past console had")

    def merge(self, now, gave_up=False):
        had = {source: source.channels() for source in self.sources.values()}
        had_before, self.had = self.had, set().union(*had.values())
        self.let_go |= dict.fromkeys(had_before - self.had, now)
        self.winners, self.taken, merged = {}, {}, {}
        for channel in self.had:
            if drivers := [x for x in had if channel in had[x] and channel in x.levels]:
                merged[channel] = self._merge_channel(channel, drivers)
            self.last[channel] = merged.get(channel, 0)

        consoles = [source for source in had if had[source] & self.holds.keys()]
        if consoles:
            self.has_had_ddp |= any(source.is_ddp for source in consoles)
            only_ddp = all(source.is_ddp for source in consoles)
            self.levels = self._left_alone(now, only_ddp, merged) | merged
            self.came_at = self.came_at if self.state == "live" else now
            self.state, self.over = "live", set()
            return
        if self.state == "live":
            self.state, self.lost_at = "lost", now
            if gave_up:
                self.levels = {}
        if any(source.levels for source in self.sources.values()):  # only pixels are held
            self.levels = {x: level for x, level in self.levels.items() if x in self.holds}

    def note_change(self, source, now):
        source.changed_at = now
        if self.is_ltp and sum(x.changed_at == now for x in self.sources.values()) > 1:
            self.doubt("two desks change at the same moment, under LTP")

    def _merge_channel(self, channel, drivers):
        top = max(source.priority_at(channel) for source in drivers)
        winners = self.winners[channel] = [x for x in drivers if x.priority_at(channel) == top]
        scores = [source.score(channel, self.is_ltp) for source in winners]
        self.taken[channel] = [x for x, s in zip(winners, scores, strict=True) if s == max(scores)]
        return self.taken[channel][0].levels[channel]

    def _left_alone(self, now, only_ddp, driven):
        if not only_ddp:
            self.came_in_time = set()
            return {}
        if self.state == "lost":
            self.came_in_time = {x for x, after in self.holds.items() if now - self.lost_at < after}
        self.came_in_time -= driven.keys()
        return {
            channel: level
            for channel, level in self.levels.items()
            if self.holds.get(channel) == inf or channel in self.came_in_time
        }
