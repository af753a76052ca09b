"""Debian's Chromium, under Playwright."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.running import need, until

URL = "http://127.0.0.1:8080/"
SECOND_TAP = """(apart) => {
  window.hasTappedTwice = false;
  addEventListener("click", ({ clientX, clientY }) => setTimeout(() => {
    const hit = document.elementFromPoint(clientX, clientY);
    const how = { bubbles: true, cancelable: true, detail: 2, clientX, clientY };
    if (!hit?.closest(":disabled")) hit?.dispatchEvent(new MouseEvent("click", how));
    window.hasTappedTwice = true;
  }, apart), { capture: true, once: true });
}"""

expect.set_options(timeout=15_000)


@contextmanager
def chromium():
    path = need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()


def unlock(page, token):
    page.locator("#token").fill(token)
    page.keyboard.press("Enter")
    expect(page.locator("#unlock")).to_be_hidden()


def double_tap(control, apart_s=0.2):
    """Two taps at one place, as a finger makes them, whatever is there by the second.

    The page times the second. Sent from here, a busy host would make it a separate tap.
    """
    page = control.page
    page.evaluate(SECOND_TAP, apart_s * 1000)
    control.click()
    until(lambda: page.evaluate("hasTappedTwice"))
    page.wait_for_timeout(250)


def tap_once(control):
    """As the keyboard does it, so that the shield against a double tap is not in the way.

    A real key would be lost if the page drew the control anew between the focus and the key.
    """
    expect(control).to_be_enabled()
    control.dispatch_event("click")
