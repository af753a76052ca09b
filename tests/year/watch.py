"""Runs a bridge through an almanac's days, and looks at its strips and its relay."""

from bisect import bisect_right
from datetime import datetime

from tests.support import fseq
from tests.support.stage import Stage, output
from tests.year.almanac import DARK

PIN, OFF_AFTER_S, WARM_UP_S = 23, 0.1, 0.1
JUST_BEFORE_S = 0.01
LATE_S = 0.18  # the schedule may act 0.15 s late, and a frame waits for its turn
SETTLED_S = LATE_S + OFF_AFTER_S + 0.3  # the relay may open that much later than it is told


class Watch:
    def __init__(self, playback, almanac, folder):
        self.almanac, self.edges = almanac, sorted({x for edge in almanac.edges for x in edge})
        names = [playback["idle"], *(row["play"] for row in playback["schedule"] if "play" in row)]
        clips, self.names = {}, {0: DARK}  # each clip is one grey of its own
        for level, name in enumerate(names, 1):
            (folder / name).write_bytes(fseq.v1([[level] * 3], step_ms=250))
            clips[name], self.names[level] = {"file": str(folder / name), "loop": False}, name
        power = {"gpio": PIN, "off_after": OFF_AFTER_S, "warm_up": WARM_UP_S}
        outputs = {"out": output(chip="ws2812b"), "switched": output(chip="ws2812b", power=power)}
        top = {"clips": clips, "playback": playback | {"fade": 0}}
        self.stage = Stage(outputs=outputs, top=top, time_of_day=almanac.start)

    def run(self, random, looks_between):
        """Returns the names of all that played."""
        almanac = self.almanac
        times = [random.uniform(almanac.start, almanac.end) for _ in range(looks_between)]
        for earliest, latest in almanac.edges:
            times += [earliest - JUST_BEFORE_S, latest + LATE_S, latest + SETTLED_S]
        seen = {self._look(x) for x in sorted(times) if almanac.start + 1 < x < almanac.end}
        self._check_that_frames_had_power()
        return seen

    def _look(self, now):
        stage = self.stage
        if (gap := now - stage.time_of_day()) > SETTLED_S:
            stage.stand_still(gap - SETTLED_S)
        stage.wait(max(0, now - stage.time_of_day()))

        when = datetime.fromtimestamp(now, self.almanac.zone).strftime("%a %F %T.%f %z")
        name = self.names[stage.on_the_wire()[0]]
        allowed = self._lately(now, LATE_S)
        assert name in allowed, f"{when}: {name} plays, and the manual says {sorted(allowed)}"
        if len(self._lately(now, SETTLED_S)) == 1:
            assert stage.is_closed(PIN) == (name != DARK), when
            if name != DARK:
                assert list(stage.written["switched"][-1][1]) == stage.on_the_wire(), when
        return name

    def _lately(self, now, seconds):
        """All that may have played in the last so many seconds."""
        since = now - seconds + 1e-4
        edges = self.edges[bisect_right(self.edges, since) : bisect_right(self.edges, now)]
        return set().union(*map(self.almanac.may_play, [since, *edges]))

    def _check_that_frames_had_power(self):
        clicks = [(0, False), *self.stage.clicks[PIN]]
        for time, _ in self.stage.written["switched"]:
            clicked_at, is_closed = clicks[bisect_right(clicks, (time, True)) - 1]
            assert is_closed
            assert time >= clicked_at + WARM_UP_S - 1e-6
