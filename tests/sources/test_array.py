import numpy as np
import pytest

from bayesaoa import UCA, ULA, ArraySource, AttachArray, BayesAoAES, Flowgraph, InputError
from bayesaoa.sources import array as array_source
from tests.helpers.support import received

X = np.arange(4 * 6).reshape(4, 6) * 1j


def frames_of(*arguments, **parameters):
    return list(ArraySource(*arguments, **parameters).generate())


@pytest.mark.parametrize(
    "given",
    [
        lambda: X,
        lambda: X.tolist(),
        lambda: list(X),
        lambda: np.asfortranarray(X),
        lambda: [X[:, :1], X[:, 1:]],
        lambda: np.stack(np.split(X, 3, axis=1)),
        lambda: list(X.T),
        lambda: (column for column in X.T),
    ],
    ids=["array", "lists", "rows", "fortran", "pieces", "stack", "snapshots", "generator"],
)
def test_every_form_gives_the_same_stream(given):
    frames = frames_of(given(), ULA(4))
    assert np.array_equal(np.hstack([frame.data for frame in frames]), X)
    widths = [frame.data.shape[1] for frame in frames]
    assert [frame.offset for frame in frames] == np.cumsum([0, *widths[:-1]]).tolist()
    assert {frame.geometry for frame in frames} == {ULA(4).geometry}


def test_long_arrays_are_cut_and_timed(monkeypatch):
    frames = frames_of(X, frame_size=4, sample_rate="2kHz", frequency=433e6)
    told = [(f.data.shape[1], f.time, f.sample_rate, f.frequency, f.geometry) for f in frames]
    assert told == [(4, 0, 2e3, 433e6, None), (2, 0.002, 2e3, 433e6, None)]
    monkeypatch.setattr(array_source, "MAX_FRAME_BYTES", X.nbytes // 3)
    assert [frame.data.shape[1] for frame in frames_of(X)] == [2, 2, 2]


def test_a_generator_may_fill_one_buffer_again():
    def refilled():
        buffer = np.empty((4, 1), np.complex64)
        for n in range(3):
            buffer[:] = n
            yield buffer

    assert [frame.data[0, 0] for frame in frames_of(refilled())] == [0, 1, 2]


@pytest.mark.parametrize(
    ("x", "array", "message"),
    [
        (X.T, ULA(4), "axes look swapped"),
        (X[None, None], None, r"shaped \(antennas, time\)"),
        (np.stack([X.T, X.T]), ULA(4), r"shaped \(4, time\)"),
        ("recording.npy", None, "array or an iterable"),
        ([[1, 2], [3]], None, "differ in length"),
        ([["a"], ["b"]], None, "must hold numbers"),
        (X, "ula", "must be an AntennaArray"),
    ],
)
def test_what_is_no_array_of_samples_is_refused_at_once(x, array, message):
    with pytest.raises(InputError, match=message):
        ArraySource(x, array)


@pytest.mark.parametrize("attached", [False, True])
def test_a_graph_finds_the_angles_in_a_programs_arrays(attached):
    array, truths = UCA(5, 0.4), [-120, 10, 75]
    scenes = (received(array, [truth], 16, 40) for truth in truths)
    start = [ArraySource(scenes), AttachArray(array)] if attached else [ArraySource(scenes, array)]
    graph, estimator = Flowgraph(), BayesAoAES(sources=1)
    graph.connect(*start, estimator)
    found = [each.angles_deg[0] for each in graph.stream(estimator)]
    assert found == pytest.approx(truths, abs=0.5)
