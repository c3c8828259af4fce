"""Fixtures that give a page in headless Chromium."""

import importlib.util
import shutil

import pytest

from tests.helpers.support import require
from tests.helpers.view import DESK, PHONE

OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromium"), "chromium on PATH")
    require(importlib.util.find_spec("playwright"), "playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


@pytest.fixture
def page(browser):
    yield from checked_page(browser, viewport=DESK)


@pytest.fixture
def phone(browser):
    yield from checked_page(browser, viewport=PHONE, has_touch=True, is_mobile=True)


def checked_page(browser, **device):
    """It must end with no script error, having asked only loopback for anything."""
    page, errors, urls = browser.new_page(timezone_id="UTC", **device), [], []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda said: "Content Security" in said.text and errors.append(said.text))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    page.close()
    assert not errors
    assert all(url.startswith(("http://127.0.0.1:", "file:", "data:")) for url in urls)
