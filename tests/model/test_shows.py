"""Random shows, held against the model. `python -m tests.model` plays many more."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.model.compare import compare
from tests.model.generator import show_of
from tests.model.report import report
from tests.model.show import File, Leaves, Plays, Sends, Show
from tests.model.shrinker import shrink

CHUNK = 30
LET_OFF = {74}
"""The seeds that meet a case which the manual leaves open."""


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("first", range(0, 120, CHUNK))
def test_random_shows_look_as_the_manual_says(first):
    verdicts = {seed: compare(show_of(seed)) for seed in range(first, first + CHUNK)}
    for seed, verdict in verdicts.items():
        if verdict.fault:
            pytest.fail(report(show_of(seed)), pytrace=False)
    assert {seed for seed, verdict in verdicts.items() if verdict.doubt} <= LET_OFF


def test_a_seed_always_gives_the_same_show():
    assert show_of(7) == show_of(7) != show_of(8)


def test_the_model_imports_nothing_of_the_product():
    code = "import sys, tests.model.model, tests.model.look; print(*sys.modules)"
    root = Path(__file__).parents[2]
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).split()
    assert "tests.model.universe" in modules
    assert [x for x in modules if x.startswith(("bridge", "outputs", "tests.support"))] == []


def with_keys(show, **keys):
    outputs = {name: output | keys for name, output in show.patch["outputs"].items()}
    return show._replace(patch=show.patch | {"outputs": outputs})


def plain_show(fade=0.8):
    output = {"patch": [{"universe": 1, "pixels": 1}], "on_loss": fading(0.5)}
    patch = {"outputs": {"a": output}, "clips": {"A": {"file": "a"}}, "playback": {"fade": fade}}
    cues = [Sends("main", {1: [200, 150, 100]}), Plays("A"), Plays(None), Leaves("main", (1,))]
    cues = list(zip((0, 1, 3, 5), cues, strict=True))
    return Show(patch, cues, 12, {"a": File([[0, 0, 255]])})


def fading(after):
    return {"after": after, "fade": 1, "to": "black"}


@pytest.mark.parametrize(
    "played",
    [
        pytest.param(with_keys(plain_show(), brightness=0.995), id="one step too dark"),
        pytest.param(with_keys(plain_show(), on_loss=fading(0.7)), id="on_loss 0.2 s late"),
        pytest.param(with_keys(plain_show(), on_loss=fading(0.3)), id="on_loss 0.2 s early"),
        pytest.param(plain_show(fade=0.88), id="a fade a tenth too slow"),
    ],
)
def test_a_small_difference_is_found(played):
    assert compare(plain_show()).fault is None
    assert compare(plain_show(), played).fault


def test_a_flash_between_two_checks_is_found():
    show = plain_show(fade=0)._replace(files={"a": File([[9, 9, 9]] * 7, step_s=0.1)}, beats=2)
    frames = [[9, 9, 9]] * 5 + [[255, 9, 9], [9, 9, 9]]
    played = show._replace(files={"a": File(frames, step_s=0.1)})
    assert "flashes [255 9 9]" in compare(show, played).fault


def test_a_failing_show_is_cut_down():
    def judge(show):
        return compare(show, with_keys(show, order="BGR"))

    show = show_of(3, {"backup": 1, "on_loss": 1, "priorities": 1})
    short, verdict = shrink(show, judge)
    assert len(show.cues) > 5
    assert (len(short.cues), len(short.patch["outputs"]), short.beats) == (1, 1, 1)
    assert verdict.fault
    assert "Seed 3" in report(short, judge)
