import numpy as np
import pytest
from scipy.stats import norm

from bayesaoa import UCA, ULA, BayesAoA, BayesAoAES, InputError
from bayesaoa.dsp.search import paper_compiled, paper_hyperopt
from bayesaoa.evaluation import paper
from tests.helpers.studies import PAPER_GRID
from tests.helpers.support import received

ARRAY = ULA(8)
ENGINES = ["compiled", "hyperopt"]


def on_grid(engine, grid):
    return {"engine": engine, "algorithm": "paper", "grid_deg": grid, "refine": False}


def test_it_reaches_the_published_headline():
    cell = paper.Cell(8, 1e-6)
    runs = [paper.whole_search("bayesaoa-es", cell, n, **paper.AS_THE_PAPER) for n in range(200)]
    right, evaluations = np.mean(runs, axis=0)
    assert right >= 0.9
    assert evaluations <= 954


@pytest.mark.parametrize("engine", ENGINES)
def test_it_stops_on_a_flat_gradient_and_counts_it(engine):
    grid = PAPER_GRID[10:22]
    x = received(ARRAY, grid[[1, 8]], 1, 80)
    estimate = BayesAoAES(sources=2, interval=10, **on_grid(engine, grid)).estimate(x, ARRAY)
    draws = estimate.details["iterations"]
    assert np.array_equal(estimate.angles_deg, grid[[1, 8]])
    assert draws in range(10, 66, 10)
    assert estimate.evaluations == draws + 4 * draws // 10
    fixed = BayesAoA(sources=2, max_iterations=25, **on_grid(engine, grid))
    assert fixed.estimate(x, ARRAY).evaluations == 25


@pytest.mark.parametrize("engine", ENGINES)
def test_it_never_repeats_a_set_so_a_small_grid_ends_as_brute_force(engine):
    grid, rng = PAPER_GRID[::4], np.random.default_rng(0)
    estimator = BayesAoA(sources=2, **on_grid(engine, grid))
    for _ in range(2 if engine == "hyperopt" else 50):
        truth = np.sort(rng.choice(grid[1:], 2, replace=False))
        estimate = estimator.estimate(received(ARRAY, truth, 1, 80), ARRAY)
        assert np.array_equal(estimate.angles_deg, truth)
        assert estimate.evaluations == 8 * 7 // 2


def test_hyperopt_is_given_only_new_sets_of_distinct_angles(monkeypatch):
    evaluated, costs_at = [], paper_hyperopt.costs_at

    def watched(space, covariance, angles_deg):
        evaluated.append(frozenset(angles_deg[0]))
        return costs_at(space, covariance, angles_deg)

    monkeypatch.setattr(paper_hyperopt, "costs_at", watched)
    estimator = BayesAoA(sources=3, max_iterations=40, **on_grid("hyperopt", PAPER_GRID[::4]))
    estimator.estimate(received(ARRAY, PAPER_GRID[[8, 16, 24]], 1, 80), ARRAY)
    assert len(set(evaluated)) == len(evaluated) == 40
    assert {len(angles) for angles in evaluated} == {3}


def test_a_kernel_is_as_wide_as_the_greater_gap_to_a_neighbour():
    density = np.empty(12)
    paper_compiled._parzen(np.array([7, 2, 7, 5, 7]), np.empty(12, int), density)
    centres, widths = [2, 5, 7, 7, 7], [3, 3, 2, 0.5, 5]
    expected = 1 / 12 + norm.pdf(np.arange(12)[:, None], centres, widths).sum(axis=1)
    assert density == pytest.approx(expected, abs=1e-3)


def test_it_refuses_to_look_for_elevations():
    with pytest.raises(InputError, match="elevations"):
        BayesAoAES(sources=1, algorithm="paper", elevation=True).estimate(np.ones(5), UCA(5, 0.4))
