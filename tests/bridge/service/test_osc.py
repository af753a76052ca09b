"""What each OSC message does, on a fake clock."""

from contextlib import suppress
from random import Random

import pytest

from bridge.receive.protocol.packets import MalformedError
from tests.support.packets import osc, osc_bundle
from tests.support.stage import Stage, output

IDLE, RED, BLACK = [200, 200, 200], [255, 0, 0], [0, 0, 0]


@pytest.fixture
def stage():
    clips = {"idle": {"colour": IDLE}, "café 1": {"colour": "red"}}
    clips["whale"] = {"colour": "red", "zone": "sign"}
    top = {"clips": clips, "playback": {"idle": "idle", "fade": 0}}
    outputs = {"out": output(), "sign": output({"universe": 2, "pixels": 1})}
    return Stage(outputs=outputs, top=top | {"zones": {"sign": {"runs": ["sign"]}}})


@pytest.mark.parametrize(
    ("messages", "out", "sign"),
    [
        ([osc("/play", "s", "café 1")], RED, RED),
        ([osc("/play", "S", "cafe\u0301 1")], RED, RED),
        ([osc("/play", "f", 2)], RED, RED),
        ([osc("/play/whale")], IDLE, RED),
        ([osc("/play/whale", "I")], IDLE, RED),
        ([osc("/play/whale", "f", 0)], IDLE, IDLE),
        ([osc("/play/café 1", "i", 1), osc("/stop", "F")], RED, RED),
        ([osc("/play/café 1"), osc("/play/whale"), osc("/stop", "T")], IDLE, RED),
        ([osc("/play/whale"), osc("/zone/sign/stop")], IDLE, IDLE),
        *(([osc("/blackout", kind, 1)], BLACK, BLACK) for kind in "ihfd"),
        ([osc("/blackout", "T"), osc("/blackout", "i", 0)], IDLE, IDLE),
        ([osc("/brightness", "f", 0.5)], [100] * 3, [100] * 3),
        ([osc("/zone/sign/brightness", "s", "0.25")], IDLE, [50] * 3),
        ([osc("/zone/sign/colour", "s", "#ff0000")], IDLE, RED),
        ([osc("/zone/sign/color", "iii", 255, 0, 0)], IDLE, RED),
        ([osc("/zone/sign/colour", "fff", 1, 0, 0)], IDLE, RED),
        ([osc("/zone/sign/colour", "ddd", 255, 0, 0)], IDLE, RED),
        ([osc("/zone/sign/colour", "r", 0xFF0000FF)], IDLE, RED),
    ],
)
@pytest.mark.parametrize("in_bundles", [False, True])
def test_a_cue(stage, messages, out, sign, in_bundles):
    for data in [osc_bundle(osc_bundle(*messages))] if in_bundles else messages:
        stage.feed_osc(data)
    assert (stage.shown(), stage.shown("sign")) == (out, sign)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (osc("/reload"), "unknown address"),
        (osc("/colour", "s", "red"), "unknown address"),
        (osc("/zone/sign/play", "s", "whale"), "unknown address"),
        (osc("/play/shark"), "unknown clip"),
        (osc("/zone/roof/stop"), "unknown zone"),
        (osc("/play"), "wrong value"),
        (osc("/blackout"), "wrong value"),
        (osc("/brightness", "i", 50), "wrong value"),
        (osc("/brightness", "f", float("nan")), "wrong value"),
        (osc("/brightness", "N"), "wrong value"),
        (osc("/zone/sign/colour", "i", 1), "wrong value"),
        (osc("/zone/sign/colour", "s", "puce"), "wrong value"),
        (osc("/stop", "?"), "unknown type"),
        (b"/play\0\0\0,s\0\0\xff\xfe\0\0", "not OSC"),
        (b"Art-Net\0", "not OSC"),
        (osc_bundle() + b"\xff\xff\xff\xfc", "truncated"),
        (osc_bundle(*[osc("/blackout", "T")] * 65), "too long"),
    ],
)
def test_a_wrong_message_is_named_and_changes_nothing(stage, data, reason):
    with pytest.raises(MalformedError, match=reason):
        stage.feed_osc(data)
    assert (stage.shown(), stage.shown("sign")) == (IDLE, IDLE)


def test_damaged_messages_raise_nothing_else_and_log_nothing(stage, caplog):
    chance = Random(1)
    good = osc_bundle(osc("/play", "s", "whale"), osc("/zone/sign/colour", "fih", 1, 0, 0))
    for _ in range(5000):
        data = bytearray(good[: chance.choice((len(good), chance.randrange(1, len(good))))])
        data[chance.randrange(len(data))] = chance.choice(b"\0\xff,[]bfhrst/")
        with suppress(MalformedError):
            stage.feed_osc(bytes(data))
    assert (caplog.records, stage.shown()) == ([], IDLE)
