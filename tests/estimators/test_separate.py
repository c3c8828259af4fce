"""`separate`, against the waveforms that were sent."""

import numpy as np
import pytest

from bayesaoa import UCA, ULA, AntennaArray, Estimate, InputError, separate
from tests.helpers.airwaves import steering
from tests.helpers.support import complex_noise

ARRAY, ANGLES = UCA(5, 0.35), (20, 90)
IDEAL = np.array([steering(angle) for angle in ANGLES]).T


def found(angles=ANGLES, antennas=5, **fields):
    ones = np.ones(len(angles))
    return Estimate(
        status="ok",
        angles_deg=np.array(angles, float),
        std_deg=ones,
        amplitudes=ones,
        antennas=antennas,
        snapshots=1,
        **fields,
    )


@pytest.mark.parametrize("snapshots", [1, 25, 2000])
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(("error", "shared"), [(0, 0), (0, 0.5), (0, 1), (0.1, 1)])
def test_an_ideal_array_or_coherent_sources_give_least_squares(snapshots, noise, error, shared):
    rng = np.random.default_rng(1)
    sent = complex_noise(rng, (2, snapshots))
    sent[1] = 0.2 * (shared * sent[0] + (1 - shared) * sent[1])
    x = (1 + error * complex_noise(rng, (5, 1))) * IDEAL @ sent
    x += complex_noise(rng, x.shape, noise)
    np.testing.assert_allclose(separate(x, ARRAY, found()), np.linalg.lstsq(IDEAL, x)[0], atol=1e-9)


@pytest.mark.parametrize(("weaker_db", "gain_db"), [(0, 1.5), (20, 15)])
def test_with_channel_errors_the_nulls_are_deeper_than_least_squares(weaker_db, gain_db):
    leaks = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        sent = complex_noise(rng, (2, 4000)) * [[1], [10 ** (-weaker_db / 20)]]
        true = (1 + 0.1 * complex_noise(rng, (5, 1))) * IDEAL
        x = true @ sent + complex_noise(rng, (5, 4000), 1e-4)
        ours = separate(x, ARRAY, found()) @ np.linalg.pinv(sent)
        leaks.append([abs(ours[1, 0]), abs((np.linalg.pinv(IDEAL) @ true)[1, 0])])
    ours, plain = 10 * np.log10(np.mean(np.square(leaks), axis=0))
    assert ours < plain - gain_db


def test_elevations_coupling_a_pattern_and_a_dead_channel_are_heeded():
    class Cardioids(AntennaArray):
        def steering(self, angles_deg, elevations_deg=0):
            gains = 2 + np.cos(np.radians(angles_deg) - np.arange(6)[:, None])
            return gains * super().steering(angles_deg, elevations_deg)

    rng = np.random.default_rng(2)
    coupling = np.eye(6) + complex_noise(rng, (6, 6), 0.05)
    array, sent = Cardioids(rng.random((6, 3)), coupling=coupling), complex_noise(rng, (2, 50))
    x = array.steering(ANGLES, [10, 50]) @ sent
    x[3] = np.nan
    estimate = found(antennas=6, elevations_deg=np.array([10, 50]), excluded_channels=(3,))
    np.testing.assert_allclose(separate(x, array, estimate), sent, atol=1e-9)


def test_no_sources_silence_and_a_bad_sample():
    assert separate(np.ones((5, 7)), ARRAY, found(())).shape == (0, 7)
    assert not separate(np.zeros((5, 70)), ARRAY, found()).any()
    x = IDEAL @ np.ones((2, 70))
    x[0, 0] = np.nan
    np.testing.assert_allclose(separate(x, ARRAY, found())[:, 1:], 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((9, 5)), ARRAY, found()), "the axes look swapped"),
        ((np.ones((4, 9)), ULA(4), found()), "from 5 antennas, and the array has 4"),
        ((np.ones((5, 9)), ARRAY, [20, 90]), "one Estimate, not list"),
        ((np.ones((5, 9)), found(), ARRAY), "an AntennaArray, not Estimate"),
    ],
)
def test_a_mismatch_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        separate(*arguments)
