"""The clips on stage, and their weights."""

from math import inf

CLOSE_S = 0.025  # a fade moves in steps, so it may end this much to either side


def definition_of(name, clips):
    """All that starts a clip again if a reload changes it."""
    keys = {key: value for key, value in clips.get(name, {}).items() if key != "number"}
    return keys, [definition_of(member, clips) for member in keys.get("playlist", ())]


def members_of(name, clips, files):
    """The files of one round, less the missing ones."""
    keys = clips.get(name, {})
    if "playlist" in keys:
        return [each for member in keys["playlist"] for each in members_of(member, clips, files)]
    if "colour" in keys:
        return [Look(keys)]
    return [Member(keys, files[keys["file"]])] if keys.get("file") in files else []


class Member:
    """A file, and where its channels go."""

    def __init__(self, keys, file):
        self.keys, self.frames, self.universes = keys, file.frames, file.universes
        self.step_s, self.seconds = file.step_s, len(file.frames) * file.step_s
        self._layout = self._places = None

    def frame(self, seconds):
        return self.frames[min(int(seconds / self.step_s), len(self.frames) - 1)]

    def is_made_for(self, zone, layout):
        pixels = [layout.pixels[name][at] for name, at in layout.pixels_in(zone)]
        is_small = len(self.frames[0]) <= 3 * len(pixels) + 3
        return not (self.universes or "universe" in self.keys) and (is_small or not any(pixels))

    def places(self, layout):
        """For each address that it covers, the place in a frame."""
        if layout is not self._layout:
            width, universes = len(self.frames[0]), self.universes
            if universes:
                size = width // len(universes)
                self._places = {(universes[x // size], x % size + 1): x for x in range(width)}
            else:
                self._places = layout.straight_through(self.keys, 0, width)
            self._layout = layout
        return self._places


class Look:
    """A member with no file. `dark` has a black one."""

    universes = ()

    def __init__(self, keys):
        self.keys, self.seconds = keys, keys.get("seconds", 1e9)

    def places(self, layout):
        return dict.fromkeys(layout.holds, 0)


class Clip:
    """One playing of a file or a playlist. A clip that is asked for again is a new one."""

    def __init__(self, name, definition, members, now):
        self.name, self.definition, self.members, self.started = name, definition, members, now
        self.late_s = 0  # behind the row that started it again
        self.began_at = None  # the time of day from which it counts, with `by_clock`
        self.stands_at = None  # by timecode
        keys = definition[0]
        self.loops = keys.get(
            "loop", "seconds" not in keys and not ("timecode" in keys and "colour" not in keys)
        )
        self.is_selected = self.until_next_row = self.is_timed = False
        self.round_s = sum(member.seconds for member in members)
        self.start_at(now)

    def start_at(self, time):
        self.started, self.ends = time, inf if self.loops else time + self.round_s

    def at(self, now):
        """The member that plays, and the seconds for which it has."""
        seconds = max(0, now - self.started) if self.stands_at is None else self.stands_at
        if self.loops and self.round_s < 1e9:
            seconds %= self.round_s
        for member in self.members[:-1]:
            if seconds < member.seconds:
                return member, seconds
            seconds -= member.seconds
        return self.members[-1], seconds

    def zone_of(self, member):
        return self.definition[0].get("zone") or member.keys.get("zone")

    def addresses(self, member, layout):
        """Those that it covers while this member plays."""
        if not (zone := self.zone_of(member)):
            return member.places(layout).keys()
        own = {x for name, at in layout.pixels_in(zone) for x in layout.pixels[name][at]}
        if isinstance(member, Look) or member.is_made_for(zone, layout):
            return own
        return {x for x in own if x in member.places(layout) or x[0] in member.universes}

    def hides(self, zone, member, layout):
        """Whether it covers every pixel of this zone while this member plays."""
        own = self.zone_of(member)
        if isinstance(member, Look) or (own and member.is_made_for(own, layout)):
            return own in (None, zone)
        pixels = [layout.pixels[name][at] for name, at in layout.pixels_in(zone)]
        covered = self.addresses(member, layout)
        return all(pixel and set(pixel) <= covered for pixel in pixels)

    def next_member_at(self, now):
        if len(self.members) == 1 or now >= self.ends:
            return inf
        member, seconds = self.at(now)
        return now + member.seconds - seconds + 1e-6


class Fades:
    def __init__(self, doubt):
        self.doubt = doubt
        self.current, self.seconds = None, 0
        self._turns = [(-inf, {}, None, 0)]  # time, weights then, current clip, seconds of a fade

    @property
    def ever(self):
        return {clip for _, weights, *_ in self._turns for clip in weights}

    def weights(self, now):
        """Oldest first."""
        since, weights, current, seconds = next(x for x in reversed(self._turns) if x[0] <= now)
        moved = to_give = (now - since) / seconds if seconds else inf
        found = {}
        for clip, weight in weights.items():
            if clip is current:
                found[clip] = min(1, weight + moved)
            elif weight > to_give:
                found[clip], to_give = weight - to_give, 0
            else:
                to_give -= weight
        return found

    def turn(self, current, seconds, now):
        if (current, seconds) == (self.current, self.seconds):
            return
        weights = {clip: weight for clip, weight in self.weights(now).items() if weight}
        if current and current not in weights:
            self._make_room(weights)
            weights[current] = 0
        self.current, self.seconds = current, seconds
        self._turns.append((now, weights, current, seconds))

    def cut_to(self, clip, now):
        self.current = clip
        self._turns = [(-inf, {clip: 1}, clip, 0), (now, {clip: 1}, clip, self.seconds)]

    def is_on_stage(self, clip, now):
        if clip in self.weights(now - CLOSE_S) and clip not in self.weights(now + CLOSE_S):
            self.doubt("a clip is wanted just as its fade out ends")
        return self.weights(now).get(clip, 0) > 0

    def full_at(self):
        since, weights, current, seconds = self._turns[-1]
        return since + (1 - weights[current]) * seconds

    def _make_room(self, weights):
        if len(weights) < 4:
            return
        faintest, second, third, strongest = sorted(weights, key=weights.get)
        gaps = weights[second] - weights[faintest], weights[strongest] - weights[third]
        if min(gaps) * self.seconds < 2 * CLOSE_S:
            self.doubt("a fifth clip starts among old ones of equal weight")
        weights[strongest] += weights.pop(faintest)
