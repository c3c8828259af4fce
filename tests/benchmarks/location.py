"""Fixes from real bearings beside least squares, and the time and memory of an hour's drive."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from bayesaoa import CsvSink, Flowgraph, Locator, Source, locate
from bayesaoa.sources.results import frame_of
from tests.helpers import hunts
from tests.helpers.support import shared_data

SIGNALS, RATE, SPEED = 20, 10, 12
HOUR = 3600


def real_bearings(folder):
    sets = {
        "collars": hunts.surveyed("collars"),
        "collars, std 20°": hunts.surveyed("collars", std=20),
        "Wi-Fi": hunts.surveyed("wifi"),
        "ceiling, in 3-D": hunts.ceiling(),
    }
    for name, (rows, truths) in sets.items():
        each = hunts.scores(folder, rows, truths)
        print(
            f"{name:18} {each.ours_m:6.2f} m, least squares {each.least_squares_m:6.2f} m", end=""
        )
        print(f"; held {each.held:.0%} of {len(truths)}")
    (fix,) = locate(shared_data("bearings/lenth.csv"))
    print(f"Lenth: {hunts.miss_m(fix, (7.21, 1.97)):.2f} from his robust fix")


def foxes():
    return np.random.default_rng(1).uniform(-2000, 2000, (SIGNALS, 2))


def scan_on_the_move(seconds):
    """A car that keeps turning at random, and hears every signal in every window."""
    rng, place, heading, hidden = np.random.default_rng(2), np.zeros(2), 0.0, foxes()
    for step in range(seconds * RATE):
        if not step % (30 * RATE):
            is_far = np.hypot(*place) > 2000
            heading = hunts.bearing_deg(place, (0, 0)) if is_far else rng.uniform(0, 360)
        place = place + SPEED / RATE * np.sin(np.radians([heading, heading + 90]))
        for signal, fox in enumerate(hidden):
            error = rng.uniform(0, 360) if rng.random() < 0.1 else rng.normal(0, 3)
            yield hunts.heard(
                place,
                hunts.bearing_deg(place, fox) + error,
                heading,
                curve=True,
                index=step * SIGNALS + signal,
                time=hunts.START + step / RATE,
                signal=signal,
                frequency=433e6 + 1e5 * signal + rng.normal(0, 50),
                bandwidth=12.5e3,
            )


def stored_drive(folder, seconds, suffix):
    path = folder / f"drive{suffix}"
    with path.open("wb") as file:
        sink = CsvSink()
        file.write(sink.heading().encode() if suffix == ".csv" else b"")
        for each in scan_on_the_move(seconds):
            is_csv = suffix == ".csv"
            file.write(sink.lines(each).encode() if is_csv else hunts.line_of(each))
    began = time.monotonic()
    command = [sys.executable, "-m", "bayesaoa", "locate", path]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        peak = 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        found = process.stdout.read().count(" ok ")
    print(f"{seconds:5} s as {suffix:6} {time.monotonic() - began:5.1f} s, ", end="")
    print(f"{peak / 1e6:.0f} MB, {found} of {SIGNALS} ok")


class Scan(Source):
    """Stamped with the present time, as a receiver's are, but sent as fast as they are taken."""

    gives = "estimates"

    def generate(self):
        for estimate in scan_on_the_move(2 * HOUR):
            yield frame_of(estimate).replace(time=time.time())


def live():
    graph, locator, megabytes, times = Flowgraph(), Locator(), {}, []
    graph.connect(source := Scan(), locator)
    began = time.monotonic()
    for fix in graph.stream(locator):
        sent = next(block.frames for block in graph.stats() if block.name == source.name)
        megabytes[sent // (1200 * RATE * SIGNALS)] = psutil.Process().memory_info().rss / 1e6
        times += [time.monotonic()] * (abs(fix.frequency - 433e6) < 1e3)
    print(f"live: {2 * HOUR / (time.monotonic() - began):.0f} times real time;", end=" ")
    print(f"a signal's fix is renewed every {np.median(np.diff(times)):.0f} s;", end=" ")
    print("MB every 20 minutes:", *(f"{each:.0f}" for each in megabytes.values()))


def main():
    with tempfile.TemporaryDirectory() as name:
        real_bearings(Path(name))
        for suffix in (".jsonl", ".csv"):
            for seconds in (HOUR // 10, HOUR):
                stored_drive(Path(name), seconds, suffix)
    live()


if __name__ == "__main__":
    main()
