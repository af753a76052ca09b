"""What must hold after every step of a walk."""

import time

from playwright.sync_api import expect

from bridge.fseq.reader import Sequence
from tests.support.running import until

RELAY, WARM_UP_S = 23, 0.1


def check(walk):
    overrides_are_as_asked(walk)
    picks_are_as_made(walk)
    dark_means_dark(walk)
    no_data_without_power(walk)
    nothing_is_lost(walk)
    the_pages_say_what_is_true(walk)


def overrides_are_as_asked(walk):
    wanted = {x: (x in walk.dark, walk.patterns.get(x)) for x in ("out", "other")}

    def found():
        return {
            x["name"]: (x["blackout"], None if x["override"] == "blackout" else x["override"])
            for x in walk.bridge.status["outputs"]
        }

    until(lambda: found() == wanted)


def picks_are_as_made(walk):
    def found():
        (zone,) = walk.bridge.status["zones"]
        return zone["look"] and zone["look"]["effect"], zone["brightness"]

    until(lambda: found() == (walk.picked, walk.brightness))


def is_dark(wire):
    return not any(frame.is_lit for frame in wire.frames()[-1:])


def dark_means_dark(walk):
    """From when it is first seen dark, for as long as nobody asks for light."""
    if "out" not in walk.dark or "out" in walk.patterns:
        walk.dark_since = None
    elif walk.dark_since is None:
        until(lambda: walk.wire.pi.level(RELAY) == 0)
        until(lambda: is_dark(walk.wire))
        walk.dark_since = time.monotonic_ns()
    else:
        assert not any(x.is_lit and x.first_ns > walk.dark_since for x in walk.wire.frames())
        assert not any(on and at > walk.dark_since for at, on in walk.wire.pi.levels(RELAY))


def no_data_without_power(walk):
    frames, clicks, late_ns = walk.wire.frames(), walk.wire.pi.levels(RELAY), walk.wire.late_ns
    openings = [at for at, _ in clicks[1:]] + [float("inf")]
    powered = [
        (at + WARM_UP_S * 1e9, until_ns + late_ns)
        for (at, is_closed), until_ns in zip(clicks, openings, strict=False)
        if is_closed
    ]
    for frame in frames:
        assert any(a <= frame.first_ns and frame.last_ns <= b for a, b in powered), (frame, clicks)


def nothing_is_lost(walk):
    """A file changes only when a step meant it to, and every one that has a name plays."""
    for name, content in walk.files.items():
        assert (walk.folder / name).read_bytes() == content, name
    for path in walk.folder.glob("*.fseq"):
        with Sequence(path) as sequence:
            assert sequence.header.frames


def the_pages_say_what_is_true(walk):
    for page in walk.pages:
        expect(page.locator("#offline")).to_be_hidden()
        expect(page.locator("#refusal")).to_be_hidden()
        banner = expect(page.locator("#overridden"))
        banner.to_be_visible() if walk.dark or walk.patterns else banner.to_be_hidden()
        for pattern in walk.patterns.values():
            expect(page.locator("#state")).to_contain_text(pattern)
        if walk.dark:
            expect(page.locator("#state")).to_contain_text("blacked out", ignore_case=True)


def stopping_is_final(walk, code, seconds):
    assert (code, seconds < 5) == (0, True), seconds
    assert walk.wire.pi.level(RELAY) in (0, None)
    until(lambda: is_dark(walk.wire))
    no_data_without_power(walk)
    assert "Error" not in walk.bridge.log, walk.bridge.log
