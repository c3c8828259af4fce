import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, InputError
from tests.helpers.heimdall_server import BAD_FIELDS, heimdall_frame
from tests.helpers.recordings import exact_samples, frames_of, joined, samples_of

SAMPLES = exact_samples(antennas=5)
PADDING = bytes(262144)


def test_only_data_frames_are_played_and_skipped_ones_leave_a_gap(tmp_path):
    stored = [
        heimdall_frame(SAMPLES, 0),
        heimdall_frame(SAMPLES, 1),
        heimdall_frame(-SAMPLES, 2, frame_type=3),
        heimdall_frame(-SAMPLES, 3, iq_sync_flag=0),
        heimdall_frame(SAMPLES, 4, rf_center_freq=100_000_000),
    ]
    (path := tmp_path / "joined.IQF").write_bytes(PADDING.join(stored) + PADDING)
    frames = frames_of(path)
    np.testing.assert_array_equal(joined(frames), np.tile(SAMPLES, 3))
    assert [frame.gap for frame in frames] == [False, False, True]
    assert frames[2].frequency == 100e6


def test_a_calibration_frame_alone_is_refused(tmp_path):
    (path := tmp_path / "x.iqf").write_bytes(heimdall_frame(SAMPLES, 0, frame_type=3) + PADDING)
    with pytest.raises(InputError, match="no frame can give a bearing: 1 calibration"):
        samples_of(path)


@pytest.mark.parametrize(("kept", "length"), [(0, 300), (500, 300), (2000, 300), (-80, 590)])
def test_a_series_cut_short_gives_its_whole_samples(kept, length, tmp_path):
    (tmp_path / "9.iqf").write_bytes(heimdall_frame(SAMPLES, 9))
    (tmp_path / "10.iqf").write_bytes(heimdall_frame(SAMPLES, 10)[:kept])
    with pytest.warns(BayesAoAWarning, match="10.iqf is cut short"):
        np.testing.assert_array_equal(samples_of(tmp_path), np.tile(SAMPLES, 2)[:, :length])


def test_overdrive_is_reported(tmp_path):
    (tmp_path / "x.iqf").write_bytes(heimdall_frame(SAMPLES, 0, adc_overdrive_flags=0b101))
    with pytest.warns(BayesAoAWarning, match=r"\[0, 2\] were overdriven"):
        samples_of(tmp_path / "x.iqf")


def test_files_play_in_numeric_order_however_they_are_given(tmp_path):
    for n in (1, 2, 10):
        (tmp_path / f"{n}.iqf").write_bytes(heimdall_frame(n * SAMPLES, n))
    expected = np.hstack([n * SAMPLES for n in (1, 2, 10)])
    np.testing.assert_array_equal(samples_of(sorted(tmp_path.iterdir())), expected)


@pytest.mark.parametrize("fields", BAD_FIELDS, ids=str)
@pytest.mark.parametrize("place", range(4))
def test_one_bad_header_costs_one_frame(tmp_path, fields, place):
    for n in range(4):
        frame = heimdall_frame(n * SAMPLES, n, **(fields if n == place else {}))
        (tmp_path / f"{n}.iqf").write_bytes(frame)
    with pytest.warns(BayesAoAWarning, match=f"{place}.iqf: leaving out a frame"):
        frames = frames_of(tmp_path)
    kept = [n for n in range(4) if n != place]
    np.testing.assert_array_equal(joined(frames), np.hstack([n * SAMPLES for n in kept]))
    assert {(frame.frequency, frame.sample_rate) for frame in frames} == {(433.92e6, 1.2e6)}
    times = [frame.time - 1.7e9 for frame in frames]
    assert times == pytest.approx([n / 2 for n in kept], abs=1e-3)


@pytest.mark.parametrize("fields", BAD_FIELDS, ids=str)
def test_what_every_header_gets_wrong_costs_no_frame(tmp_path, fields):
    for n in range(4):
        (tmp_path / f"{n}.iqf").write_bytes(heimdall_frame(SAMPLES, n, **fields))
    np.testing.assert_array_equal(samples_of(tmp_path), np.tile(SAMPLES, 4))
