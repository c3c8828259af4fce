"""Filters that run along time, on every antenna alike."""

import math

import numpy as np

from bayesaoa.dsp.jit import compiled

_STOP_BAND_DB = 74  # Kaiser's formulas are approximate: this makes sure of 70.
RATE_OVER_BANDWIDTH = 1.25
"""The low-pass is flat over the bandwidth, 6 dB down at this times it, and shut at 1.5 times."""


def low_pass(bandwidth: float) -> np.ndarray:
    """A Kaiser-windowed sinc of odd length. The bandwidth is two-sided, in cycles a sample."""
    width = RATE_OVER_BANDWIDTH * bandwidth
    if width >= 1:
        return np.ones(1)
    transition = 2 * math.pi * (width - bandwidth)
    half = math.ceil((_STOP_BAND_DB - 7.95) / (2.285 * transition) / 2)
    window = np.kaiser(2 * half + 1, 0.1102 * (_STOP_BAND_DB - 8.7))
    taps = np.sinc(width * np.arange(-half, half + 1)) * window
    return taps / taps.sum()


class Downconverter:
    """y[k] = Σ h[n]·x[kD + n]·exp(-j2πf·(kD + n)), over a stream that arrives in pieces.

    The shift is folded into the taps, so only the outputs that are kept cost anything.
    Output starts once the filter is full: an onset would splash other signals into the band.
    """

    def __init__(self, shift: float, taps: np.ndarray, decimation: int) -> None:
        self.shift, self.decimation = shift, decimation
        turned = taps * np.exp(-2j * np.pi * shift * np.arange(len(taps)))
        # Against (I, Q) pairs, the first row sums to the real part and the second the imaginary.
        self._taps = np.array((turned.conj(), 1j * turned.conj()), np.complex64).view(np.float32)
        self.length = len(taps)
        self.held = 0
        """How many samples wait for more. The next output starts at the first of them."""
        self._samples = np.empty((0, 0), np.complex64)
        self._turns = 0.0

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Shaped (antennas, time), in and out."""
        total = self.held + samples.shape[1]
        if total > self._samples.shape[1]:
            grown = np.empty((len(samples), total + self.length), np.complex64)
            if self.held:
                grown[:, : self.held] = self._samples[:, : self.held]
            self._samples = grown
        self._samples[:, self.held : total] = samples

        count = max(0, (total - self.length) // self.decimation + 1)
        result = np.empty((len(samples), count), np.complex64)
        step = self.shift * self.decimation
        if count:
            _correlate(self._samples.view(np.float32), self._taps, 2 * self.decimation, result)
            result *= np.exp(-2j * np.pi * (self._turns + step * np.arange(count))).astype("c8")
        used = count * self.decimation
        self._samples[:, : total - used] = self._samples[:, used:total]
        self.held, self._turns = total - used, (self._turns + step * count) % 1
        return result


@compiled
def _correlate(pairs: np.ndarray, taps: np.ndarray, step: int, result: np.ndarray) -> None:
    real_taps, imaginary_taps = taps[0], taps[1]
    for antenna in range(result.shape[0]):
        for k in range(result.shape[1]):
            window = pairs[antenna, k * step :]
            real = imaginary = np.float32(0)
            for n in range(len(real_taps)):
                real += real_taps[n] * window[n]
                imaginary += imaginary_taps[n] * window[n]
            result[antenna, k] = complex(real, imaginary)


@compiled
def subtract_mean(steps: np.ndarray, mean: np.ndarray, seen: int, memory: int) -> None:
    """Take a running mean from samples shaped (time, antennas), updating both in place.

    It is the plain mean until `memory` samples are seen, so that it settles at once.
    """
    for n in range(steps.shape[0]):
        weight = 1 / min(seen + n + 1, memory)
        for antenna in range(steps.shape[1]):
            deviation = steps[n, antenna] - mean[antenna]
            if abs(deviation.real) + abs(deviation.imag) < np.inf:  # A NaN must not spread.
                mean[antenna] += weight * deviation
            steps[n, antenna] -= mean[antenna]
