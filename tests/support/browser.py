"""Debian's Chromium, under Playwright."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.running import need


@contextmanager
def chromium():
    path = need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()
