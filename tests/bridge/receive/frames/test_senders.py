"""The frame finder against whole families of simulated senders."""

import random
from dataclasses import replace
from itertools import chain
from statistics import median
from unittest.mock import Mock

import pytest

from bridge.receive.frames import framer
from tests.support import packets
from tests.support.simulator import COUNTERS, HABITS, Desk, any_desk, play
from tests.support.stage import Stage, output

EACH_HABIT = [Desk(**habit) for habit in chain([{}], *HABITS.values())]
STEADY = [desk for desk in EACH_HABIT if desk.moves == 1 and not desk.restarts]
KNOWN_TO_FAIL = {130, 136}
"""Seeds of `any_desk`."""


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("desk", EACH_HABIT, ids=str)
def test_each_habit_with_each_way_of_counting(desk):
    for seed, counters in enumerate(COUNTERS):
        universes, odd = (3, 7, 2, 7, 3)[seed], bool(seed % 2)
        one = replace(desk, universes=universes, counters=counters, artnet=odd, joined_late=odd)
        (verdict,) = play([one], seed)
        assert verdict.is_good, f"{one}: {verdict.mixed:.0%} mixed, {verdict.shown:.0%} shown"


@pytest.mark.parametrize("desk", EACH_HABIT, ids=str)
def test_each_habit_of_a_ddp_sender_with_no_push(desk):
    for seed, offsets in enumerate((3, 7)):
        (verdict,) = play([replace(desk, universes=offsets, ddp=True, joined_late=seed)], seed)
        assert verdict.is_good, f"{verdict.mixed:.0%} mixed, {verdict.shown:.0%} shown"


@pytest.mark.usefixtures("either_path")
@pytest.mark.timeout(600)  # it takes a minute of a core, which it shares
def test_nearly_all_senders_with_several_habits_at_once():
    """docs/frames.md says which combinations hide their frames."""
    desks = {seed: any_desk(random.Random(seed)) for seed in range(150)}
    failed = {seed for seed, desk in desks.items() if not play([desk], seed)[0].is_good}
    assert failed == KNOWN_TO_FAIL, [str(desks[seed]) for seed in failed ^ KNOWN_TO_FAIL]


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("seed", range(12))
def test_two_merging_desks_each_keep_their_frames_whole(seed):
    main, other = random.Random(seed).sample(STEADY, 2)
    verdicts = play([main, replace(other, hz=30, artnet=seed % 2 == 0)], seed)
    assert [verdict.is_good for verdict in verdicts] == [True, True]


@pytest.mark.parametrize("desk", [Desk(), Desk(spread=0.6), Desk(still=1), Desk(copies=2)], ids=str)
def test_a_steady_sender_waits_for_nothing_but_the_bridges_own_reading(desk):
    (verdict,) = play([desk], 1)
    assert median(verdict.delays_s) <= 0.0003


@pytest.mark.parametrize("desk", [x for x in STEADY if not (x.bunch or x.bunch_s)], ids=str)
def test_a_lost_packet_spoils_one_frame_and_freezes_nothing(desk):
    for universes, loss in ((3, 0.02), (16, 0.1)):
        (verdict,) = play([replace(desk, universes=universes, loss=loss)], 1)
        assert verdict.longest_gap_s < 3 / min(desk.hz, desk.later_hz or desk.hz)
        assert verdict.mixed < 1.5 * (1 - (1 - loss) ** universes) + 0.05


@pytest.mark.parametrize("desk", STEADY, ids=str)
def test_outputs_that_share_universes_and_a_slow_wire_change_nothing(desk):
    runs = [{"universe": number, "pixels": 1} for number in range(1, 8)]
    outputs = {
        "early": output(*runs[:3]),
        "out": output(*runs, max_fps=32),
        "late": output(*runs[4:]),
    }
    (verdict,) = play([replace(desk, universes=7)], 1, Stage(outputs=outputs))
    assert verdict.mixed <= 0.01


@pytest.mark.parametrize("identity", ["cid", "port"])
def test_a_program_with_a_socket_or_a_cid_for_each_universe_is_one_sender(identity):
    stage = Stage({"universe": 1, "pixels": 510})
    for frame in range(1, 60):
        for universe in (1, 2, 3):
            if identity == "cid":
                stage.send([frame] * 510, universe, cid=universe)
            else:
                stage.feed(packets.artdmx(universe - 1, [frame] * 510, frame), port=5000 + universe)
            stage.wait(0.005)
        stage.wait(0.01)
    assert [set(look) for look in stage.looks()] == [{frame} for frame in range(1, 60)]


def test_two_universes_at_rates_of_their_own_both_keep_moving():
    stage = Stage({"universe": 1, "pixels": 1}, {"universe": 2, "pixels": 1})
    for tick in range(4000):
        for universe, period in ((1, 25), (2, 37)):
            if tick % period == universe:
                stage.send([tick // period + 1], universe)
        stage.wait(0.001)
    fast, slow = ({look[at] for look in stage.looks()} for at in (0, 3))
    assert (len(fast) >= 0.95 * 160, len(slow) >= 0.95 * 108) == (True, True)


def test_a_reload_in_mid_frame_mixes_nothing():
    strip = output({"universe": 1, "pixels": 510})
    stage = Stage(outputs={"out": strip})
    for frame in range(1, 100):
        for universe in (1, 2, 3):
            stage.send([frame] * 510, universe)
            if frame % 10 == universe:
                extra = {"more": output({"universe": 9 + frame, "pixels": 1})}
                stage.reload({"out": strip | {"max_fps": 100 + frame}} | extra)
            stage.wait(0.005)
        stage.wait(0.01)
    assert [set(look) for look in stage.looks()] == [{frame} for frame in range(1, 100)]


def test_a_slow_shuffling_sender_that_numbers_its_frames_is_not_studied_in_each(monkeypatch):
    studies = Mock(wraps=framer.study)
    monkeypatch.setattr(framer, "study", studies)
    (verdict,) = play([Desk(universes=7, order="shuffled", spread=0.6)], 1)
    assert verdict.is_good
    assert studies.call_count < 25
