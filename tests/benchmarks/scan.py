"""`bayesaoa estimate --scan` on five channels at 2.4 MS/s, on bands that our emulator did not make.

Files are cu8 and in the page cache, and the command is timed from launch to exit. The peer only
transforms the same file with SciPy and forms a covariance for each bin: it finds nothing.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft

from bayesaoa import Frame, SignalFinder
from tests.benchmarks.kraken_rate import time_command
from tests.helpers.airwaves import (
    ANTENNAS,
    CENTRE,
    FLAGS,
    NARROW,
    RATE,
    WIDTHS,
    Receiver,
    as_cu8,
    crowd,
    score,
)
from tests.helpers.old_release import ROOT, processor_seconds, unpacked

FIRST_SEED = 200  # Not those of the tests, nor those that the finder was tuned on.
RUNS = 5
RELEASE = "432bc6d"


def band(seed, count=20, seconds=1):
    stations = crowd(np.random.default_rng(seed), count, NARROW if count > 50 else tuple(WIDTHS))
    return stations, Receiver(seed).hears(stations, seconds)


def scan(path):
    return time_command([str(path), *FLAGS.split(), "--scan"])


def accuracy(path, bands):
    scores = []
    for seed in range(FIRST_SEED, FIRST_SEED + bands):
        stations, samples = band(seed)
        as_cu8(samples).tofile(path)
        found = scan(path)[2]
        scores.append((*score(found, stations), len(found)))
    found, error, false, rows = np.transpose(scores)
    print(
        f"{bands} bands of 20: {found.mean():.1%} found within 3° (target 95%; worst band "
        f"{found.min():.0%}), median error {np.median(error):.2f}°, "
        f"{round(false @ rows)} of {rows.sum():.0f} rows false (target 1%)"
    )


def speed(path, count, seconds):
    """One second of band, over and over."""
    stations, samples = band(FIRST_SEED, count)
    path.write_bytes(as_cu8(samples).tobytes() * seconds)
    ours, theirs = [], []
    for _ in range(RUNS):
        elapsed, megabytes, rows = scan(path)
        ours.append(seconds / elapsed)
        theirs.append(seconds / time_peer(path))
    found, _, false = score(rows, stations)
    print(
        f"{count} signals, {seconds} s: {spread(ours)} times real time (target 4 for 20), "
        f"{megabytes:.0f} MB (target 400), {found:.0%} found, {false:.1%} of rows false\n"
        f"  SciPy, with no overlap: {spread(theirs)}"
    )


def with_clips(path, seconds):
    def run():
        with tempfile.TemporaryDirectory() as folder:
            flags = ("--scan", "--log", f"{folder}/log.jsonl", "--clips", folder)
            return time_command([str(path), *FLAGS.split(), *flags])[:2]

    elapsed, megabytes = np.transpose([run() for _ in range(RUNS)])
    print(
        f"  With --log and --clips: {spread(seconds / elapsed)} times real time (target 2), "
        f"{megabytes.max():.0f} MB"
    )


def beside_release(path):
    """The least of several runs of each, taken in turn. The first also compiles."""
    if not (release := unpacked(RELEASE, path.parent)):
        print(f"  Not compared with {RELEASE}: that needs git, and this project's history")
        return
    arguments = ["estimate", str(path), *FLAGS.split(), "--scan", "--format", "jsonl"]
    runs = [
        [processor_seconds(package, arguments) for package in (ROOT / "blocks", release)]
        for _ in range(RUNS + 1)
    ]
    ours, theirs = np.min(runs[1:], axis=0)
    print(
        f"  Processor time: {ours:.2f} s, {ours / theirs:.2f} of {RELEASE}'s {theirs:.2f} s "
        "(target 0.8)"
    )


def spread(values):
    return f"{np.median(values):.1f} ({min(values):.1f} to {max(values):.1f})"


def time_peer(path):
    began, taper = time.perf_counter(), np.blackman(2048).astype("f4")[:, None]
    with path.open("rb") as file:
        while (stored := np.fromfile(file, "u1", 2 * ANTENNAS * 2048 * 117)).size > 2**21:
            samples = (stored - np.float32(127.5)).view("c8").reshape(-1, 2048, ANTENNAS)
            cells = scipy.fft.fft(samples * taper, axis=1).transpose(1, 2, 0)
            cells @ cells.conj().transpose(0, 2, 1)
    return time.perf_counter() - began


def idle(seconds):
    """Every frame that the finder gives is a false signal.

    Drawing the noise would cost most of the time. So each minute has two seconds of it, with new
    faults, from which each channel takes its next tenth of a second at a place of its own.
    """
    finder, false, size = SignalFinder(), [], int(RATE / 10)
    for tenth in range(10 * seconds):
        if gap := not tenth % 600:
            receiver = Receiver(FIRST_SEED + tenth)
            pool = np.rint(8 * receiver.noise(20 * size))
        starts = receiver.rng.integers(19 * size, size=ANTENNAS)
        samples = np.array([row[n : n + size] for row, n in zip(pool, starts, strict=True)])
        false += finder.work(Frame(samples, gap=gap, sample_rate=RATE, frequency=CENTRE))
    print(f"{seconds} s of an idle band: {len(false)} false signals (target 1 in 600 s)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bands", type=int, default=3, help="how many to score")
    parser.add_argument("--seconds", type=int, default=20, help="of band to time; 24 MB each")
    parser.add_argument("--idle", type=int, default=20, help="seconds of idle band")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "band.cu8")
        accuracy(path, arguments.bands)
        speed(path, 20, arguments.seconds)
        beside_release(path)
        with_clips(path, arguments.seconds)
        speed(path, 200, arguments.seconds // 2)
    idle(arguments.idle)


if __name__ == "__main__":
    main()
