"""One estimate's time beside its peers'. Each is the best of several passes over the scenes."""

import time
from functools import partial

import numpy as np
import optuna
import rustuna
from doa_py import algorithm as doa
from doa_py.arrays import UniformLinearArray

from bayesaoa import ULA, BayesAoA, BayesAoAES, make_estimator
from bayesaoa.dsp.covariance import covariance
from bayesaoa.dsp.emulation.scenes import draw_angles
from bayesaoa.dsp.search.cost import costs_at
from bayesaoa.dsp.search.space import space_of
from tests.helpers.studies import PAPER_GRID
from tests.helpers.support import received

ARRAY, DEGREES = ULA(8), np.arange(-90.0, 91.0)
rng = np.random.default_rng(1)


def scenes(count, sources=3, snapshots=64, snr_db=20, array=ARRAY):
    angles = (draw_angles(rng, sources, (-60, 60), 8) for _ in range(count))
    return [received(array, truth, snapshots, snr_db, seed=rng) for truth in angles]


def microseconds(function, frames, passes=5):
    times = []
    for _ in range(passes):
        start = time.perf_counter()
        for x in frames:
            function(x)
        times.append(time.perf_counter() - start)
    return 1e6 * min(times) / len(frames)


def ours(frames, array=ARRAY, method="bayesaoa-es", passes=5, **options):
    estimate = partial(make_estimator(method, **options).estimate, array=array)
    estimate(frames[0])
    return microseconds(estimate, frames, passes)


def thousand_trials(library, x):
    """The library's TPE over the paper's grid, on our compiled cost."""
    space, (matrix, _) = space_of(ARRAY, ARRAY.sector_deg), covariance(x)

    def objective(trial):
        points = [trial.suggest_int(f"source {m}", 0, 31) for m in range(3)]
        return float(costs_at(space, matrix, PAPER_GRID[None, points])[0])

    library.create_study(sampler=library.samplers.TPESampler(seed=0)).optimize(objective, 1000)


print("N=8, M=3, 64 snapshots, in µs")
peer = {"num_signal": 3, "array": UniformLinearArray(8, 0.5), "signal_fre": 3e8}
for snr_db in (20, 10, 0):
    fresh = scenes(300, snr_db=snr_db)
    drifting = [
        received(ARRAY, np.add([-20, 5, 30], n / 50), 64, snr_db, seed=n) for n in range(300)
    ]
    root = microseconds(partial(doa.root_music, **peer), fresh)
    esprit = microseconds(partial(doa.esprit, **peer), fresh)
    music = microseconds(partial(doa.music, angle_grids=DEGREES, **peer), fresh)
    cold, counting, warm = ours(fresh, sources=3), ours(fresh), ours(drifting, sources=3)
    print(f"{snr_db:2} dB: doa-py root-MUSIC {root:.0f}, ESPRIT {esprit:.0f}, MUSIC {music:.0f}")
    print(f"  fresh {cold:.0f} = {cold / music:.2f} of MUSIC (target 1)")
    print(f"  counting {counting / music:.2f} of it; moving {warm / music:.2f}")

print("\n1,000 trials on the paper's problem (target: 1,000 times ours)")
optuna.logging.set_verbosity(optuna.logging.ERROR)
single = [received(ARRAY, rng.choice(PAPER_GRID, 3, False), 1, 60, seed=n) for n in range(300)]
on_grid = {"sources": 3, "grid_deg": PAPER_GRID, "refine": False}
mine, brute = ours(single, **on_grid), ours(single, method="brute-force", **on_grid)
print(f"ours {mine:.0f} µs; our brute force {brute:.0f} µs")
for name, function in {
    "hyperopt": partial(BayesAoA(engine="hyperopt", **on_grid).estimate, array=ARRAY),
    "Optuna": partial(thousand_trials, optuna),
    "Rustuna": partial(thousand_trials, rustuna),
}.items():
    theirs = microseconds(function, single[:1], passes=1)
    print(f"{name} {theirs / 1e6:.2f} s = {theirs / mine:,.0f} times ours")

print("\n1° grid, N=8, 64 snapshots, 20 dB (target: 20 times)")
for sources in (3, 4):
    frames, options = (
        scenes(200, sources),
        {"sources": sources, "grid_deg": DEGREES, "refine": False},
    )
    mine, brute = (
        ours(frames, **options),
        ours(frames[:20], method="brute-force", passes=3, **options),
    )
    both = BayesAoAES(**options), make_estimator("brute-force", **options)
    same = np.mean(
        [np.array_equal(*(e.estimate(x, ARRAY).angles_deg for e in both)) for x in frames]
    )
    print(
        f"M={sources}: ours {mine:.0f} µs, brute force {brute:.0f} µs = {brute / mine:.0f} times;",
        end="",
    )
    print(f" the same answer in {same:.1%}")

print("\nfresh scenes, 20 dB: µs at 1 and 64 snapshots, and doa-py's root-MUSIC at 64")
for antennas, sources in ((4, 1), (8, 3), (16, 4), (16, 5), (32, 6), (64, 8)):
    array = ULA(antennas)
    one, many = (scenes(40, sources, snapshots, array=array) for snapshots in (1, 64))
    peer = {"num_signal": sources, "array": UniformLinearArray(antennas, 0.5), "signal_fre": 3e8}
    times = [ours(frames, array, passes=2, sources=sources) for frames in (one, many)]
    times.append(microseconds(partial(doa.root_music, **peer), many, passes=2))
    print(f"N={antennas:<2} M={sources}", *(f"{each:8.0f}" for each in times))
