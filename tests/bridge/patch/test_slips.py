"""Slips in the keys of an installation. Each message must lead to the cure."""

import pytest

from bridge.patch.loader import parse_patch
from bridge.patch.problems import PatchError
from bridge.patch.report import report

CLIPS = "clips:\n  a: a.fseq\n"


def output(name="out", keys=""):
    usual = "driver: virtual, chip: ws2812b, patch: [{universe: 1, pixels: 1}]"
    return f"  {name}: {{{usual}, {keys}}}\n"


def parse(top="", outputs=None):
    return parse_patch(f"outputs:\n{outputs or output()}{top}".encode(), "patch.yaml")


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ("playback:\nplace: {latitude: 1, longitude: 2}", "`place` belongs under `playback`"),
        ("playback:\ntimezone: UTC", "`playback` is empty; indent its keys"),
        ("power: {gpio: 23}", "`power` belongs under an output"),
        ("token: choose-a-secret", "`token` belongs under `web`"),
        (CLIPS + "  b: [a, a]", "as {playlist: [a, b]}"),
        (CLIPS + "  b: {playlist: [a], universe: 3}", "a playlist takes no `universe`"),
        (CLIPS + "  b: {playlist: [{a: 3}]}", "each item of `playlist` must be a word"),
        (CLIPS + "playback: {schedule: [{play: [a, a]}]}", "add one with a `playlist`"),
        (CLIPS + "playback: {schedule: [{days: fri, sat, play: a}]}", "days in brackets"),
        (CLIPS + "playback: {buttons: [{gpio: 17, play: stop}]}", "write `play: null`"),
        (CLIPS + "playback: {idle: a, idle_when_black: 5m}", "seconds with no unit"),
    ],
)
def test_the_message_names_the_cure(top, words):
    with pytest.raises(PatchError) as refused:
        parse(top)
    assert words in str(refused.value)


def test_outputs_that_share_a_relay_are_reported_with_the_longest_times():
    outputs = output("a", "power: {gpio: 23, off_after: 9}")
    outputs += output("b", "power: {gpio: 23, off_after: 4, warm_up: 2}")
    powers = [each["power"] for each in report(parse(outputs=outputs))["outputs"]]
    assert [(each["off_after"], each["warm_up"]) for each in powers] == [(9, 2), (9, 2)]


def test_a_file_with_a_null_playlist_keeps_its_addresses():
    patch = parse("clips: {a: {file: a.fseq, playlist: null, universe_size: 510}}")
    assert patch.clips["a"].section.universe_size == 510
