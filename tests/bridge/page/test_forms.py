"""Whole jobs at a phone's size, with no YAML typed."""

import pytest
from playwright.sync_api import expect

from bridge.patch.editing.splice import read
from tests.bridge.page.test_files import KEY, NEW, OLD, TOKEN, WEB
from tests.bridge.tools.finder.test_finder import steady
from tests.support.browser import double_tap
from tests.support.phone import Phone
from tests.support.running import ROOT, Bridge, until
from tests.support.stage import output
from tests.support.strip import Strip


@pytest.fixture
def starter(network, tmp_path, pi, cleanup):
    pi.add_dpi()
    text = (ROOT / "bridge/patch/starter.yaml").read_text()
    (path := tmp_path / "patch.yaml").write_text(f"{text}web: {{token: {TOKEN}, edit: true}}\n")
    return cleanup.enter_context(Bridge(path, env=pi.env))


def test_from_the_starter_patch_to_three_strips(page, starter, pi, console):
    phone = Phone(page, TOKEN)
    phone.unfold("outputs")
    phone.fill("Add a strip", "universe 1, channel 1 to universe 2", Pin="4", Pixels="200")
    phone.fill("Add more like strip 1", "strip 3 · dpi GPIO 6", How_many_more="2")
    expect(page.locator("#edit-changes")).to_contain_text(
        "strip 3 is new on the desk: 200 RGB pixels at universe 5"
    )
    phone.apply()
    console.play({1: [1, 2, 3], 3: [4, 5, 6], 5: [7, 8, 9]})
    expected = {"gpio4": b"\2\1\3", "gpio5": b"\5\4\6", "gpio6": b"\x08\7\x09"}
    until(lambda: {line: (pi.showing(line) or b"")[:3] for line in expected} == expected)
    assert "# sACN and Art-Net are both on." in starter.path.read_text()

    phone.fill("Change strip 2/run 1", "100 pixels · universe 3", Pixels="100")
    expect(page.locator("#edit-changes")).to_contain_text("strip 2 moves on the desk")
    phone.fill("Change strip 3", "GPIO 4 is", GPIO="4", Name="<b>third</b>")
    expect(page.locator("#edit-state")).to_contain_text("mistake")
    double_tap(remove := page.get_by_role("button", name="Remove strip 1", exact=True))
    expect(remove).to_have_count(0)
    phone.tap("Move <b>third</b> up")
    expect(page.locator("#setup b").first).to_have_text("<b>third</b>")
    phone.apply()
    assert [x["name"] for x in starter.status["outputs"]] == ["<b>third</b>", "strip 2"]


def test_two_uploads_from_sunset_and_then_all_on_a_second_bridge(
    page, starter, start, pi, tmp_path
):
    phone = Phone(page, TOKEN, "files")
    files = [
        {"name": name, "mimeType": "", "buffer": x}
        for name, x in (("a.fseq", OLD), ("b.fseq", NEW))
    ]
    page.locator("#upload-files").set_input_files(files)
    expect(page.locator("#files-note")).to_contain_text("Uploaded a.fseq, b.fseq")
    page.get_by_role("link", name="Patch").click()
    phone.unfold("zones", "clips", "schedule", "buttons")
    for name in "ab":
        phone.fill("Add a file", Name=name, File=f"{name}.fseq")
    phone.fill("Add a playlist", Name="evening", Add_to_Clips=["a", "b"])
    phone.fill("Place and time zone", Latitude="52.5", Longitude="13.4", Time_zone="Europe/Berlin")
    phone.fill("Add a row", Dark=True)
    phone.fill("Add a row", From="sunset", To="23:00", Plays="evening")
    phone.tap("Move row 2 up")
    expect(page.locator("#edit-week")).to_contain_text("evening")
    phone.fill(
        "Add a zone",
        "fixture on universe 2",
        Name="z",
        Add_to_Runs="matrix",
        **{"Fixture's universe": "2"},
    )
    phone.fill("Add a look", Name="wave", Effect="wave", Colour="blue", Seconds="5", Zone="z")
    phone.fill("Add a button", Pin="17", Plays="wave")
    phone.fill("Change a", Name="first")
    phone.apply()
    data = read(starter.path.read_text())
    assert data["playback"]["schedule"] == [
        {"from": "sunset", "to": "23:00", "play": "evening"},
        {"dark": "true"},
    ]
    assert data["clips"]["evening"] == {"playlist": ["first", "b"]}

    page.get_by_role("link", name="Files").click()
    with page.expect_download() as download:
        phone.tap("Save a backup")
    download.value.save_as(archive := tmp_path / "saved.zip")
    starter.stop()
    (tmp_path / "new").mkdir()
    second = start({"out": output()}, file="new/patch.yaml", web=WEB, pi=pi)
    page.reload()
    page.on("dialog", lambda dialog: dialog.accept())
    page.locator("#restore-file").set_input_files(archive)
    expect(page.locator("#backup-note")).to_contain_text("Restored the patch and 2 sequences")
    assert (read(second.path.read_text()), (tmp_path / "new/b.fseq").read_bytes()) == (data, NEW)


def test_a_controller_a_timecode_the_clock_and_osc(page, starter):
    phone = Phone(page, TOKEN)
    phone.unfold("outputs", "clips", "schedule", "buttons")
    far = {"Controller's address": "127.0.0.1", "Its_first_universe": "101", "Sync": "true"}
    phone.fill("Add a controller", "universes 101-104", Pixels="680", Name="facade", **far)
    phone.fill("Add a look", Name="song", Timecode="01:00:00:00")
    phone.fill("Place and time zone", If_no_row_fits="song", **{"In step, by the clock": True})
    phone.fill("Cues by OSC", Port="8000")
    phone.apply()
    status = starter.status
    assert (status["outputs"][2]["driver"], status["playback"]["by_clock"]) == ("sacn", True)
    assert (status["inputs"][2]["protocol"], status["inputs"][2]["port"]) == ("OSC", 8000)
    assert starter.http("/api/patch")[1]["clips"][0]["timecode"] == "01:00:00:00"
    phone.fill("Cues by OSC", Port="")
    phone.apply()
    assert len(starter.status["inputs"]) == 2
    page.get_by_role("link", name="Rig").click()
    expect(page.locator("#problems")).to_contain_text("may be out of step")


@pytest.mark.parametrize("spare", [Strip("BRG", 72), Strip("GRBW", 45)], ids=["longer", "shorter"])
def test_the_third_of_eight_bars_is_swapped_and_the_desk_needs_no_change(
    page, start, pi, console, spare
):
    bars = [{"universe": 1, "pixels": 60}, *({"pixels": 60} for _ in range(7))]
    bridge = start({"out": output(*bars, driver="spi", chip="sk6812-rgbw")}, pi=pi, web=WEB)

    def addresses():
        return [run["addresses"] for run in bridge.http("/api/patch")[1]["outputs"][0]["runs"]]

    before, phone, line, ahead = addresses(), Phone(page, TOKEN, "rig"), "spidev0.0", 2 * 60 * 4
    page.locator(".run summary").nth(2).click()
    phone.tap("Count")
    until(lambda: any(pi.showing(line) or b""))
    assert not any(pi.showing(line)[:ahead] + pi.showing(line)[ahead + 240 :])
    phone.tap("Replace this fixture")
    answer = "It is in place"
    while answer:
        with page.expect_response("**/api/find") as response:
            page.locator("#finder").get_by_role("button", name=answer, exact=True).press("Enter")
        if answer := response.value.json().get("question"):
            expect(page.locator("#finder-text")).to_have_text(answer)
            data = steady(pi, line, len(pi.frames(line)))
            assert not any(data[:ahead])
            answer = spare.answer(answer, data[ahead:])
    phone.tap("Put it into the patch")
    expect(page.locator("#edit-changes")).to_contain_text(
        f"pixels changes from 60 to {spare.pixels}"
    )
    expect(page.locator("#edit-changes")).not_to_contain_text("on the desk")
    phone.apply()
    assert addresses() == before
    assert bridge.http("/api/override", {"pattern": None}, KEY)[0] == 200
    red, blue = [9, 0, 0, 0], [0, 0, 9, 0]
    console.play({1: [0] * 480 + red * 8, 2: red * 52 + blue * 60})
    end = ahead + spare.pixels * len(spare.order)
    until(lambda: spare.lit(pi.showing(line)[ahead:]) == ["R"] * spare.pixels)
    until(lambda: Strip("GRBW", 61).lit(pi.showing(line)[end:]) == ["B"] * 60 + [""])
