"""Holds a relay's clicks, and the frames that reached its strips, against docs/gpio.md.

The manual gives a relay's times from those of the look, which the model knows only to 0.15 s. So
the exact times come from the same show with no relays, which is itself held against the model.
"""

from bisect import bisect_right
from copy import deepcopy
from math import inf

from tests.model.show import BEAT_S, START_S, Reloads

SLACK_S = 0.03  # a frame's wait for its turn
WIRE_S = 0.001  # a frame from before a reload may wait this long for the wire
OPENS_LATE_S = 0.3
SAMPLE_S = 0.02


def patches_of(show):
    """Pairs of time and patch."""
    reloads = [(beat * BEAT_S, cue.patch) for beat, cue in show.cues if isinstance(cue, Reloads)]
    return [(START_S, show.patch)] + [(round(time, 6), patch) for time, patch in reloads]


def pin_of(output):
    return output.get("power", {}).get("gpio")


def pins_of(show):
    outputs = (each for _, patch in patches_of(show) for each in patch["outputs"].values())
    return sorted(set(map(pin_of, outputs)) - {None})


def longest(patch, pin, key):
    """Outputs that share a pin go by the longest of their times. 0 if it has none."""
    default = {"off_after": 60, "warm_up": 0.3}[key]
    powers = [each["power"] for each in patch["outputs"].values() if pin_of(each) == pin]
    return max((power.get(key, default) for power in powers), default=0)


def without_relays(show):
    show = deepcopy(show)
    for _, patch in patches_of(show):
        for output in patch["outputs"].values():
            output.pop("power", None)
    return show


def relay_faults(show, seen, unswitched):
    """Pairs of time and words. `unswitched` is what was seen with no relays."""
    yield from data_faults(show, seen)
    for pin in pins_of(show):
        yield from Relay(show, pin, seen.clicks.get(pin, [])).wrong_states(unswitched.frames)


def data_faults(show, seen):
    for pin in pins_of(show):
        relay = Relay(show, pin, seen.clicks.get(pin, []))
        yield from relay.frames_with_no_power(seen.frames)
        yield from relay.late_first_frames(seen.frames)


class Relay:
    def __init__(self, show, pin, clicks):
        self.pin, self.clicks, self.patches = pin, clicks, patches_of(show)
        self.end = show.beats * BEAT_S - 0.02 - SLACK_S

    def frames_with_no_power(self, frames):
        for name, log in frames.items():
            for time in (x for x, _ in log if name in self._outputs(x) & self._outputs(x - WIRE_S)):
                closed_at, is_closed = _latest(self.clicks, time, (None, False))
                if not is_closed:
                    yield time, f"{name} gets a frame while relay {self.pin} is open"
                elif time < closed_at + min(self._times("warm_up", closed_at, time)) - 1e-5:
                    yield time, f"{name} gets a frame {time - closed_at:.2f} s into the warm-up"

    def late_first_frames(self, frames):
        for closed_at in (time for time, is_closed in self.clicks if is_closed):
            warm_up = max(self._times("warm_up", closed_at - SLACK_S, closed_at + BEAT_S + SLACK_S))
            due = closed_at + warm_up + SLACK_S
            for name in self._outputs(closed_at) if due <= self.end else ():
                stays = all(name in self._outputs(x) for x in ((closed_at + due) / 2, due))
                if stays and not any(closed_at <= time <= due for time, _ in frames[name]):
                    yield due, f"{name} has had no frame since relay {self.pin} closed"

    def wrong_states(self, looks):
        # Each click is looked at, since a relay may open and close between two samples.
        times = {round(at * SAMPLE_S, 6) for at in range(int(self.end / SAMPLE_S))}
        times |= {time for log in (self.clicks, *looks.values()) for time, _ in log}
        lit = [time for time in sorted(times) if self._is_lit(looks, time)]
        states = [(time, _latest(self.clicks, time, (None, False))[1]) for time in times]
        for time, is_closed in sorted(states + self.clicks):
            if time > self.end:
                break
            if is_closed and not self._may_be_closed(time, lit):
                yield time, f"relay {self.pin} is closed, and the manual says open"
            if not is_closed and not self._may_be_open(time, lit):
                yield time, f"relay {self.pin} is open, and the manual says closed"
        for time, is_closed in self.clicks:
            if is_closed and time <= self.end and not any(abs(x - time) <= SLACK_S for x in lit):
                yield time, f"relay {self.pin} closes on a black look"

    def _may_be_closed(self, time, lit):
        if not (count := bisect_right(lit, time + SLACK_S)):
            return False
        lit_at = min(lit[count - 1], time)
        left_at = min(
            (x for x, _ in self.patches if x >= lit_at and not self._outputs(x)), default=inf
        )
        earlier = time - OPENS_LATE_S - SLACK_S  # a new off_after may act that late too
        off_after = max(self._times("off_after", earlier, time))
        return earlier <= min(left_at, lit_at + SAMPLE_S + off_after)

    def _may_be_open(self, time, lit):
        if not (count := bisect_right(lit, time - SLACK_S)):
            return True
        lit_at = lit[count - 1]
        return time >= lit_at + min(self._times("off_after", lit_at, time)) - SLACK_S

    def _outputs(self, time):
        _, patch = _latest(self.patches, time, self.patches[0])
        return {name for name, each in patch["outputs"].items() if pin_of(each) == self.pin}

    def _is_lit(self, looks, time):
        return any(any(_latest(looks[name], time, (None, ()))[1]) for name in self._outputs(time))

    def _times(self, key, start, end):
        """Each value that the key had between two times."""
        patches = [_latest(self.patches, start, self.patches[0])[1]]
        patches += [patch for time, patch in self.patches if start < time <= end]
        return [longest(patch, self.pin, key) for patch in patches]


def _latest(log, time, default):
    count = bisect_right(log, time, key=lambda each: each[0])
    return log[count - 1] if count else default
