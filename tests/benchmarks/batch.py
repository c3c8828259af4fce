"""`estimate_many` beside batched NumPy, and what counting adds to one `estimate`."""

import time

import numpy as np

from bayesaoa import UCA, ULA, BayesAoAES
from bayesaoa.dsp.emulation.scenes import draw_angles
from tests.helpers.support import complex_noise, received

SCENES, SNAPSHOTS, SNR_DB = 4000, 64, 20
rng = np.random.default_rng(7)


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


def timed(functions, count):
    """Each one's median wall and processor time, in µs a scene. They take turns, nine times."""
    results, passes = [function() for function in functions], []
    for function in functions * 9:
        time.sleep(0.3)  # BLAS's threads spin for a while after their work, and hold a core.
        wall, processor = time.perf_counter(), time.process_time()
        function()
        passes.append((time.perf_counter() - wall, time.process_time() - processor))
    return 1e6 * np.median(np.reshape(passes, (9, -1, 2)), axis=0) / count, results


def error_deg(angles_deg, truth):
    errors = (angles_deg[:, : truth.shape[1]] - truth + 180) % 360 - 180
    return np.nanmedian(abs(errors))


def many(name, array, sources, peer):
    xs, truth = scenes(array, sources, SCENES)
    runs = {peer.__name__: lambda: peer(xs, array, sources)}
    for asked, target in ((sources, 1), ("auto", 1.5)):
        ours = BayesAoAES(sources=asked)
        runs[f"sources={asked} (target {target})"] = lambda e=ours: (
            e.estimate_many(xs, array).angles_deg
        )
    times, results = timed(list(runs.values()), SCENES)
    print(name)
    for run, (wall, processor), angles in zip(runs, times, results, strict=True):
        error, ratio = error_deg(angles, truth), wall / times[0, 0]
        print(f"  {run}: {wall:.1f} ({processor:.1f}), {error:.3f}°, {ratio:.2f} of the peer")


def single(array, sources, error):
    xs = scenes(array, sources, 50, error)[0]
    estimators = BayesAoAES(sources=sources), BayesAoAES()
    times = timed([lambda e=e: [e.estimate(x, array) for x in xs] for e in estimators], len(xs))[0]
    return f"{times[0, 1]:6.0f} {times[1, 1]:6.0f}"


print("estimate_many: µs of wall time (processor time) a scene, and median error")
many("ULA of 8, three sources", ULA(8), 3, esprit)
many("UCA of 5, one source", UCA(5, 0.35), 1, music)

print("\none estimate: µs with the count given and counted; ideal, and with 10% errors")
for array, sources in (
    *((UCA(5, 0.35), 1), (UCA(5, 0.35), 2), (ULA(4), 1), (ULA(8), 3)),
    *((ULA(16), 4), (ULA(32), 1), (ULA(32), 6)),
):
    figures = (single(array, sources, error) for error in (0, 0.1))
    print(f"{type(array).__name__} of {array.antennas:2}, M={sources}:", *figures, sep="   ")
