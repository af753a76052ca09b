"""The recipe in docs/installation.md, on the rig, from a browser of a phone's size."""

import re
import time
from datetime import datetime
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support import fseq
from tests.support.browser import URL, unlock
from tests.support.peers import qlcplus, scene_workspace
from tests.support.running import ROOT, Bridge, need, until

MANUAL = (ROOT / "docs/installation.md").read_text()
INSTALLED, ADDED = (re.search(f"```{x}\n(.*?)```", MANUAL, re.DOTALL)[1] for x in ("yaml", "text"))
SHOWS = {"waves": range(10, 15), "stars": range(20, 23)}
"""The level of each frame."""
LINE = "spidev0.0"


@pytest.fixture
def shows(tmp_path):
    for name, levels in SHOWS.items():
        (tmp_path / f"{name}.fseq").write_bytes(fseq.v2([[x] * 900 for x in levels], step_ms=200))
    return [tmp_path / f"{name}.fseq" for name in SHOWS]


def set_clock(pi, reading):
    """On a day when the sun sets at 15:54 in Berlin."""
    then = datetime.fromisoformat(f"2027-12-21 {reading}").replace(tzinfo=ZoneInfo("Europe/Berlin"))
    pi.set_date((then.timestamp() - time.time()) / 86_400)


def levels_since(pi, count):
    return [level for level, _ in groupby(frame.data[0] for frame in pi.frames(LINE)[count:])]


def await_a_round(pi):
    whole = ",".join(map(str, [*SHOWS["waves"], *SHOWS["stars"], 10]))
    count = len(pi.frames(LINE))
    until(lambda: whole in ",".join(map(str, levels_since(pi, count))), 40)


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_recipe_needs_only_the_page(pi, page, shows, tmp_path, cleanup):
    (path := tmp_path / "etc/patch.yaml").parent.mkdir()
    path.write_text(INSTALLED.replace("off_after: 10", "off_after: 1"))
    set_clock(pi, "12:00")
    cleanup.enter_context(Bridge(path, env=pi.env))
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(URL)
    unlock(page, "choose-a-secret")

    page.get_by_role("link", name="Files").click()
    expect(page.locator("#file-rows")).to_contain_text("None yet")
    page.locator("#upload-files").set_input_files(shows)
    expect(page.locator("#files-note")).to_have_text("Uploaded waves.fseq, stars.fseq.")
    assert fits_the_screen(page)

    page.get_by_role("link", name="Patch").click()
    expect(page.locator("#edit-state")).to_have_text("Saved")
    page.locator("#edit-text").fill(page.locator("#edit-text").input_value() + ADDED)
    expect(page.locator("#edit-week .clip")).to_have_count(7)
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#edit-state")).to_have_text("Saved")

    page.get_by_role("link", name="Rig").click()
    expect(page.locator("#schedule-now")).to_contain_text("CET: dark, by row 2")
    expect(page.locator("#schedule-next")).to_contain_text(re.compile("Tue 15:5.: evening"))
    expect(page.locator("#week .clip")).to_have_count(7)
    expect(page.locator("#problems")).to_contain_text("The time is not known to be right")
    assert (pi.levels(23)[-1][1], pi.frames(LINE), fits_the_screen(page)) == (0, [], True)

    set_clock(pi, "15:56")
    pi.turn("time_is_set", 1)
    await_a_round(pi)
    expect(page.locator("#schedule-now")).to_contain_text(re.compile(r"evening \(\w+\), by row 1"))
    expect(page.locator("#problems")).to_be_hidden()
    set_clock(pi, "22:59:59")
    until(lambda: pi.level(23) == 0)
    assert [level for _, level in pi.levels(23)] == [0, 1, 0]
    expect(page.locator("#outputs .pill")).to_have_text("Dark, supply off")


def test_files_are_added_downloaded_recorded_and_deleted_on_the_page(
    pi, page, shows, tmp_path, cleanup, console
):
    def tap(name):
        page.get_by_role("button", name=name).click()

    (path := tmp_path / "etc/patch.yaml").parent.mkdir()
    path.write_text(INSTALLED)
    cleanup.enter_context(Bridge(path, env=pi.env))
    page.set_viewport_size({"width": 360, "height": 740})
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(f"{URL}#files")
    unlock(page, "choose-a-secret")
    note, chooser = page.locator("#files-note"), page.locator("#upload-files")
    expect(page.locator("#file-rows")).to_contain_text("None yet")

    chooser.set_input_files(path)
    expect(note).to_contain_text("patch.yaml is not an FSEQ file")
    big = {"name": "<i>big.fseq", "mimeType": "", "buffer": fseq.v2([bytes(900)] * 9000, "none")}
    link = page.context.new_cdp_session(page)
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 500_000}
    link.send("Network.emulateNetworkConditions", slow)
    chooser.set_input_files(big)
    expect(page.locator("#uploading-text")).to_contain_text(re.compile(r"<i>big.fseq: [1-9]\d? %"))
    tap("Cancel")
    expect(note).to_contain_text("cancelled")
    link.send("Network.emulateNetworkConditions", slow | {"uploadThroughput": -1})

    chooser.set_input_files(shows[0])
    tap("Add to the patch: waves.fseq")
    expect(page.locator("#file-rows")).to_contain_text("clip waves")
    assert path.read_text() == f"{INSTALLED}clips:\n  waves: waves.fseq\n"
    tap("Delete: waves.fseq")
    expect(note).to_contain_text("take it out of the patch first")
    with page.expect_download() as download:
        tap("Download: waves.fseq")
    assert Path(download.value.path()).read_bytes() == shows[0].read_bytes()

    console.play({1: [5] * 510})
    page.locator("#record-name").fill("live")
    tap("Record")
    expect(page.locator("#file-rows")).to_contain_text(re.compile("0:0[1-9].*being recorded"))
    tap("Stop")
    expect(page.locator("#record-text")).to_contain_text("Wrote live.fseq")
    tap("Delete: live.fseq")
    expect(note).to_have_text("live.fseq is deleted.")
    assert [each.name for each in path.parent.iterdir() if "patch" not in each.name] == [
        "waves.fseq"
    ]


@pytest.mark.usefixtures("network", "shows")
@pytest.mark.parametrize("reading", ["12:00", "20:00"])
def test_qlcplus_takes_over_from_the_schedule_and_hands_back(pi, tmp_path, cleanup, reading):
    def await_the_schedule():
        await_a_round(pi) if reading == "20:00" else until(lambda: pi.level(23) == 0)

    (workspace := tmp_path / "scene.qxw").write_text(scene_workspace("E1.31", [bytes([200] * 6)]))
    (path := tmp_path / "patch.yaml").write_text(INSTALLED.replace("after: 10", "after: 1") + ADDED)
    set_clock(pi, reading)
    bridge = cleanup.enter_context(Bridge(path, env=pi.env))
    await_the_schedule()
    with qlcplus(workspace):
        until(lambda: (pi.showing(LINE) or b"")[:7] == bytes([200] * 6 + [0]), 40)
        assert (pi.level(23), bridge.status["playback"]["why"]) == (1, None)
    await_the_schedule()
    assert bridge.status["playback"]["why"] == "schedule"


@pytest.mark.usefixtures("network", "shows")
def test_a_show_runs_from_a_read_only_root(pi, tmp_path):
    (path := tmp_path / "patch.yaml").write_text(INSTALLED.replace("after: 10", "after: 0") + ADDED)
    # Only the rig's own files stay writable.
    script = (
        f"mount --bind {pi.root} {pi.root}; for each in / /tmp /run {ROOT} {tmp_path}; do "
        'mount --rbind $each $each 2>/dev/null; mount -o remount,bind,ro $each; done; exec "$@"'
    )
    set_clock(pi, "20:00")
    prefix = [need("unshare"), "-m", "sh", "-c", script, "-"]
    with Bridge(path, env=pi.env, prefix=prefix) as bridge:
        await_a_round(pi)
        lines = bridge.log.count("\n")
        await_a_round(pi)
        assert bridge.log.count("\n") == lines
        set_clock(pi, "23:30")
        until(lambda: pi.level(23) == 0)
        key = {"Authorization": "Bearer choose-a-secret"}
        status, answer = bridge.http("/api/files/a.fseq", b"PSEQ", key, "PUT")
        assert (status, "Read-only file system" in answer["error"]) == (403, True)
        assert not bridge.status["playback"]["problems"]
