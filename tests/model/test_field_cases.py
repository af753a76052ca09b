"""Wrong looks that were seen on stage. The model and the product must both give the right one."""

import pytest

from tests.model.compare import compare
from tests.model.events import events_of
from tests.model.look import look
from tests.model.model import Model
from tests.model.runner import CHECKS_S, watch
from tests.model.show import BEAT_S, File, Leaves, Overrides, Plays, Reloads, Sends, Show, Writes
from tests.model.story import story

FILES = {"one.fseq": File([[10, 20, 30]])}
DIMMER = {"universe": 9, "channel": 1}
SELECT = {"universe": 9, "channel": 2}
DARK, CLIP, DESK = [0, 0, 0], [10, 20, 30], [200, 150, 100]


def strip(pixels=1, channel=1, **keys):
    return {"patch": [{"universe": 1, "channel": channel, "pixels": pixels}], **keys}


def patch(outputs, clip=None, **playback):
    clips = {"A": {"file": "one.fseq", **(clip or {})}}
    return {"outputs": outputs, "clips": clips, "playback": {"fade": 0.8, **playback}}


def case(patch, *steps):
    """A step is a beat and either a cue, or the levels of outputs at the end of that beat."""
    cues = [step for step in steps if not isinstance(step[1], dict)]
    return Show(patch, cues, steps[-1][0] + 1, FILES), [x for x in steps if x not in cues]


def sharing_a_universe(**keys):
    outputs = {"a": strip(**keys), "b": strip(channel=4, on_loss="black")}
    return patch(outputs, {"file": "missing.fseq"}, idle="A")


def switched_off_in_the_dark(dimmer, levels):
    return case(
        patch({"a": strip(dimmer=dimmer)}, idle="A"),
        (0, Sends("main", {1: DESK, 9: [255]})),
        (1, Sends("main", {9: [0]})),
        (2, Leaves("main", (1, 9))),
        (3, {"a": DARK}),
        (7, {"a": levels}),
    )


CASES = {
    "on_loss applies wherever no clip covers": case(
        patch({"a": strip(2, on_loss="black")}, idle="A"),
        (0, Sends("main", {1: DESK + DESK})),
        (1, Leaves("main", (1,))),
        (6, {"a": CLIP + DARK}),
        (7, Plays("A")),
        (9, {"a": CLIP + DARK}),
    ),
    "a held look outlasts a missing idle clip and a reload": case(
        sharing_a_universe(),
        (0, Sends("main", {1: DESK + DESK})),
        (1, Leaves("main", (1,))),
        (6, {"a": DESK, "b": DARK}),
        (7, Reloads(sharing_a_universe(brightness=0.6))),
        (8, {"a": [120, 90, 60], "b": DARK}),
    ),
    "an idle clip that has ended still dims": case(
        patch({"a": strip(dimmer=DIMMER)}, {"loop": False}, idle="A"),
        (2, {"a": CLIP}),
        (3, Sends("panel", {9: [51]})),
        (3, {"a": [2, 4, 6]}),
    ),
    "a dimmer that was left down stays down": switched_off_in_the_dark(DIMMER, DARK),
    "on_loss: full cures that": switched_off_in_the_dark(DIMMER | {"on_loss": "full"}, CLIP),
    "a dead desk's clip does not lock its backup out": case(
        patch({"a": strip()}, select=SELECT),
        (0, Sends("main", {1: [1, 2, 3], 9: [0, 1]})),
        (0, Sends("backup", {1: DESK}, priority=90)),
        (2, {"a": CLIP}),
        (3, Leaves("main", (1, 9))),
        (8, {"a": DESK}),
    ),
    "a panel that only sends select latches": case(
        patch({"a": strip()}, select=SELECT),
        (0, Sends("main", {1: DESK})),
        (1, Sends("panel", {9: [0, 1]})),
        (2, Leaves("panel", (9,))),
        (8, {"a": CLIP}),
    ),
    "a pattern ends in the blackout that it lay over": case(
        patch({"a": strip(), "b": strip()}),
        (0, Sends("main", {1: DESK})),
        (1, Overrides("blackout")),
        (2, Overrides("red", "a")),
        (2, {"a": [255, 0, 0], "b": DARK}),
        (3, Overrides(None, "a")),
        (3, {"a": DARK, "b": DARK}),
        (4, Overrides(None)),
        (4, {"a": DESK, "b": DESK}),
    ),
    "a desk with priority 0 on our pixels does not take over": case(
        patch({"a": strip()}, idle="A"),
        (2, Sends("main", {1: DESK + DESK}, per_address={1: [0, 0, 0, 100, 100, 100]})),
        (5, {"a": CLIP}),
    ),
    "two DDP ids at one address merge": case(
        patch({"a": strip()}) | {"inputs": {"ddp": True}},
        (0, Writes(1, 0, [200, 0, 5], repeats=True)),
        (0, Writes(2, 0, [0, 100, 50], repeats=True)),
        (2, {"a": [200, 100, 50]}),
    ),
    "DDP writes far apart leave the other pixels alone": case(
        patch({"a": strip(2)}) | {"inputs": {"ddp": True}},
        (0, Writes(1, 0, DESK)),
        (5, Writes(1, 3, [7, 8, 9])),
        (5, {"a": [*DESK, 7, 8, 9]}),
    ),
}
each_case = pytest.mark.parametrize(("show", "expected"), CASES.values(), ids=CASES)


@each_case
def test_the_model(show, expected):
    for beat, strips in expected:
        model = Model(show)
        for time, event in events_of(show._replace(beats=beat + 1)):
            model.advance(time)
            model.take(event)
        model.advance(beat * BEAT_S + CHECKS_S[-1])
        assert not model.doubted
        for name, levels in strips.items():
            assert look(model, name) == pytest.approx(levels), story(show)


@each_case
def test_the_product(show, expected):
    sights = watch(show, events_of(show)).sights
    seen = {(sight.time, sight.output): sight.levels for sight in sights}
    for beat, strips in expected:
        time = round(beat * BEAT_S + CHECKS_S[-1], 6)
        assert {name: seen[time, name] for name in strips} == strips, story(show)
    assert compare(show).fault is None, story(show)
