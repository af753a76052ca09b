"""No message quotes a value from `web`, whatever slip has been made there."""

import random

import pytest

from bridge.patch.advice import advise
from bridge.patch.loader import parse_patch
from bridge.patch.problems import PatchError

OUTPUTS = "outputs:\n  out: {driver: virtual, chip: ws2812b, patch: [{universe: 1, pixels: 1}]}\n"
SHAPES = [
    "web:\n  bind: 0.0.0.0\n  token: SECRET\n  edit: true\n",
    "web:\n  token: 'SECRET'\n",
    "web: {bind: 0.0.0.0, token: SECRET, port: 8080}\n",
    'x-key: &key "SECRET"\nweb:\n  port: 8080\n  token: *key\n',
]
TOKENS = ["Xq7-Zebra-Quartz", "Xq7:Zebra/Quartz", "Xq7\\Zebra`Quartz"]


def messages(text):
    try:
        return " ".join(each.text for each in advise(parse_patch(text.encode(), "p.yaml")))
    except PatchError as error:
        return str(error)


@pytest.mark.parametrize("token", TOKENS)
@pytest.mark.parametrize(
    "web",
    [
        "web:\n  token:SECRET\n",
        "web:\n  port: 8080\n  token:SECRET\n  edit: true\n",
        "web:\n  port: 8080\n    token:SECRET\n",
        "web:\n  tokn:SECRET\n  port: 1\n",
        "web:\n  SECRET: token\n",
        "web: {token:SECRET}\n",
        "web: {token SECRET}\n",
        "web: SECRET\n",
        "web:\ntoken:SECRET\n",
        *(f"web:\n  {key}: SECRET\n" for key in ("bind", "port", "edit")),
        "web:\n  hosts: [SECRET!]\n",
        "web:\n  token: *SECRET\n",
        "x-key: &key SECRET\nweb: {port: *key}\n",
    ],
)
def test_a_slip_is_named_and_its_value_is_not(web, token):
    for text in (web + OUTPUTS, OUTPUTS + web):
        said = messages(text.replace("SECRET", token))
        assert said.startswith("p.yaml:")
        assert not any(part in said.lower() for part in ("xq7", "zebra", "quartz")), said


def test_the_key_and_the_cure_are_still_given():
    assert "`token:...` needs a space" in messages("web:\n  token:my-secret\n  port: 1\n" + OUTPUTS)
    assert "`tokn`; did you mean `token`" in messages("web: {tokn: my-secret}\n" + OUTPUTS)


@pytest.mark.parametrize("shape", SHAPES)
def test_no_single_keystroke_brings_the_token_out(shape):
    chance, before, after = random.Random(1), *shape.split("SECRET")
    for _ in range(300):
        parts = [before, after]
        side = chance.randrange(2)
        at, typed = chance.randrange(len(parts[side])), chance.choice(["", "", " ", ":", "\n", "x"])
        parts[side] = parts[side][:at] + typed + parts[side][at + chance.randrange(2) :]
        text = TOKENS[0].join(parts) + OUTPUTS
        assert "zebra" not in messages(text).lower(), text
