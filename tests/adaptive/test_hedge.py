import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesaoa import (
    UCA,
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
from bayesaoa.dsp.adaptive.hedge import Hedge, Ladder, NoiseFloor
from bayesaoa.runtime.recent import Recent
from tests.helpers import hedging
from tests.helpers.support import complex_noise

GRID = hedging.ON_THE_GRID


def scored_frame(truth, iterations=(100, 400, 1000)):
    """Three experts, of which the quickest has the wrong angle and a far worse fit."""
    experts = {
        "thresholds": [1.0, 0.1, 0.01],
        "angles_deg": [[40.0], [10.0], [10.0]],
        "costs": [0.5, 0.01, 0.01],
        "iterations": iterations,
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
def test_an_update_by_the_papers_rule(truth, use_truth, weights):
    hedge = HedgeController(rule="paper", use_truth=use_truth)
    (frame,) = hedge.work(scored_frame(truth))
    assert Estimate.from_frame(frame).details["hedge"]["weights"] == pytest.approx(
        weights, abs=1e-4
    )
    assert hedge.feedback()["expert"] == np.argmax(weights)
    assert hedge.feedback()["score"]


def test_costs_above_the_budget_still_count():
    hedge = HedgeController(rule="paper", zeta=1)
    (frame,) = hedge.work(scored_frame(None, iterations=(1000, 2000, 3000)))
    assert Estimate.from_frame(frame).hedge.weights == pytest.approx([4 / 7, 2 / 7, 1 / 7])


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


def test_weights_survive_underflow_and_recover():
    hedge = Hedge(2)
    for _ in range(5000):
        hedge.update((1.0, 0.5), 0.5)
    assert min(hedge.weights) > 0
    assert sum(hedge.weights) == pytest.approx(1)
    for _ in range(50):
        hedge.update((0.0, 1.0), 0.5)
    assert hedge.leader == 0


def test_experts_that_cannot_be_told_apart_resolve_to_the_quickest():
    ladder = Ladder(5)
    for _ in range(25):
        ladder.update([0.3] * 5, 0.5)
    # The same extra loss on 25 frames is five standard errors.
    expected = 0.5 ** (5 * np.arange(5))
    assert ladder.weights == pytest.approx(expected / expected.sum(), rel=1e-2)


def climb(ladder, error_rates, frames, rng):
    """How far each search went, among experts whose work doubles from 100 evaluations."""
    spent = 100 * 2 ** np.arange(len(error_rates))
    for luck in rng.random(frames):
        ran = ladder.next_reach() + 1
        losses = 0.9 * (luck < np.array(error_rates)) + 0.1 * spent / 1000
        ladder.update(losses[:ran], 0.5, spent[:ran])
        yield ran - 1


def test_probes_grow_rarer_as_the_weights_firm_up_and_still_find_a_new_best():
    ladder, rng = Ladder(4), np.random.default_rng(0)
    reaches = np.array(list(climb(ladder, [0, 0, 0, 0], 500, rng)))
    assert np.mean(reaches[:20] > 0) > 3 * np.mean(reaches[-200:] > 0) > 0
    assert ladder.leader == 0
    list(climb(ladder, [0.5, 0.25, 0, 0], 1000, rng))
    assert ladder.leader == 2


@pytest.mark.parametrize("freedom", [1, 5, 80])
def test_the_noise_floor_covers_most_right_answers_and_few_wrong_ones(freedom):
    rng, floor, covered = np.random.default_rng(0), NoiseFloor(), []
    for residual in rng.gamma(freedom, size=3000):
        covered.append(residual <= floor.level)
        floor.note(residual, freedom)
    assert np.mean(covered[64:]) == pytest.approx(0.95, abs=0.02)
    for n, residual in enumerate(rng.gamma(freedom, size=64)):
        floor.note(residual * (1 if n % 4 else 1000), freedom)
    assert floor.level < 10 * freedom


def test_a_fit_as_good_as_usual_ends_the_search_and_a_worse_one_does_not():
    frame = next(stream([(4, 1e-2)]))

    def spent(**orders):
        estimator = BayesAoAES(**GRID)
        estimator.on_feedback({"expert": 0, "reach": 4} | orders)
        return Estimate.from_frame(*estimator.work(frame)).experts.iterations

    assert spent(usual_residual=1e-12) == spent()
    assert spent(usual_residual=10.0) == [spent()[0]] * 5 != spent()


def stream(regimes, frames=300):
    source, channel = ULASource(random_sources=3, seed=1), AWGNChannel(noise_variance=0)
    emulated = source.generate()
    for source.antennas, channel.noise_variance in regimes:
        for frame in itertools.islice(emulated, frames):
            yield from channel.work(frame)


def test_it_starts_over_when_the_antennas_or_the_noise_change_and_only_then():
    frames = stream([(8, 1e-4), (8, 1e-4), (8, 1e-2), (6, 1e-2), (6, 1e-3)])
    estimates = hedging.hedged(frames, BayesAoAES(sources=3), HedgeController())
    resets = [estimate.details["hedge"]["resets"] for estimate in estimates]
    louder, fewer, quieter = np.flatnonzero(np.diff(resets)) + 1
    assert 600 < louder < 640
    assert fewer == 900
    assert 1200 < quieter < 1240


def test_probes_can_be_put_on_a_timetable():
    hedge = HedgeController(probe_every=10, settle_after=1)
    estimates = list(hedging.hedged(stream([(8, 1e-6)]), BayesAoAES(sources=3), hedge))
    assert np.diff(np.flatnonzero([e.hedge.probe for e in estimates[100:]])).tolist() == [10] * 19


def test_a_probe_answers_with_the_best_fit_that_it_paid_for():
    frames = list(itertools.islice(hedging.papers_stream(60, seed=0), 60))
    slowest, probing = BayesAoAES(threshold=4, **GRID), BayesAoAES(**GRID)
    probing.on_feedback({"expert": 0, "reach": 4})
    answers = [[Estimate.from_frame(*e.work(f)) for e in (slowest, probing)] for f in frames]
    assert all(np.array_equal(one.angles_deg, other.angles_deg) for one, other in answers)
    assert all(one.evaluations == other.evaluations for one, other in answers)
    assert len({probed.threshold for _, probed in answers}) > 1


@pytest.mark.parametrize("sources", [3, "auto"])
def test_it_saves_work_on_changing_scenes_at_the_same_accuracy(sources):
    frames = hedging.off_grid_stream(300, seed=0, settings=[(6, 10), (4, 25)])
    plain, hedged = hedging.plain_and_hedged(frames, sources=sources).mean(axis=1)
    assert hedged[0] >= plain[0] - 0.01
    assert hedged[1] <= 0.6 * plain[1]


def test_it_steers_a_search_for_elevations():
    array, rng = UCA(6, 0.45), np.random.default_rng(0)
    truths = rng.uniform((-170, 20), (170, 60), (150, 2))
    noise = complex_noise(rng, (150, 6, 8), 1e-4)
    frames = (
        Frame(array.steering([azimuth], [elevation]) + each, geometry=array.geometry)
        for (azimuth, elevation), each in zip(truths, noise, strict=True)
    )
    estimator = BayesAoAES(sources=1, elevation=True)
    found = list(hedging.hedged(frames, estimator, HedgeController()))
    directions = np.array([(*each.angles_deg, *each.elevations_deg) for each in found])
    assert directions == pytest.approx(truths, abs=1)
    assert found[0].threshold < 2  # The estimator's own.
    assert max(found[-1].hedge.weights) > 2 * min(found[-1].hedge.weights)


def test_its_weights_choose_on_a_steady_scene():
    source = ULASource(antennas=4, angles_deg=[-45, -5, 25], frame_size=16, frames=150)
    channel = AWGNChannel(snr_db=25)
    frames = (noisy for frame in source.generate() for noisy in channel.work(frame))
    *_, last = hedging.hedged(frames, BayesAoAES(sources=3), HedgeController())
    assert last.hedge.settled
    assert last.hedge.weights[0] > 0.8


def test_each_signal_has_its_own_weights_and_orders():
    easy = (f.replace(signal=1) for f in hedging.off_grid_stream(300, 0, settings=[(8, 25)]))
    hard = (f.replace(signal=2) for f in itertools.islice(hedging.papers_stream(300, 0), 600, 900))
    frames = itertools.chain.from_iterable(zip(easy, hard, strict=True))
    hedge = HedgeController(zeta=0, use_truth=False)
    estimates = list(hedging.hedged(frames, BayesAoAES(**GRID), hedge))
    assert {each.hedge.resets for each in estimates} == {0}  # Though 8 and 4 antennas alternate.
    assert np.argmax(estimates[-2].hedge.weights) < np.argmax(estimates[-1].hedge.weights)


def test_orders_reach_only_their_signal():
    estimator, frame = BayesAoAES(sources=3), next(stream([(8, 1e-2)]))

    def thresholds():
        frames = (frame.replace(signal=signal) for signal in (1, 2))
        return [Estimate.from_frame(*estimator.work(each)).threshold for each in frames]

    estimator.on_feedback({"expert": 4})
    estimator.on_feedback({"expert": 0, "signal": 2})
    assert thresholds() == [4, 0.25]
    estimator.on_feedback({"expert": 1})
    assert thresholds() == [0.5, 0.5]


def test_the_signal_heard_longest_ago_is_forgotten(monkeypatch):
    monkeypatch.setattr(Recent, "most", 2)
    hedge, frame = HedgeController(rule="paper"), scored_frame(None)
    signals = (1, 2, 1, 3, 1, 2)
    passed = [next(hedge.work(frame.replace(signal=signal))) for signal in signals]
    weights = [Estimate.from_frame(each).hedge.weights for each in passed]
    assert weights[5] == weights[0] != weights[2] != weights[4]


@pytest.mark.parametrize("rule", ["default", "paper"])
def test_the_experts_and_rule_can_be_replaced_while_frames_are_in_flight(rule):
    hedge = HedgeController(rule=rule)
    estimates = hedging.hedged(stream([(8, 1e-6)]), BayesAoAES(sources=3), hedge)
    list(itertools.islice(estimates, 20))
    hedge.configure(thresholds=(1, 3), rule="paper" if rule == "default" else "default")
    assert list(estimates)[-1].details["hedge"]["thresholds"] == [1, 3]


def test_other_estimators_pass_through():
    estimates = hedging.hedged(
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
