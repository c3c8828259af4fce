import numpy as np
import pytest

from bayesaoa import InputError
from bayesaoa.dsp.calibration.channels import measure_channels
from tests.helpers.support import complex_noise

LENGTH = 2**14
GAINS = np.array([1, 0.5j, -2, 0.8 - 0.3j])
DELAYS = [0, 1, -40, 2500]
ALIKE = np.ones(4)


def heard(signal, delays, noise_variance, rng):
    clean = np.array([np.roll(signal, delay)[:LENGTH] for delay in delays])
    return GAINS[:, None] * (clean + complex_noise(rng, clean.shape, noise_variance))


@pytest.mark.parametrize(("noise_variance", "tolerance"), [(0, 1e-6), (0.01, 0.01), (1, 0.05)])
def test_wideband_noise_gives_gains_and_delays(noise_variance, tolerance):
    rng = np.random.default_rng(0)
    samples = heard(complex_noise(rng, 2 * LENGTH), DELAYS, noise_variance, rng)
    errors = measure_channels(samples, ALIKE)
    assert errors.delays.tolist() == DELAYS
    assert errors.delays_resolved
    np.testing.assert_allclose(errors.gains, GAINS, rtol=tolerance)
    assert errors.explained == pytest.approx(1 / (1 + noise_variance), abs=0.03)


def test_one_noisy_channel_does_not_bias_its_gain():
    rng = np.random.default_rng(0)
    samples = heard(complex_noise(rng, LENGTH), [0] * 4, np.array([[0.01], [0.01], [2], [0]]), rng)
    np.testing.assert_allclose(measure_channels(samples, ALIKE).gains, GAINS, rtol=0.04)


@pytest.mark.parametrize("noise_variance", [0, 0.01, 1, 5])
def test_a_tone_gives_phases_and_invents_no_delay(noise_variance):
    samples = heard(
        np.exp(0.7j * np.arange(LENGTH)), [0] * 4, noise_variance, np.random.default_rng(0)
    )
    errors = measure_channels(samples, ALIKE)
    assert not errors.delays.any()
    assert not errors.delays_resolved
    assert np.abs(np.angle(errors.gains / GAINS, deg=True)).max() < 5


def test_unusable_samples_name_the_cause():
    noise = complex_noise(np.random.default_rng(0), (4, LENGTH))
    for samples, message in [
        (noise, "channels 0 and 1 do not hear the same signal"),
        (noise * [[1], [1], [0], [1]], "channel 2 is silent"),
        (noise * np.nan, "NaN"),
        (noise[:, :5], "32 independent samples"),
    ]:
        with pytest.raises(InputError, match=message):
            measure_channels(samples, ALIKE)


@pytest.mark.parametrize("spike", [0.5, 1, 10])
def test_a_dc_spike_changes_nothing(spike):
    rng = np.random.default_rng(0)
    samples = heard(complex_noise(rng, 2 * LENGTH), DELAYS, 0.01, rng)
    errors = measure_channels(samples + spike * np.array([[1], [-1j], [2], [1j]]), ALIKE)
    assert errors.delays.tolist() == DELAYS
    np.testing.assert_allclose(errors.gains, GAINS, rtol=0.01)
    assert not errors.only_dc


@pytest.mark.parametrize("noise_variance", [0, 0.1])
def test_a_carrier_at_the_centre_serves_but_is_doubted(noise_variance):
    samples = heard(np.ones(LENGTH), [0] * 4, noise_variance, np.random.default_rng(0))
    errors = measure_channels(samples, ALIKE)
    assert errors.only_dc
    np.testing.assert_allclose(errors.gains, GAINS, rtol=0.02)


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (0.2, 0.25)])
def test_fractions_of_a_sample_are_measured(centre, width):
    rng, delays = np.random.default_rng(0), np.array([0, 0.5, -7.3, 0.04])
    cycles = np.fft.fftfreq(LENGTH)
    spectrum = np.fft.fft(complex_noise(rng, LENGTH)) * (np.abs(cycles - centre) <= width / 2)
    clean = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.outer(delays, cycles)))
    errors = measure_channels(
        GAINS[:, None] * (clean + complex_noise(rng, clean.shape, 1e-3)), ALIKE
    )
    np.testing.assert_allclose(errors.delays, delays, atol=0.01)
    np.testing.assert_allclose(errors.gains, GAINS, rtol=0.02)
