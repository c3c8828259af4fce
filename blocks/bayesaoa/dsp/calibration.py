"""Measures each channel's gain, phase and whole-sample delay from one signal that all hear."""

from typing import NamedTuple

import numpy as np

from bayesaoa.errors import InputError

FEWEST_SAMPLES = 32
_SIGMAS = 5  # How far a correlation must stand out from chance to be believed.


class ChannelErrors(NamedTuple):
    """Relative to channel 0."""

    gains: np.ndarray
    delays: np.ndarray
    """Samples by which each channel is late."""
    delays_resolved: bool
    """False for a signal so narrow that a delay looks like a phase."""
    explained: float
    """The share of the power that the one signal accounts for, on the worst channel."""


def measure_channels(
    samples: np.ndarray, expected: np.ndarray, band: tuple[float, float] | None = None
) -> ChannelErrors:
    """Fit x_m[n] = g_m·expected_m·s[n - d_m] to samples shaped (antennas, time).

    Only the `band` is used: a centre and a width, in cycles a sample. Delays are sought up to
    a quarter of the length either way.
    """
    length = samples.shape[1]
    if not np.isfinite(samples).all():
        raise InputError("the samples hold NaN or infinity; check --dtype")
    independent = float(length)
    if band:
        inside = np.abs((np.fft.fftfreq(length) - band[0] + 0.5) % 1 - 0.5) <= band[1] / 2
        samples = np.fft.ifft(np.fft.fft(samples) * inside)
        independent = inside.sum()
    if independent < FEWEST_SAMPLES:
        raise InputError(
            f"calibration takes {FEWEST_SAMPLES} independent samples or more, and there are "
            f"{independent:.0f}"
        )
    norms = np.array([np.linalg.norm(row.astype(complex)) for row in samples])
    if not norms.all():
        raise InputError(f"channel {np.argmin(norms)} is silent; leave it out with --channels")

    reference = np.fft.fft(samples[0].astype(complex) / norms[0], 2 * length).conj()
    delays, resolved = np.zeros(len(samples), int), True
    for channel in range(1, len(samples)):
        spectrum = np.fft.fft(samples[channel].astype(complex) / norms[channel], 2 * length)
        correlation = np.abs(np.fft.ifft(spectrum * reference))
        delays[channel], sharp = _delay(correlation, independent, channel)
        resolved &= sharp

    starts, shared = delays - delays.min(), length - np.ptp(delays)
    aligned = np.array([row[at : at + shared] for row, at in zip(samples, starts, strict=True)])
    response, explained = _common_signal(aligned.astype(complex))
    gains = response / expected
    return ChannelErrors(gains / gains[0], delays, resolved, explained)


def _delay(correlation: np.ndarray, independent: float, channel: int) -> tuple[int, bool]:
    """The lag of the peak, or 0 if that does as well; and whether the peak is sharp."""
    length = len(correlation) // 2
    lags = np.arange(-(length // 4), length // 4 + 1)
    lag = int(lags[np.argmax(correlation[lags])])
    peak = correlation[lag]
    if peak < min(_SIGMAS / np.sqrt(independent), 0.8):
        raise InputError(
            f"channels 0 and {channel} do not hear the same signal within {length // 4} samples "
            "of each other; check the source, the cables, --antennas and --dtype"
        )
    # Noise moves the correlation by chance, and the record's ends by a little for each lag.
    doubt = _SIGMAS * max(1 - peak - abs(lag) / length, 0) / np.sqrt(independent) + 4 / length
    sharp = peak - max(correlation[lag - 2], correlation[lag + 2]) > doubt
    return (lag if peak - correlation[0] > doubt else 0), bool(sharp)


def _common_signal(aligned: np.ndarray) -> tuple[np.ndarray, float]:
    """One signal's amplitude on each channel, and its smallest share of a channel's power.

    Noise adds only to the covariance's diagonal, so that is replaced by the fit's own.
    """
    covariance = aligned @ aligned.conj().T
    scales = np.sqrt(covariance.diagonal().real)
    coherence = covariance / np.outer(scales, scales)
    for _ in range(100):
        values, vectors = np.linalg.eigh(coherence)
        loadings = np.sqrt(values[-1]) * vectors[:, -1]
        np.fill_diagonal(coherence, np.minimum(np.abs(loadings) ** 2, 1))
    return scales * loadings, float(np.abs(loadings).min() ** 2)
