"""Framing and pacing, on a fake clock."""

import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.stage import Stage

LONG = {"universe": 1, "pixels": 1024}
SEVEN = range(1, 8)
FRAME_S = 1024 * 24 * 1.25e-6 + 200e-6


def burst(stage, level, universes=SEVEN, gap=0.0001, **fields):
    for universe in universes:
        stage.send([level] * 510, universe, **fields)
        stage.wait(gap)


def pictures(stage):
    return [set(frame) for _, frame in stage.written["out"]]


def intervals(stage):
    return [after - before for (before, _), (after, _) in pairwise(stage.written["out"])]


def test_a_frame_starts_with_its_last_packet():
    stage = Stage(LONG)
    burst(stage, 5, SEVEN[:-1])
    assert pictures(stage) == []
    stage.send([5] * 510, 7)
    assert stage.written["out"] == [(stage.now, b"\5" * 3072)]


@settings(max_examples=30)
@given(st.randoms(), st.sampled_from([0, 0.0002, 0.002]), st.sampled_from([0.02, 0.025, 0.04]))
def test_no_frame_is_a_mix_whatever_the_order_of_universes(chance, gap, period):
    stage = Stage(LONG)
    for level in range(1, 16):
        burst(stage, level, chance.sample(SEVEN, 7), gap)
        stage.wait(period - 7 * gap)
    stage.wait(0.1)
    assert all(len(picture) == 1 for picture in pictures(stage))
    assert pictures(stage)[-1] == {15}


def test_a_console_that_outruns_the_wire_gets_the_newest_frame_at_the_wires_pace():
    stage, completed = Stage(LONG), {}
    for level in range(1, 101):
        burst(stage, level, gap=0)
        completed[level] = stage.now
        stage.wait(0.02)
    assert all(FRAME_S < interval < FRAME_S + 0.0001 for interval in intervals(stage))
    for at, frame in stage.written["out"]:
        assert frame[0] == max(level for level, when in completed.items() if when <= at)


@pytest.mark.parametrize("period", [0.008, 0.01, 0.02])
def test_joining_a_stream_in_mid_frame_does_not_leave_frames_split(period):
    stage = Stage({"universe": 1, "pixels": 171})
    burst(stage, 1, [2])
    for level in range(2, 30):
        stage.wait(period)
        burst(stage, level, [1, 2])
    assert all(len(picture) == 1 for picture in pictures(stage)[4:])


def test_a_universe_that_is_always_late_never_tears_a_busy_wire():
    stage = Stage(LONG)
    for level in range(1, 50):
        burst(stage, level, SEVEN[:-1], gap=0)
        stage.wait(0.006)
        burst(stage, level, [7], gap=0)
        stage.wait(0.014)
    assert all(len(picture) == 1 for picture in pictures(stage)[1:])


def test_a_lost_packet_costs_no_mix_while_a_whole_frame_waits():
    stage = Stage(LONG)
    for level in range(1, 200):
        burst(stage, level, [u for u in SEVEN if level % 7 or u != level // 7 % 7 + 1], gap=0)
        stage.wait(0.0125)
    assert all(len(picture) == 1 for picture in pictures(stage))


def test_a_silent_universe_delays_the_rest_only_while_the_sender_is_new():
    stage, delays = Stage(LONG), []
    for level in range(1, 40):
        burst(stage, level, SEVEN[:-1], gap=0)
        sent = stage.now
        stage.wait(0.05)
        at, frame = stage.written["out"][-1]
        assert frame[0] == level
        delays.append(round(at - sent, 6))
    assert delays[0] == 0.012
    assert max(delays[4:]) <= 0.004
    assert max(delays[20:]) == 0


def test_a_universe_sent_on_change_keeps_its_levels_and_joins_its_frame():
    stage, chance = Stage({"universe": 1, "pixels": 171}), random.Random(1)
    sent, still = set(), 0
    for level in range(1, 60):
        changes = chance.random() < 0.3
        still = level if changes else still
        burst(stage, level, chance.sample([1, 2], 2) if changes else [1])
        sent.add((level, still))
        stage.wait(0.025)
    assert {(frame[0], frame[-1]) for _, frame in stage.written["out"]} == sent


def test_two_merging_desks_whose_bursts_interleave_do_not_split_each_other():
    stage = Stage({"universe": 1, "pixels": 171})
    for level in range(1, 20):
        for universe in (1, 2):
            burst(stage, level, [universe], cid=1)
            burst(stage, 0, [universe], cid=2)
        stage.wait(0.025)
    assert pictures(stage) == [{level} for level in range(1, 20)]


def test_max_fps_is_never_passed():
    stage = Stage(max_fps=10)
    for level in range(200):
        burst(stage, level, [1], gap=0.01)
    assert intervals(stage) == pytest.approx([0.1] * len(intervals(stage)))
    assert len(intervals(stage)) >= 18


def test_an_unchanged_picture_is_sent_about_once_a_second():
    stage = Stage()
    stage.play(4.5, lambda: stage.send([9, 9, 9]))
    assert len(intervals(stage)) == 4
    assert all(1 <= interval < 1.11 for interval in intervals(stage))


def test_two_desks_whose_frames_overlap_in_turn_keep_the_picture_moving():
    stage = Stage({"universe": 1, "pixels": 170 * 3 + 1})
    for step in range(400):
        burst(stage, step // 4, [step % 4 + 1], gap=0.0015, cid=1)
        burst(stage, 0, [(step + 2) % 4 + 1], gap=0.0015, cid=2)
    assert len(pictures(stage)) > 70


def test_a_panel_on_one_universe_neither_stalls_nor_tears_a_desk_that_never_pauses():
    stage = Stage(LONG)
    for step in range(700):
        if step % 100 == 3:
            stage.send([0], cid=2)
        burst(stage, step // 7 + 1, [step % 7 + 1], gap=0.003)
    assert len(pictures(stage)) > 60
    assert all(len(picture) == 1 for picture in pictures(stage))


@pytest.mark.parametrize("first", range(1, 7))
def test_a_desk_that_never_pauses_is_in_phase_again_within_three_frames(first):
    stage = Stage(LONG)
    for step in range(first, 350):
        burst(stage, step // 7 + 1, [step % 7 + 1], gap=0.003)
    assert all(len(picture) == 1 for picture in pictures(stage)[3:])


def test_changing_priorities_between_levels_do_not_split_a_frame():
    stage = Stage({"universe": 1, "pixels": 171})
    for level in range(1, 20):
        for universe in (1, 2):
            burst(stage, 100 + level, [universe], code=0xDD)
            burst(stage, level, [universe])
        stage.wait(0.025)
    assert pictures(stage) == [{level} for level in range(1, 20)]
