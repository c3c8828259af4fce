"""Every figure in docs/wideband.md, beside pyroomacoustics."""

import argparse
import time
from collections import defaultdict
from functools import partial

import numpy as np
import soundfile

from bayesaoa import ULA, AttachArray, BayesAoAES, Frame, cramer_rao_deg
from bayesaoa.conditioning.wideband import Wideband
from bayesaoa.dsp.emulation.scenes import complex_noise
from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.evaluation.report import markdown_table
from tests.helpers import rooms
from tests.helpers.rooms import RATE, TRIANGLE, listen, misses_deg, peer, radio, receive, room
from tests.helpers.support import ROOT

MICROPHONES = ROOT.parent / "shared" / "data" / "microphones"
BAND = (300, 7000)
UPWARDS = tuple(range(0, 90, 9))
ROOM_ARRAYS = {
    "triangle, 20 cm a side": TRIANGLE,
    "circle of 8, 10 cm across": rooms.ring(8, 0.05),
    "tetrahedron, 11 cm a side": rooms.TETRAHEDRON,
}


def in_windows(x, positions):
    blocks = AttachArray(positions, unit="m", speed=rooms.SPEED), Wideband(*BAND)
    found = rooms.estimates(BayesAoAES(elevation=True), Frame(x, sample_rate=RATE), *blocks)
    return [each.angles_deg for each in found]


def on_recordings():
    normmusic = partial(peer, "NormMUSIC", band=BAND, elevations_deg=UPWARDS)
    methods = {
        "ours": lambda x, p, n: [listen(x, p, elevation=True, sources=n).angles_deg],
        "ours, counting": lambda x, p, n: [listen(x, p, elevation=True).angles_deg],
        "ours, counting every 2 s": lambda x, p, n: in_windows(x, p),
        "our srp-phat": lambda x, p, n: [listen(x, p, "srp-phat", sources=n).angles_deg],
        "NormMUSIC, 3° by 9°": lambda *given: [normmusic(*given, step_deg=3)],
        "NormMUSIC, 5° by 9°": lambda *given: [normmusic(*given, step_deg=5)],
        "SRP-PHAT, 1°": lambda *given: [peer("SRP", *given, BAND)],
    }
    files = {
        path: soundfile.read(path, dtype="float32")[0].T
        for path in sorted(MICROPHONES.glob("*.wav"))
    }
    rows = []
    for name, method in methods.items():
        hits, counts, spent, seconds = defaultdict(list), [], 0, 0
        method(next(iter(files.values())), rooms.SQUARE, 1)  # Imports, and loads compiled code.
        for path, x in files.items():
            talkers, started = int(path.name[7]), time.process_time()
            answers = method(x, rooms.SQUARE, talkers)
            spent += time.process_time() - started
            seconds += x.shape[1] / RATE if len(answers) == 1 else 2 * len(answers)
            for angles in answers:
                hits[talkers] += list(misses_deg(angles, [180, 225, 270][:talkers]) <= 5)
                counts.append(len(angles) == talkers)
        counted = f"{sum(counts)} of {len(counts)}" if "counting" in name else "given"
        shares = (f"{np.mean(each):.0%}" for each in hits.values())
        rows.append((name, *shares, counted, f"{1e3 * spent / seconds:.1f}"))
    print("Recorded talkers within 5°, and processor time for each second of sound\n")
    print(markdown_table(("method", "one", "two", "three", "count", "ms"), rows))


def in_rooms(count, seed):
    rows = []
    for name, positions in ROOM_ARRAYS.items():
        tally = defaultdict(list)
        for k in range(count if positions is TRIANGLE else count // 3):
            x, angles, elevations = room((seed, k), positions, talkers := 2 + k % 3)
            given = listen(x, positions, sources=talkers, elevation=True)
            answers = {
                "ours": given.angles_deg,
                "our srp-phat": listen(x, positions, "srp-phat", sources=talkers).angles_deg,
                "SRP-PHAT": peer("SRP", x, positions, talkers, BAND),
                "to 3.5 kHz": peer("SRP", x, positions, talkers, (300, 3500)),
            }
            for method, found in answers.items():
                tally[method] += list(misses_deg(found, angles) <= 5)
            tally["our count"].append(len(listen(x, positions).angles_deg) == talkers)
            nearest = abs(wrap_deg(given.angles_deg[:, None] - angles)).argmin(axis=1)
            around = abs(wrap_deg(given.angles_deg - angles[nearest]))
            tally["azimuth held"] += list(around < 1.96 * given.std_deg)
            up = abs(given.elevations_deg - elevations[nearest])
            tally["elevation held"] += list(up < 1.96 * given.elevation_std_deg)
        shares = (f"{np.mean(each):.0%}" for each in tally.values())
        rows.append((name, len(tally["our count"]), *shares))
    print("Two to four talkers within 5° in simulated rooms, and 95% intervals that hold\n")
    print(markdown_table(("array", "rooms", *tally), rows))


def on_radio(count, seed):
    line, rows = ULA(8), []
    for snr_db in (0, 20):
        ratios, held, variance = [], [], 10 ** (-snr_db / 10)
        for k in range(count):
            rng = np.random.default_rng((seed, snr_db, k))
            angle, signal = rng.uniform(-60, 60), complex_noise(rng, (1, 4096), 1)
            found = receive(radio(rng, line, signal, [angle], variance), line)
            if len(found.angles_deg) == 1 and found.status == "ok":
                error = abs(found.angles_deg - angle)
                ratios += list(error / cramer_rao_deg(line, angle, noise_variance=variance / 4096))
                held += list(error < 1.96 * found.std_deg)
        rms = np.sqrt(np.mean(np.square(ratios)))
        rows.append((snr_db, f"{len(held)} of {count}", f"{rms:.2f}", f"{np.mean(held):.0%}"))
    print("A radio signal 20% wide on a line of 8, 4,096 samples (target: 1.2)\n")
    print(markdown_table(("SNR (dB)", "one bearing", "error/bound", "held"), rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=60)
    parser.add_argument("--seed", type=int, default=200)
    arguments = parser.parse_args()
    if MICROPHONES.exists():
        on_recordings()
    in_rooms(arguments.rooms, arguments.seed)
    on_radio(400, arguments.seed)
