"""What a release accepted and showed holds for good. Never edit a release's folder."""

from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from bridge import __version__
from tests.compatibility import observe
from tests.support.running import until
from tests.support.stage import Stage

SEEN = {
    file.parent: yaml.safe_load(file.read_text())
    for file in sorted(Path(__file__).parent.glob("release-*/seen.yml"))
}


def each_patch(topic):
    cases = {r / name: x for r, seen in SEEN.items() for name, x in seen.get(topic, {}).items()}
    ids = [f"{patch.parent.name}/{patch.stem}" for patch in cases]
    return pytest.mark.parametrize(("patch", "expected"), cases.items(), ids=ids)


def as_released(kept, line):
    """Where whites are mixed, a level just half way between two steps may round either way.

    A release keeps such a wire's frame whole, in a file of the wire's name.
    """
    if not kept.exists():
        return line
    released = kept.read_bytes().strip()
    ours, theirs = (bytes.fromhex(each.decode()) for each in (line, released))
    is_near = len(ours) == len(theirs) and all(
        abs(a - b) <= 1 for a, b in zip(ours, theirs, strict=True)
    )
    return released if is_near else line


@each_patch("addresses")
def test_a_patch_keeps_its_addresses(patch, expected, tmp_path):
    assert observe.addresses(patch, tmp_path) == expected


@each_patch("weeks")
def test_a_schedule_keeps_its_times(patch, expected, tmp_path):
    assert observe.week(patch, tmp_path) == expected


@each_patch("wires")
@pytest.mark.usefixtures("network")
def test_a_patch_and_a_driver_keep_their_wire_bytes(patch, expected, tmp_path):
    with observe.playing(patch, tmp_path) as (_, wires):

        def seen():
            return observe.digests(
                {k: as_released(patch.parent / k, x) for k, x in wires().items()}
            )

        with suppress(AssertionError):  # the next line says which wire is wrong
            until(lambda: seen() == expected)
        assert seen() == expected


@pytest.mark.parametrize("release", SEEN, ids=lambda release: release.name)
@pytest.mark.usefixtures("network")
def test_flags_json_keys_and_metrics_stay(release, tmp_path):
    assert set(SEEN[release]["names"]) - set(observe.names(release, tmp_path)) == set()


def test_the_first_format_of_recordings_plays():
    file = Path(__file__).with_name("recording-1") / "show.fseq"
    top = {"clips": {"show": str(file)}, "playback": {"idle": "show", "fade": 0}}
    bridge = Stage({"universe": 2, "pixels": 1}, dimmer={"universe": 9}, top=top)
    bridge.wait(45 * 0.25)
    assert bridge.looks() == [[red, 2, 3] for red in (*range(2, 46), 1)]


def test_the_version_is_later_than_every_release_s():
    """The folder release-N is that of 0.N.0."""
    last = max(int(folder.name.removeprefix("release-")) for folder in SEEN)
    assert [int(part) for part in __version__.split(".")] > [0, last, 0]
