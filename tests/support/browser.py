"""Debian's Chromium, under Playwright."""

import time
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


def double_tap(control, apart_s=0.2):
    """Two taps at one place, as a finger makes them, whatever is there by the second."""
    page = control.page
    control.click()
    began = time.monotonic()
    page.wait_for_timeout(apart_s * 1000)
    if time.monotonic() < began + apart_s + 0.1:  # on a busy host it would be no double tap
        page.mouse.down()
        page.mouse.up()
    page.wait_for_timeout(250)
