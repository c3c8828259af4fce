"""The live view's page, in headless Chromium."""

import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    AWGNChannel,
    BandSource,
    Estimate,
    Flowgraph,
    Frame,
    LiveView,
    SignalFinder,
    Source,
    Transmitter,
    ULASource,
    make_estimator,
)
from tests.helpers.support import ROOT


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


@contextmanager
def showing(page, *blocks):
    graph = Flowgraph()
    view = LiveView(graph, address="0")
    graph.connect(*blocks, view)
    graph.start()
    try:
        page.goto(view.url)
        yield graph
    finally:
        graph.stop()


class Stored(Source):
    """Gives these estimates, and then has trouble."""

    gives = "estimates"
    frames = ()

    def generate(self):
        yield from self.frames
        self.trouble = "" if self.frames else "connection refused"
        while True:
            time.sleep(0.05)
            yield None


@pytest.mark.parametrize("width", [1400, 390], ids=["desk", "phone"])
def test_a_bands_signals_are_listed_coloured_followed_and_tuned(page, width):
    on_air = [Transmitter("wide", -60e3, 40e3, 40, 30), Transmitter("voice", 90e3, 12e3, -140, 30)]
    source = BandSource(transmitters=on_air, sample_rate=300e3, channel_error=0, realtime=True)
    page.set_viewport_size({"width": width, "height": 850})
    chain = source, SignalFinder(spectrum=True), make_estimator("music", sources=1)
    with showing(page, *chain) as graph:
        rows, spectrum = page.locator("#signal-rows tr"), page.locator("#spectrum")
        rows.filter(has_text="433.8").filter(has_text="40.0°").wait_for()
        assert rows.count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("signals.lastElementChild.scrollWidth <= signals.clientWidth")

        pixel = (
            "x => [...waterfall.getContext('2d').getImageData(x * waterfall.width, 2, 1, 1).data]"
        )
        page.wait_for_function(f"() => ({pixel})(0.3).slice(0, 3).some(part => part > 150)")
        left, gap, right = (np.array(page.evaluate(pixel, x)[:3]) for x in (0.3, 0.55, 0.8))
        assert gap.max() < 70
        assert np.dot(left - left.mean(), right - right.mean()) < 0  # Opposite hues.

        rows.last.click()
        page.locator("#now-title", has_text="434.0").wait_for()
        page.locator("#bearings", has_text="−140.").or_(
            page.locator("#bearings", has_text="−139.")
        ).wait_for()

        spectrum.click(position={"x": 0.3 * spectrum.bounding_box()["width"], "y": 40})
        page.locator("#channels button").wait_for()
        page.locator("#now-title", has_text="433.8").wait_for()
        ((frequency, channel_width),) = graph.get("signal-finder")["tune"]
        assert (frequency, channel_width) == pytest.approx((433.86e6, 65e3), abs=4e3)
        page.locator("#tuned", has_text="Took effect").wait_for()
        page.wait_for_function("() => !tuning.disabled")
        page.locator("#channels button").click()
        page.locator("#channels button").wait_for(state="detached")
        assert graph.get("signal-finder")["tune"] == ()


def test_elevations_a_heading_and_doubts_are_all_shown(page):
    estimate = Estimate(
        status="poor-fit",
        hint="<b>check</b> the cables",
        **dict.fromkeys(("std_deg", "amplitudes", "elevation_std_deg"), np.array([2.0])),
        angles_deg=np.array([30.0]),
        elevations_deg=np.array([-55.0]),
        heading_deg=100.0,
        heading_std_deg=1.5,
        alternatives_deg=(150.0,),
        excluded_channels=(3,),
        antennas=5,
        snapshots=64,
    )
    source = Stored()
    source.frames = [estimate.to_frame(Frame(np.empty(0)))]
    with showing(page, source):
        page.locator("#now-title", has_text="Sky").wait_for()
        cells = page.locator("#bearings td").all_inner_texts()
        assert cells[1:7] == ["30.00°", "±3.92°", "070.0°", "±4.90°", "−55.0°", "±3.92°"]
        assert estimate.hint in page.locator("#hint").text_content()
        notes = page.locator("#notes").inner_text()
        assert "channel 3" in notes
        assert "150.0°" in notes
        assert "−60°" in page.locator("#polar").text_content()


def test_a_dead_feed_says_why_there_is_no_data(page):
    with showing(page, Stored(name="feed")):
        page.locator("#hint", has_text="connection refused").wait_for()
        assert page.locator("#status").inner_text() == "no data"
