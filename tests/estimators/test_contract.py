"""What every estimator promises. A new one is checked as soon as it has a name."""

import json

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    ULA,
    AWGNChannel,
    BayesAoAES,
    CollectSink,
    Flowgraph,
    InputError,
    PlanarArray,
    ULASource,
    estimator_names,
    make_estimator,
)
from bayesaoa.evaluation.scores import errors_deg
from bayesaoa.runtime.block import Done
from tests.helpers.support import complex_noise, received

METHODS = estimator_names()
LINES_ONLY = {"root-music", "esprit", "coarray-music"}
ANGLES = np.array([-41.3, 4.6, 37.2])

pytestmark = pytest.mark.parametrize("method", METHODS)


def assert_finds(estimate, truth_deg, method):
    # A plain beam is pulled aside by the other sources' sidelobes, even with no noise.
    tolerance = 4 if method == "bartlett" and len(truth_deg) > 1 else 0.01
    assert len(estimate.angles_deg) == len(truth_deg)
    assert errors_deg(estimate.angles_deg, np.array(truth_deg)) == pytest.approx(0, abs=tolerance)


@pytest.mark.parametrize(("snapshots", "coherent"), [(1, True), (32, True), (32, False)])
@pytest.mark.parametrize("gain", [1e-5, 1e4])
def test_exact_data_gives_the_true_angles(method, snapshots, coherent, gain):
    samples = gain * received(ULA(8), ANGLES, snapshots, coherent=coherent)
    estimate = make_estimator(method, sources=3).estimate(samples, ULA(8))
    assert_finds(estimate, ANGLES, method)
    assert (np.diff(estimate.angles_deg) > 0).all()
    assert estimate.amplitudes == pytest.approx(gain, rel=0.1)
    assert (estimate.method, estimate.antennas, estimate.snapshots) == (method, 8, snapshots)
    assert estimate.status == "ok" or method == "bartlett"
    json.dumps(estimate.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "array",
    [
        UCA(9, 0.7, clockwise=True),
        PlanarArray([(0, 0), (0.4, 0.1), (0.9, 0), (0.1, 0.5), (0, 1), (0.6, 0.7), (1.1, 0.9)]),
    ],
    ids=["circle", "scattered"],
)
@pytest.mark.parametrize("angles", [[179.9], [-179.95, 70.4]])
def test_any_array_is_served_across_the_wrap_or_refused(method, array, angles):
    estimator, samples = make_estimator(method, sources=len(angles)), received(array, angles, 64)
    if method in LINES_ONLY:
        with pytest.raises(InputError, match="bayesaoa-es"):
            estimator.estimate(samples, array)
        return
    estimate = estimator.estimate(samples, array)
    assert_finds(estimate, angles, method)
    assert (abs(estimate.angles_deg) <= 180).all()


def test_answers_stay_in_the_sector(method):
    estimator = make_estimator(method, sources=2, sector_deg=(-20, 30))
    assert_finds(estimator.estimate(received(ULA(8), [-12, 21], 32), ULA(8)), [-12, 21], method)
    outside = estimator.estimate(received(ULA(8), [-12, 33], 32), ULA(8)).angles_deg
    assert outside == pytest.approx([-12, 30], abs=2)
    assert outside[1] <= 30 + 1e-9


@pytest.mark.parametrize(("fill", "status"), [(np.nan, "bad-input"), (0, "no-signal")])
def test_a_bad_frame_gets_a_status_and_the_next_is_served(method, fill, status):
    estimator = make_estimator(method, sources=3)
    bad = estimator.estimate(np.full((8, 4), fill, complex), ULA(8))
    assert (bad.status, bad.angles_deg.size) == (status, 0)
    assert_finds(estimator.estimate(received(ULA(8), ANGLES, 32), ULA(8)), ANGLES, method)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "samples",
    [
        received(ULA(6), [10, 10], 16),
        received(ULA(6), [-90, 90], 16),
        received(ULA(6), [-20, 30], 16) * (np.arange(6) > 0)[:, None],
        np.eye(6, 1),
        np.eye(6),
        np.ones((6, 3)),
        complex_noise(np.random.default_rng(0), (6, 1)).astype(np.complex64),
    ],
    ids=["one angle", "endfire", "dead channel", "one channel", "white", "constant", "noise"],
)
def test_degenerate_frames_give_finite_answers(method, samples):
    estimate = make_estimator(method, sources=2).estimate(samples, ULA(6))
    assert len(set(estimate.angles_deg)) == len(estimate.angles_deg) > 0
    assert len(estimate.angles_deg) == 2 or "only 1 distinct" in estimate.hint
    assert np.isfinite([estimate.angles_deg, estimate.std_deg, estimate.amplitudes]).all()


def test_impossible_requests_are_named(method):
    with pytest.raises(InputError, match="at most 3 sources"):
        make_estimator(method, sources=4).estimate(received(ULA(4), [0], 16), ULA(4))
    with pytest.raises(InputError, match="swapped"):
        make_estimator(method, sources=1).estimate(received(ULA(4), [0], 16).T, ULA(4))


@pytest.mark.parametrize("count", [0, 1, 2])
def test_sources_are_counted_when_not_given(method, count):
    samples = received(ULA(8), ANGLES[:count], 64, snr_db=10)
    found = make_estimator(method).estimate(samples, ULA(8)).angles_deg
    assert found == pytest.approx(ANGLES[:count], abs=1)


def test_an_imperfect_array_gets_one_bearing_and_the_default_estimators_bar(method):
    rng = np.random.default_rng(3)
    samples = received(ULA(8), [20], 512, seed=rng) * (1 + complex_noise(rng, (8, 1), 0.01))
    samples += complex_noise(rng, samples.shape, 1e-3)
    ours, theirs = (make_estimator(m).estimate(samples, ULA(8)) for m in ("bayesaoa-es", method))
    assert (theirs.status, len(theirs.angles_deg)) == ("ok", 1)
    assert abs(theirs.angles_deg - 20) < 3 * theirs.std_deg
    assert theirs.std_deg == pytest.approx(ours.std_deg, rel=0.3)


def test_a_dead_channel_is_named_and_moves_no_bearing(method):
    rng = np.random.default_rng(0)
    samples = received(ULA(8), [20], 512) * (np.arange(8) != 2)[:, None]
    estimate = make_estimator(method).estimate(samples + complex_noise(rng, (8, 512), 0.01), ULA(8))
    assert (estimate.status, estimate.excluded_channels) == ("ok", (2,))
    assert estimate.angles_deg == pytest.approx([20], abs=0.3)


def test_a_stack_gives_what_each_scene_gives_alone(method):
    stack = np.array([received(ULA(8), ANGLES[:n], 32, 20, seed=n) for n in (2, 1)])
    many = make_estimator(method).estimate_many(stack, ULA(8))
    for scene, found in zip(stack, many, strict=True):
        assert found.angles_deg == pytest.approx(
            make_estimator(method).estimate(scene, ULA(8)).angles_deg
        )
    assert np.isnan(many.angles_deg).tolist() == [[False, False], [False, True]]


def test_the_seed_fixes_the_answer_and_the_frame_is_left_alone(method):
    samples = received(ULA(8), ANGLES, 4, snr_db=0)
    samples.flags.writeable = False
    first, second = (
        make_estimator(method, sources=3, seed=7).estimate(samples, ULA(8)) for _ in range(2)
    )
    assert first.to_dict() == second.to_dict()


def test_antennas_and_sources_change_mid_stream(method):
    source = ULASource(antennas=8, angles_deg=ANGLES, frames=6, frame_size=32)
    estimator, sink = make_estimator(method, sources=3), CollectSink()
    graph = Flowgraph()
    graph.connect(source, estimator, sink)
    graph.schedule(source, frame=2, antennas=12)
    graph.schedule(source, frame=4, antennas=5, angles_deg=[15])
    graph.schedule(estimator, frame=4, sources=1)
    graph.run()

    assert [estimate.antennas for estimate in sink.results] == [8, 8, 12, 12, 5, 5]
    for estimate in sink.results:
        assert_finds(estimate, ANGLES if estimate.index < 4 else [15], method)


class StopsAfterSwap(CollectSink):
    def work(self, frame):
        super().work(frame)
        if self.results[-1].angles_deg.size == 1:  # Only the newcomer is asked for one.
            raise Done


def test_it_is_swapped_into_a_running_graph(method):
    first, sink = BayesAoAES(sources=2), StopsAfterSwap()
    noise = AWGNChannel(snr_db=60)  # With none, the surplus angle would be the true one again.
    graph = Flowgraph()
    graph.connect(ULASource(antennas=8, angles_deg=[15], frame_size=8), noise, first, sink)
    graph.start()
    try:
        swapped_at = graph.swap(first, make_estimator(method, sources=1))
        assert graph.wait(timeout=200)
    finally:
        graph.stop()

    assert [estimate.index for estimate in sink.results] == list(range(swapped_at + 1))
    assert sink.results[-1].method == method
    assert_finds(sink.results[-1], [15], method)
