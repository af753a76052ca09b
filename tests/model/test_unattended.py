"""Small faults in the schedule, playlists, buttons and relays, which the comparison must find."""

import pytest

from tests.model.compare import Verdict, compare
from tests.model.events import events_of
from tests.model.relay import relay_faults, without_relays
from tests.model.report import report
from tests.model.runner import watch
from tests.model.show import NOON, File, Leaves, Presses, Reloads, Sends, Show, StepsClock

FILES = {"a": File([[10, 20, 30], [40, 50, 60]]), "b": File([[200, 0, 90]])}
LIT, ZEROS = Sends("main", {1: [200, 150, 100]}), Sends("main", {1: [0, 0, 0]})
PIN = 23


def show_with(*cues, clips=None, power=None, **playback):
    output = {"patch": [{"universe": 1, "pixels": 1}]} | ({"power": power} if power else {})
    clips = {"A": {"file": "a"}, "B": {"file": "b"}} | (clips or {})
    patch = {"outputs": {"out": output}, "clips": clips, "playback": {"fade": 0.8, **playback}}
    return Show(patch, list(cues), 8, FILES)


def scheduled(clock=NOON, step=2, row=None):
    rows = [{"from": "12:00:01", "to": "12:00:05", **(row or {"dark": True})}]
    show = show_with((3, StepsClock(step)), idle="B", timezone="UTC", schedule=rows)
    return show._replace(clock=clock)


def listed(*members, **keys):
    return show_with(clips={"P": {"playlist": list(members), **keys}}, idle="P")


def numbered(**keys):
    cue, select = Sends("panel", {9: [1]}), {"universe": 9, "channel": 1}
    return show_with((0, cue), clips={"B": {"file": "b", **keys}}, select=select)


def gone_black(seconds):
    return show_with((0, LIT), (1, ZEROS), idle="B", idle_when_black=seconds)


def pressed(*beats):
    return show_with(*((x, Presses(17)) for x in beats), buttons=[{"gpio": 17, "play": "A"}])


def switched(**keys):
    power = {"gpio": PIN, "off_after": 1.05, "warm_up": 0.3} | keys
    show = show_with((0, LIT), (2, ZEROS), (6, LIT), power=power)
    return show._replace(cues=sorted([*show.cues, (1, Reloads(show.patch))], key=lambda x: x[0]))


DIFFERENCES = {
    "a row 0.2 s late": (scheduled(), scheduled(clock=NOON - 0.2)),
    "a row 0.1 s early": (scheduled(), scheduled(clock=NOON + 0.1)),
    "a step of the clock that is missed": (scheduled(), scheduled(step=0)),
    "a clip in place of dark": (scheduled(), scheduled(row={"play": "A"})),
    "a member's frame repeated": (listed("A", "B"), listed("A", "B", "B")),
    "a second round": (listed("A", "B", loop=False), listed("A", "B")),
    "a place that beats a number": (numbered(number=1), numbered()),
    "idle_when_black 0.2 s late": (gone_black(1), gone_black(1.2)),
    "idle_when_black 0.1 s early": (gone_black(1.1), gone_black(1)),
    "a press that does not start its clip again": (pressed(0, 1), pressed(0)),
    "a warm-up 0.05 s too short": (switched(), switched(warm_up=0.25)),
    "a warm-up 0.1 s too long": (switched(), switched(warm_up=0.4)),
    "a relay that opens too soon": (switched(), switched(off_after=0.65)),
    "a relay that opens too late": (switched(), switched(off_after=1.45)),
}


@pytest.mark.parametrize(("show", "played"), DIFFERENCES.values(), ids=DIFFERENCES)
def test_a_small_difference_is_found(show, played):
    assert compare(show).fault is None
    assert compare(show, played).fault


@pytest.mark.parametrize(
    ("clicks", "frames", "words"),
    [
        pytest.param([(0.7, False), (0.7, True)], [], "is open", id="a click at a reload"),
        pytest.param([(3.5, True), (3.6, False)], [], "closes on a black look", id="a stray click"),
        pytest.param([], [(3.5, bytes(3))], "while relay 23 is open", id="a frame with no power"),
    ],
)
def test_a_stray_click_or_frame_is_found(clicks, frames, words):
    show = switched()
    seen, unswitched = (watch(x, events_of(x)) for x in (show, without_relays(show)))
    assert list(relay_faults(show, seen, unswitched)) == []
    seen.clicks[PIN] = sorted(seen.clicks[PIN] + clicks)
    seen.frames["out"] += frames
    assert any(words in fault for _, fault in relay_faults(show, seen, unswitched))


def test_zeros_of_a_desk_that_lets_go_do_not_start_the_count():
    lets_go = Sends("main", {1: [7, 7, 7, 7]}, per_address={1: [0, 0, 0, 100]})
    cues = (0, Sends("main", {1: [9, 9, 9, 9]})), (1, lets_go), (2, ZEROS._replace(desk="backup"))
    show = show_with(*cues, idle="B", idle_when_black=1.7, fade=0)
    assert compare(show) == Verdict()


def test_the_idle_clip_does_not_flash_as_a_black_desk_leaves_a_dimmer_at_zero():
    panel, desk = Sends("panel", {9: [0]}), Sends("main", {1: [0, 0, 0], 9: [90]})
    leaves = Leaves("main", (1, 9), terminates=True)
    show = show_with((0, panel), (1, desk), (4, leaves), idle="B", idle_when_black=1.7, fade=0)
    show.patch["outputs"]["out"]["dimmer"] = {"universe": 9, "channel": 1, "on_loss": "full"}
    assert compare(show) == Verdict()


def test_a_story_keeps_the_row_and_the_step_that_it_needs():
    def judge(show):
        return compare(show, show._replace(cues=[]))

    told = report(scheduled(), judge)
    assert "schedule: [{" in told
    assert "At 0 s the clock says 12:00:0" in told
    assert "the clock steps by +2 s" in told
    assert "clip A" not in told
