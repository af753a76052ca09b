"""The clips on stage, and their weights."""

from math import inf

CLOSE_S = 0.025  # a fade moves in steps, so it may end this much to either side


class Clip:
    """One playing of a file. A clip that is asked for again is a new one."""

    def __init__(self, name, keys, file, now):
        self.name, self.keys, self.file, self.started = name, keys, file, now
        self.loops = keys.get("loop", True)
        self.ends = inf if self.loops else now + len(file.frames) * file.step_s
        self._layout = self._places = None

    def frame(self, now):
        number, frames = int((now - self.started) / self.file.step_s), self.file.frames
        return frames[number % len(frames) if self.loops else min(number, len(frames) - 1)]

    def places(self, layout):
        """For each address that it covers, the place in a frame."""
        if layout is not self._layout:
            width, universes = len(self.file.frames[0]), self.file.universes
            if universes:
                size = width // len(universes)
                self._places = {(universes[x // size], x % size + 1): x for x in range(width)}
            else:
                self._places = layout.straight_through(self.keys, 0, width)
            self._layout = layout
        return self._places


class Fades:
    def __init__(self, doubt):
        self.doubt = doubt
        self.current, self.seconds = None, 0
        self._turns = [(-inf, {}, None, 0)]  # time, weights then, current clip, seconds of a fade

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
