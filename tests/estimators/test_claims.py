"""What an estimate says of itself comes true, on receivers and scenes drawn at random."""

import numpy as np
import pytest

from bayesaoa import UCA, ULA, BayesAoAES, cramer_rao_deg
from bayesaoa.dsp.emulation.scenes import draw_angles
from bayesaoa.dsp.inference import engine
from tests.helpers.chance import mostly, seldom
from tests.helpers.field import apart, heard, steering, wave
from tests.helpers.support import complex_noise, received

SEED = 0
CIRCLE = UCA(5, 0.35)
pytestmark = pytest.mark.filterwarnings("ignore::bayesaoa.BayesAoAWarning")


def random_scene(rng, sources):
    """Sources 12° or more apart, loud enough that none may be missed. Some pairs are coherent."""
    antennas, snapshots = rng.integers(5, 10), int(10 ** rng.uniform(1.3, 3.3))
    array = ULA(antennas, 0.45) if rng.random() < 0.5 else UCA(antennas, 0.065 * antennas)
    truth = draw_angles(rng, sources, (-60, 60), 12)
    signals = complex_noise(rng, (sources, snapshots))
    signals[-1] = signals[0] if rng.random() < 0.3 else signals[-1]
    levels = 10 ** ((rng.uniform(12, 30) - rng.uniform(0, 8, sources)) / 20)
    gains = 1 + rng.uniform(0, 0.12) * complex_noise(rng, (antennas, 1))
    return heard(rng, gains * (array.steering(truth) * levels) @ signals), array, truth


def is_right(found, truth):
    same = len(found.angles_deg) == len(truth)
    return same and (apart(found.angles_deg, truth) <= 3 * found.std_deg).all()


def test_answers_are_right_as_often_as_confidence_says():
    rng, rows = np.random.default_rng(SEED), []
    for n in range(900):
        x, array, truth = random_scene(rng, 1 + n % 3)
        found = BayesAoAES().estimate(x, array)
        rows.append((found.confidence, is_right(found, truth)))
    confidence, right = np.transpose(rows)
    assert mostly(confidence >= 0.95, 0.5)
    for low, high in ((0, 0.6), (0.6, 0.95), (0.95, 1)):
        chosen = (low < confidence) & (confidence <= high)
        assert mostly(right[chosen], confidence[chosen].mean() - 0.01)
    assert right[confidence < 0.6].mean() < 0.85


def test_a_source_too_many_is_a_poor_fit_with_little_confidence():
    rng, found = np.random.default_rng(SEED), []
    for n in range(200):
        x, array, truth = random_scene(rng, 1 + n % 2)
        found.append(BayesAoAES(sources=len(truth) + 1).estimate(x, array))
    assert seldom([each.status == "ok" for each in found], 0.02)
    assert max(each.confidence for each in found if each.status == "poor-fit") < 0.5


def test_two_sources_within_a_beam_are_never_one_sure_bearing():
    rng, sure = np.random.default_rng(SEED), []
    for centre in rng.uniform(-150, 150, 100):
        x = heard(rng, sum(wave(rng, steering(CIRCLE, centre + side), 15) for side in (-12, 13)))
        found = BayesAoAES().estimate(x * (1 + complex_noise(rng, (5, 1), 0.05**2)), CIRCLE)
        sure.append(len(found.angles_deg) == 1 and found.confidence > 0.9)
    assert seldom(sure, 0.01)


@pytest.mark.parametrize(("sources", "status", "found"), [("auto", "ok", 1), (2, "poor-fit", 2)])
def test_a_pair_that_may_be_one_spread_source_is_called_so(sources, status, found):
    x = received(CIRCLE, [40, 46], 200, 30, seed=np.random.default_rng(SEED))
    answer = BayesAoAES(sources=sources).estimate(x, CIRCLE)
    assert (answer.status, len(answer.angles_deg)) == (status, found)
    assert "spread" in answer.hint


def test_intervals_hold_among_echoes_and_little_of_them_is_noise():
    rng, held, shares = np.random.default_rng(SEED), [], []
    for _ in range(400):
        truth = rng.uniform(-180, 180, 3)
        sizes = np.append(1, 10 ** rng.uniform(-0.75, -0.25, 2)) * np.exp(7j * rng.random(3))
        response = CIRCLE.steering(truth) @ sizes * (1 + complex_noise(rng, 5, 0.01))
        found = BayesAoAES().estimate(heard(rng, wave(rng, response)), CIRCLE)
        if found.status == "ok":
            top = found.amplitudes.argmax()
            held.append(apart(found.angles_deg[top], truth[0]) <= 1.96 * found.std_deg[top])
            shares.append(found.noise_std_deg[top] / found.std_deg[top])
    assert len(held) > 340
    assert mostly(held, 0.9)
    assert np.median(shares) < 0.05


def test_the_noises_part_of_the_bar_is_the_bound_whatever_the_arrays_errors():
    rng = np.random.default_rng(SEED)
    x = received(ULA(8), [20], 1000, seed=rng) * (1 + complex_noise(rng, (8, 1), 0.05**2))
    found = BayesAoAES().estimate(x + complex_noise(rng, x.shape, 0.1), ULA(8))
    bound = cramer_rao_deg(ULA(8), [20], noise_variance=0.1, snapshots=1000)
    assert found.noise_std_deg == pytest.approx(bound, rel=0.15)
    assert found.std_deg > 3 * bound


@pytest.mark.parametrize(
    ("array", "truth", "peaks"), [(CIRCLE, [-120, 30], [240, 30]), (ULA(8), [30], [30, 150])]
)
def test_the_likelihood_peaks_at_each_source_and_at_a_lines_mirror(array, truth, peaks):
    levels = BayesAoAES().estimate(received(array, truth, 200, 20, seed=SEED), array).likelihood_db
    away = apart(3 * np.arange(120)[:, None], peaks).min(axis=1)
    assert levels[away == 0] == pytest.approx(0, abs=1.5)
    assert levels[away > 15].max() < -20


@pytest.mark.parametrize("array", [ULA(5, 0.45), ULA(7)], ids=repr)
def test_a_lines_dead_middle_antenna_makes_no_ghosts(array):
    rng, middle, right = np.random.default_rng(SEED), array.antennas // 2, []
    for truth in rng.uniform(-60, 60, 60):
        response = steering(array, truth) * (np.arange(array.antennas) != middle)
        found = BayesAoAES().estimate(heard(rng, wave(rng, response, rng.uniform(5, 30))), array)
        right.append(found.excluded_channels == (middle,) and is_right(found, [truth]))
    assert mostly(right, 0.98)


@pytest.mark.parametrize("antennas", [24, 64])
def test_a_large_arrays_errors_make_no_ghosts(antennas):
    rng, array, counts = np.random.default_rng(SEED), ULA(antennas), []
    for _ in range(30):
        x = received(array, draw_angles(rng, 2, (-60, 60), 12), 200, seed=rng)
        x *= 10 * (1 + complex_noise(rng, (antennas, 1), 0.1**2))
        counts.append(len(BayesAoAES().estimate(heard(rng, x), array).angles_deg))
    assert mostly(np.equal(counts, 2), 0.98)


def test_the_shortcut_for_a_settled_frame_does_not_decide(monkeypatch):
    rng = np.random.default_rng(SEED)
    scenes = [random_scene(rng, 1 + n % 3)[:2] for n in range(200)]
    quick = [BayesAoAES().estimate(*scene) for scene in scenes]
    monkeypatch.setattr(engine, "_settling", lambda *_: [False])
    full = [BayesAoAES().estimate(*scene) for scene in scenes]
    assert sum(each.evaluations for each in full) > sum(each.evaluations for each in quick)
    pairs = list(zip(quick, full, strict=True))
    assert all(a.status == b.status for a, b in pairs)
    assert mostly([len(a.angles_deg) == len(b.angles_deg) for a, b in pairs], 0.995)
    assert mostly([abs(a.confidence - b.confidence) < 0.05 for a, b in pairs], 0.98)
