"""The first screen of a large rig, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import fseq
from tests.support.browser import URL
from tests.support.running import cli, until
from tests.support.stage import output

PHONE, DESK = {"width": 390, "height": 844}, {"width": 1440, "height": 900}
THUMBNAIL = (
    "tile => [...tile.querySelector('canvas').getContext('2d').getImageData(0, 0, 1, 1).data]"
)


def strips(count):
    return {
        f"strip {n}": output({"universe": 2 * n - 1, "pixels": 340}) for n in range(1, count + 1)
    }


@pytest.mark.parametrize(("count", "screen"), [(24, PHONE), (24, DESK), (128, PHONE), (128, DESK)])
def test_every_output_is_on_the_first_screen_with_what_is_wrong_first(
    start, console, page, count, screen
):
    start(strips(count))
    console.play({u: [255, 0, 0] for u in range(1, 2 * count + 1) if u not in (14, 15, 16)}, hz=5)
    page.set_viewport_size(screen)
    page.goto(URL)
    expect(page.locator("#problems")).to_have_text(
        "Nothing received on universes 14\N{EN DASH}16, for strip 7, strip 8"
    )
    expect(page.locator("#universes .row")).to_have_count(2)
    expect(page.locator("#universes")).to_contain_text(
        f"1-13, 17-{2 * count}".replace("-", "\N{EN DASH}")
    )
    boxes = page.locator(".tile").evaluate_all(
        "all => all.map(x => x.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) == count
    assert max(box["bottom"] for box in boxes) <= screen["height"]
    assert max(box["right"] for box in boxes) <= screen["width"]
    assert sorted(range(count), key=lambda n: (boxes[n]["top"], boxes[n]["left"]))[:3] == [6, 7, 0]
    until(lambda: page.locator(".tile").last.evaluate(THUMBNAIL)[0] == 255)


def test_a_tap_opens_the_detail_and_one_button_blacks_out_everything(start, pi, console, page):
    pi.add_dpi()
    wall = output({"universe": 99, "pixels": 4}, driver="dpi", gpio=[7, 5])
    bridge = start(strips(4) | {"wall": wall}, pi=pi)
    console.play({1: [9, 9, 9], 99: [9] * 12})
    page.goto(URL)
    expect(page.get_by_role("article")).to_have_count(0)
    page.locator(".tile", has_text="wall").click()
    page.get_by_text("Pixels on its 2 pins").click()
    page.get_by_role("button", name="GPIO 5").click()
    expect(page.locator("#explanation")).to_contain_text("Pixel 1 on GPIO 5")
    page.go_back()
    page.get_by_role("button", name="Black out all").click()
    expect(page.locator("#overridden")).to_contain_text("Every output is blacked out")
    until(lambda: pi.showing("gpio5") == bytes(6) and not bridge.pixel(1, "strip+1")["lit"])
    page.get_by_role("button", name="End the blackout").click()
    until(lambda: pi.showing("gpio5") == b"\t" * 6)


def test_a_protocols_label_keeps_clear_of_its_address(start, page):
    start(strips(1))
    page.goto(URL)
    label, address = (
        page.get_by_text(x, exact=True).bounding_box() for x in ("Art-Net", "0.0.0.0:6454")
    )
    assert label["x"] + label["width"] + 8 <= address["x"]


def test_a_clip_is_started_and_stopped_and_the_page_says_that_it_hides_the_console(
    start, console, page, tmp_path
):
    (tmp_path / "a.fseq").write_bytes(fseq.v1([[0, 9, 0]]))
    bridge = start(
        {"out": output()}, clips={"<b>lobby": "a.fseq", "gone": "b"}, playback={"fade": 0}
    )
    console.play({1: [1, 1, 1]})
    page.goto(URL)
    page.get_by_label("Play gone").click()
    expect(page.locator("#refusal")).to_contain_text("No such file")
    page.get_by_label("Play <b>lobby").click()
    expect(page.locator("#clip-over")).to_contain_text("The clip <b>lobby plays over the console")
    assert bridge.pixel()["sent"] == [0, 9, 0]
    page.get_by_role("button", name="Stop the clip").click()
    expect(page.locator("#clip-over")).to_be_hidden()
    assert bridge.pixel()["sent"] == [1, 1, 1]


def test_every_export_is_a_download_or_says_why_not(start, page):
    bridge = start({"out": output()}, name="Hall")
    page.goto(f"{URL}#patch")
    files = {}
    for label in ("QLC+", "MVR", "GDTF", "CSV"):
        with page.expect_download() as download:
            page.get_by_role("button", name=label).click()
        files[download.value.suggested_filename] = download.value.path().read_bytes()
    assert list(files) == ["Hall.qxw", "Hall.mvr", "pixelbridge@Hall.gdtf", "Hall.csv"]
    assert (b"<Workspace" in files["Hall.qxw"], files["Hall.mvr"][:2]) == (True, b"PK")
    bridge.reload({"out": output({"universe": 1, "pixels": 1, "format": "RGB16"})})
    page.get_by_role("button", name="QLC+").click()
    expect(page.locator("#refusal")).to_contain_text("no pixel fixture for RGB16")


@pytest.mark.parametrize("screen", [PHONE, DESK])
@pytest.mark.parametrize("name", ["Truss upstage left {}", "Upstage truss, bar {}, left of centre"])
def test_long_names_show_the_part_that_differs(start, page, name, screen):
    start({name.format(n): output() for n in range(1, 9)})
    page.set_viewport_size(screen)
    page.goto(URL)
    expect(page.locator(".tile")).to_have_count(8)
    shows_its_number = """tile => {
        const [own, range] = [tile.querySelector('b').lastChild.firstChild, new Range()];
        range.setStart(own, 0), range.setEnd(own, 1);
        const [box, room] = [range, tile.querySelector('b')].map(x => x.getBoundingClientRect());
        return box.left >= room.left && box.right <= room.right + 1 && own.data[0];
    }"""
    assert [tile.evaluate(shows_its_number) for tile in page.locator(".tile").all()] == [
        *"12345678"
    ]


def test_an_output_that_the_limiter_cuts_is_marked(start, console, page):
    start(
        strips(4) | {"weak": output({"universe": 1, "pixels": 100}, chip="ws2812b", max_amps=2.26)}
    )
    console.play({1: [255] * 510})
    page.goto(URL)
    expect(page.locator(".tile.warn", has_text="weak")).to_contain_text("Limited to 36 %")


def test_the_page_names_a_lost_desk_and_the_dimmer_that_it_left_down(
    start, console, page, tmp_path
):
    (tmp_path / "a.fseq").write_bytes(fseq.v2([[9, 9, 9]]))
    outputs = {"out": output(dimmer={"universe": 9})}
    bridge = start(outputs, clips={"a": "a.fseq"}, playback={"idle": "a", "fade": 0})
    assert "on_loss: full" in cli("check", bridge.path).stderr
    page.goto(URL)
    console.send({1: [200] * 3, 9: [0]})
    problems = page.locator("#problems")
    expect(problems).to_contain_text(
        re.compile(r"Desk \(127.0.0.1\) was lost on universes 1, 9 at \d")
    )
    expect(problems).to_contain_text("on_loss: full")
    expect(page.locator("#state")).to_have_class(re.compile("warn"))
    assert "on_loss: full" in bridge.pixel()["verdict"]

    outputs["out"]["dimmer"]["on_loss"] = "full"
    bridge.reload(outputs, clips={"a": "a.fseq"}, playback={"idle": "a", "fade": 0})
    until(lambda: bridge.pixel()["sent"] == [9, 9, 9])
    expect(problems).not_to_contain_text("on_loss: full")
    console.play({1: [200] * 3, 9: [255]})
    expect(problems).to_be_hidden()


def test_identify_and_the_finder_go_back_to_the_blackout(start, console, page):
    bridge = start({"out": output(), "other": output()})
    console.play({1: [9, 9, 9]})
    page.goto(URL)
    page.get_by_role("button", name="Black out all").click()
    expect(page.locator("#state")).to_have_text("Blacked out")
    page.get_by_role("button", name="Identify").first.click()
    expect(page.locator("#overridden")).to_contain_text("(identify)")
    page.get_by_label("Test pattern").first.select_option("")
    expect(page.locator("#overridden")).not_to_contain_text("(identify)")
    bridge.http("/api/find", {"output": "out", "answers": []})
    until(lambda: bridge.pixel()["lit"])
    bridge.http("/api/find", {"output": "out", "answers": None})
    assert [each["override"] for each in bridge.status["outputs"]] == ["blackout"] * 2
    until(lambda: not bridge.pixel()["lit"])
    page.get_by_role("button", name="End its blackout").first.click()
    until(lambda: bridge.pixel()["sent"] == [9, 9, 9])
    assert not bridge.pixel(1, "other")["lit"]
