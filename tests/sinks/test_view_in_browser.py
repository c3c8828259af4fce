"""The live view's panels and controls, in headless Chromium."""

import re
import subprocess
import sys

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    AWGNChannel,
    BandSource,
    Identifier,
    SignalFinder,
    Transmitter,
    ULASource,
    make_estimator,
)
from tests.helpers.results import made_up
from tests.helpers.support import ROOT
from tests.helpers.view import (
    PHONE,
    figures,
    is_in_state,
    row_of,
    says,
    sent,
    showing,
    watching,
    window,
)

MARKUP = "<img src=x onerror=alert(1)>"


def wait_for_fact(page, name, value):
    """The facts come from the latest estimate, not from the controls."""
    page.locator(f"#facts dt:text-is('{name}') + dd:text-is('{value}')").wait_for()


def outcome_of(page, control):
    return page.locator(f".control:has([name={control}]) .outcome")


def circle(**named):
    positions = UCA(5, 0.4).positions
    source = ULASource(
        positions=positions, angles_deg=[-135], frame_size=50, realtime=True, **named
    )
    return source, AWGNChannel(snr_db=80), make_estimator("music", sources=1, name="estimator")


def band(*after, **finder):
    on_air = [Transmitter("wide", -60e3, 40e3, 40, 30), Transmitter("voice", 90e3, 12e3, -140, 30)]
    source = BandSource(transmitters=on_air, sample_rate=300e3, channel_error=0, realtime=True)
    return source, SignalFinder(spectrum=True, **finder), make_estimator("music", sources=1), *after


def click_spectrum(page, share):
    spectrum = page.locator("#spectrum")
    spectrum.click(position={"x": share * spectrum.bounding_box()["width"], "y": 40})


def test_changing_the_antennas_and_the_estimator_takes_effect(page):
    command = [sys.executable, ROOT / "flowgraphs/live_view.py", "--address=0", "--seconds=600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as script:
        try:
            page.goto(script.stdout.readline())
            wait_for_fact(page, "Antennas", 8)
            wait_for_fact(page, "Method", "bayesaoa-es")
            says(page, "bearings", "#3")
            says(page, "axes", "weights")
            says(page, "readout", "Hedge")
            says(page, "blocks", "HedgeController")
            assert figures(page, "angles") == [-90, 90]

            page.get_by_label("Antennas").fill("12")
            wait_for_fact(page, "Antennas", 12)
            page.get_by_label("Estimator").select_option("music")
            outcome_of(page, "estimator").get_by_text("Took effect at frame").wait_for()
            wait_for_fact(page, "Method", "music")
        finally:
            script.terminate()
    is_in_state(page, "ended")
    assert page.get_by_label("Estimator").is_disabled()


def test_names_stay_text_and_a_refusal_appears_beside_its_control(page):
    with showing(page, *circle(name=MARKUP), title=MARKUP):
        says(page, "bearings", "−135.00°")
        says(page, "polar", "−150°")
        assert page.locator("#title").inner_text() == MARKUP
        assert MARKUP in page.locator("#blocks").inner_text()
        assert page.get_by_label("Antennas").is_hidden()

        page.get_by_label("Estimator").select_option("esprit")
        outcome_of(page, "estimator").get_by_text("Not changed").wait_for()
        assert not outcome_of(page, "sources").inner_text()
        page.locator("select[name=estimator] :checked", has_text="music").wait_for(state="attached")


def test_arrow_keys_in_a_menu_apply_nothing_until_enter(page):
    changes = []
    page.on("request", lambda request: request.method == "POST" and changes.append(request))
    with showing(page, *circle()) as graph:
        menu = page.get_by_label("Sources")
        wait_for_fact(page, "Antennas", 5)
        for key in ("ArrowDown", "Escape"):
            menu.press(key)
        page.locator("select[name=sources] :checked", has_text="1").wait_for(state="attached")
        for key in ("ArrowDown", "ArrowDown", "Enter"):
            menu.press(key)
        outcome_of(page, "sources").get_by_text("Took effect").wait_for()
        assert [change.post_data_json["value"] for change in changes] == [3]
        assert graph.get("estimator")["sources"] == 3


def test_a_band_is_coloured_by_bearing_and_its_receiver_can_be_retuned(page):
    with showing(page, *band(Identifier())):
        page.locator("#transmitter-rows tr", has_text="433.8").filter(has_text="40.0°").wait_for()
        pixel = (
            "x => [...waterfall.getContext('2d').getImageData(x * waterfall.width, 1, 1, 1).data]"
        )
        page.wait_for_function(
            f"() => [0.3, 0.8].every((x) => Math.max(...({pixel})(x).slice(0, 3)) > 200)"
        )
        left, gap, right = (np.array(page.evaluate(pixel, x)[:3]) for x in (0.3, 0.55, 0.8))
        assert gap.max() < 70
        assert np.dot(left - left.mean(), right - right.mean()) < 0  # Opposite hues.

        page.get_by_label("Frequency").fill("144.8")
        page.get_by_label("Frequency").press("Enter")
        wait_for_fact(page, "Centre", "144.800 MHz")


@pytest.mark.parametrize("after", [(), (Identifier,)], ids=["signals", "transmitters"])
def test_a_channel_that_is_tuned_and_removed_leaves_no_twin(page, after):
    with showing(page, *band(*(kind() for kind in after))) as graph:
        rows = page.locator("#transmitter-rows tr", has_text="433.8")
        rows.filter(has_text="40.0°").wait_for()
        click_spectrum(page, 0.3)
        says(page, "tuned", "Took effect")
        says(page, "subject-name", "433.8")
        ((frequency, width),) = graph.get("signal-finder")["tune"]
        assert (frequency, width) == pytest.approx((433.86e6, 65e3), abs=4e3)
        page.get_by_label("Remove this channel").click()
        page.locator("#channels button").first.wait_for(state="detached")
        assert graph.get("signal-finder")["tune"] == ()

        page.keyboard.press("Escape")
        is_in_state(page, "scanning")
        removed_at = figures(page, "span")[1]
        page.wait_for_function(f"() => timeline.dataset.span.split(',')[1] > {removed_at + 2}")
        waterfall = page.locator("#waterfall")
        waterfall.click(position={"x": 0.3 * waterfall.bounding_box()["width"], "y": 12})
        is_in_state(page, "ok")
        assert rows.count() == 1


def test_a_transmitter_that_is_tuned_from_elsewhere_stays_chosen_and_alive(page):
    with showing(page, *band(Identifier())) as graph:
        page.locator("#transmitter-rows tr", has_text="433.8").click()
        says(page, "subject-name", "433.8")
        graph.set("signal-finder", tune="433.86MHz:70kHz:Doe")
        says(page, "subject-name", "Doe")
        says(page, "subject-age", "now")


def test_no_channel_and_an_empty_channel_each_say_so(page):
    with showing(page, *band(scan=False)):
        says(page, "hint", "No channel is tuned")
        wait_for_fact(page, "Centre", "433.920 MHz")
        click_spectrum(page, 0.6)
        says(page, "tuned", "Took effect")
        says(page, "hint", "Nothing heard on this channel")


def test_elevations_a_heading_and_doubts_are_all_shown(page):
    fields = {"hint": "<b>check</b> the cables", "status": "poor-fit", "time": 1.0}
    fields |= {"elevations_deg": np.array([-55.0]), "elevation_std_deg": np.array([2.0])}
    fields |= {"heading_deg": 100.0, "heading_std_deg": 1.5}
    frame = made_up([30], 2, alternatives_deg=(150.0,), excluded_channels=(3,), **fields)
    with watching(page, beat=lambda time: [frame.replace(time=time)]):
        says(page, "now-title", "Sky")
        cells = page.locator("#bearings td").all_inner_texts()
        assert cells[1:7] == ["30.00°", "±3.92°", "070.0°", "±4.90°", "−55.0°", "±3.92°"]
        says(page, "hint", fields["hint"])
        says(page, "notes", re.compile(r"channel 3.*150\.0°"))
        says(page, "polar", "−60°")
        says(page, "axes", "elevation")


def test_small_things_are_tidy(page):
    def beat(time):
        return [made_up([-20, 30], time=time, snr_db=-0.01)]

    with watching(page, beat=beat):
        wait_for_fact(page, "SNR", "0.0 dB")
        polar = page.evaluate(
            "() => [...polar.children].map((c) => [c.tagName, c.getAttribute('fill')])"
        )
    wedges = [n for n, (tag, fill) in enumerate(polar) if tag == "g" and fill]
    assert len({polar[n][1] for n in wedges}) == 2
    assert min(n for n, (tag, _) in enumerate(polar) if tag == "text") > max(wedges)


def test_choosing_a_transmitter_chooses_it_everywhere_and_esc_returns_to_all(page):
    with watching(page, beat=lambda time: window(time, sent(1, 20, time), sent(2, -70, time))):
        says(page, "subject-name", "2 transmitters")
        row_of(page, "#2").press("Enter")
        for panel in ("subject-bearing", "bearings", "transmission-rows"):
            says(page, panel, "−70.0")
        assert page.locator("#polar .wedge").count() == 1
        page.keyboard.press("Escape")
        says(page, "subject-name", "2 transmitters")
        assert page.locator("#polar .wedge").count() == 2


def test_one_of_a_streams_sources_can_be_chosen(page):
    with watching(page, beat=lambda time: [made_up([-20, 30], time=time)]):
        says(page, "subject-bearing", "−20.0°")
        says(page, "transmission-rows", "2 sources")
        page.locator("#bearings tr").last.click()
        says(page, "subject-bearing", "30.0°")
        page.locator("#all").click()
        says(page, "subject-bearing", "−20.0°")


def test_without_tracks_a_chosen_source_is_not_passed_to_another_when_the_count_changes(page):
    with watching(page, beat=lambda time: [made_up([-20, 30], time=time)]) as feed:
        says(page, "subject-bearing", "−20.0°")
        page.locator("#bearings tr").last.click()
        says(page, "subject-bearing", "30.0°")
        for angles in ([55], [-60, -20, 30]):
            feed.beat = lambda time, angles=angles: [made_up(angles, time=time)]
            says(page, "bearings", f"{abs(angles[0])}.00°")
            says(page, "hint", "The number of sources has changed")
            assert page.locator("#subject-bearing").inner_text() == "–"
        page.locator("#bearings tr").nth(1).click()
        says(page, "subject-bearing", "−20.0°")


def test_a_transmitter_whose_channel_is_removed_elsewhere_is_not_called_silent(page):
    channels = "433.86MHz:70kHz:Doe,433.95MHz:5kHz"
    with showing(page, *band(Identifier(), tune=channels, scan=False)) as graph:
        row_of(page, "Doe").click()
        says(page, "channels", "Doe")
        graph.set("signal-finder", tune="433.95MHz:5kHz")
        is_in_state(page, "not tuned")


def test_on_a_phone_the_bearing_stays_in_view_and_nothing_moves_under_a_finger(phone):
    def beat(time, **fields):
        return window(time, sent(5, 30, time, heading_deg=100.0, **fields))

    def places():
        script = "all => all.map((each) => [each.getBoundingClientRect().top + scrollY, each.id])"
        return phone.locator("section:visible, #transmitter-rows tr:has-text('#5')").evaluate_all(
            script
        )

    with watching(phone, beat=beat) as feed:
        row_of(phone, "#5").tap()
        says(phone, "transmission-rows", "070.0°")
        before, hint = places(), "the cables look swapped, " * 9
        feed.beat = lambda time: [*beat(time, status="poor-fit", hint=hint), sent(1, 9, time)]
        row_of(phone, "#1").wait_for()
        is_in_state(phone, "poor-fit")
        assert places() == before

        phone.locator("#health").scroll_into_view_if_needed()
        for name, pixels in (("subject-bearing", 40), ("subject-age", 17), ("status", 17)):
            box = (shown := phone.locator(f"#{name}")).bounding_box()
            assert 0 <= box["y"] < 150
            assert shown.evaluate("each => parseFloat(getComputedStyle(each).fontSize)") >= pixels
        assert phone.locator("#subject-bearing").inner_text() == "070.0°"
        assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        for control in phone.locator(":is(button, select, input, tr[tabindex]):visible").all():
            assert min(control.bounding_box()[side] for side in ("width", "height")) >= 44
        assert phone.locator("#spectrum").get_attribute("aria-label").count(",") >= 3
