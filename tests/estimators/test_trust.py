"""The source count, the error bars and poor-fit."""

import numpy as np
import pytest

from bayesaoa import UCA, ULA, BayesAoAES, cramer_rao_deg
from tests.helpers import field, studies
from tests.helpers.chance import least, most, mostly
from tests.helpers.support import complex_noise, received

SEED = 0


def test_coherent_sources_are_counted_and_their_intervals_hold():
    results = [studies.counting(sources, 32, 13, scenes=150, seed=SEED) for sources in range(4)]
    assert min(right for right, _ in results) >= least(0.99, 150)
    assert least(0.95, 900) <= np.mean([e for _, held in results for e in held]) <= most(0.97, 900)


def test_one_snapshot_is_enough_to_count():
    assert studies.counting(2, 1, 20, scenes=100, seed=SEED)[0] >= least(0.98, 100)


@pytest.mark.parametrize("snapshots", [1, 32, 2000])
def test_noise_gives_no_bearing(snapshots):
    assert studies.counting(0, snapshots, 13, scenes=400, seed=SEED)[0] >= least(0.998, 400)


@pytest.mark.parametrize("sources", [1, 2])
def test_channel_errors_do_not_split_a_strong_source(sources):
    assert studies.counting(sources, 32, 40, scenes=300, seed=SEED, channel_errors=True)[
        0
    ] >= least(0.97, 300)


@pytest.mark.parametrize("snr_db", [None, 30])
def test_the_count_reaches_one_less_than_the_antennas(snr_db):
    truth = [-55, -20, 10, 45]
    estimate = BayesAoAES().estimate(received(ULA(5), truth, 500, snr_db), ULA(5))
    assert estimate.angles_deg == pytest.approx(truth, abs=0.5)


def test_one_signal_is_never_split_into_more_angles_than_it_can_fix():
    # Three coherent sources would fit any four channels exactly, however wrong their phases.
    rng, estimator = np.random.default_rng(SEED), BayesAoAES()
    scenes = (received(ULA(4), [20], 64, 40, seed=rng) for _ in range(400))
    miswired = (studies.FAULTS["random phases"](x, rng) for x in scenes)
    assert max(len(estimator.estimate(x, ULA(4)).angles_deg) for x in miswired) == 2


@pytest.mark.parametrize("error", [0, 0.02, 0.05, 0.1, 0.2])
def test_faint_sources_are_found_whatever_the_arrays_errors(error):
    array, rng, found = ULA(8), np.random.default_rng(SEED), []
    for _ in range(40):
        truth = np.add([-40, 0, 35], rng.uniform(-5, 5, 3))
        amplitudes = rng.permutation([1, 0.03, 0.03])
        x = (array.steering(truth) * amplitudes) @ complex_noise(rng, (3, 2000))
        x = x * (1 + complex_noise(rng, (8, 1), error**2)) + complex_noise(rng, x.shape, 1e-3)
        found.append(BayesAoAES().estimate(x, array).angles_deg == pytest.approx(truth, abs=2))
    assert mostly(found, 0.98)


def test_an_array_declared_ideal_has_the_bounds_bars_whatever_its_errors():
    rng = np.random.default_rng(SEED)
    x = received(ULA(8), [20], 4000) * (1 + complex_noise(rng, (8, 1), 0.05**2))
    x += complex_noise(rng, x.shape, 0.1)
    bound = cramer_rao_deg(ULA(8), [20], noise_variance=0.1, snapshots=4000)
    ideal, usual = (BayesAoAES(sources=1, imperfection=i).estimate(x, ULA(8)) for i in (0, 0.1))
    assert ideal.std_deg == pytest.approx(bound, rel=0.1)
    assert usual.std_deg > 5 * bound


@pytest.mark.parametrize(("error", "snapshots"), [(0.05, 64), (0.12, 100_000), (0.25, 1024)])
@pytest.mark.parametrize("array", [ULA(8), UCA(5, 0.35)], ids=["ULA", "UCA"])
def test_intervals_hold_the_truth_on_imperfect_arrays(array, error, snapshots):
    assert field.coverage(array, 1, error, snapshots, scenes=300, seed=SEED) >= least(0.95, 300)


@pytest.mark.parametrize("array", [ULA(8), UCA(5, 0.35)], ids=["ULA", "UCA"])
def test_allowing_for_echoes_less_than_doubles_the_bars_where_there_are_none(array):
    rng, scores = np.random.default_rng(SEED), []
    for truth in rng.uniform(-60, 60, 200):
        x = received(array, [truth], 500, 25, seed=rng)
        found = BayesAoAES(sources=1).estimate(
            x * (1 + complex_noise(rng, (len(x), 1), 0.01)), array
        )
        scores.append(abs(found.angles_deg - truth) / found.std_deg)
    assert np.median(scores) > 0.6745 / 2


def test_a_stream_teaches_the_size_of_its_errors():
    # On an ideal array one short frame cannot rule out small errors; thirty can.
    frames = [received(ULA(4), [20], 16, 15, seed=n) for n in range(60)]
    bound, stream = (
        cramer_rao_deg(ULA(4), [20], noise_variance=10**-1.5, snapshots=16),
        BayesAoAES(),
    )
    learnt = np.mean([stream.estimate(x, ULA(4)).std_deg for x in frames][30:])
    alone = np.mean([BayesAoAES().estimate(x, ULA(4)).std_deg for x in frames[30:]])
    assert 0.95 * bound < learnt < alone < 1.5 * bound


def test_an_idle_stream_gives_no_bearings():
    rng, estimator = np.random.default_rng(SEED), BayesAoAES()
    frames = (field.sample_covariance(rng, np.eye(5), 4096) for _ in range(1000))
    found = [estimator.estimate_covariance(r, UCA(5, 0.35), 4096).angles_deg.size for r in frames]
    assert np.mean(found) <= most(0.002, 1000)


@pytest.mark.parametrize("array", [ULA(8), UCA(8, 0.6)])
def test_miswired_channels_are_a_poor_fit_and_clean_ones_are_not(array):
    flagged = {fault: studies.poor_fits(fault, 32, 13, 300, 0, array) for fault in studies.FAULTS}
    assert flagged["clean"] <= most(0.002, 300)
    assert min(flagged["shuffled"], flagged["random phases"]) >= least(0.99, 300)


def test_a_poor_fit_keeps_its_angle_and_names_the_usual_causes():
    x = received(ULA(8), [25], 32, 20)[[0, 1, 4, 3, 2, 5, 6, 7]]
    estimate = BayesAoAES(sources=1).estimate(x, ULA(8))
    assert (estimate.status, len(estimate.angles_deg)) == ("poor-fit", 1)
    assert "cables" in estimate.hint
    assert "calibration" in estimate.hint


def test_one_sources_figures_match_their_closed_forms():
    antennas, snapshots, variance, angle = 8, 4000, 0.1, np.radians(20)
    x = 3 * received(ULA(antennas), [20], snapshots, 10)
    estimate = BayesAoAES(sources=1, imperfection=0).estimate(x, ULA(antennas))
    bound = 6 * variance / (snapshots * antennas * (antennas**2 - 1) * (np.pi * np.cos(angle)) ** 2)
    assert estimate.std_deg == pytest.approx([np.degrees(bound**0.5)], rel=0.03)
    assert estimate.noise_variance == pytest.approx(9 * variance, rel=0.03)
    assert estimate.powers_db == pytest.approx([20 * np.log10(3)], abs=0.1)
    assert estimate.snr_db == pytest.approx(10, abs=0.15)
