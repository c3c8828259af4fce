"""An array that overrides `steering`, through the estimators, flowgraphs and recordings."""

import numpy as np
import pytest

from bayesaoa import (
    UCA,
    ULA,
    ArraySource,
    AttachArray,
    BandSource,
    BayesAoAES,
    Estimate,
    FileSource,
    Flowgraph,
    Frame,
    InputError,
    Scene,
    SigMFSink,
    Transmitter,
    Tuner,
    ULASource,
    estimator_names,
    make_estimator,
)
from bayesaoa.records.array import array_of, with_array
from bayesaoa.runtime.transport import wire
from tests.helpers.patterns import Cardioids, Measured, Patches
from tests.helpers.support import complex_noise

LINES_ONLY = {"root-music", "esprit", "coarray-music"}
TRUTH = [-100.0, 35.0]


def streamed(*blocks, **options):
    graph = Flowgraph()
    graph.connect(*blocks)
    return list(graph.stream(blocks[-1], **options))


@pytest.mark.parametrize("method", sorted(set(estimator_names()) - LINES_ONLY))
@pytest.mark.parametrize("array", [Cardioids(), Measured()], ids=["cardioids", "measured"])
def test_every_method_that_can_serve_uses_it(method, array):
    x = array.steering(35) @ complex_noise(np.random.default_rng(0), (1, 32))
    found = make_estimator(method, sources=1).estimate(x, array)
    assert found.angles_deg == pytest.approx([35], abs=0.1)
    assert abs(BayesAoAES(sources=1).estimate(x, UCA(6, 0.4)).angles_deg - 35) > 1


def test_the_papers_search_uses_it():
    array, estimator = Cardioids(), BayesAoAES(sources=1, algorithm="paper", refine=True)
    assert estimator.estimate(array.steering(35), array).angles_deg == pytest.approx([35], abs=0.01)


@pytest.mark.parametrize(
    ("method", "settings"), [("esprit", {}), ("root-music", {}), ("music", {"smoothing": 2})]
)
def test_methods_for_an_ideal_line_refuse_it(method, settings):
    with pytest.raises(InputError, match=r"cannot serve.*pattern"):
        make_estimator(method, sources=1, **settings).estimate(np.eye(6), Measured())


def test_music_finds_nothing_where_the_array_is_deaf():
    class Panel(ULA):
        def steering(self, angles_deg, elevations_deg=0):
            gains = np.cos(np.radians(angles_deg)).clip(0) ** 2
            return gains * super().steering(angles_deg, elevations_deg)

    music, x = make_estimator("music", sources=1, sector_deg=(-180, 180)), ULA(6).steering(20)
    assert music.estimate(x, Panel(6)).angles_deg == pytest.approx([20], abs=0.01)


@pytest.mark.parametrize("method", ["bayesaoa-es", "music"])
def test_elevations_are_found_only_where_the_response_has_them(method):
    class Flat(Cardioids):
        def steering(self, angles_deg, elevations_deg=0):
            return super().steering(angles_deg)

    estimator, array = make_estimator(method, sources=1, elevation=True), Patches(8, 0.6)
    found = estimator.estimate(array.steering(35, 40), array)
    assert [*found.angles_deg, *found.elevations_deg] == pytest.approx([35, 40], abs=0.3)
    with pytest.raises(InputError, match="cannot find elevations"):
        estimator.estimate(np.ones(6), Flat())


def test_scenes_reach_their_bound():
    scene = Scene(array=Cardioids(), angles_deg=TRUTH, snr_db=30, snapshots=50)
    trials = list(scene.trials(200))
    found = BayesAoAES(sources=2).estimate_many([each.samples for each in trials], scene.array)
    errors = [(e.angles_deg - TRUTH) / t.bound_deg for e, t in zip(found, trials, strict=True)]
    assert np.std(errors) == pytest.approx(1, abs=0.2)  # Sampling leaves 0.035.


@pytest.mark.parametrize("runner", ["threads", "processes"])
def test_it_travels_from_the_emulator_to_an_estimator(runner):
    source = ULASource(positions=Cardioids(), angles_deg=TRUTH, frame_size=32, frames=1)
    (found,) = streamed(source, BayesAoAES(sources=2), runner=runner)
    assert found.angles_deg == pytest.approx(TRUTH, abs=0.01)


def test_it_follows_the_channels_and_the_tuning():
    sender = Transmitter("carrier", offset=8e5, bandwidth=1e3, angle_deg=35, snr_db=60)
    band = BandSource(
        positions=Cardioids(), transmitters=[sender], frequency=8e6, channel_error=0, seconds=0.04
    )
    attach, tuner = (
        AttachArray(channels=[5, 0, 3, 2, 1], drop=[3]),
        Tuner(offset=8e5, bandwidth=5e4),
    )
    (frame,) = streamed(band, attach, tuner)
    true = Cardioids(radius=0.44).steering(TRUTH)[[5, 0, 2, 1]]
    np.testing.assert_allclose(array_of(frame).steering(TRUTH), true, atol=1e-5)
    (found,) = make_estimator("music", sources=1).work(frame)
    assert Estimate.from_frame(found).angles_deg == pytest.approx([35], abs=0.2)


def test_it_is_recorded_and_replayed(tmp_path):
    array, path, graph = Cardioids(), tmp_path / "cardioids.sigmf-meta", Flowgraph()
    graph.connect(ArraySource(array.steering(TRUTH)), AttachArray(array), SigMFSink(path))
    graph.run()
    (frame,) = streamed(FileSource(path), AttachArray())
    assert array_of(frame) == array


def test_a_release_that_knows_no_patterns_refuses_the_frame():
    header, _ = wire.pack(with_array(Frame(np.zeros((6, 1))), Cardioids()), 0)
    known = wire.unpack_plain(header)
    with pytest.raises(InputError, match="coupling"):
        array_of(Frame(np.zeros((6, 1)), geometry=UCA(6, 0.4).geometry, coupling=known["coupling"]))


def test_an_emulator_keeps_a_pattern_only_with_its_array():
    source = ULASource(positions=Cardioids())
    source.configure(positions=UCA(4, 0.3).positions)
    assert source.pattern is None
    with pytest.raises(InputError, match="coupling"):
        ULASource(positions=ULA(4, coupling=np.eye(4)))
    with pytest.raises(InputError, match="elevations"):
        ULASource(positions=Measured(), angles_deg=[0], elevations_deg=10)
