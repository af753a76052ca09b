"""Takes the manual's pictures of the page, on the rig: python -m benchmarks.page_pictures"""

import io
import re
from contextlib import ExitStack

from PIL import Image
from playwright.sync_api import expect

from tests.rig.fakepi import FakePi
from tests.support import fseq, namespaces
from tests.support.browser import URL, chromium
from tests.support.phone import NewPi, Phone
from tests.support.running import ROOT, Console, write_patch
from tests.support.stage import output

GAP, PAPER = 24, "#272d37"
SET_UP = "Set up this Pi and restart"


def shot(page):
    page.wait_for_timeout(1200)
    return Image.open(io.BytesIO(page.screenshot()))


def save(name, shots):
    width = sum(each.width + GAP for each in shots) - GAP
    sheet, left = Image.new("RGB", (width, max(each.height for each in shots)), PAPER), 0
    for each in shots:
        sheet.paste(each, (left, 0))
        left += each.width + GAP
    sheet.quantize(256, dither=Image.Dither.NONE).save(ROOT / "docs" / name, optimize=True)


def set_up(phone, pi):
    phone.tap(SET_UP)
    pi.restart_when_set_up()
    pi.start()
    expect(phone.page.locator("#edit-state")).to_have_text("Saved")


def first_light(phone, pi):
    page = phone.page
    phone.unfold("outputs")
    phone.begin("Add a strip", Pin="10", Pixels="150", **{"Supply's amps": "4"})
    yield shot(page)
    phone.tap("Done")
    expect(phone.form).to_be_hidden()
    phone.tap("Apply")
    expect(page.locator("#edit-set-up")).to_be_visible()
    yield shot(page)
    set_up(phone, pi)
    page.get_by_role("link", name="Pi", exact=True).click()
    page.get_by_role("button", name="Run the self-test").click()
    expect(page.locator("#pi-test-text")).to_be_visible(timeout=90_000)
    yield shot(page)


def installation(phone, pi):
    page = phone.page
    page.get_by_role("link", name="Patch").click()
    phone.fill("Change strip 1", Relay="23")
    phone.tap("Apply")
    set_up(phone, pi)
    page.get_by_role("link", name="Files").click()
    names, show = ("waves", "stars"), fseq.v2([bytes([9] * 450)] * 3600)
    files = [{"name": f"{name}.fseq", "mimeType": "", "buffer": show} for name in names]
    page.locator("#upload-files").set_input_files(files)
    yield shot(page)
    page.get_by_role("link", name="Patch").click()
    phone.unfold("outputs", "clips", "schedule")
    for name in names:
        phone.fill("Add a file", Name=name, File=f"{name}.fseq")
    phone.fill("Add a playlist", Name="evening", Add_to_Clips=list(names))
    place = {"Latitude": "52.52", "Longitude": "13.40", "Time_zone": "Europe/Berlin"}
    phone.fill("Place and time zone", **place)
    phone.begin("Add a row", From="sunset", To="23:00", Plays="evening")
    yield shot(page)
    phone.tap("Done")
    expect(phone.form).to_be_hidden()
    phone.fill("Add a row", Dark=True)
    phone.apply()
    page.get_by_role("link", name="Rig").click()
    expect(page.locator("#schedule-now")).to_contain_text(re.compile("by row"))
    page.locator("#schedule").evaluate("section => section.scrollIntoView({block: 'center'})")
    yield shot(page)


def rainbow(universe):
    picture = Image.new("HSV", (170, 1))
    picture.putdata([((x + 11 * universe) % 256, 255, 255) for x in range(170)])
    return picture.convert("RGB").tobytes()


def a_large_rig(page, pi):
    pi.bridge.stop()
    pi.pi.add_dpi()
    strips = {
        f"bar {n}": output({"universe": n, "pixels": 170}, driver="dpi", gpio=n + 3, chip="ws2812b")
        for n in range(1, 25)
    }
    web = {"bind": "0.0.0.0", "edit": True}
    write_patch(pi.patch, strips, name="Main stage", web=web).chmod(0o644)
    pi.start()
    with Console() as console:
        console.play({n: rainbow(n) for n in range(1, 25) if n != 7}, hz=20)
        page.goto(URL)
        for width in (1180, 390):
            page.set_viewport_size({"width": width, "height": 844})
            page.wait_for_timeout(2000)
            yield shot(page)


def main():
    namespaces.enter_new_network()
    _desk = namespaces.Host(2)  # so that `doctor` finds a network
    with ExitStack() as cleanup, chromium() as browser:
        pi = NewPi(cleanup.enter_context(FakePi(stock=True)), cleanup)
        pi.pi.turn("time_is_set", 1)
        page = browser.new_page()
        page.on("dialog", lambda dialog: dialog.accept())
        phone = Phone(page, pi.token)
        save("first-light.png", list(first_light(phone, pi)))
        save("installation.png", list(installation(phone, pi)))
        save("page.png", list(a_large_rig(page, pi)))


if __name__ == "__main__":
    main()
