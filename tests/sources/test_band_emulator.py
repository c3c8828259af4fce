import numpy as np
import pytest
from scipy import signal

from bayesaoa import BandSource, InputError, Transmitter
from tests.helpers.airwaves import steering

RATE = 2.4e6


def samples_of(**parameters):
    return np.hstack([frame.data for frame in BandSource(**parameters).generate()])


@pytest.mark.parametrize(
    ("kind", "width"), [("carrier", 1e3), ("voice", 12e3), ("chirp", 60e3), ("wide", 160e3)]
)
def test_a_transmitter_has_its_place_bearing_and_snr_and_no_seams(kind, width):
    quiet = samples_of(transmitters=0, seconds=0.2, channel_error=0)
    on_air = [Transmitter(kind, 300_123, width, 70, 40)]
    wave = samples_of(transmitters=on_air, seconds=0.2, channel_error=0) - quiet
    frequencies, density = signal.welch(
        wave[0], RATE, "blackmanharris", 8192, return_onesided=False, detrend=False
    )
    _, noise = signal.welch(quiet, RATE, nperseg=8192, return_onesided=False, detrend=False)
    apart = np.abs(frequencies - 300_123)
    snr = density.sum() * RATE / 8192 / (noise[:, apart < 5e4].mean() * width)
    assert 10 * np.log10(snr) == pytest.approx(40, abs=1.5)  # The channels' noise is uneven.
    assert density[apart < width / 2 + 1e3].sum() > 0.95 * density.sum()
    assert density[apart > 2 * width + 1e4].max() < 1e-7 * density.max()
    expected = steering(70, 300_123)
    assert wave @ wave[0].conj() / np.vdot(wave[0], wave[0]) == pytest.approx(
        expected / expected[0], abs=1e-4
    )


def test_a_pulse_comes_once_a_period():
    tag = Transmitter("pulse", 0, 4e3, 0, 60, period=0.1, start=0.045)
    on = np.flatnonzero(np.abs(samples_of(transmitters=[tag], seconds=0.2)[0]) > 0.2) / RATE
    edges = on[[0, *(np.flatnonzero(np.diff(on) > 0.01)[0] + np.arange(2)), -1]]
    assert edges == pytest.approx([0.0455, 0.0545, 0.1455, 0.1545], abs=2e-4)


def test_drawn_transmitters_fit_the_band_and_do_not_overlap():
    for count in (20, 200):
        on_air = BandSource(transmitters=count).on_air
        edges = [t.offset + side * t.bandwidth / 2 for t in on_air for side in (-1, 1)]
        assert len(on_air) == count
        assert np.diff([-RATE / 2, *edges, RATE / 2]).min() > 0


def test_a_transmitter_outside_the_band_is_refused():
    with pytest.raises(InputError, match="outside the band"):
        BandSource(transmitters=[Transmitter("wide", 1.19e6, 160e3, 0)])
