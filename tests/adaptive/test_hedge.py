import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesaoa import (
    AWGNChannel,
    BayesAoAES,
    BayesAoAWarning,
    CollectSink,
    Estimate,
    Flowgraph,
    Frame,
    HedgeController,
    SnapshotBuffer,
    ULASource,
    make_estimator,
)
from bayesaoa.dsp.hedge import Hedge
from tests.helpers import studies


def scored_frame(truth):
    """Three experts, of which the quickest has the wrong angle and a far worse fit."""
    experts = {
        "thresholds": [1.0, 0.1, 0.01],
        "angles_deg": [[40.0], [10.0], [10.0]],
        "costs": [0.5, 0.01, 0.01],
        "iterations": [100, 400, 1000],
        "budget": 1000,
    }
    one = np.ones(1)
    return Estimate(
        status="ok",
        angles_deg=10 * one,
        std_deg=one,
        amplitudes=one,
        antennas=8,
        snapshots=1,
        details={"threshold": 0.01, "experts": experts},
    ).to_frame(Frame(one, truth=truth))


@pytest.mark.parametrize(
    ("truth", "use_truth", "weights"),
    [
        # Losses 0.91, 0.04 and 0.1, so the weights go as 0.5322, 0.9727 and 0.9330.
        ((10.0,), True, [0.2183, 0.3990, 0.3827]),
        (None, True, [0.2183, 0.3990, 0.3827]),
        ((40.0,), False, [0.2183, 0.3990, 0.3827]),
        # Losses 0.01, 0.94 and 1: 0.9931, 0.5212 and 0.5.
        ((40.0,), True, [0.4930, 0.2588, 0.2482]),
    ],
)
def test_a_hand_worked_update(truth, use_truth, weights):
    hedge = HedgeController(use_truth=use_truth)
    (frame,) = hedge.work(scored_frame(truth))
    assert Estimate.from_frame(frame).details["hedge"]["weights"] == pytest.approx(
        weights, abs=1e-4
    )
    assert hedge.feedback()["expert"] == np.argmax(weights)


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.lists(st.lists(st.floats(0, 1), min_size=5, max_size=5), min_size=1, max_size=60),
    st.integers(1, 10),
    st.floats(0.05, 0.99),
)
def test_the_regret_bound(losses, repeats, beta):
    hedge, suffered = Hedge(5), 0.0
    for row in losses * repeats:
        suffered += np.dot(hedge.weights, row)
        hedge.update(row, beta)
    best = repeats * np.sum(losses, axis=0).min()
    assert suffered <= (best * math.log(1 / beta) + math.log(5)) / (1 - beta) + 1e-6


def test_weights_survive_a_million_frames_and_recover():
    hedge = Hedge(2)
    for _ in range(1_000_000):
        hedge.update((1.0, 0.5), 0.5)
    assert min(hedge.weights) > 0
    assert sum(hedge.weights) == pytest.approx(1)
    for _ in range(50):
        hedge.update((0.0, 1.0), 0.5)
    assert hedge.leader == 0


def stream(regimes, frames=300):
    source, channel = ULASource(random_sources=3, seed=1), AWGNChannel(noise_variance=0)
    emulated = source.generate()
    for source.antennas, channel.noise_variance in regimes:
        for frame in itertools.islice(emulated, frames):
            yield from channel.work(frame)


def test_it_starts_over_when_the_antennas_or_the_noise_change_and_only_then():
    frames = stream([(8, 1e-4), (8, 1e-4), (8, 1e-2), (6, 1e-2), (6, 1e-3)])
    estimates = studies.hedged(frames, BayesAoAES(sources=3), HedgeController())
    resets = [estimate.details["hedge"]["resets"] for estimate in estimates]
    louder, fewer, quieter = np.flatnonzero(np.diff(resets)) + 1
    assert 600 < louder < 640
    assert fewer == 900
    assert 1200 < quieter < 1240


def test_once_settled_it_runs_the_winner_and_probes_now_and_then():
    estimates = studies.hedged(stream([(8, 1e-2)], 800), BayesAoAES(sources=3), HedgeController())
    late = list(estimates)[200:]
    probes = [each.evaluations for each in late if each.details["hedge"]["probe"]]
    others = [each.evaluations for each in late if not each.details["hedge"]["probe"]]
    assert all(each.details["hedge"]["settled"] for each in late)
    assert 60 <= len(probes) < 200
    assert np.mean(others) < np.mean(probes)


def test_it_keeps_up_with_the_best_fixed_threshold_over_the_papers_settings():
    results = studies.hedge_study("default", frames=150, seed=0)
    means = {policy: rows.mean(axis=1) for policy, rows in results.items()}
    hedge, blind = means.pop("Hedge"), means.pop("Hedge, no truth")
    best_loss = np.min([rows[:, 1] for rows in means.values()], axis=0)
    assert np.mean(hedge[:, 1] - best_loss) <= 0.02
    assert abs(np.mean(hedge[:, 0] - blind[:, 0])) <= 0.02


def test_the_experts_can_be_replaced_while_frames_are_in_flight():
    hedge = HedgeController(zeta=0)  # Speed counts for nothing, so the last expert leads.
    estimates = studies.hedged(stream([(8, 1e-6)]), BayesAoAES(sources=3), hedge)
    list(itertools.islice(estimates, 20))
    hedge.thresholds = (1, 3)
    assert list(estimates)[-1].details["hedge"]["thresholds"] == [1, 3]


def test_other_estimators_pass_through():
    estimates = studies.hedged(
        stream([(8, 1e-2)], 3), make_estimator("nomp", sources=3), HedgeController()
    )
    assert [(len(each.angles_deg), "hedge" in each.details) for each in estimates] == [
        (3, False)
    ] * 3


def test_a_missing_feedback_edge_is_warned_of():
    (frame,) = BayesAoAES(sources=3).work(next(stream([(8, 1e-2)])))
    with pytest.warns(BayesAoAWarning, match="graph.feedback"):
        list(HedgeController().work(frame))


def run_the_whole_chain(runner):
    source = ULASource(antennas=8, angles_deg=[-20, 5, 30], frames=600, frame_size=1, seed=1)
    channel = AWGNChannel(noise_variance=1e-6, seed=2)
    estimator, hedge, sink = BayesAoAES(sources=3, seed=3), HedgeController(), CollectSink()
    graph = Flowgraph()
    graph.connect(source, channel, SnapshotBuffer(snapshots=1), estimator, hedge, sink)
    graph.feedback(hedge, estimator)
    graph.schedule(source, frame=200, antennas=6)
    graph.schedule(channel, frame=400, noise_variance=1e-3)
    graph.run(runner=runner)
    return sink.results


def test_the_whole_chain_changes_on_the_frame_and_is_the_same_under_both_runners():
    results, in_processes = map(run_the_whole_chain, ("threads", "processes"))
    assert [each.to_dict() for each in results] == [each.to_dict() for each in in_processes]
    assert [each.index for each in results] == list(range(600))
    assert [each.antennas for each in results] == [8] * 200 + [6] * 400
    noise = np.array([each.noise_variance for each in results])
    assert noise[:400].max() < 2e-5 < min(noise[400], np.median(noise[400:]))
    errors = np.abs([each.angles_deg - each.truth_deg for each in results]).max(axis=1)
    assert errors[:400].max() < 0.5
    assert np.median(errors[400:]) < 1
