"""The page in a real browser, against a running bridge."""

from playwright.sync_api import expect

from tests.support import packets
from tests.support.browser import URL
from tests.support.running import until
from tests.support.stage import output

WALL = {"out": output({"universe": 1, "matrix": {"width": 4, "height": 2, "serpentine": True}})}
COLOUR_AT = """([x, y]) => {
    const canvas = document.querySelector("#outputs canvas");
    const at = [(x + 0.5) * canvas.width / 4, (y + 0.5) * canvas.height / 2];
    return [...canvas.getContext("2d").getImageData(...at, 1, 1).data];
}"""


def test_a_matrix_is_drawn_in_its_shape_and_a_click_explains_a_pixel(start, console, page):
    start(WALL)
    console.play({1: [0] * 12 + [255, 0, 0] + [0] * 9})
    page.goto(URL)
    expect(page.locator("#state")).to_have_text("Live")
    until(lambda: page.evaluate(COLOUR_AT, [0, 1])[0] == 255)
    assert page.evaluate(COLOUR_AT, [3, 1])[0] < 40
    expect(page.locator("#universes")).to_contain_text("priority 100")

    page.locator("#outputs canvas").click(position={"x": 63, "y": 27})
    expect(page.locator("#pick-pixel")).to_have_value("5")
    expect(page.locator(".verdict")).to_have_text("Desk sends zero on these channels.")
    expect(page.locator("#explanation tr").nth(1)).to_have_text("R1220Desk, priority 100")


def test_overrides_show_a_banner_until_the_console_has_the_output_again(start, pi, console, page):
    start({"out": output(driver="spi")}, pi=pi)
    console.play({1: [1, 2, 3]})
    page.goto(URL)
    page.get_by_label("Test pattern", exact=True).select_option("blue")
    expect(page.locator("#overridden")).to_contain_text("overrides the console on out (blue)")
    until(lambda: pi.showing("spidev0.0") == b"\0\0\xff")
    page.get_by_role("button", name="Identify").click()
    expect(page.locator("#overridden")).to_contain_text("(identify)")
    page.get_by_role("button", name="Blackout", exact=True).click()
    expect(page.locator("#overridden")).to_contain_text("blacked out")
    until(lambda: pi.showing("spidev0.0") == bytes(3))
    page.get_by_role("button", name="End the blackout").click()
    expect(page.locator("#overridden")).to_be_hidden()
    until(lambda: pi.showing("spidev0.0") == b"\1\2\3")


def test_names_stay_text_and_fit_a_phone(start, console, page):
    name = "<img src=x onerror=alert(1)>" + "W" * 30
    start({name: output({"universe": 1, "pixels": 1024, "name": name})}, name=name)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(URL)
    for universe in (1, 99):
        console.socket.sendto(packets.sacn(universe, [1], name=name.encode()), ("127.0.0.1", 5568))
    for place in ("#name", "#outputs", "#universes", "#unpatched"):
        expect(page.locator(place)).to_contain_text(name)
    assert page.locator("img").count() == 1
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_it_follows_reloads_faults_and_a_restart(start, pi, page):
    bridge = start(WALL, pi=pi)
    page.goto(URL)
    bridge.reload({"out": output(chip="nonsense")})
    expect(page.locator("#reload-error")).to_contain_text("unknown chip `nonsense`")
    pi.unplug("spidev0.0")
    bridge.reload({"truss": output(driver="spi")})
    expect(page.locator("#reload-error")).to_be_hidden()
    expect(page.get_by_role("article", name="truss")).to_contain_text("dtparam=spi=on")
    bridge.stop()
    expect(page.locator("#offline")).to_be_visible()
    start(WALL)
    expect(page.get_by_role("article", name="out")).to_contain_text("Waiting for a console")


def test_the_token_unlocks_the_controls(start, page):
    start(WALL, web={"bind": "0.0.0.0", "token": "open-sesame"})
    page.goto(URL)
    blackout = page.get_by_role("button", name="Blackout", exact=True)
    expect(blackout).to_be_disabled()
    page.locator("#token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.locator("#refusal")).to_have_text("That token is wrong.")
    page.locator("#token").fill("open-sesame")
    page.keyboard.press("Enter")
    blackout.click()
    expect(page.locator("#overridden")).to_be_visible()


def test_habits_and_partial_frames_are_shown_in_words(start, console, page):
    start(
        {
            "out": output({"universe": 1, "pixels": 171}, together="arch"),
            "b": output(together="arch"),
        }
    )
    console.play(lambda frame: {1: [frame % 256] * (3 if frame % 5 else 510), 2: [frame % 256]})
    page.goto(URL)
    expect(page.locator("#universes")).to_contain_text("sends each frame in one burst")
    expect(page.locator("#universes")).to_contain_text("set short_packets: keep under inputs.sacn")
    card = page.get_by_role("article", name="out")
    expect(card).to_contain_text("together: arch")
    console.play(lambda frame: {1: [frame % 256] * 3})
    expect(card).to_contain_text("partial frame")
