"""Outputs with one `together` label: on a fake clock, and then on the rig."""

from statistics import median

import pytest

from bridge.send.timing.pacer import Draft, Pacer
from bridge.send.timing.timers import Timers
from bridge.send.timing.together import Together
from bridge.show.layers.patterns import Pattern
from outputs.drivers.dpi.peripheral import LEAD
from tests.rig.fakepi import resets_us
from tests.support import packets
from tests.support.running import until
from tests.support.stage import Stage, output

RUNS = {"long": (1, 1020), "middle": (7, 400), "short": (10, 30)}


def arch(**keys):
    return {
        name: output({"universe": first, "pixels": pixels}, together="arch", **keys.get(name, {}))
        for name, (first, pixels) in RUNS.items()
    }


def play(stage, frames, *, sync=0, gap=0.0):
    for frame in frames:
        for universe in range(1, 11):
            stage.send([frame] * 510, universe, sync=sync)
            stage.wait(gap)
        if sync:
            stage.feed(packets.sacn_sync(sync, frame))
        stage.wait(1 / 44 - 10 * gap)


def latches(stage, name):
    frame_s = stage.sender.ports[name].driver.wire().frame_s
    return [(round(at + frame_s, 6), set(frame)) for at, frame in stage.written[name]]


@pytest.mark.parametrize(("sync", "gap"), [(0, 0), (0, 0.002), (7, 0)])
def test_every_member_latches_the_same_frame_at_the_same_moment(sync, gap):
    stage = Stage(outputs=arch())
    play(stage, range(1, 133), sync=sync, gap=gap)
    stage.wait(2.5)
    assert latches(stage, "long") == latches(stage, "middle") == latches(stage, "short")
    assert 97 <= len(latches(stage, "long")) <= 102  # 3 s at the long one's rate, and refreshes
    assert latches(stage, "short")[-1][1] == {132}


def test_the_lowest_max_fps_holds_for_all():
    stage = Stage(outputs=arch(short={"max_fps": 10}))
    play(stage, range(1, 89))
    stage.wait(0.2)
    assert latches(stage, "long") == latches(stage, "short")
    assert 19 <= len(latches(stage, "long")) <= 22


def test_a_member_that_fails_holds_up_no_other_and_rejoins():
    stage = Stage(outputs=arch())
    driver = stage.sender.ports["long"].driver
    working, driver.write = driver.write, lambda frame: 1 / 0
    play(stage, range(1, 89))
    assert len(stage.written["short"]) > 80
    driver.write = working
    play(stage, range(89, 200))
    stage.wait(0.1)
    assert latches(stage, "long")[-40:] == latches(stage, "short")[-40:]


def test_a_pattern_on_one_member_and_a_reload_keep_them_in_step():
    stage = Stage(outputs=arch())
    play(stage, range(1, 20))
    stage.override(Pattern.CHASE, "middle")
    stage.reload(arch(short={"gamma": 1.0001}))
    play(stage, range(20, 80))
    stage.override(None, "middle")
    stage.wait(0.2)
    assert latches(stage, "long") == latches(stage, "short")
    assert latches(stage, "middle")[-1] == latches(stage, "long")[-1]


class Scanned:
    """A member whose frame waits for the next scan, as on `dpi`."""

    is_scanned = True

    def __init__(self, scan_ms):
        self.pacer, self.latch_s, self.shown = Pacer(1), scan_ms / 1000, []

    def works(self, now):
        return True

    def cue(self, frame, whole, at, now):
        self.pacer.cue(frame, whole, now)

    def scan(self, now):
        """Whether it had a frame."""
        self.shown += filter(None, [frame := self.pacer.take(now)])
        return bool(frame)


@pytest.mark.parametrize("late_ms", [0, 2, 6])
@pytest.mark.parametrize("phase_ms", [0, 9, 20])
@pytest.mark.parametrize("scan_ms", [25, 31, 60])
def test_members_on_a_scan_have_a_new_frame_for_every_scan(scan_ms, phase_ms, late_ms):
    left, right, timers = Scanned(scan_ms), Scanned(scan_ms), Timers()
    group, filled = Together({left: None, right: None}, timers), -1
    for ms in range(100 * scan_ms):
        now = ms / 1000
        if ms % 23 == 0:
            for member in (left, right):
                group.offer(member, Draft.of(ms.to_bytes(2)), True, now)
        if ms % 23 == 0 or now >= group.deadline + late_ms / 1000:
            timers.run(now)
        # Frames are taken ahead of their scan, so one that comes a little later still makes it.
        scan, into_ms = divmod(ms - phase_ms, scan_ms)
        if scan > filled and into_ms < scan_ms * LEAD and left.scan(now) | right.scan(now):
            filled = scan
    assert left.shown == right.shown
    assert len(set(left.shown)) >= 99


def test_on_the_rig_pwm_pcm_and_spi_end_on_the_same_frame_together(start, pi, console):
    lines = {"pwm0": 18, "pwm1": 13, "pcm": 21, "spidev0.0": None}
    outputs = {
        line: output({"universe": 1, "pixels": pixels}, together="arch", chip="ws2813")
        | ({"driver": "rpi", "gpio": gpio} if gpio else {"driver": "spi"})
        for (line, gpio), pixels in zip(lines.items(), (400, 20, 100, 800), strict=True)
    }
    bridge = start(outputs, pi=pi)
    console.play(lambda frame: {u: [1 + frame % 250] * 510 for u in range(1, 6)})

    def ends_of(line):
        """From the first frame that every line can have: they open one after the other."""
        since = max(pi.frames(each)[0].last_edge for each in lines)
        return {f.data[0]: f.last_edge for f in pi.frames(line)[:200] if f.last_edge > since}

    until(lambda: all(map(pi.frames, lines)))
    until(lambda: len(ends_of("spidev0.0")) > 80)
    ends = [ends_of(line) for line in lines]
    levels = set.intersection(*map(set, ends))
    assert len(levels) > 0.8 * min(map(len, ends))
    # Left to themselves they are 20 ms apart. The benchmark holds them to 1 ms.
    assert median(max(x[n] for x in ends) - min(x[n] for x in ends) for n in levels) < 5e6
    assert min(min(resets_us(pi.frames(line))) for line in lines) >= 300

    pi.stall("spidev0.0")
    before = len(pi.frames("pcm"))
    until(lambda: len(pi.frames("pcm")) > before + 40)
    assert bridge.stop() == 0
    assert set(pi.showing("pcm") + pi.showing("pwm1")) == {0}


def test_the_rest_are_still_refreshed_when_a_reload_takes_a_member_away():
    stage = Stage(outputs=arch())
    play(stage, range(1, 20))
    stage.reload({name: keys for name, keys in arch().items() if name != "middle"})
    stage.wait(0.1)
    stage.written["long"].clear()
    stage.wait(3.5)
    assert [levels for _, levels in latches(stage, "long")] == [{19}] * 3
