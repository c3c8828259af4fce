import numpy as np

from bayesaoa import Squelch
from tests.helpers.recordings import through

LEVELS = [0.11, 0.09, 0.09, 0.11, np.nan]  # About -20 dB.
SAMPLES = 1j * np.tile(np.repeat(LEVELS, 10), (3, 1))


def test_quiet_frames_are_zeroed_and_bad_ones_are_left_to_be_reported():
    frames = through(squelch := Squelch(-20), SAMPLES, 10)
    np.testing.assert_array_equal([abs(f.data[2, 9]) for f in frames], [0.11, 0, 0, 0.11, np.nan])
    assert squelch.counters["squelched_frames"] == 2


def test_dropping_marks_the_gap():
    frames = through(Squelch(-20, drop=True), SAMPLES, 10)
    assert [(frame.offset, frame.gap) for frame in frames] == [(0, False), (30, True), (40, False)]
