"""Playlists and numbers, on the fake clock and with the real reader's thread."""

from itertools import groupby, pairwise
from random import Random

import pytest

from bridge.patch.advice import advise
from bridge.patch.problems import PatchError
from bridge.service.reel import ThreadReel
from tests.support import fseq, packets
from tests.support.running import until
from tests.support.stage import Stage, output, patch_of

STEP_S = 0.05


@pytest.fixture
def clips(tmp_path):
    """Clip `a` has the red levels 10 to 12, `b` 20 to 22, and so on."""
    for number, name in enumerate("abcd", 1):
        frames = [[10 * number + step, 0, 0] for step in range(3)]
        (tmp_path / f"{name}.fseq").write_bytes(fseq.v2(frames, block_frames=1))
    return {name: str(tmp_path / f"{name}.fseq") for name in "abcd"}


def play(clips, seconds=2, **keys):
    top = {"clips": clips | {"all": keys}, "playback": {"idle": "all", "fade": 0}}
    stage = Stage(order="RGB", top=top)
    stage.wait(seconds)
    return stage


def reds(stage):
    return [frame[0] for _, frame in stage.written["out"]]


def members(stage):
    return "".join("?abcd"[red // 10] for red in reds(stage) if red % 10 == 0)


def test_members_follow_each_other_with_no_dark_or_repeated_frame(clips):
    stage = play(clips, playlist=["b", "a", "a"])
    assert reds(stage)[:12] == [22, 10, 11, 12, 10, 11, 12, 20, 21, 22, 10, 11]
    times = [at for at, _ in stage.written["out"]]
    assert [b - a for a, b in pairwise(times)] == pytest.approx([STEP_S] * (len(times) - 1))


def test_a_shuffle_plays_each_once_a_round_and_none_twice_in_a_row(clips):
    played = members(play(clips, 60, playlist=list("abcd"), shuffle=True))[3:]
    rounds = [played[at : at + 4] for at in range(0, len(played) - 4, 4)]
    assert {"".join(sorted(each)) for each in rounds} == {"abcd"}
    assert len(set(rounds)) > 10
    assert all(one != other for one, other in pairwise(played))


def test_a_playlist_may_hold_another_and_may_end(clips):
    stage = play(
        clips | {"inner": {"playlist": ["b", "c"]}}, playlist=["a", "inner", "d"], loop=False
    )
    assert (members(stage), stage.shown()) == ("bcd", [42, 0, 0])


def test_bad_members_are_skipped_and_named_until_they_are_mended(clips, tmp_path):
    whole = {name: (tmp_path / f"{name}.fseq").read_bytes() for name in "bcd"}
    (tmp_path / "b.fseq").unlink()
    (tmp_path / "c.fseq").write_bytes(whole["c"][:-5])
    (tmp_path / "d.fseq").write_bytes(fseq.damaged(whole["d"]))
    stage = play(clips, playlist=list("abcd"))
    assert (members(stage)[:4], 0 in reds(stage)) == ("daaa", False)
    missing, cut, damaged = stage.core.player.all_problems
    assert ("`b`" in missing, "No such file" in missing, "skips it" in missing) == (True,) * 3
    assert ("c.fseq is cut off" in cut, "d.fseq is damaged" in damaged) == (True, True)
    for name, data in whole.items():
        (tmp_path / "new").write_bytes(data)
        (tmp_path / "new").replace(tmp_path / f"{name}.fseq")
    stage.wait(2)
    assert ("abcdabcd" in members(stage), stage.core.player.all_problems) == (True, [])


def test_a_new_number_or_a_members_new_file_does_not_restart_it(clips, tmp_path):
    stage = play(clips, 0.17, playlist=list("abc"))
    (tmp_path / "c.fseq").write_bytes(fseq.v2([[40, 0, 0]]))
    changed = clips | {"all": {"playlist": list("abc"), "number": 9}}
    stage.reload({"out": output(order="RGB")}, clips=changed, playback={"idle": "all", "fade": 0})
    stage.wait(0.25)
    assert members(stage) == "bda"


def test_the_reading_thread_crosses_members_and_ends_when_none_can_play(clips, tmp_path):
    patch = patch_of(clips=clips | {"all": {"playlist": ["a", "b"]}})
    reel = ThreadReel(patch.clips["all"])
    assert [until(reel.take).levels[0] for _ in range(8)] == [10, 11, 12, 20, 21, 22, 10, 11]
    for path in tmp_path.glob("*.fseq"):
        path.unlink()
    until(lambda: not reel.take() and reel.has_ended)
    assert len(reel.problems) == 2


def test_a_number_keeps_a_desks_cue_when_a_clip_is_added(clips):
    playback = {"select": {"universe": 9}, "fade": 0}
    for listed in ({}, {"a": clips["a"]}, {"a": clips["a"], "b": clips["b"]}):
        top = {"clips": listed | {"c": {"file": clips["c"], "number": 2}}, "playback": playback}
        stage = Stage(order="RGB", top=top)
        stage.play(0.5, lambda stage=stage: stage.send([2], 9))
        assert stage.shown()[0] // 10 == 3
    assert "`select` cannot pick `b`" in advise(stage.patch)[0].text


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"x": {"playlist": ["y"]}, "y": {"playlist": ["a", "x"]}}, "cannot hold itself"),
        ({"x": {"playlist": ["aa"]}}, "did you mean `a`?"),
        ({"x": {"playlist": []}}, "at least 1"),
        ({"x": {"playlist": "a"}}, "must be a list"),
        ({"x": {"playlist": ["a"], "file": "a"}}, "remove one"),
        ({"x": {"playlist": ["a"], "start_channel": 4}}, "give it to the members"),
        ({"x": {"file": "a", "shuffle": True}}, "needs a `playlist`"),
        ({"x": {"loop": True}}, "`file` is missing"),
        ({"x": {"file": "a", "number": 7}, "y": {"file": "a", "number": 7}}, "number 7 too"),
        ({"x": {"file": "a", "number": 256}}, "at most 255"),
        ({f"p{n}": {"playlist": [f"p{n - 1}" if n else "a"] * 9} for n in range(30)}, "over 10000"),
    ],
)
def test_a_wrong_clip_is_refused(clips, more, words):
    with pytest.raises(PatchError) as refused:
        patch_of(clips=clips | more)
    assert words in str(refused.value)


def night(clips, rows):
    """A porch, which clips reach, and a facade that a desk has left white."""
    outputs = {"porch": output(order="RGB"), "facade": output({"universe": 2, "pixels": 1})}
    playback = {"timezone": "UTC", "schedule": rows, "buttons": [{"gpio": 17, "play": "a"}]}
    stage = Stage(outputs=outputs, top={"clips": clips, "playback": playback})
    stage.send([255] * 3, 2)
    stage.wait(5)
    stage.written["facade"].clear()
    return stage


def test_a_doorbell_at_night_lights_only_its_own_pixels(clips):
    stage = night(clips, [{"dark": True}])
    stage.press(17)
    stage.wait(2)
    assert (stage.shown("porch")[0] // 10, stage.looks("facade")) == (1, [[0, 0, 0]])


def test_a_row_whose_file_has_gone_is_dark_until_it_is_back(clips, tmp_path):
    stage = night(clips, [{"from": "00:00:10", "play": "b"}, {"dark": True}])
    (tmp_path / "b.fseq").rename(tmp_path / "away")
    stage.wait(20)
    assert (stage.looks("facade"), len(stage.core.player.all_problems)) == ([[0, 0, 0]], 1)
    (tmp_path / "away").rename(tmp_path / "b.fseq")
    stage.wait(7)
    assert stage.shown("porch")[0] // 10 == 2


@pytest.mark.parametrize(
    "inner",
    [
        {"x": {"playlist": ["a"]}, "y": {"playlist": ["b"]}, "z": {"playlist": ["c"]}},
        {"x": {"playlist": ["a", "b"]}, "y": {"playlist": ["c", "d"]}},
        {name: {"playlist": [*"ab"], "shuffle": True} for name in "xy"},
    ],
)
def test_a_shuffled_playlist_of_playlists_never_repeats_a_turn(clips, inner):
    played = members(play(clips | inner, 20, playlist=list(inner), shuffle=True))
    assert len(played) > 100
    assert all(a != b for a, b in pairwise(played))
    if inner["y"]["playlist"] == ["c", "d"]:
        assert ("ba" in played, "dc" in played) == (False, False)


@pytest.mark.parametrize("seed", range(12))
def test_with_resume_every_member_has_its_turn_however_it_is_interrupted(clips, seed):
    random = Random(seed)
    playlist = {"playlist": [*"abc"], "resume": True, "shuffle": bool(seed % 2)}
    bell = {"file": clips["d"], "loop": False}
    top = {"clips": clips | {"all": playlist, "bell": bell}, "playback": {"idle": "all", "fade": 0}}
    stage = Stage(order="RGB", top=top)
    for _ in range(30):
        stage.wait(random.uniform(0.2, 0.4))
        match random.choice(["clip", "console", "reload"]):
            case "clip":
                stage.start_clip("bell")
            case "console":
                stage.send([99, 0, 0])
                stage.wait(0.1)
                stage.send([99, 0, 0], options=packets.TERMINATED)
            case "reload":
                stage.reload({"out": output(order="RGB")}, **top)
    names = ("?abc"[red // 10] for red in reds(stage) if 10 <= red < 40)
    played = "".join(name for name, _ in groupby(names))
    rounds = [played[at : at + 3] for at in range(0, len(played) - 2, 3)]
    assert len(rounds) >= 5
    assert all(sorted(each) == [*"abc"] for each in rounds), played


def test_a_playlist_that_was_played_out_starts_from_the_top(clips):
    once = {"playlist": [*"ab"], "resume": True, "loop": False}
    stage = Stage(order="RGB", top={"clips": clips | {"once": once}, "playback": {"fade": 0}})
    for _ in range(2):
        stage.start_clip("once")
        stage.wait(1)
    assert members(stage) == "ab?ab?"
