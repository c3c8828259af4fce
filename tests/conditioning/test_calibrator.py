import json

import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, Calibrator, InputError
from tests.helpers.recordings import exact_samples, joined, through

pytestmark = pytest.mark.filterwarnings("error")

SIGNAL = exact_samples(antennas=1)[0]
SAMPLES = np.array([SIGNAL, 10j * np.roll(SIGNAL, 3), -0.1 * np.roll(SIGNAL, -2)])


def saved(tmp_path, encoding="utf-8", **changes):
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
        ({"version": 2, "channels": "new layout"}, 3, "version, 2, is newer"),
        ({"format": "other"}, 3, "not a file that `bayesaoa calibrate` wrote"),
        ({"channels": [{"gain_db": 0}] * 3}, 3, "phase_deg"),
    ],
)
def test_an_unsuitable_file_is_refused(changes, antennas, message, tmp_path):
    with pytest.raises(InputError, match=message):
        through(Calibrator(saved(tmp_path, **changes)), SAMPLES[:antennas])
