"""What one receiver hears behind an antenna switch, and what a Bluetooth board samples."""

import numpy as np
from scipy.signal import butter, lfilter

RATE = 240e3


def narrow_fm(rng, samples, *, offset_hz, deviation_hz=2500.0, tone_hz=None):
    """Keyed by noise in the band of speech, which peaks at three times its RMS, or by a tone."""
    times = np.arange(samples) / RATE
    if tone_hz:
        audio = np.sin(2 * np.pi * (tone_hz * times + rng.random()))
    else:
        audio = lfilter(*butter(2, (300, 3000), "bandpass", fs=RATE), rng.normal(size=samples))
        audio = (audio / audio.std() / 3).clip(-1, 1)
    turns = offset_hz * times + deviation_hz * np.cumsum(audio) / RATE + rng.random()
    return np.exp(2j * np.pi * turns)


def switched(rng, heard, order, dwell, *, snr_db, late=0, settling=0):
    """From what the antennas hear. None is an open switch; a slot starts with `settling` junk."""
    places = np.arange(heard.shape[1])
    slots, within = np.divmod(places - late, dwell)
    antennas = np.array([-1 if n is None else n for n in order])[slots.astype(int) % len(order)]
    x = heard[antennas, places] * (antennas >= 0)
    x[within < settling] *= np.exp(2j * np.pi * rng.random((within < settling).sum()))
    return (x + 10 ** (-snr_db / 20) * _noise(rng, len(x)))[None].astype(np.complex64)


def packet(rng, response, order, *, slot_us, snr_db, offset_hz=0.0):
    """A tone of 160 µs, 250 kHz above its carrier, after the guard's 4 µs."""
    slots = np.arange(148 // (2 * slot_us))
    times_us = np.r_[np.arange(8), 7 + 2 * slot_us * (slots + 1)]
    gains = [0 if order[n % len(order)] is None else response[order[n % len(order)]] for n in slots]
    tone = np.exp(2j * np.pi * ((250e3 + offset_hz) * times_us / 1e6 + rng.random()))
    return np.r_[[response[0]] * 8, gains] * tone + 10 ** (-snr_db / 20) * _noise(rng, len(tone))


def _noise(rng, count):
    return (rng.normal(size=count) + 1j * rng.normal(size=count)) / np.sqrt(2)
