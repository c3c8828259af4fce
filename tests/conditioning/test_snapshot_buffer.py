import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, Frame, InputError, SnapshotBuffer


def ramp(start, stop, antennas=2, **fields):
    data = np.tile(np.arange(start, stop, dtype=complex), (antennas, 1))
    return Frame(data, **({"offset": start, "time": start / 10, "sample_rate": 10.0} | fields))


def windows(buffer, *frames):
    return [window for frame in frames for window in buffer.work(frame)] + list(buffer.finish())


def starts(frames):
    return [int(frame.data[0, 0].real) for frame in frames]


@pytest.mark.parametrize("piece", [1, 3, 24])
@pytest.mark.parametrize("overlap", [0, 2, 4])
def test_windows_are_numpys_sliding_ones_however_the_input_is_cut(piece, overlap):
    buffer = SnapshotBuffer(5, overlap=overlap)
    got = windows(buffer, *(ramp(start, start + piece) for start in range(0, 24, piece)))
    expected = np.lib.stride_tricks.sliding_window_view(np.arange(24), 5)[:: 5 - overlap]
    assert np.array_equal([window.data[1] for window in got], expected)
    assert [window.offset for window in got] == starts(got)
    assert [10 * window.time for window in got] == pytest.approx(starts(got))
    assert buffer.counters["discarded_samples"] == 23 - expected[-1, -1]


@pytest.mark.parametrize("change", [{"antennas": 3}, {"gap": True}, {"frequency": 1e6}])
def test_no_window_spans_a_change_and_the_rest_is_accounted_for(change):
    buffer = SnapshotBuffer(4)
    got = windows(buffer, ramp(0, 7), ramp(7, 15, **change))
    assert starts(got) == [0, 7, 11]
    assert [window.gap for window in got] == [False, True, False]
    assert buffer.counters["discarded_samples"] == 3


def test_resizing_or_swapping_loses_no_sample():
    first, second = SnapshotBuffer(6, overlap=2), SnapshotBuffer(2)
    got = list(first.work(ramp(0, 7)))
    first.configure(snapshots=3, overlap=0)
    got += first.work(ramp(7, 10))
    second.take_over(first)
    got += [*first.finish(), *windows(second, ramp(10, 13))]
    assert np.hstack([window.data[0] for window in got]).tolist() == list(range(13))


def test_auto_is_a_tenth_of_a_second_or_all_of_a_short_stream():
    assert starts(windows(SnapshotBuffer("auto"), ramp(0, 25, sample_rate=100.0))) == [0, 10]
    (short,) = windows(SnapshotBuffer("auto"), ramp(0, 25, sample_rate=None))
    assert short.data.shape == (2, 25)


def test_windows_that_cannot_be_filled_are_reported():
    with pytest.warns(BayesAoAWarning, match="3 samples filled no window"):
        windows(SnapshotBuffer(8), ramp(0, 3))
    with pytest.raises(InputError, match="at most"):
        windows(SnapshotBuffer(10**9), ramp(0, 3))
    with pytest.raises(InputError, match="overlap"):
        SnapshotBuffer(4, overlap=4)


def test_a_window_has_the_clipping_of_every_frame_in_it():
    clipped = {1: {"overdriven": [1]}, 2: {"overdriven": [0]}}
    frames = [ramp(4 * n, 4 * n + 4, meta=clipped.get(n, {})) for n in range(8)]
    found = [window.meta.get("overdriven") for window in windows(SnapshotBuffer(10), *frames)]
    assert found == [[0, 1], [0], None]


def test_the_factor_of_a_covariance_passes_whole():
    factor = np.eye(4, dtype=complex)
    (frame,) = SnapshotBuffer(2000).work(Frame(factor, meta={"snapshots": 2000}))
    np.testing.assert_array_equal(frame.data, factor)
    assert frame.meta["snapshots"] == 2000
