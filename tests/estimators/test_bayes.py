import threading

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    ULA,
    BayesAoA,
    BayesAoAES,
    BayesAoAWarning,
    Estimate,
    Flowgraph,
    Frame,
    InputError,
    PlanarArray,
    Sink,
    ULASource,
    make_estimator,
)
from tests.helpers import studies
from tests.helpers.chance import mostly
from tests.helpers.studies import PAPER_GRID
from tests.helpers.support import received

ARRAY = ULA(8)
TRUTH = [-20.3, 5.1, 30.7]


def test_sign_convention_from_a_steering_vector_built_by_hand():
    # At +30° and half a wavelength, each element leads the last by a quarter turn.
    x = np.array([1, 1j, -1, -1j, 1, 1j, -1, -1j])
    estimator = make_estimator("bayesaoa-es", sources=1, seed=0)
    assert estimator.estimate(x, ULA(8, spacing=0.5)).angles_deg == pytest.approx([30])
    assert estimator.estimate(x.conj(), ULA(8, spacing=0.5)).angles_deg == pytest.approx([-30])


def test_answers_as_brute_force_on_the_papers_grid():
    same, evaluations = studies.on_the_papers_grid(scenes=400, seed=0)
    assert same >= 0.99
    assert evaluations <= 160


@pytest.mark.parametrize(
    ("array", "sources", "snapshots", "snr_db"),
    [
        (ULA(5), 2, 1, 10),
        (ULA(8), 3, 1, 20),
        (ULA(8), 3, 64, 10),
        (ULA(16), 5, 4, 40),
        (UCA(8, 0.6), 3, 16, 20),
    ],
)
def test_reaches_maximum_likelihood_off_the_grid(array, sources, snapshots, snr_db):
    scenes = studies.off_grid_scenes(array, sources, snapshots, snr_db, scenes=200, seed=0)
    near, _ = studies.against_ml(BayesAoAES(sources=sources), array, scenes)
    assert near >= 0.99


@pytest.mark.parametrize(
    ("array", "truth"),
    [
        (ARRAY, TRUTH),
        (ULA(4), [-40, 0, 25]),
        (ULA(64), [-70, -31, -30, 0, 2, 15, 44, 60]),
        (UCA(5, 0.4), [-179.8, 60]),
        (PlanarArray([(0, 0), (0, 0.5), (0, 1.7), (0, 2.1), (0, 3.3)]), [-50, 12]),
        (PlanarArray([(0.5 * n, 0) for n in range(6)]), [40, 125]),
        (PlanarArray([(0, 0), (0.4, 0.1), (0.1, 0.6), (-0.3, 0.3), (0.7, -0.4)]), [-100, 150]),
    ],
)
def test_exact_data_gives_the_true_angles(array, truth):
    estimate = BayesAoAES(sources=len(truth)).estimate(received(array, truth, 20), array)
    assert estimate.angles_deg == pytest.approx(truth, abs=1e-6)
    assert estimate.amplitudes == pytest.approx(1)
    assert estimate.status == "ok"


@pytest.mark.parametrize("gain", [1e-30, 1e-5, 1e4, 1e30])
def test_gain_changes_only_the_amplitudes(gain):
    x = received(ARRAY, TRUTH, 8, 20)
    plain, scaled = (BayesAoAES(sources=3).estimate(each, ARRAY) for each in (x, gain * x))
    assert scaled.angles_deg == pytest.approx(plain.angles_deg, abs=1e-8)
    assert scaled.amplitudes / gain == pytest.approx(plain.amplitudes)
    assert scaled.noise_variance / gain**2 == pytest.approx(plain.noise_variance)


def test_the_seed_fixes_the_search_and_the_global_state_is_left_alone():
    x, before = received(ARRAY, TRUTH, 1, 10), np.random.get_state()[1].copy()  # noqa: NPY002
    runs = [BayesAoAES(sources=3, seed=seed).estimate(x, ARRAY) for seed in (1, 1, 2)]
    first, again, other = (run.angles_deg.tolist() for run in runs)
    assert first == again != other
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize(
    ("array", "sector", "truth", "expected"),
    [
        (ARRAY, (0, 60), [-30, 20], 20),
        (ARRAY, (-10, 10), [12], 10),
        (ARRAY, (90, 270), [150], 150),
        (UCA(6, 0.4), (0, 360), [-10], 350),
        (UCA(6, 0.4), (150, 210), [-170], 190),
    ],
)
def test_answers_lie_in_the_sector(array, sector, truth, expected):
    x = received(array, truth, 200)
    estimate = BayesAoAES(sources=1, sector_deg=sector).estimate(x, array)
    assert estimate.angles_deg == pytest.approx([expected], abs=0.5)


def test_a_steady_scene_costs_little_and_a_jump_is_seen_at_once():
    estimator, cheap = BayesAoAES(sources=3), []
    for seed in range(60):
        truth = np.add(TRUTH, 0.02 * seed)
        if seed >= 30:
            truth[0] = -55
        estimate = estimator.estimate(received(ARRAY, truth, 64, 10, seed=seed), ARRAY)
        assert estimate.angles_deg == pytest.approx(truth, abs=0.6)
        cheap.append(seed % 30 < 2 or estimate.evaluations <= 30)
    assert mostly(
        cheap, 0.97
    )  # Noise sometimes hints at a fourth path, which is then searched for.


@pytest.mark.parametrize("array", [ULA(4), UCA(5, 0.42)])
def test_evidence_carries_over_on_a_small_array(array):
    scenes = list(studies.drifting_scenes(array, 10, frames=100, seed=0))
    ideal = {"sources": 3, "imperfection": 0}  # So that no fault's searches are counted.
    near, warm = studies.against_ml(BayesAoAES(**ideal), array, scenes)
    _, cold = studies.against_ml(BayesAoAES(**ideal, warm_start=False), array, scenes)
    assert near >= 0.99
    assert warm <= min(150, cold / 4)


@pytest.mark.parametrize("array", [ULA(4), UCA(5, 0.42)])
def test_carried_evidence_does_not_hide_a_jump(array):
    rng, estimator = np.random.default_rng(0), BayesAoAES(sources=2)
    truth, jumps = np.array([-30.0, 25.0]), []
    for frame in range(360):
        if frame % 6 == 5:
            truth[frame // 6 % 2] = rng.uniform(*array.sector_deg)
        x = received(array, truth, 16, 10, seed=rng)
        found = estimator.estimate(x, array).angles_deg
        if frame % 6 == 5:
            jumps.append(studies.cost(array, x, found) / studies.ml_from(array, x, truth)[0])
    assert max(jumps) < 1.02


def test_each_signal_has_a_warm_start_of_its_own():
    estimator, truths = BayesAoAES(sources=3), {1: TRUTH, 2: [-60, -35, 50]}
    for seed, signal in enumerate([1, 2] * 5):
        x = received(ARRAY, truths[signal], 64, 10, seed=seed)
        (answer,) = estimator.work(Frame(x, geometry=ARRAY.geometry, signal=signal))
        assert (Estimate.from_frame(answer).evaluations <= 30) == (seed >= 4)


def test_the_fixed_budget_is_spent():
    estimate = BayesAoA(sources=3).estimate(received(ARRAY, TRUTH, 1, 40), ARRAY)
    assert estimate.angles_deg == pytest.approx(TRUTH, abs=0.3)
    assert 1000 <= estimate.evaluations <= 1010


def test_tpe_beats_uniform_draws_at_the_same_budget():
    scenes = list(studies.off_grid_scenes(ARRAY, 3, 1, 20, scenes=100, seed=0))
    tpe, uniform = (
        studies.against_ml(BayesAoA(sources=3, max_iterations=150, without=without), ARRAY, scenes)
        for without in (["release"], ["tpe"])
    )
    assert tpe[0] > uniform[0] + 0.1


def test_the_parzen_density_saves_evaluations():
    array = UCA(5, 0.42)
    scenes = list(studies.off_grid_scenes(array, 2, 8, 40, scenes=200, seed=0, reach_deg=180))
    (_, spent), (_, without_it) = (
        studies.against_ml(BayesAoAES(sources=2, without=without), array, scenes)
        for without in ([], ["density"])
    )
    assert spent < without_it


@pytest.mark.parametrize("algorithm", ["default", "paper"])
def test_one_search_scores_each_expert_as_its_own_search_would(algorithm):
    options = {"sources": 3, "grid_deg": PAPER_GRID, "refine": False, "algorithm": algorithm}
    x = received(ULA(6), PAPER_GRID[[8, 14, 23]], 1, 35)
    scorer = BayesAoAES(**options)
    scorer.on_feedback({"score": True})
    experts = scorer.estimate(x, ULA(6)).details["experts"]
    alone = [BayesAoAES(threshold=t, **options).estimate(x, ULA(6)) for t in experts["thresholds"]]
    assert experts["angles_deg"] == [each.angles_deg.tolist() for each in alone]
    assert experts["iterations"] == [each.details["iterations"] for each in alone]
    assert len(set(experts["iterations"])) > 1


def test_on_a_grid_it_finds_what_too_few_antennas_could_not_fix_off_it():
    rng, array = np.random.default_rng(0), ULA(4)
    estimator = BayesAoAES(sources=3, grid_deg=PAPER_GRID, refine=False)
    truths = [np.sort(rng.choice(PAPER_GRID[6:27], 3, replace=False)) for _ in range(100)]
    found = [estimator.estimate(received(array, t, 1, 80, seed=rng), array) for t in truths]
    assert (
        np.mean([np.array_equal(f.angles_deg, t) for f, t in zip(found, truths, strict=True)])
        >= 0.9
    )


def test_a_live_change_that_the_frames_cannot_bear_is_refused():
    estimator, arrived = BayesAoAES(sources=2), Arrival()
    graph = Flowgraph()
    graph.connect(ULASource(positions=UCA(5, 0.4).geometry, angles_deg=[0, 90]), estimator, arrived)
    graph.start()
    arrived.event.wait()
    with pytest.raises(InputError, match="at most 4 sources"):
        graph.set(estimator, sources=5)
    with pytest.raises(InputError, match="esprit"):
        graph.swap(estimator, "esprit")
    assert graph.get(estimator)["sources"] == 2
    graph.stop()


class Arrival(Sink):
    def setup(self):
        self.event = threading.Event()

    def work(self, frame):
        self.event.set()


def test_a_grid_round_the_circle_gives_its_own_points():
    array = UCA(7, 0.5)
    estimator = BayesAoAES(sources=2, grid_deg=range(0, 360, 2), refine=False)
    estimate = estimator.estimate(received(array, [-0.4, 200.3], 16, 30), array)
    assert estimate.angles_deg.tolist() == [0, 200]


@pytest.mark.parametrize(
    "x",
    [
        received(ARRAY, [10, 10, 40], 16),
        received(ARRAY, [10], 1),
        received(ARRAY, TRUTH, 16, 20) * (np.arange(8) != 3)[:, None],
        np.eye(8, 1),
        np.ones((8, 4), np.int16),
    ],
    ids=["two at one angle", "too few sources", "dead channel", "one live channel", "integers"],
)
@pytest.mark.parametrize("sources", [3, 7, "auto"])
def test_degenerate_frames_give_finite_answers(x, sources):
    estimate = BayesAoAES(sources=sources).estimate(x, ARRAY)
    assert sources in ("auto", len(estimate.angles_deg)) or "distinct" in estimate.hint
    for values in (estimate.angles_deg, estimate.std_deg, estimate.amplitudes):
        assert np.isfinite(values).all()
    assert np.isfinite(estimate.noise_variance)


@pytest.mark.parametrize(
    ("options", "shape", "message"),
    [
        ({"sources": 8}, (8, 20), "at most 7 sources"),
        ({"sources": 3}, (20, 8), r"\(antennas, snapshots\).*swapped"),
        ({"sources": 3}, (8, 0), "1 or more"),
        ({"sources": 0}, (8, 1), "at least 1"),
        ({"sector_deg": (30, -30)}, (8, 1), "low to high"),
        ({"sources": 3, "grid_deg": [0, 10], "refine": False}, (8, 1), "grid points"),
    ],
)
def test_errors_say_what_was_expected(options, shape, message):
    with pytest.raises(InputError, match=message):
        BayesAoAES(**options).estimate(np.ones(shape), ARRAY)


def test_aliasing_is_warned_of_once_with_the_safe_sector(recwarn):
    array = ULA(4, spacing=0.94)
    x, estimator = received(array, [10], 4), BayesAoAES(sources=1)
    with pytest.warns(BayesAoAWarning, match="-32.1° to 32.1° is safe"):
        estimator.estimate(x, array)
    estimator.estimate(x, ULA(4, spacing=0.94))
    BayesAoAES(sources=1, sector_deg=(-32, 32)).estimate(x, array)
    assert not recwarn
