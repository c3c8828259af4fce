import numpy as np
import pytest

from bayesaoa import UCA, ULA, AntennaArray, InputError, cramer_rao_deg
from tests.helpers.support import complex_noise


@pytest.mark.parametrize(
    ("antennas", "spacing", "angle", "snapshots", "snr"),
    [(8, 0.5, 0, 1, 100), (4, 0.3, -50, 64, 0.5), (16, 0.5, 70, 10, 1e4)],
)
def test_one_source_matches_the_closed_forms(antennas, spacing, angle, snapshots, snr):
    slope = 2 * np.pi * spacing * np.cos(np.radians(angle))
    deterministic = 6 / (snapshots * snr * antennas * (antennas**2 - 1) * slope**2)
    stochastic = deterministic * (1 + 1 / (antennas * snr))
    for model, variance in (("deterministic", deterministic), ("stochastic", stochastic)):
        bound = cramer_rao_deg(
            ULA(antennas, spacing),
            angle,
            noise_variance=2 / snr,
            powers=2,
            snapshots=snapshots,
            model=model,
        )
        assert bound == pytest.approx([np.degrees(np.sqrt(variance))], rel=1e-9)


def derivatives(function, at, step=1e-6):
    return [(function(at + d) - function(at - d)) / (2 * step) for d in step * np.eye(len(at))]


def test_deterministic_bound_inverts_the_whole_fisher_matrix():
    array, angles = UCA(6, 0.6), np.array([170.0, -160.0])
    signals = complex_noise(np.random.default_rng(0), (2, 3))

    def mean(unknowns):
        return (array.steering(unknowns[:2]) @ unknowns[2:].view(complex).reshape(2, 3)).ravel()

    slopes = np.array(derivatives(mean, np.concatenate((angles, signals.view(float).ravel()))))
    expected = np.linalg.inv(2 / 0.1 * (slopes.conj() @ slopes.T).real).diagonal()[:2] ** 0.5
    powers = signals @ signals.conj().T / 3
    bound = cramer_rao_deg(array, angles, noise_variance=0.1, snapshots=3, powers=powers)
    assert bound == pytest.approx(expected, rel=1e-5)


def test_stochastic_bound_inverts_the_whole_fisher_matrix():
    array = ULA(5)

    def powers(u):
        return np.array([[u[2], u[4] + 1j * u[5]], [u[4] - 1j * u[5], u[3]]])

    def covariance(u):
        steering = array.steering(u[:2])
        return steering @ powers(u) @ steering.conj().T + u[6] * np.eye(5)

    truth = np.array([10, 25, 1, 2, 0.5, 0.9, 0.7])
    whitened = np.linalg.solve(covariance(truth), derivatives(covariance, truth))
    information = 20 * np.einsum("aij,bji->ab", whitened, whitened).real
    bound = cramer_rao_deg(
        array, truth[:2], noise_variance=0.7, snapshots=20, powers=powers(truth), model="stochastic"
    )
    assert bound == pytest.approx(np.linalg.inv(information).diagonal()[:2] ** 0.5, rel=1e-5)


def test_what_cannot_be_sensed_has_no_bound():
    assert np.isinf(cramer_rao_deg(ULA(8), [10, 10], noise_variance=1)).all()
    assert np.isinf(cramer_rao_deg(ULA(8), [0, 90], noise_variance=1)).tolist() == [False, True]
    silent = cramer_rao_deg(ULA(8), [0, 30], noise_variance=1, powers=[0, 1])
    assert np.isinf(silent).tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"angles_deg": [0, 10, 20, 30]}, "1 to 3"),
        ({"angles_deg": [np.nan]}, "finite"),
        ({"noise_variance": -1}, "noise_variance"),
        ({"powers": [1, 2, 3]}, "powers"),
        ({"model": "bayesian"}, "model"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        cramer_rao_deg(ULA(4), **{"angles_deg": [0, 20], "noise_variance": 1} | change)


def test_both_angles_on_a_coupled_array_with_heights_invert_the_whole_fisher_matrix():
    rng = np.random.default_rng(0)
    coupling = np.eye(6) + complex_noise(rng, (6, 6), 0.05)
    array = AntennaArray(rng.random((6, 3)), coupling=coupling)
    both, signals = np.array([[40.0, 95.0], [-25.0, 50.0]]), complex_noise(rng, (2, 3))

    def mean(u):
        return (array.steering(u[:2], u[2:4]) @ u[4:].view(complex).reshape(2, 3)).ravel()

    slopes = np.array(derivatives(mean, np.append(both, signals.view(float))))
    expected = np.linalg.inv(2 / 0.1 * (slopes.conj() @ slopes.T).real).diagonal()[:4] ** 0.5
    setting = {"noise_variance": 0.1, "snapshots": 3, "powers": signals @ signals.conj().T / 3}
    bound = cramer_rao_deg(array, both[0], elevations_deg=both[1], **setting)
    assert bound == pytest.approx(expected.reshape(2, 2), rel=1e-5)


def test_a_flat_array_is_blind_to_elevation_on_the_horizon_and_to_azimuth_overhead():
    level, overhead = (
        cramer_rao_deg(UCA(5, 0.4), 10, elevations_deg=up, noise_variance=0.1) for up in (0, 90)
    )
    assert np.isinf([level, overhead]).reshape(2, 2).tolist() == [[False, True], [True, False]]
