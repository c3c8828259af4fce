"""An overridden `steering`, against its own closed form."""

import pickle

import numpy as np
import pytest

from bayesaoa import UCA, ULA, AntennaArray, InputError
from bayesaoa.dsp.baselines.bounds import cramer_rao_deg
from bayesaoa.dsp.geometry import array_from
from bayesaoa.dsp.search.memory import memory_size
from bayesaoa.dsp.search.rounds import Plan, search
from bayesaoa.dsp.search.space import space_of, steer, steer_slope, to_coordinate
from tests.helpers.patterns import Cardioids, Loops, Measured, Patches, plane_wave

PANEL = [(0, 0.45 * y, 0.45 * z) for y in range(3) for z in range(3)]
ANGLES, ELEVATIONS = np.array([-170.3, -33.0, 12.5, 101.0]), np.array([5.0, 62.0, 20.0, 41.0])


def miss_deg(array, model, *truth):
    """The worst error of a long search by `model`, of what `array` hears without noise."""
    steering, sources = array.steering(*truth), len(truth[0])
    matrix = steering @ steering.conj().T / (abs(steering) ** 2).sum()
    space = space_of(model, model.sector_deg, model.elevation_sector_deg if truth[1:] else None)
    plan = Plan(None, None, np.array([20.0]), 0, 0.25, 0)
    rows = search(space, matrix, 100, sources, np.zeros(memory_size(sources)), plan, 0)
    found = rows[0, 2:].reshape(sources, -1)
    return abs(found[found[:, 0].argsort()].T - truth).max()


def with_gains(gains, kind=UCA, *shape):
    class Own(kind):
        def steering(self, angles_deg, elevations_deg=0):
            ideal = super().steering(angles_deg, elevations_deg)
            return gains(np.radians(angles_deg), np.radians(elevations_deg)) * ideal

    return Own(*(shape or (5, 0.4)))


@pytest.mark.parametrize(
    ("array", "elevations", "tolerance"),
    [(Cardioids(), (-90, 90), 1e-5), (Patches(), (0, 90), 0.01), (Measured(), (0, 0), 0.02)],
)
def test_the_series_follows_the_steering_wherever_it_can(array, elevations, tolerance):
    copy, up = array_from(*array.described), ELEVATIONS.clip(*elevations)
    assert array.fitted_pattern.elevations_deg == elevations
    np.testing.assert_allclose(copy.steering(ANGLES, up), array.steering(ANGLES, up), 0, tolerance)
    if elevations[0] == 0:
        with pytest.raises(InputError, match="known only at elevations"):
            copy.steering(0, -10)
        with pytest.raises(InputError, match="elevations"):
            space_of(array, (-180, 180), (-90, 90))


def test_a_large_array_needs_no_more_terms_than_its_elements_do():
    array = with_gains(lambda az, el: 1 + np.cos(az) * np.cos(el), ULA, 200)
    assert array.fitted_pattern.weights.shape == (200, 3, 3)


def test_slopes_match_finite_differences():
    array, at, h = Cardioids(), np.array([ANGLES, ELEVATIONS]), 1e-4
    for slope, step in zip(array.slopes(*at), h * np.eye(2)[:, :, None], strict=True):
        change = array.steering(*(at + step)) - array.steering(*(at - step))
        np.testing.assert_allclose(slope, change / np.radians(2 * h), atol=1e-6)


def test_other_frequencies_and_fewer_channels_keep_the_pattern():
    array, at = Cardioids(6, 0.4), (ANGLES, ELEVATIONS)
    higher = Cardioids(6, 0.6).steering(*at)
    np.testing.assert_allclose(array.at(1.5).steering(*at), higher, atol=1e-5)
    np.testing.assert_allclose(array.steering_over(np.array([1, 1.5]), *at)[1], higher, atol=1e-5)
    fewer = array.without([1, 4]).steering(*at)
    np.testing.assert_allclose(fewer, array.steering(*at)[[0, 2, 3, 5]], atol=1e-5)


@pytest.mark.parametrize("elevation", [None, 35.0])
def test_the_kernels_steer_as_the_array_does_in_any_band(elevation):
    array, higher = Cardioids(6, 0.4), Cardioids(6, 0.6)
    space = space_of(array, (-180, 180), elevation and (0, 90), (1.0, 1.5))
    at, (vector, slope, ahead) = to_coordinate(space, 70, elevation or 0), np.empty((3, 6), complex)
    steer(space, at, 1.5, vector)
    # The kernels take phases from the first antenna, and have a scale of their own.
    true = higher.steering(70, elevation or 0) / plane_wave(higher.xyz, 70, elevation or 0)[0]
    np.testing.assert_allclose(vector / abs(vector[0]), true[:, 0] / abs(true[0]), atol=1e-4)
    for axis in range(space.axes):
        steer_slope(space, at, axis, 1.5, vector, slope)
        steer(space, at + 1e-7 * 1j**axis, 1.5, ahead)
        np.testing.assert_allclose(slope, (ahead - vector) / 1e-7, atol=1e-4)


def test_the_bound_is_that_of_the_likelihoods_own_curvature():
    array, truth, h = Cardioids(), np.array([20.0, 75.0, 1, 1, 0, 0]), 1e-5

    def mean(unknowns):
        return array.steering(unknowns[:2]) @ (unknowns[2:4] + 1j * unknowns[4:])

    jacobian = np.array([mean(truth + d) - mean(truth - d) for d in h * np.eye(6)]) / (2 * h)
    information = 2 / 0.01 * (jacobian.conj() @ jacobian.T).real
    bound = cramer_rao_deg(array, truth[:2], noise_variance=0.01, powers=np.ones((2, 2)))
    np.testing.assert_allclose(bound, np.linalg.inv(information).diagonal()[:2] ** 0.5, 1e-5)


@pytest.mark.parametrize(
    ("array", "truth"),
    [
        (Cardioids(), [-100, 35]),
        (Patches(8), [-100, 35]),
        (Measured(), [-40, 25]),
        (Loops(), [-130]),
    ],
)
def test_the_search_finds_what_the_positions_alone_get_wrong(array, truth):
    assert miss_deg(array, array, truth) < 0.1
    assert miss_deg(array, AntennaArray(array.xyz), truth) > 0.5


@pytest.mark.parametrize("array", [Cardioids(8, 0.6), Patches(8, 0.6)])
def test_the_search_finds_both_angles(array):
    assert miss_deg(array, array, [-100, 35], [25, 50]) < 0.3


def test_a_pattern_that_tells_front_from_back_opens_the_whole_circle():
    facing = np.where(np.arange(9) % 2, 1, -1)[:, None]
    alike = with_gains(lambda az, el: 2 + np.cos(az), ULA, 9)
    assert alike.sector_deg == (-90, 90)
    assert with_gains(lambda az, el: 1 + facing * np.cos(az), ULA, 9).sector_deg == (-180, 180)

    panel = with_gains(lambda az, el: 1 + facing * np.cos(az) * np.cos(el), AntennaArray, PANEL)
    assert miss_deg(panel, panel, [150], [20]) < 0.1
    assert miss_deg(panel, panel, [30], [20]) < 0.1


def test_arrays_differ_by_their_response_and_share_no_table():
    arrays = [UCA(6, 0.4), Cardioids(twist=0.8), Cardioids(twist=0.7), Patches()]
    assert len(set(arrays)) == len({id(space_of(each, (-180, 180))) for each in arrays}) == 4
    assert arrays[0] != arrays[1] != arrays[2]
    assert arrays[1] == Cardioids() == pickle.loads(pickle.dumps(arrays[1]))


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        (lambda az, el: np.cos(az) > 0, "too sharply"),
        (lambda az, el: np.exp(512j * az), "too sharply"),  # Constant at the fit's own points.
        (lambda az, el: np.where(az > 3, np.nan, 1), "finite"),
        (lambda az, el: 0, "not be zero"),
        (lambda az, el: np.ones((2, 1, 1)), r"shaped \(antennas, angles\)"),
    ],
)
def test_a_response_that_no_series_follows_is_refused(gains, message):
    with pytest.raises(InputError, match=message):
        space_of(with_gains(gains), (-180, 180))


def test_a_damaged_or_misplaced_pattern_is_refused():
    geometry, _, packed = Cardioids().described
    for description in (
        (geometry, None, packed[:-9]),
        (geometry, None, b""),
        (geometry[:-1], None, packed),
        (geometry, np.eye(6, dtype=complex).tobytes(), packed),
    ):
        with pytest.raises(InputError, match="pattern"):
            array_from(*description)
