"""What an owner expects at a row's start, at closing time and after a press. On the fake clock."""

from itertools import pairwise

import pytest

from bridge.patch.advice import advise
from tests.support import fseq
from tests.support.stage import Stage, output, patch_of

SIX_PM = 18 * 3600
RISE = list(range(1, 121))


@pytest.fixture
def rise(tmp_path):
    """Three seconds."""
    (path := tmp_path / "rise.fseq").write_bytes(fseq.v2([[x, 0, 0] for x in RISE], step_ms=25))
    return str(path)


def stage_of(clip, *, at=0, power=None, **playback):
    top = {"clips": {"rise": clip}, "playback": {"fade": 0, "timezone": "UTC"} | playback}
    return Stage(order="RGB", top=top, time_of_day=at, **({"power": power} if power else {}))


def reds(stage):
    return [frame[0] for _, frame in stage.written["out"]]


def plays(stage):
    return sum(red == 60 for red in reds(stage))


@pytest.mark.parametrize("second", ["18:00:10", "18:00:03"], ids=["long after", "just as it ends"])
def test_a_row_starts_a_clip_that_has_ended(rise, second):
    rows = [{"from": "18:00", "to": second}, {"from": second, "to": "19:00"}]
    schedule = [row | {"play": "rise"} for row in rows]
    stage = stage_of({"file": rise, "loop": False}, at=SIX_PM - 1, schedule=schedule)
    stage.wait(20)
    assert plays(stage) == 2


def test_a_warm_up_costs_no_later_row_its_clip(rise):
    times = [f"18:00:{seconds:02}" for seconds in range(0, 13, 3)]
    schedule = [{"from": a, "to": b, "play": "rise"} for a, b in pairwise(times)]
    clip, power = {"file": rise, "loop": False}, {"gpio": 23, "warm_up": 1.5}
    stage = stage_of(clip, at=SIX_PM - 1, power=power, schedule=schedule)
    stage.wait(20)
    assert plays(stage) == 4


def test_a_slow_rise_in_a_larger_rigs_file_is_seen_from_its_first_light(tmp_path):
    frames = [[255, 255, 255, number * 255 // 400, 0, 0] for number in range(400)]
    (path := tmp_path / "rise.fseq").write_bytes(fseq.v2(frames, step_ms=25))
    top = {"clips": {"rise": {"file": str(path), "start_channel": 4}}, "playback": {"fade": 0}}
    stage = Stage(order="RGB", gamma=2.8, power={"gpio": 23, "warm_up": 2}, top=top)
    stage.start_clip("rise")
    stage.wait(6)
    assert reds(stage)[0] == 1


def test_a_row_of_the_whole_day_starts_its_clip_each_day(rise):
    schedule = [{"from": "18:00", "to": "18:00", "play": "rise"}]
    stage = stage_of({"file": rise, "loop": False}, at=SIX_PM - 5, schedule=schedule)
    stage.wait(10)
    assert plays(stage) == 2


@pytest.mark.parametrize(("keys", "is_dark"), [({}, False), ({"until": "next_row"}, True)])
def test_closing_time_ends_a_clip_that_plays_until_the_next_row(rise, keys, is_dark):
    playback = {
        "schedule": [{"from": "18:00", "dark": True}],
        "buttons": [{"gpio": 17, "play": "rise"} | keys],
    }
    stage = stage_of(rise, at=SIX_PM - 2, **playback)
    stage.press(17)
    stage.wait(1)
    assert stage.on_the_wire("out")[0] > 0
    stage.wait(2)
    assert (stage.on_the_wire("out")[0] == 0) == is_dark
    warns = any("until: next_row" in problem.text for problem in advise(stage.patch))
    assert warns != is_dark


def test_presses_within_the_hold_off_are_ignored_and_do_not_prolong_it(rise):
    button = {"gpio": 17, "play": "rise", "hold_off": 4}
    stage = stage_of({"file": rise, "loop": False}, buttons=[button])
    for _ in range(12):
        stage.press(17)
        stage.wait(0.6)
    assert [red for red in reds(stage) if red] == RISE + RISE


@pytest.mark.parametrize("black_frames", [0, 60])
def test_a_clips_opening_waits_for_the_supply(tmp_path, black_frames):
    frames = [[red, 0, 0] for red in [0] * black_frames + RISE]
    (path := tmp_path / "rise.fseq").write_bytes(fseq.v2(frames, step_ms=25))
    clip, power = {"file": str(path), "loop": False}, {"gpio": 23, "warm_up": 2}
    stage = stage_of(clip, power=power, buttons=[{"gpio": 17, "play": "rise"}])
    stage.press(17)
    stage.wait(8)
    assert sorted(set(reds(stage)) - {0}) == RISE


def test_a_clip_under_way_never_stands_still_for_a_supply(tmp_path):
    frames = [[red, 0, 0, 255 * (red > 60), 0, 0] for red in RISE]
    (path := tmp_path / "rise.fseq").write_bytes(fseq.v2(frames, step_ms=25))
    late = output({"universe": 2, "pixels": 1}, power={"gpio": 23, "warm_up": 1})
    top = {"clips": {"rise": {"file": str(path), "loop": False}}, "playback": {"fade": 0}}
    stage = Stage(outputs={"out": output(order="RGB"), "late": late}, top=top)
    stage.start_clip("rise")
    stage.wait(3.01)
    assert (max(reds(stage)), stage.is_closed(23)) == (120, True)


def test_a_looping_clip_goes_over_to_a_file_that_is_moved_in_once_that_is_whole(rise, tmp_path):
    stage, new = stage_of(rise, idle="rise"), fseq.v2([[200, 0, 0]] * 40, "none")
    for content, shows_it in ((new[:-10], False), (new, True)):
        (tmp_path / "new").write_bytes(content)
        (tmp_path / "new").replace(rise)
        stage.wait(4)
        assert (stage.on_the_wire("out")[0] == 200) == shows_it
    assert 0 not in reds(stage)


def test_the_advice_for_a_second_clip_of_one_layout_cures_it(tmp_path):
    runs = [{"universe": number, "pixels": 100} for number in (1, 2)]
    frame = bytes([1] * 510 + [2] * 510)
    for name in "ab":
        (tmp_path / f"{name}.fseq").write_bytes(fseq.v2([frame] * 40))
    clips = {
        "a": {"file": str(tmp_path / "a.fseq"), "universe_size": 510},
        "b": str(tmp_path / "b.fseq"),
    }
    for some in (clips, {"b": clips["b"]}):
        (problem,) = advise(patch_of({"out": output(*runs)}, clips=some))
        assert "set `universe_size: 510` under `playback`" in problem.text
    playback = {"universe_size": 510, "idle": "b", "fade": 0}
    stage = Stage(*runs, top={"clips": clips, "playback": playback})
    assert (advise(stage.patch), stage.on_the_wire("out")) == ([], [1] * 300 + [2] * 300)


def test_a_clips_own_numbering_beats_that_of_playback(rise):
    clips = {"own": {"file": rise, "start_channel": 4, "universe": 1}, "plain": rise}
    playback = {"start_channel": 7, "universe_size": 512}
    patch = patch_of({"out": output()}, clips=clips, playback=playback)
    sections = [clip.section for clip in patch.clips.values()]
    assert [(x.start_channel, x.universe_size) for x in sections] == [(4, 512), (7, 512)]


def test_a_reload_just_as_a_clip_has_faded_out_leaves_no_glow(tmp_path):
    (path := tmp_path / "red.fseq").write_bytes(fseq.v2([[200, 0, 0]] * 40, step_ms=250))
    top = {"clips": {"red": str(path)}, "playback": {"fade": 0.8}}
    stage = Stage(order="RGB", top=top)
    stage.wait(1.35)
    for clip in ("red", None):
        stage.start_clip(clip)
        stage.wait(0.7)
    assert stage.on_the_wire() != [0, 0, 0]
    stage.reload({"out": output(order="RGB", on_loss={"after": 5, "to": "black"})}, **top)
    assert stage.shown() == [0, 0, 0]
