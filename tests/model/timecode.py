"""Which clip timecode plays, and where in it, by docs/in-step.md. The code is at 25 fps."""

from math import inf

from tests.model.events import CODE_FRAME_S

GONE_S = 2
STANDS_AT = 0.9  # of a frame. The manual allows any place within it.


class Timecode:
    def __init__(self, player):
        self.player = player
        self.frame, self.heard_at, self.runs = None, -inf, True
        self.entered = {}  # by zone, the name of the clip that the code is in

    def hear(self, frame, now):
        self.runs = frame != self.frame or now >= self.heard_at + GONE_S
        self.frame, self.heard_at = frame, now

    def seconds(self, now):
        if now >= self.heard_at + GONE_S - 1e-6:
            return None
        return self.frame * CODE_FRAME_S + (
            now - self.heard_at if self.runs else STANDS_AT * CODE_FRAME_S
        )

    def next_due(self, now):
        if (seconds := self.seconds(now)) is None:
            return inf
        edges = [start for zone in self._zones for start, _ in self._timed(zone)]
        edges += [
            start + clip.round_s
            for zone in self._zones
            for start, name in self._timed(zone)
            if (clip := self.player.open(name, now))
        ]
        ahead = [now + start - seconds for start in edges if self.runs and start > seconds + 1e-6]
        return min([self.heard_at + GONE_S, *ahead])

    def settle(self, now):
        """Whether a clip has started on the whole rig."""
        has_started, seconds = False, self.seconds(now)
        for zone in self._zones:
            scene = self.player.scenes.get(zone, self.player)
            start, clip = self._clip_at(zone, seconds, now)
            is_new = self.entered.get(zone) != (clip and clip.name)
            self.entered[zone] = clip and clip.name
            if is_new:
                scene.has_refused = False
            is_ours = scene.asked and scene.asked.is_timed
            if not (clip and clip.members):
                scene.asked = None if is_ours else scene.asked
                continue
            if is_new or not (scene.asked or scene.has_refused):
                scene.asked, clip.is_timed = clip, True
                has_started |= zone is None
            if scene.asked and scene.asked.is_timed:
                scene.asked.ends = inf  # it is the code that ends it
            # One that is fading out follows too.
            for each in (*scene.fades.ever, scene.asked):
                if each and each.is_timed and each.name == clip.name:
                    each.started = now - (seconds - start)
                    each.stands_at = None if self.runs else seconds - start
        return has_started

    @property
    def _zones(self):
        return [None, *self.player.scenes]

    def _timed(self, zone):
        return sorted(
            (int(keys["timecode"].split(":")[2]), name)
            for name, keys in self.player.clips.items()
            if "timecode" in keys and keys.get("zone") == zone
        )

    def _clip_at(self, zone, seconds, now):
        begun = [x for x in self._timed(zone) if seconds is not None and x[0] <= seconds + 1e-6]
        if not begun:
            return None, None
        start, name = begun[-1]
        clip = self.player.open(name, now)
        return start, clip if clip and (
            clip.loops or seconds - start < clip.round_s - 1e-6
        ) else None
