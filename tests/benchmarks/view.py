"""The view: a night's scan opened by `bayesaoa show`, and a full-rate scan with the page listening.

Files are in the page cache, and `show` is timed from its launch until it has read them whole. The
peer is pandas, which only reads them, in pieces. The second part needs Chromium and Playwright.
"""

import argparse
import json
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

import pandas as pd
import psutil

from tests.benchmarks.scan import FIRST_SEED, band
from tests.helpers.airwaves import RATE
from tests.helpers.heimdall_server import HeimdallServer, heimdall_frame
from tests.helpers.night import write_log, write_results
from tests.helpers.view import serving

KRAKEN_FRAME = 2**20


def ask(url):
    with urlopen(url) as reply:
        return json.load(reply)


def megabytes(process):
    """With its helpers'."""
    total, own = 0, psutil.Process(process.pid)
    for each in (own, *own.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += each.memory_info().rss
    return total / 1e6


def opened(path, rows):
    began, most = time.perf_counter(), 0
    with serving("show", str(path)) as (process, url):
        while not (state := ask(f"{url}state"))["ended"]:  # As an open page asks.
            most = max(most, megabytes(process))
            time.sleep(0.25)
        elapsed, extent = time.perf_counter() - began, state["extent"]
        ask(f"{url}plot?start={extent['start']}&end={extent['end']}")
        drawn, most = time.perf_counter() - began - elapsed, max(most, megabytes(process))
    began, pieces = time.perf_counter(), {"chunksize": 100_000}
    is_csv = path.suffix == ".csv"
    for _ in pd.read_csv(path, **pieces) if is_csv else pd.read_json(path, lines=True, **pieces):
        pass
    print(
        f"{path.name}, {rows:,} rows, {path.stat().st_size / 1e6:,.0f} MB: {elapsed:.1f} s (target "
        f"30) in {most:.0f} MB (target 1,000); its whole timeline in {drawn:.2f} s. "
        f"pandas: {time.perf_counter() - began:.1f} s"
    )


def listened(seconds):
    """The stand-in drops the frames that are not fetched in time, as Heimdall does."""
    from playwright.sync_api import sync_playwright

    samples, dropped = band(FIRST_SEED)[1][:, :KRAKEN_FRAME] / 200, []
    count = round(seconds * RATE / KRAKEN_FRAME)

    def frames():
        began, now = time.monotonic(), time.time()
        for index in range(count):
            due = index * KRAKEN_FRAME / RATE
            if time.monotonic() - began - due > KRAKEN_FRAME / RATE:
                dropped.append(index)
                continue
            stamp = round(1000 * (now + due))
            frame = heimdall_frame(samples, index, sampling_freq=int(RATE), time_stamp=stamp)
            time.sleep(max(began + due - time.monotonic(), 0))
            yield frame

    flags = ("--array", "uca", "--radius", "0.35", "--scan", "--format", "jsonl")
    with sync_playwright() as playwright, HeimdallServer(frames()) as server:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        with serving("estimate", server.url, *flags) as (process, url):
            page.goto(url)
            page.locator("#transmitter-rows tr").first.click()
            page.locator("#listen").click()
            page.locator("#played", has_text="Listening.").wait_for()
            most = 0
            while (state := ask(f"{url}state"))["quiet"] < 2:
                most = max(most, megabytes(process))
                page.wait_for_timeout(1000)
    source = state["blocks"][0]
    print(
        f"Live, with the page listening: {source['frames']} of {count} frames taken, "
        f"{len(dropped) + source['drops']} dropped (target 0), in {most:.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--hours", type=float, default=8, help="of night; each takes 350 MB of disk"
    )
    parser.add_argument("--seconds", type=float, default=60, help="of live scan")
    arguments = parser.parse_args()
    files = {"results.jsonl": write_results, "results.csv": write_results, "log.jsonl": write_log}
    for name, write in files.items() if arguments.hours else ():
        with tempfile.TemporaryDirectory() as folder:
            opened(path := Path(folder, name), write(path, 3600 * arguments.hours))
    if arguments.seconds and shutil.which("chromium"):
        listened(arguments.seconds)


if __name__ == "__main__":
    main()
