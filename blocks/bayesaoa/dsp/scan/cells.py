"""A window of samples as cells: one snapshot for each slice of time and bin of frequency.

Cells are shaped (slices, antennas, bins), with the band's centre in bin `bins // 2`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types

from bayesaoa.dsp.jit import compiled

CELLS_PER_LOOK = 1.38
"""Neighbouring bins' noise has a correlation of 0.43, so a band of n cells is worth n/1.38
independent snapshots. Between slices it is 0.04, which costs nothing."""

_BLACKMAN_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)  # Sidelobes 92 dB down.
_DC_DRIFT_DEGREE = 7  # Of a polynomial: in a tenth of a second, a notch of about ±20 Hz.
_TILE_SLICES, _TILE_BINS = 4, 256  # For five antennas, a tile stays in the nearest caches.
_CACHE_LINE = 64


@dataclass(frozen=True)
class BytePairs:
    """Samples that are decoded as they are tapered, which saves passes through memory."""

    pairs: np.ndarray
    """Each uint16 is two bytes, I and Q, that stand for byte/zero - 1."""
    zero: float

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pairs.shape

    def __getitem__(self, index: Any) -> np.ndarray:
        """These samples, decoded."""
        return (np.ascontiguousarray(self.pairs[index]).view(np.uint8) / self.zero - 1).view(
            complex
        )


Samples = np.ndarray | BytePairs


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

    def transform(
        self, parts: Sequence[Samples], gain: float, known: np.ndarray | None = None
    ) -> tuple[np.ndarray, int]:
        """The cells of gain·samples, and how many slices were zeroed for holding NaN or infinity.

        The samples are these parts, end to end. A slice's mean of |cell|² is their power. The first
        slices are not made again if they are `known`.
        """
        length = sum(part.shape[1] for part in parts)
        cells = np.empty((length // self.bins - 1, parts[0].shape[0], self.bins), np.complex64)
        skipped = 0
        if known is not None:
            cells[: (skipped := len(known))] = known
        new, start = cells[skipped:], -skipped * self.bins
        with np.errstate(invalid="ignore", over="ignore"):
            taper = (gain * self._taper).astype(np.float32).repeat(2)
            for part in parts:
                _fold_in(part, start, taper, new)
                start += part.shape[1]
            np.fft.fft(new, norm="ortho", out=new)
        bad = np.count_nonzero(~np.isfinite(cells[:, :, 0]), axis=1) > 0
        cells[bad] = 0
        return cells, int(bad.sum())

    def remove_dc(self, cells: np.ndarray) -> None:
        """Take out each channel's offset and its slow drift. They reach three bins."""
        centre, slow = self.bins // 2, _slow_terms(len(cells))
        offsets = slow @ (slow.T @ cells[:, :, centre])
        cells[:, :, centre - 1 : centre + 2] -= offsets[..., None] * self._dc_response


def powers_of(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def pairs_of(values: np.ndarray) -> np.ndarray:
    """Real and imaginary parts in turn. Read-only, so that one compiled version serves all."""
    view = values.view(np.float32)
    view.flags.writeable = False
    return view


@lru_cache(maxsize=256)
def _slow_terms(slices: int) -> np.ndarray:
    degree = min(_DC_DRIFT_DEGREE, slices // 16)
    return np.linalg.qr(np.vander(np.linspace(-1, 1, slices), degree + 1))[0]


def _fold_in(part: Samples, start: int, taper: np.ndarray, cells: np.ndarray) -> None:
    bins, folded = cells.shape[2], cells.view(np.float32)
    if isinstance(part, BytePairs):
        row: np.ndarray = np.empty(bins, np.uint16)
        _fold_bytes(part.pairs, part.zero, start, taper / part.zero, row, row.view("u1"), folded)
    else:
        whole, row = part.astype(np.complex64, copy=False).view(np.int64), np.empty(bins, np.int64)
        _fold_floats(whole, 0, start, taper, row, row.view(np.float32), folded)


def _fold(
    samples: np.ndarray,
    zero: float,
    start: int,
    taper: np.ndarray,
    row: np.ndarray,
    pairs: np.ndarray,
    folded: np.ndarray,
) -> None:
    """Taper the samples from `start` on into the slices that they begin and end.

    They are moved whole, as integers, to `row`. `pairs` is the same memory as real numbers.
    """
    slices, antennas, bins = len(folded), len(samples), len(row)
    end = start + samples.shape[1]
    for t in range(max(start // bins, 0), min((end - 1) // bins, slices) + 1 if slices else 0):
        low, high = max(start - t * bins, 0), min(end - t * bins, bins)
        early, late = taper[2 * low :], taper[2 * (bins + low) :]
        for antenna in range(antennas):
            taken = samples[antenna, t * bins + low - start :]
            for n in range(high - low):
                row[n] = taken[n]
            begun = folded[min(t, slices - 1), antenna, 2 * low :]
            ended = folded[t - 1, antenna, 2 * low :]
            for n in range(2 * (high - low) if t < slices else 0):
                begun[n] = early[n] * (np.float32(pairs[n]) - zero)
            for n in range(2 * (high - low) if t else 0):
                ended[n] += late[n] * (np.float32(pairs[n]) - zero)


def _fold_of(sample: Any, number: Any) -> Any:
    """One build for these types, whichever way the samples lie in memory."""
    samples, f4 = types.Array(sample, 2, "A", readonly=True), types.f4
    signature = samples, f4, types.intp, f4[::1], sample[::1], number[::1], f4[:, :, ::1]
    return compiled(_fold, signature)


_fold_floats, _fold_bytes = _fold_of(types.i8, types.f4), _fold_of(types.u2, types.u1)


def bin_covariances(cells: np.ndarray) -> np.ndarray:
    """Σ x·xᴴ over each bin's cells, shaped (bins, antennas, antennas)."""
    _, antennas, bins = cells.shape
    sums = np.empty((bins, antennas, antennas), np.complex64)
    tile = _aligned_zeros(antennas, 2 * _TILE_SLICES * _TILE_BINS)
    packed = _aligned_zeros(antennas, antennas, _TILE_BINS)
    _sum_products(pairs_of(cells), tile, packed, sums)
    return sums


def _aligned_zeros(*shape: int) -> np.ndarray:
    """From the start of a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 4, np.float32)
    return spare[-spare.ctypes.data % _CACHE_LINE // 4 :][:size].reshape(shape)


@compiled
def _sum_products(
    pairs: np.ndarray, tile: np.ndarray, packed: np.ndarray, sums: np.ndarray
) -> None:
    # An antenna's row of `tile` has each slice's real parts and then its imaginary ones. Real sums
    # go below the diagonal of `packed` and imaginary ones above, so all loops run along vectors.
    slices, antennas, _ = pairs.shape
    for first in range(0, len(sums), _TILE_BINS):
        size = min(_TILE_BINS, len(sums) - first)
        packed.fill(0)
        for start in range(0, slices, _TILE_SLICES):
            for i in range(antennas):
                for t in range(_TILE_SLICES):
                    row = pairs[min(start + t, slices - 1), i, 2 * first :]
                    parts, kept = tile[i, 2 * t * _TILE_BINS :], np.float32(start + t < slices)
                    for k in range(size):
                        parts[k], parts[k + _TILE_BINS] = kept * row[2 * k], kept * row[2 * k + 1]
                one, powers = tile[i], packed[i, i]
                for k in range(_TILE_BINS):  # A fixed length saves a quarter of the time.
                    total = powers[k]
                    for part in range(2 * _TILE_SLICES):
                        total += one[k + part * _TILE_BINS] * one[k + part * _TILE_BINS]
                    powers[k] = total
                for j in range(i):
                    other, below, above = tile[j], packed[i, j], packed[j, i]
                    for k in range(_TILE_BINS):
                        real, imaginary = below[k], above[k]
                        for t in range(_TILE_SLICES):
                            re, im = k + 2 * t * _TILE_BINS, k + (2 * t + 1) * _TILE_BINS
                            real += one[re] * other[re] + one[im] * other[im]
                            imaginary += one[im] * other[re] - one[re] * other[im]
                        below[k], above[k] = real, imaginary
        for k in range(size):
            for i in range(antennas):
                sums[first + k, i, i] = packed[i, i, k]
                for j in range(i):
                    sums[first + k, i, j] = complex(packed[i, j, k], packed[j, i, k])
                    sums[first + k, j, i] = complex(packed[i, j, k], -packed[j, i, k])


def chosen_covariances(
    cells: np.ndarray, chosen: np.ndarray, from_all: np.ndarray, everything: np.ndarray
) -> np.ndarray:
    """As `bin_covariances`, which gave `everything`, over the chosen cells alone.

    The bins that `from_all` marks start from all their cells, and lose the others.
    """
    sums, (_, antennas, bins) = np.zeros_like(everything), cells.shape
    workspace = np.empty(bins, np.uint32), np.empty((bins, antennas), np.complex64)
    _add_chosen(pairs_of(cells).view(np.complex64), chosen, from_all, everything, *workspace, sums)
    return sums


@compiled
def _add_chosen(
    cells: np.ndarray,
    chosen: np.ndarray,
    from_all: np.ndarray,
    everything: np.ndarray,
    places: np.ndarray,
    snapshots: np.ndarray,
    sums: np.ndarray,
) -> None:
    slices, antennas, _ = cells.shape
    for t in range(slices):
        count = 0
        for k in range(len(sums)):
            places[np.uintp(count)] = k
            count += int(chosen[t, k] != from_all[k])
        for i in range(antennas):  # Fetched in a loop of their own, they do not wait in turn.
            for n in range(count):
                snapshots[n, i] = cells[t, i, places[n]]
        for n in range(count):
            for i in range(antennas):
                for j in range(i + 1):
                    sums[places[n], i, j] += snapshots[n, i] * snapshots[n, j].conjugate()
    for k in range(len(sums)):
        for i in range(antennas):
            for j in range(i + 1):
                total = everything[k, i, j] - sums[k, i, j] if from_all[k] else sums[k, i, j]
                sums[k, i, j], sums[k, j, i] = total, total.conjugate()


def levels(cells: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Each cell's power over the noise, averaged over the antennas: (slices, bins)."""
    result = np.zeros((len(cells), cells.shape[2]), np.float32)
    weights = np.ascontiguousarray(1 / (noise.shape[1] * noise.T), np.float32)
    _add_powers(pairs_of(cells), weights, result)
    return result


@compiled
def _add_powers(pairs: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    for t in range(pairs.shape[0]):
        for antenna in range(pairs.shape[1]):
            row, weight, total = pairs[t, antenna], weights[antenna], result[t]
            for k in range(len(total)):
                total[k] += weight[k] * (row[2 * k] * row[2 * k] + row[2 * k + 1] * row[2 * k + 1])
