"""How often two sources that cross keep their identities, and what the tracker costs.

The peer is the textbook tracker: a constant-velocity Kalman filter for each source, with
optimal assignment. It is told that there are two sources and where they start.
"""

import sys
import time

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesaoa import Estimate
from bayesaoa.dsp.geometry import wrap_deg
from tests.helpers.crossings import Crossing, identities_kept, tracks_of

SCENES = {
    "base: 13 dB, 32 snapshots, 0.4° an estimate": Crossing(),
    "count fixed at two": Crossing(sources=2),
    "coherent": Crossing(coherent=True),
    "coherent, count fixed at two": Crossing(coherent=True, sources=2),
    "one source 10 dB weaker": Crossing(weaker_db=10),
    "0 dB": Crossing(snr_db=0),
    "one snapshot at 20 dB": Crossing(snapshots=1, snr_db=20),
    "one snapshot at 60 dB, count fixed": Crossing(snapshots=1, snr_db=60, sources=2),
    "slow: 0.08° an estimate": Crossing(closing_deg=0.08),
    "fast: 2° an estimate": Crossing(closing_deg=2),
    "circle of five, across ±180°": Crossing(circle=True),
    "MUSIC, count fixed at two": Crossing(method="music", sources=2),
    "phase errors of 5° RMS, at 40 dB": Crossing(phase_errors_deg=5, snr_db=40),
    "faint: 0 and -6 dB, 0.1° an estimate": Crossing(closing_deg=0.1, weaker_db=6, snr_db=0),
}


def textbook_tracks(frames, first_deg, acceleration=0.01):
    step = np.array([[1.0, 1], [0, 1]])
    wander = acceleration**2 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    states = np.column_stack((first_deg, [0, 0]))
    covariances = np.array([np.eye(2)] * 2)
    for estimate in map(Estimate.from_frame, frames):
        states, covariances = states @ step.T, step @ covariances @ step.T + wander
        errors = wrap_deg(estimate.angles_deg - states[:, :1])
        variances = covariances[:, :1, 0] + np.fmin(estimate.std_deg, 90) ** 2
        costs = np.minimum(errors**2 / variances, 25)
        for n, m in zip(*linear_sum_assignment(costs + np.log(variances)), strict=True):
            if costs[n, m] < 25:
                gain = covariances[n, 0] / variances[n, m]
                states[n] += gain * errors[n, m]
                covariances[n] -= np.outer(gain, covariances[n, 0])
        yield {n: {"angle_deg": angle} for n, angle in enumerate(states[:, 0])}


def main(seeds=40):
    print(f"Crossings, of {seeds}, in which both sources keep their identities (target: all)")
    print(f"{'scene':<46}{'ours':>6}{'textbook':>10}{'with no false track':>21}{'µs':>6}")
    for name, scene in SCENES.items():
        ours = peer = clean = seconds = estimates = 0
        for seed in range(1000, 1000 + seeds):  # Not those of the tests.
            truth, frames = scene.run(seed)
            started = time.process_time()
            tracks = tracks_of(frames)
            seconds += time.process_time() - started
            estimates += len(frames)
            ours += identities_kept(truth, tracks)
            clean += len(set().union(*tracks)) == 2
            peer += identities_kept(truth, list(textbook_tracks(frames, truth[0])))
        print(f"{name:<46}{ours:>6}{peer:>10}{clean:>21}{1e6 * seconds / estimates:>6.0f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
