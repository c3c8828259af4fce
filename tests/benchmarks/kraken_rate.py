"""A full-rate KrakenSDR stream, from a file through `bayesaoa estimate`.

The file is in the page cache. "whole" times the command from launch to exit, and "running" leaves
out the time that it takes with --limit 1. The peer is NumPy reading the same file and forming
X @ X.conj().T, with no estimate.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from bayesaoa import UCA
from tests.helpers.heimdall_server import heimdall_frame
from tests.helpers.recordings import pairs, quantised
from tests.helpers.support import complex_noise

RATE, ANTENNAS, BEARING_DEG = 2_400_000, 5, 130
BLOCK = RATE // 4
FLAGS = "--sample-rate 2.4MHz --array kraken --radius 0.35 --antennas 5"
TARGETS = {"": 8, "--offset 300kHz --bandwidth 25kHz": 3}
MEMORY_TARGET_MB = 1000


def write(path, seconds):
    tone = np.exp(2j * np.pi * 302e3 * np.arange(BLOCK) / RATE)
    signal = UCA(ANTENNAS, 0.35, clockwise=True).steering(BEARING_DEG) * tone
    block = 0.2 * (signal + complex_noise(np.random.default_rng(0), signal.shape, 0.1))
    interleaved = quantised(pairs(block), "u1" if path.suffix == ".cu8" else "<f4")
    with path.open("wb") as file:
        for index in range(4 * seconds):
            file.write(heimdall_frame(block, index) if path.suffix == ".iqf" else interleaved)


def time_command(arguments):
    """Of `bayesaoa estimate`: the seconds, the most megabytes resident, and the rows."""
    arguments = ["estimate", *arguments, "--format", "jsonl"]
    with tempfile.TemporaryFile() as output:
        began, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "bayesaoa", *arguments]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.status() != psutil.STATUS_ZOMBIE:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        elapsed = time.perf_counter() - began
        if process.wait():
            raise subprocess.CalledProcessError(process.returncode, arguments)
        output.seek(0)
        return elapsed, peak / 1e6, [json.loads(line) for line in output]


def time_stream(path, flags):
    elapsed, megabytes, rows = time_command([str(path), *f"{FLAGS} {flags}".split()])
    angles = [row["angles_deg"] for row in rows]
    np.testing.assert_allclose(angles, np.full((len(angles), 1), BEARING_DEG), atol=1)
    return elapsed, megabytes


def time_numpy(path):
    began = time.perf_counter()
    with path.open("rb") as file:
        while (window := np.fromfile(file, "<c8", ANTENNAS * RATE // 10)).size:
            x = window.reshape(-1, ANTENNAS).T
            x @ x.conj().T
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="of signal; 96 MB each")
    seconds = parser.parse_args().seconds
    print(f"{seconds} s of {ANTENNAS} channels at 2.4 MS/s, in multiples of real time")
    print(f"{'file':6}{'':8}{'whole':>7}{'running':>9}{'target':>8}{'MB':>7}{'target':>8}")
    for kind in ("cf32", "cu8", "iqf"):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, f"stream.{kind}"), seconds)
            for flags, target in TARGETS.items():
                time_stream(path, f"{flags} --limit 1")  # Compiles, if that is still to do.
                start_up, _ = time_stream(path, f"{flags} --limit 1")
                elapsed, megabytes = time_stream(path, flags)
                print(
                    f"{kind:6}{'tuned' if flags else 'plain':8}{seconds / elapsed:7.1f}"
                    f"{seconds / (elapsed - start_up):9.1f}{target:8}"
                    f"{megabytes:7.0f}{MEMORY_TARGET_MB:8}"
                )
            if kind == "cf32":
                print(f"{kind:6}{'NumPy':8}{seconds / time_numpy(path):16.1f}")


if __name__ == "__main__":
    main()
