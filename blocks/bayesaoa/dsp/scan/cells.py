"""A window of samples as cells: one snapshot for each slice of time and bin of frequency.

Cells are shaped (slices, antennas, bins), with the band's centre in bin `bins // 2`.
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from bayesaoa.dsp.jit import compiled

CELLS_PER_LOOK = 1.38
"""Neighbouring bins' noise has a correlation of 0.43, so a band of n cells is worth n/1.38
independent snapshots. Between slices it is 0.04, which costs nothing."""

_BLACKMAN_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)  # Sidelobes 92 dB down.
_DC_DRIFT_DEGREE = 7  # Of a polynomial: in a tenth of a second, a notch of about ±20 Hz.
_SLICES_IN_CACHE = 8
_BINS_IN_CACHE = 128


class FilterBank:
    """A weighted overlap-add filter bank (Crochiere, 1980), critically sampled.

    Each slice is a Blackman-Harris taper of 2·bins samples, folded in two before the transform.
    Tapers overlap by half, so no pulse falls between them, at the cost of a plain transform.
    """

    def __init__(self, bins: int) -> None:
        self.bins = bins
        phases = np.pi * np.arange(2 * bins) / bins
        taper = sum(term * np.cos(n * phases) for n, term in enumerate(_BLACKMAN_HARRIS))
        centring = (-1.0) ** np.arange(2 * bins)
        self._taper = centring * taper / np.sqrt(np.sum(taper**2) / bins)
        self._dc_response = np.fft.fft(self._taper)[bins - 2 : bins + 3 : 2]
        self._dc_response /= self._dc_response[1]

    def transform(self, samples: np.ndarray, gain: float) -> tuple[np.ndarray, int]:
        """The cells of gain·samples, and how many slices were zeroed for holding NaN or infinity.

        A slice's mean of |cell|² is the samples' power.
        """
        cells = np.empty((samples.shape[1] // self.bins - 1, len(samples), self.bins), np.complex64)
        taper = (gain * self._taper).astype(np.float32)
        samples = _read_only(samples.astype(np.complex64, copy=False))
        with np.errstate(invalid="ignore", over="ignore"):
            for first in range(0, len(cells), _SLICES_IN_CACHE):
                some = cells[first : first + _SLICES_IN_CACHE]
                _fold(samples, first * self.bins, taper, some)
                some[:] = scipy.fft.fft(some, norm="ortho", overwrite_x=True)
        bad = np.count_nonzero(~np.isfinite(cells[:, :, 0]), axis=1) > 0
        cells[bad] = 0
        self._remove_dc(cells, ~bad)
        return cells, int(bad.sum())

    def _remove_dc(self, cells: np.ndarray, good: np.ndarray) -> None:
        """Take out each channel's offset and its slow drift. They reach three bins."""
        centre = self.bins // 2
        slow = _slow_terms(int(good.sum()))
        offsets = slow @ (slow.T @ cells[good, :, centre])
        cells[good, :, centre - 1 : centre + 2] -= offsets[..., None] * self._dc_response


def _read_only(array: np.ndarray) -> np.ndarray:
    """So that one compiled version serves arrays of both kinds."""
    view = array.view()
    view.flags.writeable = False
    return view


@lru_cache(maxsize=4)
def _slow_terms(slices: int) -> np.ndarray:
    degree = min(_DC_DRIFT_DEGREE, slices // 16)
    return np.linalg.qr(np.vander(np.linspace(-1, 1, slices), degree + 1))[0]


@compiled
def _fold(samples: np.ndarray, start: int, taper: np.ndarray, folded: np.ndarray) -> None:
    slices, antennas, bins = folded.shape
    early, late = taper[:bins], taper[bins:]
    for t in range(slices):
        for antenna in range(antennas):
            first = samples[antenna, start + t * bins :]
            second, row = first[bins:], folded[t, antenna]
            for n in range(bins):
                a, b = first[n], second[n]
                real = early[n] * a.real + late[n] * b.real
                row[n] = complex(real, early[n] * a.imag + late[n] * b.imag)


def bin_covariances(cells: np.ndarray, chosen: np.ndarray | None = None) -> np.ndarray:
    """Σ x·xᴴ over each bin's chosen cells, or all, shaped (bins, antennas, antennas)."""
    slices, antennas, bins = cells.shape
    chosen = np.ones((slices, bins), bool) if chosen is None else chosen
    sums = np.empty((bins, antennas, antennas), np.complex64)
    parts = np.empty((2, antennas, _BINS_IN_CACHE), np.float32)
    packed = np.empty((antennas, antennas, _BINS_IN_CACHE), np.float32)
    for first in range(0, bins, _BINS_IN_CACHE):
        _sum_products(_read_only(cells.view(np.float32)), chosen, first, parts, packed, sums)
    return sums


@compiled
def _sum_products(
    pairs: np.ndarray,
    chosen: np.ndarray,
    first: int,
    parts: np.ndarray,
    packed: np.ndarray,
    sums: np.ndarray,
) -> None:
    # Real parts go below the diagonal of `packed` and imaginary ones above, along whole vectors.
    slices, antennas, _ = pairs.shape
    size = min(parts.shape[2], len(sums) - first)
    real, imag = parts[0], parts[1]
    packed.fill(0)
    for t in range(slices):
        keep, kept = chosen[t, first:], 0
        for k in range(size):
            kept += keep[k]
        for i in range(antennas if kept else 0):
            row, re, im, power = pairs[t, i, 2 * first :], real[i], imag[i], packed[i, i]
            for k in range(size):
                re[k], im[k] = (
                    row[2 * k] * np.float32(keep[k]),
                    row[2 * k + 1] * np.float32(keep[k]),
                )
            for k in range(size):
                power[k] += re[k] * re[k] + im[k] * im[k]
            for j in range(i):
                other_re, other_im, below, above = real[j], imag[j], packed[i, j], packed[j, i]
                for k in range(size):
                    below[k] += re[k] * other_re[k] + im[k] * other_im[k]
                    above[k] += im[k] * other_re[k] - re[k] * other_im[k]
    for k in range(size):
        for i in range(antennas):
            sums[first + k, i, i] = packed[i, i, k]
            for j in range(i):
                sums[first + k, i, j] = complex(packed[i, j, k], packed[j, i, k])
                sums[first + k, j, i] = complex(packed[i, j, k], -packed[j, i, k])


def levels(cells: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Each cell's power over the noise, averaged over the antennas: (slices, bins)."""
    result = np.zeros((len(cells), cells.shape[2]), np.float32)
    weights = np.ascontiguousarray(1 / (noise.shape[1] * noise.T), np.float32)
    _add_powers(_read_only(cells.view(np.float32)), weights, result)
    return result


@compiled
def _add_powers(pairs: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    for t in range(pairs.shape[0]):
        for antenna in range(pairs.shape[1]):
            row, weight, total = pairs[t, antenna], weights[antenna], result[t]
            for k in range(len(total)):
                total[k] += weight[k] * (row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1])
