"""The live view's page, in headless Chromium."""

import importlib.util
import shutil
import subprocess
import sys

import pytest

from bayesaoa import UCA, AWGNChannel, Flowgraph, LiveView, ULASource, make_estimator
from tests.helpers.support import ROOT, require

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
    """A page that must end with no script error, having asked only loopback for anything."""
    page, errors, urls = browser.new_page(), [], []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda said: "Content Security" in said.text and errors.append(said.text))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    page.close()
    assert not errors
    assert all(url.startswith("http://127.0.0.1:") for url in urls)


def wait_for_fact(page, name, value):
    """The facts in the header come from the latest estimate, not from the controls."""
    page.locator(f"#facts dt:text-is('{name}') + dd:text-is('{value}')").wait_for()


def test_changing_the_antennas_and_the_estimator_takes_effect(page):
    command = [sys.executable, ROOT / "flowgraphs/live_view.py", "--address=0", "--seconds=600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as script:
        try:
            page.goto(script.stdout.readline())
            wait_for_fact(page, "Antennas", 8)
            wait_for_fact(page, "Method", "bayesaoa-es")
            for drawn in ("#polar .barlayer .point", "#history .point", "#weights .js-fill"):
                page.locator(drawn).first.wait_for(state="attached")
            page.locator("#bearings", has_text="#3").wait_for()
            page.locator("#blocks", has_text="HedgeController").wait_for()

            page.get_by_label("Antennas").fill("12")
            wait_for_fact(page, "Antennas", 12)
            page.get_by_label("Estimator").select_option("music")
            wait_for_fact(page, "Method", "music")
            assert page.locator("#outcome").inner_text().startswith("Took effect at frame")
        finally:
            script.terminate()
    page.locator("#status", has_text="offline").wait_for()


def test_a_circle_without_hedge_or_tracks_and_with_markup_in_its_names(page):
    markup = "<img src=x onerror=alert(1)>"
    source = ULASource(
        name=markup,
        positions=UCA(5, 0.4).positions,
        angles_deg=[-135],
        frame_size=50,
        realtime=True,
    )
    graph = Flowgraph()
    view = LiveView(graph, address="0", title=markup)
    graph.connect(source, AWGNChannel(snr_db=80), make_estimator("music", sources=1), view)
    graph.start()
    try:
        page.goto(view.url)
        page.locator("#bearings", has_text="−135.00°").wait_for()
        page.locator("#polar", has_text="−150°").wait_for()
        assert page.locator("#title").inner_text() == markup
        assert markup in page.locator("#blocks").inner_text()
        assert page.locator("#hedge").is_hidden()
        assert page.get_by_label("Antennas").is_hidden()

        page.get_by_label("Estimator").select_option("esprit")
        page.locator("#outcome.refused", has_text="Not changed").wait_for()
        page.locator("select[name=estimator] :checked", has_text="music").wait_for(state="attached")
    finally:
        graph.stop()
