"""The timeline reaches all of a run, live or stored."""

import re
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from bayesaoa import JsonLinesSink
from bayesaoa.formats.results import bulk
from bayesaoa.sinks.view import archive
from bayesaoa.sinks.view.console import Console
from bayesaoa.sinks.view.tiles import Tiles
from tests.helpers import night
from tests.helpers.results import made_up, written
from tests.helpers.view import (
    figures,
    is_drawn,
    is_in_state,
    is_painted,
    place_of,
    row_of,
    says,
    sent,
    serving,
    watching,
    wedge_opacities,
    window,
)

HOURS = 8


def stored(path, frames):
    written(JsonLinesSink(path), (frame.replace(index=n) for n, frame in enumerate(frames)))
    return serving("show", path)


def opened(page, url):
    page.goto(url)
    is_in_state(page, "stored")
    is_drawn(page)


def clock(time):
    return datetime.fromtimestamp(time + 0.0005, UTC).strftime("%H:%M:%S.%f")[:-3]


def test_every_short_transmission_in_half_an_hour_is_drawn_and_can_be_reached(page, tmp_path):
    calls = {101 + 250 * n: -60 + 20 * n for n in range(7)}
    angles = {10 * start + n: [angle] for start, angle in calls.items() for n in range(40)}
    frames = (made_up(angles.get(n, []), time=n / 10) for n in range(18_000))
    with stored(tmp_path / "calls.jsonl", frames) as (_, url):
        opened(page, url)
        says(page, "subject-age", "3 min before")  # It ends in silence.
        assert wedge_opacities(page) == [pytest.approx(0.3)]
        assert figures(page, "angles") == [-90, 90]
        for start, angle in calls.items():
            assert is_painted(page, start + 2, angle)
            assert not is_painted(page, start + 60, angle)
        for start, angle in reversed(calls.items()):
            page.keyboard.press("Shift+ArrowLeft")
            says(page, "subject-time", f"{start}.000 s")
            says(page, "bearings", f"{abs(angle)}.00°")
        assert page.locator("#transmission-rows tr").all_inner_texts()[0].split()[1:3] == [
            "4.0",
            "s",
        ]


def test_the_sky_is_not_left_empty_by_a_file_that_ends_in_silence(page, tmp_path):
    raised = {"elevations_deg": np.array([40.0]), "elevation_std_deg": np.ones(1)}
    frames = [made_up([120], time=0.0, **raised), *(made_up([], time=n) for n in range(1, 9))]
    with stored(tmp_path / "sky.jsonl", frames) as (_, url):
        opened(page, url)
        says(page, "now-title", "Sky")
        says(page, "bearings", "40.0°")
        assert len(wedge_opacities(page)) == 1


@pytest.mark.parametrize("is_stored", [False, True])
def test_with_no_sample_rate_every_estimate_is_kept_by_its_number(page, tmp_path, is_stored):
    frames = [made_up([n / 4]) for n in range(300)]
    with stored(tmp_path / "r.jsonl", frames) if is_stored else watching(page, frames) as shown:
        if is_stored:
            opened(page, shown[1])
        says(page, "subject-time", "estimate no. 299")
        page.get_by_label("Go to a time").fill("120")
        for key in ("Enter", "ArrowRight", "ArrowRight"):
            page.keyboard.press(key)
        says(page, "subject-time", "estimate no. 122")
        says(page, "subject-bearing", "30.5°")
        assert " s" not in page.locator("#axes").text_content()


def test_a_file_is_timed_by_its_own_clock_and_one_press_returns_to_live(page):
    frames = [frame for n in range(6000) for frame in window(n / 10, sent(1, n / 100, n / 10))]
    with watching(page, frames) as feed:
        says(page, "subject-bearing", "60.0°")
        feed.time, feed.beat = 600, lambda time: window(time, sent(1, -5, time))
        page.locator("#whole").click()
        page.wait_for_function("() => timeline.dataset.loaded?.split(',')[0] < 0")
        page.mouse.move(*(place := place_of(page, 200, 20)))
        says(page, "readout", re.compile(r"(19\d|20\d)\.\d+ s · (19|20)\.\d°"))
        page.mouse.click(*place)
        is_in_state(page, "past")
        for panel in ("subject-bearing", "bearings", "transmitter-rows"):
            says(page, panel, re.compile(r"(19|20)\.\d+°"))

        page.locator("#zoom-in").click()
        (start, end), (x, y) = figures(page, "span"), place_of(page, 200, 90)
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(place_of(page, 150, 90)[0], y, steps=3)
        page.mouse.up()
        assert figures(page, "span") == pytest.approx([start + 50, end + 50], abs=1)
        page.locator("#live").click()
        says(page, "subject-bearing", "−5.0°")
        says(page, "subject-age", "now")
        assert figures(page, "span")[1] >= 600


def test_a_long_file_that_is_opened_while_it_loads_ends_up_whole(page, tmp_path, monkeypatch):
    monkeypatch.setattr(bulk, "PIECE_BYTES", 2**21)
    monkeypatch.setattr(archive, "MOST_DETAIL", 1000)
    night.write_results(path := tmp_path / "night.csv", 600)
    with closing(Console("0", None, Tiles(None, None))) as console:
        console.is_stored, console.loaded, batches = True, 0.25, bulk.read_marks(path)
        console.timeline.add(next(batches)[0])
        page.goto(console.url)
        says(page, "hint", "Reading the stored results: 25%")
        row_of(page, "#15").click()
        for batch, _ in batches:
            console.timeline.add(batch)
        console.has_ended = True
        is_in_state(page, "stored")
        is_drawn(page)
        own = [pulse for pulse in night.pulses(600) if pulse[1] == 15]
        says(page, "transmissions-key", f"{len(own)} so far")
        assert all(is_painted(page, start, angle) for start, _, angle in (own[0], own[-1]))


@pytest.fixture(scope="module")
def long_night(tmp_path_factory):
    night.write_log(path := tmp_path_factory.mktemp("night") / "night.jsonl", HOURS * 3600)
    with serving("show", path) as (_, url):
        yield url


def a_pulse(seed):
    pulses = night.pulses(HOURS * 3600)
    return pulses[np.random.default_rng(seed).integers(len(pulses))]


def is_read(page, start, tag, angle):
    says(page, "subject-time", re.compile(rf"\d{{4}}, {clock(start)}"))
    says(page, "subject-name", f"#{tag}")
    says(page, "subject-bearing", f"{angle:.1f}°")
    says(page, "transmission-rows [aria-selected=true]", re.compile(f"{clock(start)}20 ms"))


def test_one_pulse_in_a_night_is_found_by_mouse(page, long_night):
    opened(page, long_night)
    start, _, angle = pulse = a_pulse(1)
    while np.ptp(span := figures(page, "span")) > 10:
        page.mouse.move(*place_of(page, start, angle))
        page.mouse.wheel(0, -600)
        page.wait_for_function(f"() => timeline.dataset.span.split(',')[0] != {span[0]}")
    is_drawn(page)
    page.mouse.click(*place_of(page, start, angle))
    is_read(page, *pulse)


def test_one_pulse_in_a_night_is_found_by_touch(phone, long_night):
    opened(phone, long_night)
    start, _, angle = pulse = a_pulse(2)
    screen = phone.context.new_cdp_session(phone)
    while np.ptp(span := figures(phone, "span")) > 10:
        x, y = place_of(phone, start, angle)
        beside = x + 30 if x < 200 else x - 30
        for kind, other in (("Start", beside), ("Move", 4 * beside - 3 * x), ("End", None)):
            fingers = [{"x": x, "y": y}, {"x": other, "y": y}] if other else []
            screen.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
        phone.wait_for_function(f"() => timeline.dataset.span.split(',')[0] != {span[0]}")
    is_drawn(phone)
    phone.touchscreen.tap(*place_of(phone, start, angle))
    is_read(phone, *pulse)


def test_one_pulse_in_a_night_is_found_by_keyboard(page, long_night):
    opened(page, long_night)
    start, tag, _ = pulse = a_pulse(3)
    row_of(page, f"#{tag}").press("Enter")
    says(page, "subject-name", f"#{tag}")
    page.keyboard.press("g")
    page.keyboard.type(f"{clock(start - 0.2)}\n")
    page.keyboard.press("ArrowRight")
    is_read(page, *pulse)
