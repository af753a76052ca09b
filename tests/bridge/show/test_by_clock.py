"""Bridges that share only the time of day, on fake clocks."""

from itertools import groupby, pairwise
from random import Random

import pytest

from tests.support import fseq, packets
from tests.support.stage import Stage, output

NOON = 1_800_014_400
LENGTHS = {"a": 40, "b": 23, "c": 31}
OUTPUTS = {"out": output(), "sign": output({"universe": 2, "pixels": 1})}
ZONES = {"sign": {"runs": ["sign"]}}


@pytest.fixture
def clips(tmp_path):
    """A frame has its file's number and its own."""
    files = {name: str(tmp_path / f"{name}.fseq") for name in LENGTHS}
    for mark, (name, frames) in enumerate(LENGTHS.items(), 1):
        (tmp_path / f"{name}.fseq").write_bytes(
            fseq.v2([[mark, number, 0] for number in range(frames)], step_ms=25)
        )
    return files | {
        "pulse": {"effect": "pulse", "colour": "blue", "speed": "50%"},
        "glow": {"effect": "pulse", "colour": "blue", "speed": "70%", "seconds": 0.7},
        "list": {"playlist": ["a", "glow", "b"]},
        "mixed": {"playlist": ["a", "b", "c"], "shuffle": True},
        "pair": {"playlist": ["a", "b"], "shuffle": True},
        "once": {"playlist": ["a", "b"], "loop": False},
        "red": {"colour": "red", "zone": "sign"},
    }


def bridge(clips, at, **playback):
    playback = {"by_clock": True, "fade": 0, "timezone": "UTC", **playback}
    top = {"clips": clips, "zones": ZONES, "playback": playback}
    return Stage(outputs=OUTPUTS, top=top, time_of_day=at)


def at(stage, time_of_day):
    stage.wait(time_of_day - stage.time_of_day())
    return stage.on_the_wire()


def test_a_row_s_clip_counts_from_the_row_s_start(clips):
    stage = bridge(clips, NOON + 3, schedule=[{"from": "12:00", "play": "list"}])
    assert at(stage, NOON + 2 * 2.275 + 0.26) == [1, 10, 0]
    assert at(stage, NOON + 2 * 2.275 + 1.7 + 0.11) == [2, 4, 0]


@pytest.mark.parametrize("idle", ["a", "pulse", "list", "mixed", "pair"])
def test_a_bridge_that_starts_later_joins_in(clips, idle):
    first, second = (bridge(clips, NOON + late, idle=idle) for late in (0, 5.3217))
    for step in range(60):
        ours, theirs = (at(stage, NOON + 6.012 + step * 0.225) for stage in (first, second))
        assert ours[:2] == theirs[:2]
        assert abs(ours[2] - theirs[2]) <= 8  # an effect is painted when its wire is free


def test_it_is_back_in_step_after_a_console_a_scene_and_a_clip(clips):
    calm, busy = (bridge(clips, NOON, idle="mixed") for _ in range(2))
    busy.play(1, lambda: busy.send([9, 9, 9]))
    assert busy.on_the_wire() == [9, 9, 9]
    busy.send([9], options=packets.TERMINATED)
    busy.start_clip("pulse")
    busy.wait(1.234)
    busy.start_clip(None)
    busy.start_clip("red")
    assert at(busy, NOON + 4.012) == at(calm, NOON + 4.012)
    assert busy.on_the_wire("sign") == [255, 0, 0]


@pytest.mark.parametrize("idle", ["mixed", "pair"])
def test_a_shuffle_plays_each_once_a_round_and_none_twice_running(clips, idle):
    stage = bridge(clips, NOON, idle=idle)
    stage.wait(60)
    starts = [look[0] for look in stage.looks() if look[1] == 0]
    assert all(one != other for one, other in pairwise(starts))
    counts = [starts.count(mark) for mark in set(starts)]
    assert max(counts) - min(counts) <= 2
    assert len(set(zip(starts, starts[1:], starts[2:], strict=False))) > 3 or idle == "pair"


@pytest.mark.parametrize("correction", [-0.4, -0.03, 0.03, 0.4])
def test_a_small_correction_skips_and_repeats_no_frame(clips, correction):
    stage = bridge(clips, NOON, idle="a")
    stage.set_clock(stage.time_of_day() + correction)
    assert at(stage, NOON + 10.512) == [1, 20, 0]
    assert {(b[1] - a[1]) % 40 for a, b in pairwise(stage.looks())} == {1}
    changes = [next(same)[0] for _, same in groupby(stage.written["out"], lambda x: x[1])]
    assert all(0.023 < later - earlier < 0.027 for earlier, later in pairwise(changes))


@pytest.mark.parametrize("step", [-86_400, -0.7, 0.7, 3600.3])
def test_a_step_lands_in_the_right_place_with_no_dark_frame(clips, step):
    stage = bridge(clips, NOON, idle="mixed")
    stage.set_clock(NOON + step)
    later = NOON + step + 0.212
    assert at(stage, later) == at(bridge(clips, later - 0.1, idle="mixed"), later)
    assert [0, 0, 0] not in stage.looks()


def test_a_row_begins_on_time_whenever_the_tick_falls(clips):
    rows = [{"from": "12:00:02", "play": "b"}, {"play": "a"}]
    for late in (0.01, 0.04, 0.08):
        stage = bridge(clips, NOON + late, schedule=rows)
        assert (at(stage, NOON + 1.998)[0], at(stage, NOON + 2.003)) == (1, [2, 0, 0])


def test_a_clip_that_does_not_loop_holds_its_end_until_the_clock_goes_back(clips):
    stage = bridge(clips, NOON + 600, schedule=[{"from": "12:00", "play": "once"}])
    assert at(stage, NOON + 610) == [2, 22, 0]
    stage.set_clock(NOON)
    assert at(stage, NOON + 0.26) == [1, 10, 0]


def test_each_night_has_a_shuffle_of_its_own(clips):
    rows = [{"from": "12:00", "play": "mixed"}]
    nights = [bridge(clips, NOON + day * 86_400, schedule=rows) for day in range(8)]
    assert len({stage.on_the_wire()[0] for stage in nights}) > 1


def test_a_missing_member_is_named_and_the_rest_plays(clips, tmp_path):
    (tmp_path / "b.fseq").unlink()
    stage = bridge(clips, NOON, idle="mixed")
    stage.wait(4)
    assert {look[0] for look in stage.looks()} == {1, 3}
    assert "b.fseq cannot be read" in stage.core.player.all_problems[0]


def test_a_file_that_is_cut_off_keeps_its_time(clips, tmp_path):
    whole = bridge(clips, NOON, idle="list")
    expected = [at(whole, NOON + 1.012 + step / 4) for step in range(20)]
    raw = fseq.v2([[2, number, 0] for number in range(23)], "none", 25)
    (tmp_path / "b.fseq").write_bytes(raw[:-40])
    stage = bridge(clips, NOON, idle="list")
    seen = [at(stage, NOON + 1.012 + step / 4) for step in range(20)]
    assert [x for x in seen if x[0] == 1] == [x for x in expected if x[0] == 1] != []


def test_fifty_bridges_with_drifting_clocks_stay_within_25_ms(clips):
    """Each crystal is up to 100 ppm off, and is set right to within 2 ms every few seconds."""
    chance, changes = Random(1), {}
    for _ in range(50):
        started, fast = NOON + chance.uniform(0, 2), 1 + chance.uniform(-1e-4, 1e-4)
        stage = bridge(clips, started, idle="mixed")

        def true_time(now, started=started, fast=fast):
            return started + (now - 100) / fast

        while true_time(stage.now) < NOON + 8:
            stage.wait(chance.uniform(1, 3))
            stage.set_clock(true_time(stage.now) + chance.uniform(-0.002, 0.002))
        for frame, same in groupby(stage.written["out"], lambda each: each[1]):
            time = true_time(next(same)[0])
            if NOON + 2.5125 < time < NOON + 7.5125:
                changes.setdefault((frame, round((time - NOON) / 0.025)), []).append(time)
    assert (len(changes), {len(times) for times in changes.values()}) == (200, {50})
    assert max(max(times) - min(times) for times in changes.values()) < 0.025
