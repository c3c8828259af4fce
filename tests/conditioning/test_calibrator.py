import json

import numpy as np
import pytest

from bayesaoa import ULA, AttachArray, BayesAoAWarning, Calibrator, InputError
from bayesaoa.records.array import array_of
from tests.helpers.recordings import exact_samples, joined, through

pytestmark = pytest.mark.filterwarnings("error")

SIGNAL = exact_samples(antennas=1)[0]
SAMPLES = np.array([SIGNAL, 10j * np.roll(SIGNAL, 3), -0.1 * np.roll(SIGNAL, -2)])


def saved(tmp_path, encoding="utf-8", **changes):
    """As version 1 was written, unless the changes say otherwise."""
    channels = [
        {"gain_db": gain, "phase_deg": phase, "delay_samples": delay}
        for gain, phase, delay in ((0, 0, 0), (20, 90, 3), (-20, 180, -2))
    ]
    contents = {"format": "bayesaoa-calibration", "version": 1, "frequency": 433.92e6}
    path = tmp_path / "calibration.json"
    path.write_text(json.dumps(contents | {"channels": channels} | changes), encoding)
    return path


@pytest.mark.parametrize("frame_size", [1, 7, 300])
def test_the_channels_come_out_alike(frame_size, tmp_path):
    frames = through(Calibrator(saved(tmp_path, "utf-16")), SAMPLES, frame_size, rate=1)
    np.testing.assert_allclose(joined(frames), np.tile(SIGNAL[2:-3], (3, 1)), atol=1e-6)
    assert (frames[0].offset, frames[0].time) == (0, 0)
    assert not any(frame.gap for frame in frames)


def test_samples_are_not_carried_over_a_gap(tmp_path):
    calibrator = Calibrator(saved(tmp_path))
    frames = through(calibrator, SAMPLES, 100, gap=True)
    assert [frame.data.shape[1] for frame in frames] == [95, 95, 95]
    assert calibrator.counters["discarded_samples"] == 10


def test_another_frequency_gets_a_warning(tmp_path):
    calibrator = Calibrator(saved(tmp_path))
    through(calibrator, SAMPLES, frequency=433.92e6)
    with pytest.warns(BayesAoAWarning, match="433.92 MHz, and the stream's is 868 MHz"):
        through(calibrator, SAMPLES, frequency=868e6)


@pytest.mark.parametrize(
    ("changes", "antennas", "message"),
    [
        ({}, 2, "made for 3 antennas, and the stream has 2"),
        ({"channel_map": [2, 1, 0]}, 3, "--channels 2,1,0"),
        ({"version": 3, "channels": "new layout"}, 3, "version, 3, is newer"),
        ({"format": "other"}, 3, "not a file that `bayesaoa calibrate` wrote"),
        ({"coupling": {"real": [[1]], "imag": [], "positions": []}}, 3, "a row and a column"),
        ({"channels": [{"gain_db": 0}] * 3}, 3, "phase_deg"),
    ],
)
def test_an_unsuitable_file_is_refused(changes, antennas, message, tmp_path):
    with pytest.raises(InputError, match=message):
        through(Calibrator(saved(tmp_path, **changes)), SAMPLES[:antennas])


@pytest.mark.parametrize("frame_size", [7, 960, 3000])
def test_fractions_of_a_sample_are_undone_across_the_band(frame_size, tmp_path):
    delays, times = np.array([0, 0.5, 3.27]), np.arange(3000)
    cycles = np.array([-0.43, 0.01, 0.3, 0.495])
    tones = np.exp(2j * np.pi * (times - delays[:, None])[..., None] * cycles)
    channels = [{"gain_db": 0, "phase_deg": 0, "delay_samples": d} for d in delays.tolist()]
    calibrator = Calibrator(saved(tmp_path, version=2, channels=channels))
    frames = through(calibrator, tones.sum(axis=2), frame_size, rate=1)
    frames += calibrator.finish()
    aligned = joined(frames)
    assert aligned.shape == (3, 2997)
    assert [f.offset for f in frames[1:]] == [f.offset + f.data.shape[1] for f in frames[:-1]]
    np.testing.assert_allclose(aligned[1:, 40:-40], aligned[[0, 0], 40:-40], atol=0.005)
    # The last tone lies in the edge of the band, which is given up.
    np.testing.assert_allclose(aligned[0, 40:-40], tones[0, 40:-43, :3].sum(axis=1), atol=0.03)


def test_a_dropped_channel_leaves_the_rest_calibrated(tmp_path):
    (frame,) = through(AttachArray(drop=[1]), SAMPLES)
    frames = list(Calibrator(saved(tmp_path)).work(frame))
    np.testing.assert_allclose(joined(frames), np.tile(SIGNAL[2:], (2, 1)), atol=1e-6)


def test_delays_cannot_be_undone_in_a_covariance(tmp_path):
    with pytest.raises(InputError, match="covariance"):
        through(Calibrator(saved(tmp_path)), SAMPLES[:, :3], meta={"snapshots": 100})


def test_coupling_goes_into_the_array_and_not_into_the_samples(tmp_path):
    array, matrix = ULA(3), np.eye(3) + 0.25j * np.eye(3, k=1)
    parts = {"real": matrix.real, "imag": matrix.imag, "positions": array.xyz}
    path = saved(tmp_path, version=2, coupling={k: v.tolist() for k, v in parts.items()})
    (frame,) = through(Calibrator(path), SAMPLES, geometry=array.geometry)
    np.testing.assert_allclose(frame.data, np.tile(SIGNAL[2:-3], (3, 1)), atol=1e-6)
    np.testing.assert_allclose(array_of(frame).steering(20), matrix @ array.steering(20))


def test_clipping_is_noted_before_the_gains_hide_it(tmp_path):
    parts = np.random.default_rng(0).standard_normal((len(SAMPLES), 2000))
    parts[1] = parts[1].clip(-1.5, 1.5)
    frames = through(Calibrator(saved(tmp_path)), parts.view(complex), rate=1)
    assert frames[0].meta["overdriven"] == [1]
