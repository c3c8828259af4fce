"""The view, fed with made-up estimates or a stored file, and ways to read and work its page."""

import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np

from bayesaoa import Flowgraph, LiveView
from bayesaoa.records import meta
from bayesaoa.sinks.view.intake import Intake
from bayesaoa.sinks.view.timeline import Timeline
from tests.helpers.made_up_fixes import Feed
from tests.helpers.results import heard, made_up

DESK, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 844}


class Estimates(Feed):
    """With a `beat`, it goes on as a scan does: each tenth of a second has a window's frames."""

    gives = "estimates"
    beat = None
    time = 0.0

    def generate(self):
        for turn, frame in enumerate(super().generate()):
            yield frame
            if frame is None and self.beat and not turn % 5:
                yield from self.beat(self.time)
                self.time = round(self.time + 0.1, 1)


def sent(transmitter, angle_deg, time, duration=0.1, number=None, **fields):
    numbers = {"transmitters": (transmitter,), "transmissions": (number or transmitter,)}
    return heard(transmitter, [angle_deg], time, duration=duration, **numbers, **fields)


def window(time, *frames, centre=433.5e6):
    levels = np.full(64, -70, "<f4").tobytes()
    spectrum = meta.BandSpectrum(centre, 2.4e6, levels, levels, time + 0.1)
    return [made_up([], time=time, meta=meta.BAND.entry(spectrum)), *frames]


def timeline_of(frames):
    intake = Intake(timeline := Timeline())
    for frame in frames:
        intake.add(frame)
    intake.flush()
    return timeline


@contextmanager
def showing(page, *blocks, address="0", **parameters):
    graph = Flowgraph()
    view = LiveView(graph, address=address, **parameters)
    graph.connect(*blocks, view)
    graph.start()
    try:
        if page:
            page.goto(view.url)
        yield graph
    finally:
        graph.stop()


@contextmanager
def watching(page, frames=(), beat=None, **parameters):
    feed = Estimates(frames, live=True)
    feed.beat = beat
    with showing(page, feed, **parameters):
        yield feed


@contextmanager
def serving(*arguments):
    """The command's process, and its page's address."""
    command = [sys.executable, "-m", "bayesaoa", *map(str, arguments), "--view-address", "0"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process, next(line for line in process.stderr if "http://" in line).split()[-1]
        finally:
            process.terminate()


def says(page, name, text):
    """Waits until the element with this id holds the text, or matches the pattern."""
    page.locator(f"#{name}", has_text=text).wait_for()


def is_in_state(page, status):
    says(page, "status", re.compile(f"^{status}$"))


def row_of(page, name):
    return page.locator("#transmitter-rows tr", has=page.get_by_text(name, exact=True))


def wedge_opacities(page):
    return page.evaluate(
        "() => [...polar.querySelectorAll('.wedge')].map((w) => +w.getAttribute('opacity'))"
    )


def figures(page, name):
    return [float(n) for n in page.locator("#timeline").get_attribute(f"data-{name}").split(",")]


def is_drawn(page):
    """Waits until the timeline has the dots of the span that it shows."""
    page.wait_for_function("() => (timeline.dataset.span ?? 0) === timeline.dataset.loaded")


def place_of(page, time, angle_deg):
    """On the timeline, in the window's pixels."""
    page.locator("#timeline").scroll_into_view_if_needed()
    frame, (left, top, width, height) = (
        page.locator("#timeline").bounding_box(),
        figures(page, "box"),
    )
    (start, end), (low, high) = figures(page, "span"), figures(page, "angles")
    x = frame["x"] + left + width * (time - start) / (end - start)
    return x, frame["y"] + top + height * (high - angle_deg) / (high - low)


def is_painted(page, time, angle_deg):
    probe = """([x, y]) => {
      const { left, top } = dots.getBoundingClientRect();
      const at = [x - left - 1, y - top - 1].map((each) => each * devicePixelRatio);
      return dots.getContext("2d").getImageData(...at, 3, 3).data.some((byte) => byte > 200);
    }"""
    return page.evaluate(probe, list(place_of(page, time, angle_deg)))
