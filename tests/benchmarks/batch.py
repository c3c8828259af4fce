"""`estimate_many` beside batched NumPy, and what counting adds to one `estimate`."""

import time
import warnings

import numpy as np

from bayesaoa import UCA, ULA, BayesAoAES
from bayesaoa.dsp.emulation.scenes import draw_angles
from tests.helpers.support import complex_noise, received

SCENES, SNAPSHOTS, SNR_DB = 4000, 64, 20
rng = np.random.default_rng(7)
warnings.simplefilter("ignore")


def scenes(array, sources, count, error=0.0):
    reach = 60 if array.spacing else 180
    truth = np.array([draw_angles(rng, sources, (-reach, reach), 12) for _ in range(count)])
    clean = np.array([received(array, angles, SNAPSHOTS, seed=rng) for angles in truth])
    clean *= 1 + complex_noise(rng, (count, array.antennas, 1), error**2)
    return clean + complex_noise(rng, clean.shape, 10 ** (-SNR_DB / 10)), truth


def signal_spaces(xs, sources):
    return np.linalg.eigh(xs @ xs.conj().mT)[1][:, :, -sources:]


def esprit(xs, array, sources):
    spaces = signal_spaces(xs, sources)
    low, high = spaces[:, :-1], spaces[:, 1:]
    turns = np.linalg.eigvals(np.linalg.solve(low.conj().mT @ low, low.conj().mT @ high))
    return np.sort(np.degrees(np.arcsin(np.angle(turns) / np.pi)))


def music(xs, array, sources):
    """For one source, whose spectrum's peak is its largest value."""
    grid = np.arange(-180.0, 180.0)
    beams = signal_spaces(xs, sources)[:, :, 0].conj() @ array.steering(grid)
    return grid[(beams.real**2 + beams.imag**2).argmax(axis=1), None]


def timed(function, count):
    """The least wall time of five passes and its processor time, in µs a scene."""
    passes = []
    for _ in range(6):
        wall, processor = time.perf_counter(), time.process_time()
        result = function()
        passes.append((time.perf_counter() - wall, time.process_time() - processor))
    return 1e6 * np.array(min(passes[1:])) / count, result


def error_deg(angles_deg, truth):
    errors = (angles_deg[:, : truth.shape[1]] - truth + 180) % 360 - 180
    return np.sqrt(np.nanmean(errors**2))


def many(name, array, sources, peer):
    xs, truth = scenes(array, sources, SCENES)
    theirs, angles = timed(lambda: peer(xs, array, sources), SCENES)
    error = error_deg(angles, truth)
    print(f"{name}: {peer.__name__} {theirs[0]:.1f} ({theirs[1]:.1f}), {error:.3f}°")
    for asked, target in ((sources, 1), ("auto", 4)):
        estimator = BayesAoAES(sources=asked)
        ours, angles = timed(lambda e=estimator: e.estimate_many(xs, array).angles_deg, SCENES)
        print(
            f"  sources={asked}: {ours[0]:.1f} ({ours[1]:.1f}), {error_deg(angles, truth):.3f}°,"
            f" {ours[0] / theirs[0]:.2f} of the peer (target {target})"
        )


def single(array, sources, error):
    xs, times = scenes(array, sources, 100, error)[0], []
    for asked in (sources, "auto"):
        estimator = BayesAoAES(sources=asked)
        times.append(timed(lambda e=estimator: [e.estimate(x, array) for x in xs], len(xs))[0][1])
    return f"{times[0]:5.0f} {times[1]:5.0f} = {times[1] / times[0]:.1f}"


print("estimate_many: µs of wall time (processor time) a scene, and RMS error")
many("ULA of 8, three sources", ULA(8), 3, esprit)
many("UCA of 5, one source", UCA(5, 0.35), 1, music)

print("\none estimate: µs with the count given and counted (target 3); ideal, and with 10% errors")
for array, sources in (
    *((UCA(5, 0.35), 1), (UCA(5, 0.35), 2), (ULA(4), 1), (ULA(8), 3)),
    *((ULA(16), 4), (ULA(32), 1), (ULA(32), 6)),
):
    figures = (single(array, sources, error) for error in (0, 0.1))
    print(f"{type(array).__name__} of {array.antennas:2}, M={sources}:", *figures, sep="   ")
