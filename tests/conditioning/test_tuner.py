import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, DCRemover, Frame, InputError, Tuner
from tests.helpers.recordings import exact_samples, joined, through

RATE = 2.4e6


def tones(*frequencies, length=6000):
    """One on each antenna."""
    return np.exp(2j * np.pi * np.outer(frequencies, np.arange(length)) / RATE)


@pytest.mark.parametrize("bandwidth", [25e3, 100e3, 1e6])
def test_the_band_passes_flat_and_the_rest_is_70_db_down(bandwidth):
    away = np.linspace(-RATE / 2, RATE / 2, 1001)
    tuner = Tuner(offset=-300e3, bandwidth=bandwidth)
    output = joined(through(tuner, tones(*(away - 300e3), length=2400), rate=RATE))
    gain_db = 20 * np.log10(np.abs(output[:, 0]) + 1e-12)
    assert np.abs(gain_db[np.abs(away) <= bandwidth / 2]).max() < 0.01
    assert gain_db[np.abs(away) >= 0.75 * bandwidth].max() < -70


@pytest.mark.parametrize("frame_size", [1, 77, 6000])
def test_phase_and_time_follow_the_closed_form_however_the_stream_is_cut(frame_size):
    tuner = Tuner(offset=301e3, bandwidth=100e3)
    frames = through(tuner, tones(311e3, 281e3), frame_size, RATE)
    assert {frame.sample_rate for frame in frames} == {RATE / 19}
    times = np.concatenate([[f.time_at(n) for n in range(f.data.shape[1])] for f in frames])
    np.testing.assert_allclose(np.diff(times), 19 / RATE)
    expected = np.exp(2j * np.pi * np.outer((10e3, -20e3), times))
    np.testing.assert_allclose(joined(frames), expected, atol=1e-3)
    assert [f.offset for f in frames] == [0, *np.cumsum([f.data.shape[1] for f in frames])[:-1]]


def test_frequency_and_geometry_become_the_signals():
    tuner = Tuner(offset=1e6, bandwidth=100e3)
    (frame,) = through(tuner, tones(0, 0), rate=RATE, frequency=4e6, geometry=((0, 0), (0, 1)))
    assert (frame.frequency, frame.geometry) == (5e6, ((0, 0), (0, 1.25)))


def test_nothing_is_filtered_across_a_gap_or_a_change():
    tuner = Tuner(bandwidth=100e3)
    silence = Frame(np.zeros((4, 1000), complex), sample_rate=RATE)
    for interrupt in (lambda: {"gap": True}, lambda: tuner.configure(offset=1e3) or {}):
        through(tuner, exact_samples(length=1000), rate=RATE)
        (frame,) = tuner.work(silence.replace(**interrupt()))
        assert frame.gap
        assert not frame.data.any()
    assert tuner.counters["discarded_samples"] > 0


def test_a_tuning_outside_the_band_is_refused_and_changes_nothing():
    with pytest.raises(InputError, match="--sample-rate"):
        through(Tuner(bandwidth=1e3), tones(0))
    through(tuner := Tuner(bandwidth=100e3), tones(0), rate=RATE)
    with pytest.raises(InputError, match="outside the band"):
        tuner.configure(offset=433.92e6)
    with pytest.raises(InputError, match="at least 96 Hz"):
        tuner.configure(bandwidth=25)
    assert (tuner.offset, tuner.bandwidth) == (0, 100e3)


def test_a_stream_shorter_than_the_filter_gets_a_warning():
    tuner = Tuner(bandwidth=1e3)
    assert not through(tuner, tones(0), rate=RATE)
    with pytest.warns(BayesAoAWarning, match="--bandwidth"):
        tuner.finish()
    assert tuner.counters["discarded_samples"] == 6000


def test_clipping_in_a_frame_too_short_for_any_output_is_kept():
    tuner, clean = Tuner(bandwidth=25e3), Frame(tones(0), sample_rate=RATE)
    clipped = clean.replace(data=clean.data[:, :5], meta={"overdriven": [0]})
    output = [tuned for frame in (clipped, clean, clean) for tuned in tuner.work(frame)]
    assert [tuned.meta for tuned in output] == [{"overdriven": [0]}, {}]


@pytest.mark.parametrize("block", [Tuner(offset=0, bandwidth=1e3), DCRemover()])
def test_the_factor_of_a_covariance_is_not_filtered_as_if_it_were_samples(block):
    factor = Frame(np.eye(4, dtype=complex), sample_rate=1e4, meta={"snapshots": 100})
    with pytest.raises(InputError, match="needs samples, not a covariance"):
        list(block.work(factor))
