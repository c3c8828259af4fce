import dataclasses
import itertools

import numpy as np
import pytest
from scipy.stats import binomtest

from bayesaoa import (
    UCA,
    ULA,
    BayesAoAES,
    BayesAoAWarning,
    Estimator,
    InputError,
    Located,
    make_estimator,
)
from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.evaluation.scenes import Scene
from bayesaoa.evaluation.scores import errors_deg, wilson_interval
from bayesaoa.evaluation.trials import compare


def test_the_default_search_meets_the_bound_on_one_snapshot():
    scene = Scene(sources=3, coherent=True, snr_db=20, within_deg=(-60, 60), min_separation_deg=10)
    (score,) = compare({"default": BayesAoAES(sources=3)}, scene.trials(1000), jobs=1)
    assert 0.95 < score.error_over_bound <= 1.15


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (7, 10), (200, 200)])
def test_the_interval_is_wilsons(hits, trials):
    expected = binomtest(hits, trials).proportion_ci(method="wilson")
    assert wilson_interval(hits, trials) == pytest.approx(tuple(expected), abs=1e-6)


def test_angles_are_paired_as_well_as_any_permutation_pairs_them():
    rng = np.random.default_rng(0)
    for found, truth in rng.uniform(-180, 180, (100, 2, 4)):
        pairings = (wrap_deg(np.array(order) - truth) for order in itertools.permutations(found))
        assert errors_deg(found, truth) == pytest.approx(min(pairings, key=np.linalg.norm))
    assert errors_deg(np.array([1.0]), np.array([1.0, 2.0])) is None


def test_scenes_keep_to_their_description():
    for trial in Scene(separation_deg=7, within_deg=(0, 30)).trials(20):
        assert np.diff(trial.truth_deg) == pytest.approx(7)
        assert 0 <= trial.truth_deg[0] < trial.truth_deg[-1] <= 30
    (trial,) = Scene(
        array=UCA(5, 0.4), angles_deg=[170, 20], snr_db=10, snapshots=9999, coherent=True
    ).trials(1)
    powers = np.linalg.eigvalsh(trial.samples @ trial.samples.conj().T / 9999)
    assert powers[:-1] == pytest.approx(0.1, rel=0.06)


def test_a_users_estimator_is_scored_alike_in_any_number_of_processes():
    class Guess(Estimator):
        def locate(self, observation, sources):
            return Located(np.array([11.0, 23.0]), evaluations=5)

    estimators = {"guess": Guess(sources=2), "draws": make_estimator("random-search", sources=2)}

    def scores(jobs):
        trials = Scene(angles_deg=[10, 20]).trials(60)
        found = compare(estimators, trials, tolerance_deg=2.5, jobs=jobs)
        return [dataclasses.replace(score, milliseconds=0) for score in found]

    guess, draws = scores(jobs=1)
    assert [guess, draws] == scores(jobs=2)
    assert (guess.trials, guess.accuracy, guess.evaluations) == (60, 0, 5)
    assert guess.rmse_deg == pytest.approx(5**0.5)


def test_a_warning_from_the_trials_is_given_once():
    with pytest.warns(BayesAoAWarning, match="aliases") as given:
        compare(
            {"m": make_estimator("music", sources=3)}, Scene(array=ULA(8, 0.9)).trials(60), jobs=1
        )
    assert len(given) == 1


def test_no_trials_is_an_error():
    with pytest.raises(InputError, match="no trials"):
        compare({"m": make_estimator("music")}, [], jobs=1)
