"""Monte Carlo studies of the default estimator. Tests run them small, benchmarks large.

Their references are plain NumPy and SciPy, and share no code with the search.
"""

import itertools

import numpy as np
from scipy.optimize import least_squares

from bayesaoa import (
    UCA,
    ULA,
    AntennaArray,
    BayesAoAES,
)
from bayesaoa.dsp.emulation.scenes import draw_angles
from bayesaoa.dsp.geometry import unit_vectors
from tests.helpers.support import complex_noise, received

PAPER_GRID = np.degrees(-1.57 + 0.1 * np.arange(32))
CIRCLE_OF_NINE = UCA(9, 0.7)
TWO_RINGS = AntennaArray(
    [(0.5 * np.cos(n * np.pi / 4), 0.5 * np.sin(n * np.pi / 4), 0.4 * (n % 2)) for n in range(8)]
)


def residual(array, x, angles_deg):
    """`angles_deg` holds azimuths, or a row of them over a row of elevations."""
    basis = np.linalg.qr(array.steering(*np.atleast_2d(angles_deg)))[0]
    return x - basis @ (basis.conj().T @ x)


def cost(array, x, angles_deg):
    return np.linalg.norm(residual(array, x, angles_deg)) ** 2


def ml_from(array, x, start_deg):
    """The cost at the maximum-likelihood optimum nearest a start, and its azimuths."""
    scale = np.linalg.norm(x)
    compact = np.linalg.qr(x.conj().T / scale, mode="r").conj().T
    found = least_squares(
        lambda a: residual(array, compact, a.reshape(np.shape(start_deg))).ravel().view(float),
        np.ravel(start_deg),
        method="lm",
        xtol=1e-12,
        ftol=1e-12,
    )
    return 2 * found.cost * scale**2, np.sort(found.x[: np.shape(start_deg)[-1]])


def on_the_papers_grid(scenes, seed, **options):
    """The share of scenes answered as brute force answers them, and the mean evaluations."""
    rng, array = np.random.default_rng(seed), ULA(8)
    sets = PAPER_GRID[list(itertools.combinations(range(32), 3))]
    projections = np.linalg.qr([array.steering(s) for s in sets])[0].conj().transpose(0, 2, 1)
    estimator = BayesAoAES(sources=3, grid_deg=PAPER_GRID, refine=False, **options)
    same, evaluations = [], []
    for truth in rng.choice(sets, scenes):
        x = array.steering(truth).sum(axis=1) + complex_noise(rng, 8, 1e-6)
        estimate = estimator.estimate(x, array)
        best = sets[np.linalg.norm(projections @ x, axis=1).argmax()]
        same.append(np.array_equal(estimate.angles_deg, best))
        evaluations.append(estimate.evaluations)
    return np.mean(same), np.mean(evaluations)


def off_grid_scenes(array, sources, snapshots, snr_db, scenes, seed, reach_deg=60):
    """Coherent sources 8° or more apart, at gains from 1e-5 to 1e4, each with ML's cost."""
    rng = np.random.default_rng(seed)
    for _ in range(scenes):
        truth = draw_angles(rng, sources, (-reach_deg, reach_deg), 8)
        x = 10 ** rng.uniform(-5, 4) * received(array, truth, snapshots, snr_db, True, rng)
        yield x, ml_from(array, x, truth)[0]


def sky_scenes(array, sources, snapshots, snr_db, scenes, seed):
    """Coherent sources 15° or more apart, evenly over the array's sky, each with ML's cost."""
    rng = np.random.default_rng(seed)
    heights = np.sin(np.radians(array.elevation_sector_deg))
    while scenes:
        azimuths = rng.uniform(*array.sector_deg, sources)
        truth = np.array([azimuths, np.degrees(np.arcsin(rng.uniform(*heights, sources)))])
        towards = unit_vectors(*truth)
        if np.triu(towards.T @ towards, 1).max() < np.cos(np.radians(15)):
            turns = rng.random((sources, 1)) + rng.random(snapshots)
            x = array.steering(*truth) @ np.exp(2j * np.pi * turns)
            x += complex_noise(rng, x.shape, 10 ** (-snr_db / 10))
            scenes -= 1
            yield x, ml_from(array, x, truth)[0]


def against_ml(estimator, array, scenes):
    """The share of scenes within 1% of ML started at the truth, and the mean evaluations."""
    near, evaluations = [], []
    for x, least in scenes:
        estimate = estimator.estimate(x, array)
        found = [estimate.angles_deg, estimate.elevations_deg][: 1 + estimator.elevation]
        near.append(cost(array, x, found) <= 1.01 * least)
        evaluations.append(estimate.evaluations)
    return np.mean(near), np.mean(evaluations)


def drifting_scenes(array, snr_db, frames, seed):
    """The demo's three sources, as slowly as they move there, each frame with ML's cost."""
    rng = np.random.default_rng(seed)
    for frame in range(frames):
        truth = np.array([-35, 3, 38]) + 0.01 * frame * np.array([1, 0.7, 1.2])
        x = received(array, truth, 16, snr_db, seed=rng)
        yield x, ml_from(array, x, truth)[0]


def counting(sources, snapshots, snr_db, scenes, seed, channel_errors=False, coherent=True):
    """On eight antennas: the share counted right, and whether each 95% interval held."""
    rng, array = np.random.default_rng(seed), ULA(8)
    estimator = BayesAoAES(sources="auto")
    right, held = [], []
    for _ in range(scenes):
        truth = draw_angles(rng, sources, (-60, 60), 12)
        x = received(array, truth, snapshots, snr_db, coherent, rng)
        if channel_errors:
            gains_db, phases_deg = rng.normal(0, 0.5, (8, 1)), rng.normal(0, 5, (8, 1))
            x = x * 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))
        estimate = estimator.estimate(x, array)
        right.append(len(estimate.angles_deg) == sources)
        if right[-1]:
            held.extend(np.abs(estimate.angles_deg - truth) <= 1.96 * estimate.std_deg)
    return np.mean(right), held


FAULTS = {
    "clean": lambda x, rng: x,
    "shuffled": lambda x, rng: rng.permutation(x),
    "random phases": lambda x, rng: x * np.exp(2j * np.pi * rng.random((len(x), 1))),
}


def poor_fits(fault, snapshots, snr_db, scenes, seed, array=None):
    """The share of frames flagged. Near broadside a shuffle changes nothing, so none is there."""
    rng, array = np.random.default_rng(seed), array or ULA(8)
    estimator = BayesAoAES(sources=1)
    flagged = []
    for _ in range(scenes):
        truth = [rng.uniform(10, 60) * rng.choice((-1, 1))]
        x = FAULTS[fault](received(array, truth, snapshots, snr_db, seed=rng), rng)
        flagged.append(estimator.estimate(x, array).status == "poor-fit")
    return np.mean(flagged)
