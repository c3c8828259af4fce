"""The compiled mathematics, against plain NumPy and SciPy."""

import numpy as np
import pytest

from bayesaoa import UCA, ULA
from bayesaoa.dsp.covariance import covariance
from bayesaoa.dsp.search.cost import costs_at
from bayesaoa.dsp.search.newton import refine
from bayesaoa.dsp.search.paper import gradient
from bayesaoa.dsp.search.space import space_of
from tests.helpers import studies
from tests.helpers.support import complex_noise, received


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


@pytest.mark.parametrize("array", [ULA(8), UCA(6, 0.5)])
@pytest.mark.parametrize("snapshots", [1, 3, 50])
def test_cost_and_refinement(array, snapshots):
    truth = np.array([-35.0, 0.0, 41.0])
    x = received(array, truth, snapshots, 25)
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
