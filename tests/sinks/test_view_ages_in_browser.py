"""Nothing stale is shown as live."""

import math
import re
import signal
from urllib.parse import urlsplit

import pytest
from msgspec.structs import replace

from bayesaoa.dsp.jit_state import COMPILING
from tests.helpers.made_up_fixes import frames_of
from tests.helpers.made_up_fixes import made_up as made_up_fix
from tests.helpers.results import made_up
from tests.helpers.view import (
    figures,
    is_in_state,
    row_of,
    says,
    sent,
    serving,
    watching,
    wedge_opacities,
    window,
)

SECONDS_AGO = re.compile(r"^([2-9]|\d\d) s ago")
FAR, NEAR = re.compile(r"^(89|90)\d m"), re.compile(r"^(49|50)\d m")


def two(time):
    return window(time, sent(1, 20, time, confidence=0.99), sent(2, -70, time))


def follow_first(page):
    row_of(page, "#1").click()
    is_in_state(page, "ok")


def looks_stale(page):
    says(page, "subject-age", SECONDS_AGO)
    assert max(wedge_opacities(page)) <= 0.6
    for figure in ("subject-bearing", "facts", "bearings"):
        assert float(page.evaluate(f"document.getElementById('{figure}').style.opacity")) <= 0.6


def test_a_followed_signal_that_goes_silent_fades(page):
    with watching(page, beat=two) as feed:
        follow_first(page)
        feed.beat = lambda time: window(time, sent(2, -70, time))
        is_in_state(page, "silent")
        looks_stale(page)
        row_of(page, "#2").get_by_text("now").wait_for()
        feed.beat = two
        is_in_state(page, "ok")


def test_a_retune_leaves_the_followed_signal_behind(page):
    with watching(page, beat=two) as feed:
        follow_first(page)
        feed.beat = lambda time: window(time, centre=144e6)
        says(page, "hint", "outside the band")
        is_in_state(page, "silent")
        looks_stale(page)


def test_a_retuned_stream_is_another_stream(page):
    with watching(page, beat=lambda time: [made_up([20], time=time, frequency=433e6)]) as feed:
        says(page, "subject-bearing", "20.0°")
        feed.beat = lambda time: [made_up([], time=time, frequency=144e6)]
        says(page, "subject-name", "144.0000 MHz")
        assert (page.locator("#subject-bearing").inner_text(), wedge_opacities(page)) == ("–", [])


def test_what_came_before_a_clock_was_set_back_is_not_fresh(page):
    with watching(page, beat=lambda time: two(1.8e9 + time)) as feed:
        follow_first(page)
        feed.beat = lambda time: two(1.8e9 - 3600 + time)
        says(page, "subject-age", "an earlier run")
        is_in_state(page, "silent")
        row_of(page, "#1 · run 2").get_by_text("now").wait_for()


def test_a_lost_feed_says_why_and_all_that_it_said_fades(page):
    with watching(page, beat=two) as feed:
        follow_first(page)
        feed.beat, feed.trouble = None, "connection refused"
        is_in_state(page, "no data")
        says(page, "hint", "connection refused")
        looks_stale(page)


def test_before_any_estimate_the_page_says_what_it_waits_for(page):
    with watching(page) as feed:
        says(page, "hint", "Waiting for the first estimate")
        COMPILING.set()
        try:
            is_in_state(page, "compiling")
        finally:
            COMPILING.clear()
        feed.trouble = "connection refused"
        is_in_state(page, "no data")


def test_a_paused_program_is_offline_and_its_last_words_grow_old(page):
    with serving("demo") as (process, url):
        page.goto(url)
        is_in_state(page, "ok")
        process.send_signal(signal.SIGSTOP)
        try:
            is_in_state(page, "offline")
            looks_stale(page)
            assert page.get_by_label("Antennas").is_disabled()
        finally:
            process.send_signal(signal.SIGCONT)
        is_in_state(page, "ok")


def test_nothing_of_the_last_run_outlives_a_restart(page):
    def doubtful(time):
        return window(time, sent(1, 20, time, status="poor-fit", hint="swapped cables"))

    with watching(page, beat=doubtful):
        row_of(page, "#1").click()
        says(page, "hint", "swapped cables")
    says(page, "hint", "The stream has ended, and the program with it")
    is_in_state(page, "ended")
    with watching(None, beat=window, address=str(urlsplit(page.url).port)):
        says(page, "hint", "Nothing heard yet")
        is_in_state(page, "scanning")
        assert not re.search(r"swapped|20\.0", page.locator("body").inner_text())
        assert wedge_opacities(page) == []


def test_a_lost_heading_never_mixes_compass_bearings_with_array_angles(page):
    with watching(
        page, beat=lambda time: window(time, sent(1, 30, time, heading_deg=100.0))
    ) as feed:
        row_of(page, "#1").get_by_text("070.0°").wait_for()
        says(page, "now-key", "compass")
        feed.beat = lambda time: window(time, sent(2, 50, time, heading_deg=math.nan))
        row_of(page, "#2").get_by_text("unknown").wait_for()
        assert row_of(page, "#1").get_by_text("070.0°").is_visible()
        assert "array angles" in page.locator("#now-key").inner_text()
        assert "N" not in page.locator("#polar").text_content()
        assert figures(page, "angles") == [0, 360]
        row_of(page, "#2").click()
        says(page, "hint", "The heading is lost")
        says(page, "subject-bearing", "50° left")

        page.locator("#reference").click()
        row_of(page, "#1").get_by_text("30.0°").wait_for()
        assert figures(page, "angles") == [-180, 180]


@pytest.mark.parametrize("chosen_on", ["list", "map"])
def test_the_map_follows_the_chosen_transmitter_its_age_and_the_moment(page, chosen_on):
    def fixes(east):
        """Their names are not their senders' numbers."""
        mapped = [
            made_up_fix("1", (east, 0), routes={"receiver": [(0, 0)]}) for east in (east, -700)
        ]
        pairs = zip(mapped, "12", (2, 1), strict=True)
        return frames_of(*(named(fix, name, sender) for fix, name, sender in pairs))

    with watching(page, fixes(900), beat=two) as feed:
        page.locator("#fix-rows tr").first.wait_for()
        row_of(page, "#2").wait_for()
        feed.put(*fixes(900))
        says(page, "fix-rows", re.compile("#2.*#1"))
        (row_of(page, "#1") if chosen_on == "list" else page.locator("#fix-rows tr").last).click()
        says(page, "lead-course", "W 270°")
        says(page, "subject-name", "#1")
        row_of(page, "#2").click()
        says(page, "lead-distance", FAR)

        says(page, "subject-time", re.compile(r"^at ([3-9]|\d\d) s"))
        feed.put(*fixes(500))
        feed.beat = window
        says(page, "lead-distance", NEAR)
        says(page, "lead-age", re.compile(r"heard \d+ s ago"))
        page.get_by_label("Go to a time").fill("2")
        page.keyboard.press("Enter")
        says(page, "lead-distance", FAR)
        page.locator("#live").click()
        says(page, "lead-distance", NEAR)


def named(mapped, name, sender):
    layers = replace(mapped.layers, senders={"receiver": [sender]})
    return replace(mapped, fix=replace(mapped.fix, transmitter=name), layers=layers)
