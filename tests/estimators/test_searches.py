import itertools
import math
from collections import Counter

import numpy as np
import pytest

from bayesaoa import UCA, ULA, InputError, make_estimator
from bayesaoa.dsp.baselines.swarm import distinct_draws
from bayesaoa.dsp.emulation.scenes import PAPER_GRID_DEG
from tests.helpers.support import received

GRID = np.array(PAPER_GRID_DEG)
ANGLES = [-31.3, 4.6, 32.2]


def by_factorising_every_set(array, grid, sources):
    sets = grid[list(itertools.combinations(range(len(grid)), sources))]
    bases = np.linalg.qr([array.steering(s) for s in sets])[0].conj().transpose(0, 2, 1)
    return lambda samples: sets[np.linalg.norm(bases @ samples, axis=(1, 2)).argmax()]


@pytest.mark.parametrize(
    ("array", "grid", "sources", "snapshots"),
    [
        (ULA(4), GRID, 3, 1),
        (ULA(8), GRID, 3, 1),
        (ULA(8), GRID, 1, 2),
        (ULA(6), GRID, 2, 16),
        (UCA(7, 0.5), np.arange(-180.0, 180, 24), 4, 3),
        (UCA(7, 0.5), np.arange(-180.0, 180, 30), 5, 1),
    ],
)
def test_brute_force_finds_the_best_set(array, grid, sources, snapshots):
    reference = by_factorising_every_set(array, grid, sources)
    estimator = make_estimator("brute-force", sources=sources, grid_deg=grid, refine=False)
    rng = np.random.default_rng(0)
    ends = grid[[0, -1, 1, -2, 2][:sources]]  # On the paper's grid they nearly coincide in sine.
    for trial in range(60):
        truth = ends if trial % 3 == 0 else rng.choice(grid, sources, replace=False)
        samples = received(array, truth, snapshots, snr_db=(20, 60)[trial % 2], seed=trial)
        estimate = estimator.estimate(samples, array)
        assert estimate.angles_deg == pytest.approx(reference(samples))
        assert estimate.evaluations == math.comb(len(grid), sources)


def test_brute_force_takes_four_sources_on_whole_degrees():
    estimator = make_estimator("brute-force", sources=4, grid_deg=range(-90, 91), refine=False)
    estimate = estimator.estimate(received(ULA(8), [-70, -10, 20, 55]), ULA(8))
    assert estimate.angles_deg == pytest.approx([-70, -10, 20, 55])


@pytest.mark.parametrize(("sources", "step"), [(5, 1), (2, 0.01)])
def test_brute_force_refuses_a_grid_that_is_too_large(sources, step):
    estimator = make_estimator("brute-force", sources=sources, grid_deg=np.arange(-90, 90, step))
    with pytest.raises(InputError, match=r"coarser grid_deg.*bayesaoa-es"):
        estimator.estimate(received(ULA(8), [0]), ULA(8))


@pytest.mark.parametrize("method", ["brute-force", "random-search", "sage", "music", "nomp"])
def test_a_grid_must_have_room_for_the_sources(method):
    estimator = make_estimator(method, sources=2, grid_deg=[0, 50], sector_deg=(-20, 20))
    with pytest.raises(InputError, match="grid_deg has 1 angle"):
        estimator.estimate(received(ULA(8), [0], 16), ULA(8))


def test_random_sets_are_distinct_and_equally_likely():
    sets = distinct_draws(np.random.default_rng(0), points=6, size=3, draws=20_000)
    counts = Counter(map(frozenset, sets.tolist()))
    assert set(counts) == set(map(frozenset, itertools.combinations(range(6), 3)))
    assert list(counts.values()) == pytest.approx([1000] * 20, rel=0.15)


def test_the_swarm_beats_blind_draws_at_the_same_budget():
    def median_noise(method):
        estimator = make_estimator(method, sources=3, refine=False)
        frames = (received(ULA(8), ANGLES, seed=seed) for seed in range(15))
        estimates = [estimator.estimate(frame, ULA(8)) for frame in frames]
        assert {estimate.evaluations for estimate in estimates} == {1000}
        return np.median([estimate.noise_variance for estimate in estimates])

    assert median_noise("pso") < median_noise("random-search") / 3


def test_sage_converges_faster_than_em_from_the_same_start():
    em, sage = (
        make_estimator(method, sources=3, start_deg=[-28, 2, 35]).estimate(
            received(ULA(8), ANGLES), ULA(8)
        )
        for method in ("em", "sage")
    )
    assert em.angles_deg == pytest.approx(ANGLES, abs=0.01)
    assert sage.angles_deg == pytest.approx(ANGLES, abs=0.01)
    assert 1 < sage.details["iterations"] < em.details["iterations"] / 2


def test_em_depends_on_its_random_start():
    estimator, samples = (
        make_estimator("em", sources=3, start_deg="random"),
        received(ULA(8), ANGLES),
    )
    found = [estimator.estimate(samples, ULA(8)).angles_deg for _ in range(20)]
    assert 0 < sum(np.allclose(angles, ANGLES, atol=0.1) for angles in found) < 20


@pytest.mark.parametrize("method", ["em", "sage", "alternating-projection"])
def test_no_iteration_raises_the_cost(method):
    samples = received(ULA(8), ANGLES, 4, snr_db=10)
    estimates = [
        make_estimator(method, sources=3, start_deg=[-60, -5, 15], max_iterations=most).estimate(
            samples, ULA(8)
        )
        for most in (1, 2, 3)
    ]
    assert [estimate.details["iterations"] for estimate in estimates] == [1, 2, 3]
    assert (np.diff([estimate.noise_variance for estimate in estimates]) <= 0).all()


def test_a_start_must_have_an_angle_for_each_source():
    with pytest.raises(InputError, match="sources must be 2"):
        make_estimator("em", sources=3, start_deg=[0, 10])
