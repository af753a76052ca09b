"""In a real browser: a control asks for a state, and what the page says is true now."""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.bridge.page.test_files import KEY, NEW, OLD, TOKEN, WEB, call
from tests.support import fseq, packets
from tests.support.browser import URL, double_tap, unlock
from tests.support.running import Bridge, until
from tests.support.stage import output

OUTPUTS = {name: output({"universe": n, "pixels": 1}) for n, name in enumerate("ab", 1)}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True).first


def opened(page, view=""):
    page.goto(f"{URL}#{view}")
    unlock(page, TOKEN)
    return page


def overrides(bridge):
    return [each["override"] for each in bridge.status["outputs"]]


@pytest.fixture
def bridge(start):
    return start(OUTPUTS, web=WEB)


@pytest.fixture
def other(page):
    """A second phone."""
    return page.context.browser.new_page()


@pytest.mark.parametrize("width", [360, 1280])
@pytest.mark.parametrize("control", ["End the patterns", "Black out all"])
def test_a_double_tap_never_lights_a_house_that_is_blacked_out(bridge, page, control, width):
    page.set_viewport_size({"width": width, "height": 800})
    double_tap(button(opened(page), "Black out all"))
    expect(page.locator("#state")).to_have_text("Blacked out")
    page.get_by_label("Test pattern").first.select_option("red")
    expect(page.locator("#state")).to_have_text("Blacked out + red")
    expect(page.locator("#overridden")).to_contain_text(re.compile(r"blacked out.* a \(red\)"))
    double_tap(button(page, control))
    expect(page.locator("#state")).to_have_text("Blacked out")
    assert overrides(bridge) == ["blackout"] * 2
    button(page, "End the blackout").click()
    until(lambda: overrides(bridge) == [None] * 2)


def test_ending_the_patterns_from_two_phones_keeps_the_blackout(bridge):
    for body in ({"pattern": "blackout"}, {"output": "a", "pattern": "red"}):
        bridge.http("/api/override", body, KEY)
    for _ in range(2):
        bridge.http("/api/override", {"pattern": None, "keep_blackout": True}, KEY)
    assert overrides(bridge) == ["blackout"] * 2


def test_a_double_tap_answers_one_question_of_the_finder(start, pi, page):
    start({"out": output(driver="spi", chip="ws2812b")}, pi=pi, web=WEB)
    answers = []
    page.on("request", lambda x: x.url.endswith("/find") and answers.append(x.post_data_json))
    button(opened(page), "Find order and length").click()
    double_tap(page.locator("#finder-choices button").first)
    assert max(len(each["answers"]) for each in answers) == 1


def test_a_double_tap_on_record_records(bridge, page, console):
    console.play({1: [5, 6, 7]})
    opened(page, "files").get_by_label("Name of the recording").fill("show")
    double_tap(button(page, "Record"))
    expect(page.locator("#record-text")).to_contain_text("from the console", timeout=15_000)
    assert bridge.http("/api/files", headers=KEY)[1]["recording"]["is_running"]


def edit(page, added):
    box = page.get_by_label("The patch", exact=True)
    expect(box).not_to_have_value("")
    box.fill(box.input_value() + added)


def test_a_double_tap_goes_back_once_and_another_button_undoes_it(bridge, page):
    edit(opened(page, "patch"), "name: new\n")
    double_tap(button(page, "Apply"))
    expect(page.locator("#name")).to_have_text("new")
    double_tap(button(page, "Version before"), apart_s=0.3)
    expect(button(page, "Version after")).to_be_visible()
    expect(button(page, "Version before")).to_be_disabled()
    assert "name: new" not in bridge.path.read_text()
    button(page, "Version after").click()
    until(lambda: "name: new" in bridge.path.read_text())


def test_of_two_editors_the_second_sees_what_it_replaces_and_the_first_is_told(bridge, page, other):
    edit(opened(page, "patch"), "# the first's\n")
    edit(opened(other, "patch"), "# the second's\n")
    button(page, "Apply").click()
    expect(other.locator("#edit-stale")).to_contain_text("\N{MINUS SIGN} # the first's")
    button(other, "Replace it with this text").click()
    expect(page.locator("#edit-news")).to_contain_text("\N{MINUS SIGN} # the first's")
    expect(page.locator("#edit-kept")).to_contain_text("# the first's")


def test_an_apply_whose_answer_is_lost_is_seen_to_run(bridge, page):
    def lose_the_answer(route):
        if route.request.method != "PUT":
            return route.continue_()
        route.fetch()
        return route.abort()

    edit(opened(page, "patch"), "name: new\n")
    page.route("**/api/patch/text", lose_the_answer)
    button(page, "Apply").click()
    expect(page.locator("#name")).to_have_text("new")
    expect(page.locator("#edit-state")).to_have_text("Saved")
    expect(page.locator("#edit-refusal")).to_be_hidden()


def test_a_mistakes_message_goes_once_it_is_mended(bridge, page):
    edit(opened(page, "patch"), "nonsense: 1\n")
    button(page, "Apply").click()
    expect(page.locator("#edit-refusal")).to_be_visible()
    page.get_by_label("The patch", exact=True).fill(bridge.path.read_text())
    expect(page.locator("#edit-refusal")).to_be_hidden()


def test_the_editors_bar_leaves_the_banners_in_sight(bridge, page):
    bridge.http("/api/override", {"pattern": "blackout"}, KEY)
    edit(opened(page, "patch"), "#\n" * 200)
    page.evaluate("scrollTo(0, 1000)")
    banner, bar = (page.locator(x).bounding_box() for x in ("#overridden", "#editor > .heading"))
    assert bar["y"] >= banner["y"] + banner["height"] - 1


def choose(page, name, data):
    page.locator("#upload-files").set_input_files({"name": name, "mimeType": "", "buffer": data})


@pytest.mark.parametrize("is_listed", [True, False], ids=["listed", "taken at the last moment"])
def test_an_upload_asks_before_it_replaces(bridge, page, tmp_path, is_listed):
    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
    expect(opened(page, "files").locator("#file-rows")).to_contain_text("None yet")
    if not is_listed:
        page.route("**/api/files", lambda x: x.fulfill(json={"files": [], "free_bytes": 1e9}))
    (tmp_path / "show.fseq").write_bytes(OLD)
    with page.expect_event("dialog"):
        choose(page, "show.fseq", NEW)
    assert questions == ["Replace show.fseq on the bridge?"]
    assert (tmp_path / "show.fseq").read_bytes() == OLD


def test_a_sequence_that_does_not_fit_gets_no_green(bridge, page):
    choose(opened(page, "files"), "short.fseq", NEW)
    expect(page.locator("#files-note.warn")).to_contain_text("does not fit the patch")
    choose(page, "right.fseq", fseq.v2([[1] * 6] * 40))
    expect(page.locator("#files-note.good")).to_have_text("Uploaded right.fseq.")


def test_refusals_go_once_their_cause_has(start, page, tmp_path):
    (tmp_path / "old.fseq").write_bytes(OLD)
    clips = {"old": "old.fseq", "late": "late.fseq"}
    bridge = start({"out": output()}, web=WEB, clips=clips)
    button(opened(page), "Play late").click()
    expect(page.locator("#refusal")).to_contain_text("cannot be read")
    (tmp_path / "late.fseq").write_bytes(NEW)
    expect(page.locator("#rig").get_by_text("cannot be read")).to_have_count(0, timeout=10_000)
    expect(page.locator("#refusal")).to_be_hidden(timeout=10_000)

    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(f"{URL}#files")
    button(page, "Delete: old.fseq").click()
    expect(page.locator("#files-note")).to_contain_text("take it out of the patch first")
    bridge.reload({"out": output()}, web=WEB)
    expect(page.locator("#files-note")).to_be_hidden()
    assert call("GET", "old.fseq")[0] == 200


def test_after_a_restart_the_page_says_what_broke_off_and_nothing_stale(bridge, page, console):
    console.play({1: [5, 6, 7]})
    opened(page, "files").get_by_label("Name of the recording").fill("show")
    button(page, "Record").click()
    expect(page.locator("#record-text")).to_contain_text("frames", timeout=15_000)
    bridge.stop()
    expect(page.locator("#files-problem")).to_contain_text("out of date")
    with Bridge(bridge.path):
        expect(page.locator("#record-text")).to_contain_text("show.fseq broke off")
        expect(page.locator("#offline")).to_be_hidden()
        expect(page.locator("#files .notice:visible")).to_have_count(0)


def test_a_preview_ends_with_the_row(start, pi, page, tmp_path):
    (tmp_path / "old.fseq").write_bytes(OLD)
    tomorrow = time.strftime("%m-%d", time.gmtime(time.time() + 86_400))
    playback = {"timezone": "UTC", "schedule": [{"dates": tomorrow, "dark": True}]}
    bridge = start({"out": output()}, pi=pi, web=WEB, clips={"old": "old.fseq"}, playback=playback)
    double_tap(button(opened(page), "Play old"))
    expect(page.locator("#clip-over")).to_contain_text("until the schedule's next row")
    pi.set_date(days_off=1)
    until(lambda: bridge.status["playback"]["dark"])


def test_next_weeks_row_is_not_taken_for_todays(start, page):
    today = time.strftime("%a", time.gmtime())
    row = {"days": today, "from": "00:00:00", "to": "00:00:01", "dark": True}
    start(OUTPUTS, playback={"timezone": "UTC", "schedule": [row]})
    page.goto(URL)
    expect(page.locator("#schedule-next")).to_contain_text(f"in a week, {today}")


def test_a_desk_on_other_universes_is_heard_and_a_lost_one_can_be_dismissed(bridge, page, console):
    problems = opened(page).locator("#problems")
    console.play({50: [1, 2, 3]})
    expect(problems).to_contain_text("is heard, but sends nothing that is patched")
    console.stop()
    console.send({1: [1, 2, 3]})
    console.send({1: [1, 2, 3]}, options=packets.TERMINATED)
    expect(problems).to_contain_text("stopped sending")
    page.get_by_role("button", name="Dismiss").click()
    expect(problems).not_to_contain_text("stopped sending")


def test_the_token_prompt_says_where_the_token_is(bridge, page):
    page.goto(URL)
    expect(page.locator("#unlock")).to_contain_text("token under web in the patch")


def test_the_inspector_names_the_desk_that_holds_the_dimmer(start, console):
    bridge = start({"out": output(dimmer={"universe": 1, "channel": 9})})
    console.play({1: [9, 9, 9, 0, 0, 0, 0, 0, 0]})
    until(lambda: "(127.0.0.1) holds it" in bridge.pixel()["verdict"])
