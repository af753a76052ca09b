"""Debian's Chromium, under Playwright."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.running import need

URL = "http://127.0.0.1:8080/"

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


def double_tap(control, apart_s=0.25):
    """Two taps at one place, as a finger makes them, whatever is there by the second."""
    control.click(trial=True)
    box, page = control.bounding_box(), control.page
    for _ in range(2):
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        page.wait_for_timeout(apart_s * 1000)
