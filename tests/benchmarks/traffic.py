"""Transmissions and their senders: weak tags, a drive among echoes, and a whole night.

The bands are those of tests/helpers/traffic.py: five channels at 256 kS/s, with 5% errors.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from tests.helpers.airwaves import CENTRE
from tests.helpers.traffic import RATE, Air, Drive, Sender, fsk, scanned, speech, street, tone, town

FIRST_SEED = 300  # Not those of the tests, nor those that anything was tuned on.
FLAGS = f"--sample-rate {RATE:.0f} --frequency {CENTRE:.0f} --array uca --radius 0.35 --antennas 5"


def tags(snr_db, is_tuned):
    """Eight tags pulse for 14 ms each second. The SNR is in 1 kHz, at one antenna."""
    heard, stray, sent = 0, 0, 0
    for seed in range(FIRST_SEED, FIRST_SEED + 3):
        rng, channels = np.random.default_rng(seed), 20e3 * np.arange(-3.5, 4)
        senders = [
            # The ramps take half a millisecond.
            Sender(tone, offset, rng.uniform(-180, 180), snr_db - 10, rng.random(), 0.0143, period)
            for offset, period in zip(
                channels + rng.uniform(-1e3, 1e3, 8), rng.uniform(0.9, 1.1, 8), strict=True
            )
        ]
        air, tune = Air(senders, seed), [(CENTRE + each, 4e3) for each in channels] * is_tuned
        _, log = scanned(air.samples(10), tune=tune)
        rows = [[row for row in log if is_of(row, senders[n], start)] for n, start, _ in air.sent]
        heard += sum(
            any(apart(row.angle_deg, senders[n].angle_deg) < 15 for row in own)
            for own, (n, _, _) in zip(rows, air.sent, strict=True)
        )
        stray, sent = stray + len(log) - sum(map(len, rows)), sent + len(rows)
    return f"{heard / sent:.0%} ({stray} stray)"


def is_of(row, sender, start):
    return abs(row.start - start) < 0.02 and abs(row.frequency - CENTRE - sender.offset) < 500


def apart(one_deg, other_deg):
    return abs((one_deg - other_deg + 180) % 360 - 180)


def drive(seed):
    """How many of six senders are counted in 40 s, with the car's pose and without."""
    car, sensor, hops = Drive(), fsk(4000, 9e3), (-30e3, -20e3, -10e3, 100e3, 110e3)
    senders = [
        Sender(tone, -90e3, car.towards(300, 500), 10, 0.3, 0.015, 1.1),
        Sender(speech, -50e3, car.towards(-900, 400), 25, 1, (1, 3), (5, 9)),
        Sender(fsk(4800, 648, (-3, -1, 1, 3)), 20e3, car.towards(2000, -900), 25),
        Sender(sensor, 70e3, car.towards(100, -700), 25, 2, 0.03, (2, 4)),
        Sender(sensor, 70e3, car.towards(-1500, 1700), 20, 1, 0.03, (2, 4)),
        Sender(fsk(2400, 1200), hops, car.towards(900, 900), 25, 0.5, 0.012, (0.5, 1)),
    ]
    air = Air([each._replace(echo=street(10 * seed + n)) for n, each in enumerate(senders)], seed)
    samples = np.hstack([air.samples(0.02, fresh_noise=False) for _ in range(2000)])
    return [len({row.transmitter for row in scanned(samples, *pose)[1]}) for pose in ([car], [])]


def night(hours, seed):
    air, megabytes = Air(town(np.random.default_rng(seed)), seed, fading_db=1.5), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "night.jsonl")
        flags = f"estimate - {FLAGS} --dtype cf32 --scan --log {path}"
        command = [sys.executable, "-m", "bayesaoa", *flags.split()]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, stdin=subprocess.PIPE, **quiet) as process:
            for _ in range(8):
                for _ in range(round(hours * 3600 / 8)):
                    process.stdin.write(air.samples(1, fresh_noise=False).T.tobytes())
                pages = Path(f"/proc/{process.pid}/statm").read_text().split()[1]
                megabytes.append(round(int(pages) * 4096 / 1e6))
        log = [json.loads(line) for line in path.read_text().splitlines()]
    truth, counted = {n for n, _, _ in air.sent}, Counter(row["transmitter"] for row in log)
    print(
        f"{hours:g} hours: {len(counted)} transmitters for {len(truth)} (target within 10%), "
        f"{len(log):,} rows for {len(air.sent):,} transmissions, {purity(log, air):.1%} of them "
        f"under their sender's number; MB at each eighth: {megabytes}"
    )
    for number, rows in counted.most_common()[len(truth) :]:
        first = next(row for row in log if row["transmitter"] == number)
        shown = {key: first[key] for key in ("start", "duration", "frequency", "angle_deg")}
        print(f"  Among the rarest, with {rows} rows: {shown}")


def purity(log, air):
    """The share of rows that have the number which most of their sender's have, and no other's."""
    starts, numbers = np.array([start for _, start, _ in air.sent]), defaultdict(Counter)
    for row in log:
        first, last = starts.searchsorted((row["start"] - 0.02, row["start"] + 0.02))
        for n, _, _ in air.sent[first:last]:
            sender = air.senders[n]
            is_there = abs(row["frequency"] - CENTRE - np.array(sender.offset)).min() < 2500
            if is_there and apart(row["angle_deg"], sender.angle_deg) < 15:
                numbers[n][row["transmitter"]] += 1
                break
    rows = Counter()
    for own in numbers.values():
        ((number, count),) = own.most_common(1)
        rows[number] = max(rows[number], count)
    return rows.total() / len(log)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=0.5, help="of night; 8 take an hour")
    # The model was mended on the nights of 1 and 300 to 304.
    parser.add_argument("--night-seed", type=int, default=306)
    arguments = parser.parse_args()
    for is_tuned, name in ((True, "tuned (target 75% at -2 dB)"), (False, "in a scan")):
        figures = (f"{snr_db} dB {tags(snr_db, is_tuned)}" for snr_db in (0, -2, -4, -6))
        print(f"Pulses heard, {name}:", ", ".join(figures))
    posed, blind = zip(*map(drive, range(FIRST_SEED, FIRST_SEED + 5)), strict=True)
    print(f"Six senders on five drives: counted as {posed}; with no pose, {blind}")
    night(arguments.hours, arguments.night_seed)


if __name__ == "__main__":
    main()
