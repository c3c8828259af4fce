"""The compiled mathematics, against plain NumPy and SciPy."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from bayesaoa import UCA, ULA, AntennaArray, InputError
from bayesaoa.dsp.covariance import covariance
from bayesaoa.dsp.geometry import unit_vectors
from bayesaoa.dsp.search.cost import costs_at
from bayesaoa.dsp.search.memory import memory_size
from bayesaoa.dsp.search.newton import refine
from bayesaoa.dsp.search.paper import gradient
from bayesaoa.dsp.search.rounds import Plan, search, search_stack
from bayesaoa.dsp.search.space import space_of
from tests.helpers import studies
from tests.helpers.support import complex_noise, received

PLAN = Plan(None, None, np.array([2.0]), 0, 0.25, 0)
COUPLING = np.eye(6) + complex_noise(np.random.default_rng(0), (6, 6), 0.05)
PANEL = np.array([(0, 0.45 * y, 0.45 * z) for y in range(3) for z in range(3)])
UPRIGHT = AntennaArray(PANEL)
TILTED = AntennaArray(PANEL @ [(0.6, 0, 0.8), (0, 1, 0), (-0.8, 0, 0.6)])


def searched(space, matrix, snapshots, sources, seed=0):
    """The azimuths found, over their elevations if the Space has them."""
    rows = search(space, matrix, snapshots, sources, np.zeros(memory_size(sources)), PLAN, seed)
    return rows[0, 2:].reshape(sources, -1).T


def sky_of(array, elevation_sector_deg=None):
    return space_of(array, array.sector_deg, elevation_sector_deg or array.elevation_sector_deg)


def worst_miss_deg(found, truth):
    cosines = unit_vectors(*found).T @ unit_vectors(*truth)
    return np.degrees(np.arccos(min(cosines.max(axis=0).min(), 1)))


@pytest.mark.parametrize("dtype", ["<c8", "<c16", ">c8", "f4"])
@pytest.mark.parametrize(
    "layout", [np.ascontiguousarray, np.asfortranarray, lambda x: x[::-1, ::2]]
)
def test_covariance_in_any_type_and_layout(dtype, layout):
    x = complex_noise(np.random.default_rng(0), (5, 777))
    x = layout((x.real if dtype == "f4" else x).astype(dtype))
    matrix, power = covariance(x)
    exact = x.astype(complex) @ x.astype(complex).conj().T
    np.testing.assert_allclose(matrix * power * x.size, exact, rtol=1e-11)


@pytest.mark.parametrize(
    "array", [ULA(8), UCA(6, 0.5), ULA(6, coupling=COUPLING), UCA(6, 0.5, coupling=COUPLING)]
)
@pytest.mark.parametrize("snapshots", [1, 3, 50])
def test_cost_and_refinement(array, snapshots):
    truth = np.array([-35.0, 0.0, 41.0])
    x = received(array, truth, snapshots, 25)
    x = x if array.coupling is None else array.coupling @ x
    space, (matrix, _) = space_of(array, array.sector_deg), covariance(x)
    sets = np.random.default_rng(0).uniform(-89, 89, (20, 3))
    expected = [studies.cost(array, x, angles) / np.linalg.norm(x) ** 2 for angles in sets]
    np.testing.assert_allclose(costs_at(space, matrix, sets), expected, rtol=1e-8)
    optimum = studies.ml_from(array, x, truth)[1]
    assert refine(space, matrix, truth + 2)[0] == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize("angle_deg", [0.0, 12.0])
def test_the_papers_gradient_matches_the_slope_of_a_beam(angle_deg):
    # Two antennas and one source at 30°: J = 1 - cos²(π(sinθ - ½)/2).
    array, angle = ULA(2), np.radians(angle_deg)
    matrix, _ = covariance(received(array, [30]))
    slope = gradient(space_of(array, (-90, 90)), matrix, np.array([angle_deg]))
    assert slope == pytest.approx(
        [np.pi / 2 * np.cos(angle) * np.sin(np.pi * (np.sin(angle) - 0.5))]
    )


@pytest.mark.parametrize(
    ("array", "elevation_sector_deg", "truth"),
    [
        (studies.CIRCLE_OF_NINE, None, [(10, -120), (90, 0)]),
        (studies.CIRCLE_OF_NINE, None, [(179.9, 40), (89.5, 2)]),
        (studies.CIRCLE_OF_NINE, (-90, 0), [(-60, 40), (-70, -20)]),
        (studies.CIRCLE_OF_NINE, (10, 30), [(-60, 40), (10, 30)]),
        (studies.TWO_RINGS, None, [(0, 77), (90, -89)]),
        (studies.TWO_RINGS, (0, 90), [(-150, 20), (0, 45)]),
        (UCA(6, 0.5, coupling=COUPLING), None, [(-150, 20), (15, 60)]),
        (UPRIGHT, None, [(-85, 20), (0, -40)]),
        (TILTED, None, [(-30, 170), (10, 75)]),
        (TILTED, (-90, 0), [(-130, 170), (-10, -50)]),
    ],
)
def test_exact_data_gives_both_angles(array, elevation_sector_deg, truth):
    x = array.steering(*truth) @ complex_noise(np.random.default_rng(0), (2, 8))
    for seed in range(20):
        found = searched(sky_of(array, elevation_sector_deg), covariance(x)[0], 8, 2, seed)
        assert worst_miss_deg(found, truth) < 0.05


@pytest.mark.parametrize("array", [studies.CIRCLE_OF_NINE, studies.TWO_RINGS, UPRIGHT])
def test_both_angles_reach_maximum_likelihood(array):
    near = [
        studies.cost(array, x, searched(sky_of(array), covariance(x)[0], 16, 2, n)) < 1.01 * least
        for n, (x, least) in enumerate(studies.sky_scenes(array, 2, 16, 25, scenes=100, seed=0))
    ]
    assert np.mean(near) >= 0.98


@pytest.mark.parametrize(
    ("array", "message"), [(ULA(8), "cannot find elevations"), (UCA(8, 300), "past the limit")]
)
def test_a_sky_that_cannot_be_searched_is_refused(array, message):
    with pytest.raises(InputError, match=message):
        sky_of(array)


@pytest.mark.parametrize(
    ("array", "elevation_sector_deg", "truth"),
    [
        (ULA(4, 1.5), None, [(-50, 33)]),
        (UCA(3, 1.2), None, [(140,)]),
        (UCA(5, 1.2), (0, 90), [(140, -20), (35, 10)]),
    ],
)
def test_several_frequencies_resolve_what_each_alone_aliases(array, elevation_sector_deg, truth):
    rng, ratios = np.random.default_rng(0), tuple(np.linspace(0.4, 1.6, 12))
    xs = [array.at(r).steering(*truth) @ complex_noise(rng, (len(truth[0]), 9)) for r in ratios]
    xs = xs + complex_noise(rng, np.shape(xs), 0.01)
    stack = xs @ xs.conj().transpose(0, 2, 1) / np.linalg.norm(xs) ** 2
    space = space_of(array, array.sector_deg, elevation_sector_deg, ratios)
    matrix = stack.reshape(-1, array.antennas)
    assert worst_miss_deg(searched(space, matrix, 9, len(truth[0])), truth) < 0.5
    each = [studies.cost(array.at(r), x, truth) for r, x in zip(ratios, xs, strict=True)]
    at_truth = costs_at(space, matrix, np.array(truth, float).T.reshape(1, -1))
    assert at_truth == pytest.approx(sum(each) / np.linalg.norm(xs) ** 2)


def stack_of_scenes():
    array, truths = ULA(6), ([-20, 30], [5], [5], [-40, 0, 25], [10, 50])
    xs = (received(array, angles, 1 + 9 * n, 20) for n, angles in enumerate(truths))
    matrices = np.array([covariance(x)[0] for x in xs])
    return space_of(array, array.sector_deg), matrices, 16, np.array([2, 1, 0, 3, 2])


def test_each_scene_of_a_stack_is_searched_as_if_alone():
    space, matrices, snapshots, counts = stack_of_scenes()
    stops = search_stack(space, matrices, snapshots, counts, np.zeros((0, 0)), PLAN, 7)
    assert stops.shape == (5, 1, 5)
    assert stops[2, 0, 0] == 0
    for matrix, count, rows in zip(matrices, counts, stops, strict=True):
        assert np.isnan(rows[:, 2 + count :]).all()
        if count:
            alone = search(space, matrix, snapshots, count, np.zeros(memory_size(count)), PLAN, 7)
            np.testing.assert_array_equal(rows[:, : 2 + count], alone)


def test_a_memory_makes_a_steady_scene_cheap():
    space, matrices, snapshots, counts = stack_of_scenes()
    memories = np.zeros((4, memory_size(3)))
    spent = [
        search_stack(space, matrices[3:], snapshots, counts[3:], memories, PLAN, 7)[:, 0, 0]
        for _ in range(3)
    ]
    assert (spent[2] < spent[0]).all()


def test_plain_python_finds_what_the_compiled_search_does():
    problem = (*stack_of_scenes(), np.zeros((0, 0)), PLAN, 2**63 - 1)
    program = (
        "import pickle, sys\n"
        "from bayesaoa.dsp.search.rounds import search_stack\n"
        "pickle.dump(search_stack(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)"
    )
    output = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        input=pickle.dumps(problem),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    np.testing.assert_allclose(pickle.loads(output), search_stack(*problem), rtol=1e-6)
