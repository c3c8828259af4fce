"""Measures each channel's gain, phase and delay from one signal that all of them hear."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from bayesaoa.errors import InputError

FEWEST_SAMPLES = 32
_SHORTEST_WINDOW = 8
_SIGMAS = 5  # How far a correlation or a delay must stand out from chance to be believed.
_LEAST_FRACTION = 0.005  # Of a sample. Less turns the band's edge by under a degree.

Band = tuple[float, float]
"""A centre and a width, in cycles a sample."""


class Heard(NamedTuple):
    """One signal, in each of several windows."""

    responses: np.ndarray
    """Its complex amplitude on each aligned channel, shaped (windows, antennas)."""
    explained: np.ndarray
    """For each window, the share of the power that it accounts for, on the worst channel."""
    delays: np.ndarray
    """Samples by which each channel is later than channel 0."""
    delays_resolved: bool
    """False for a signal so narrow that a delay looks like a phase."""
    only_dc: bool
    """The channels share nothing but a constant, which may be the receiver's own."""


class ChannelErrors(NamedTuple):
    """Relative to channel 0. The rest is as in `Heard`."""

    gains: np.ndarray
    delays: np.ndarray
    delays_resolved: bool
    explained: float
    only_dc: bool = False


class _NothingShared(InputError):
    pass


def measure_channels(
    samples: np.ndarray, expected: np.ndarray, band: Band | None = None
) -> ChannelErrors:
    """Fit x_m[n] = g_m·expected_m·s[n - d_m] to samples shaped (antennas, time)."""
    heard = common_signal(samples[None], band)
    gains = heard.responses[0] / expected
    explained = float(heard.explained[0])
    return ChannelErrors(
        gains / gains[0], heard.delays, heard.delays_resolved, explained, heard.only_dc
    )


def common_signal(windows: np.ndarray, band: Band | None = None) -> Heard:
    """Fit x_km[n] = r_km·s_k[n - d_m] to windows shaped (windows, antennas, time).

    Only the `band` is used. Delays are sought up to a quarter of a window either way.
    """
    length = windows.shape[2]
    if not np.isfinite(windows).all():
        raise InputError("the samples hold NaN or infinity; check --dtype")
    if not (sounding := windows.any(axis=(0, 2))).all():
        raise InputError(f"channel {np.argmin(sounding)} is silent; leave it out with --drop")
    inside = np.ones(length, bool)
    if band:
        inside = np.abs((fft.fftfreq(length) - band[0] + 0.5) % 1 - 0.5) <= band[1] / 2
    fewest = max(math.ceil(FEWEST_SAMPLES / len(windows)), _SHORTEST_WINDOW)
    if inside.sum() < fewest:
        raise InputError(
            f"calibration takes {fewest} independent samples or more, and there are {inside.sum()}"
        )
    windows = windows.astype(complex)
    if band:
        windows = fft.ifft(fft.fft(windows) * inside)
    # A DC spike correlates at every lag, with phases of its own.
    varying = windows - windows.mean(axis=2, keepdims=True)
    try:
        if np.linalg.norm(varying) > 1e-6 * np.linalg.norm(windows):  # More than rounding.
            return _fit(varying, inside.sum(), only_dc=False)
    except _NothingShared:
        pass
    return _fit(windows, inside.sum(), only_dc=True)


def advanced(samples: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """x_m[n + d_m] for small delays, round the ends of (..., antennas, time)."""
    turns = np.outer(delays, fft.fftfreq(samples.shape[-1]))
    return fft.ifft(fft.fft(samples) * np.exp(2j * np.pi * turns))


def _fit(windows: np.ndarray, independent: int, *, only_dc: bool) -> Heard:
    count, antennas, length = windows.shape
    norms = np.maximum(np.linalg.norm(windows, axis=2, keepdims=True), np.finfo(float).tiny)
    reference = fft.fft(windows[:, 0] / norms[:, 0], 2 * length).conj()
    whole, sharp = np.zeros(antennas, int), np.ones(antennas, bool)
    for m in range(1, antennas):
        products = fft.fft(windows[:, m] / norms[:, m], 2 * length) * reference
        # Windows add in power, since the source may move between them.
        correlation = np.sqrt(np.mean(np.abs(fft.ifft(products)) ** 2, axis=0))
        whole[m], sharp[m] = _whole_delay(correlation, independent, count, m)

    starts, shared = whole - whole.min(), length - np.ptp(whole)
    aligned = np.stack([windows[:, m, at : at + shared] for m, at in enumerate(starts)], axis=1)
    if not only_dc:
        aligned -= aligned.mean(axis=2, keepdims=True)  # Of just the samples that they share.
    fractions = np.zeros(antennas)
    reference = fft.fft(aligned[:, 0] / norms[:, 0]).conj()
    for m in np.flatnonzero(sharp)[1:]:
        fractions[m] = _fraction(fft.fft(aligned[:, m] / norms[:, m]) * reference)
    if fractions.any():
        aligned = advanced(aligned, fractions)
    return Heard(*_one_factor(aligned), whole + fractions, bool(sharp.all()), only_dc)


def _whole_delay(
    correlation: np.ndarray, independent: int, windows: int, channel: int
) -> tuple[int, bool]:
    """The lag of the peak, or 0 if that does as well; and whether the peak is sharp."""
    length = len(correlation) // 2
    lags = np.arange(-(length // 4), length // 4 + 1)
    lag = int(lags[np.argmax(correlation[lags])])
    peak = correlation[lag]
    if peak < min((1 + (_SIGMAS - 1) / np.sqrt(windows)) / np.sqrt(independent), 0.8):
        raise _NothingShared(
            f"channels 0 and {channel} do not hear the same signal within {length // 4} samples "
            "of each other; check the source, the cables, --antennas and --dtype"
        )
    # Noise moves the correlation by chance, and the record's ends by a little for each lag.
    chance = max(1 - peak - abs(lag) / length, 0) / np.sqrt(independent * windows)
    doubt = _SIGMAS * chance + 4 / length
    sharp = peak - max(correlation[lag - 2], correlation[lag + 2]) > doubt
    return (lag if peak - correlation[0] > doubt else 0), bool(sharp)


def _fraction(products: np.ndarray) -> float:
    """The peak of the correlation between lags, from cross-spectra; 0 unless it is certain."""
    radians = 2 * np.pi * fft.fftfreq(products.shape[1])

    def loss(delay: float) -> float:
        return -float(np.linalg.norm(products @ np.exp(1j * radians * delay)))

    delay = minimize_scalar(loss, bounds=(-1, 1), options={"xatol": 1e-4}).x
    turned = products * np.exp(1j * radians * delay)
    turned *= turned.sum(axis=1, keepdims=True).conj()
    weights = turned.real.sum(axis=0)
    spread = (radians - weights @ radians / weights.sum()) ** 2
    # The scatter of the slope of the phase, over the curvature of the peak.
    error = np.sqrt(np.sum(turned.imag**2 @ spread)) / abs(weights @ spread)
    return float(delay) if abs(delay) > max(_SIGMAS * error, _LEAST_FRACTION) else 0.0


def _one_factor(aligned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One signal's amplitude on each channel, and its smallest share of a channel's power.

    Noise adds only to the covariance's diagonal, so that is replaced by the fit's own.
    """
    covariance = aligned @ aligned.conj().mT / aligned.shape[2]
    diagonal = np.arange(aligned.shape[1])
    scales = np.sqrt(np.maximum(covariance[:, diagonal, diagonal].real, np.finfo(float).tiny))
    coherence = covariance / scales[:, :, None] / scales[:, None]
    for _ in range(100):
        values, vectors = np.linalg.eigh(coherence)
        loadings = np.sqrt(values[:, -1:]) * vectors[:, :, -1]
        shares = np.minimum(np.abs(loadings) ** 2, 1)
        if np.abs(coherence[:, diagonal, diagonal] - shares).max(axis=1).mean() < 1e-5:
            break
        coherence[:, diagonal, diagonal] = shares
    return scales * loadings, shares.min(axis=1)
