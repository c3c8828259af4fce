"""Stacks of scenes, and covariances."""

import os
import pickle

import numpy as np
import pytest

from bayesaoa import UCA, ULA, AntennaArray, BayesAoAES, InputError, make_estimator
from tests.helpers.support import complex_noise, received

ARRAY = UCA(6, 0.45)
pytestmark = pytest.mark.filterwarnings("ignore::bayesaoa.BayesAoAWarning")


def mixed_stack():
    """Scenes of 0 to 2 sources, on receivers that are ideal, imperfect, half dead and broken."""
    rng, scenes = np.random.default_rng(0), []
    for n in range(36):
        x = received(ARRAY, [-100 + 5 * n, 70 + n][: n % 3], 128, seed=n)
        gains = 1 + complex_noise(rng, (6, 1), (0.15 * (n % 4 == 1)) ** 2)
        gains[2] *= n % 4 != 2
        scenes.append(gains * x + complex_noise(rng, x.shape, 0.01))
    scenes[7][0, 0], scenes[11][:] = np.nan, 0
    return np.array(scenes)


@pytest.mark.parametrize("sources", ["auto", 2])
def test_each_scene_is_answered_as_by_a_new_estimator(sources):
    stack = mixed_stack()
    many = BayesAoAES(sources=sources).estimate_many(stack, ARRAY)
    alone = [BayesAoAES(sources=sources).estimate(x, ARRAY) for x in stack]
    assert [e.index for e in many] == list(range(36))
    assert many.status.tolist() == [e.status for e in alone]
    for n, (ours, theirs) in enumerate(zip(many, alone, strict=True)):
        assert (ours.hint, ours.excluded_channels) == (theirs.hint, theirs.excluded_channels)
        for name in ("angles_deg", "std_deg", "amplitudes"):
            row = getattr(many, name)[n]
            assert row[: len(ours.angles_deg)] == pytest.approx(getattr(theirs, name), rel=1e-3)
            assert np.isnan(row[len(ours.angles_deg) :]).all()
    assert many.angles_deg.shape == (36, 2)
    assert {"ok", "no-signal", "bad-input"} <= set(many.status)


def test_the_answers_do_not_depend_on_the_cores(monkeypatch):
    answers = []
    for cores in (1, 7):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        answers.append([e.to_dict() for e in BayesAoAES().estimate_many(mixed_stack(), ARRAY)])
    assert answers[0] == answers[1]


def test_elevations_are_columns_too():
    array = AntennaArray(np.random.default_rng(0).uniform(0, 1, (8, 3)))
    stack = np.array([array.steering(a, e) @ np.ones((1, 4)) for a, e in ((30, 40), (-120, -25))])
    many = BayesAoAES(elevation=True).estimate_many(stack, array)
    assert many.angles_deg[:, 0] == pytest.approx([30, -120], abs=1e-3)
    assert many.elevations_deg[:, 0] == pytest.approx([40, -25], abs=1e-3)


def test_the_result_is_a_sequence_that_can_be_stored():
    many = BayesAoAES().estimate_many(mixed_stack()[:6], ARRAY)
    assert [e.index for e in many[4:]] + [many[-1].index] == [4, 5, 5]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(many)).angles_deg, many.angles_deg)
    assert BayesAoAES().estimate_many(np.empty((0, 6, 8)), ARRAY).angles_deg.shape == (0, 0)


@pytest.mark.parametrize(
    ("shape", "message"), [((6, 32), "scenes, antennas"), ((3, 32, 6), "swapped")]
)
def test_a_stack_of_the_wrong_shape_is_named(shape, message):
    with pytest.raises(InputError, match=message):
        BayesAoAES().estimate_many(np.ones(shape), ARRAY)


@pytest.mark.parametrize("method", ["bayesaoa-es", "music", "nomp"])
@pytest.mark.parametrize("snapshots", [3, 640])
def test_a_covariance_gives_what_its_samples_give(method, snapshots):
    x = 5 * received(ULA(8), [-20, 35], snapshots, 20)
    direct = make_estimator(method).estimate(x, ULA(8))
    found = make_estimator(method).estimate_covariance(
        x @ x.conj().T / snapshots, ULA(8), snapshots
    )
    assert (found.snapshots, len(found.angles_deg)) == (snapshots, 2)
    for name in ("angles_deg", "std_deg", "amplitudes", "noise_variance"):
        assert getattr(found, name) == pytest.approx(getattr(direct, name), rel=1e-2)


@pytest.mark.parametrize(
    ("r", "snapshots", "message"),
    [
        (np.eye(3), 10, "shaped"),
        (np.triu(np.ones((4, 4))), 10, "Hermitian"),
        (np.diag([1, 1, 1, -1]), 10, "negative"),
        (np.eye(4), 0, "snapshots"),
    ],
)
def test_what_is_no_covariance_is_named(r, snapshots, message):
    with pytest.raises(InputError, match=message):
        BayesAoAES().estimate_covariance(r, ULA(4), snapshots)
