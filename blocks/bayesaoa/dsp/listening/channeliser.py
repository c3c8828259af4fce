"""Many channels from one transform of the band, by overlap-save (Borgerding, 2006).

A channel takes its own bins of each block's spectrum, weights the antennas, and transforms back at
its own size. That mixes, filters and decimates it for little more than the cost of its own samples.
"""

import math
from collections.abc import Iterable

import numpy as np

_BIN_HZ = 32
_FEWEST_BINS, _MOST_VALUES = 256, 2**21  # The second is of all antennas, and bounds the memory.
_GUARDS = 8  # A block is this many guards long. One at each end is spoilt by wrapping round.
_EDGE_BINS = 24  # An edge this gradual keeps the filter's response within the guard, to -45 dB.


class Channeliser:
    """Block b gives the samples from b·hop up to (b + 1)·hop, and needs a guard either side."""

    def __init__(self, rate: float, antennas: int) -> None:
        bins = min(rate / _BIN_HZ, _MOST_VALUES / antennas)
        self.rate, self.antennas = rate, antennas
        self.bins = max(2 ** round(math.log2(bins)), _FEWEST_BINS)
        self.bin_width = rate / self.bins
        self.guard = self.bins // _GUARDS
        self.hop = self.bins - 2 * self.guard

    def spectra(self, pieces: Iterable[tuple[int, np.ndarray]], blocks: range) -> np.ndarray:
        """Shaped (blocks, antennas, bins), from pieces of samples, each with its first's number.

        Samples that are missing or not finite count as zero.
        """
        spectra = np.zeros((len(blocks), self.antennas, self.bins), np.complex64)
        for start, samples in pieces:
            for block, row in zip(blocks, spectra, strict=True):
                place = start - (block * self.hop - self.guard)
                low, high = max(place, 0), min(place + samples.shape[1], self.bins)
                if low < high:
                    row[:, low:high] = samples[:, low - place : high - place]
        if not np.isfinite(spectra.view(np.float32)).all():
            spectra[~np.isfinite(spectra)] = 0
        return np.fft.fft(spectra, norm="ortho", out=spectra)

    def covariance(self, spectra: np.ndarray, low: float, high: float) -> tuple[np.ndarray, int]:
        """Of what these blocks hold between two offsets, and the number of snapshots in it."""
        bins = np.arange(math.floor(low / self.bin_width), math.ceil(high / self.bin_width) + 1)
        snapshots = np.hstack(list(spectra.take(bins, axis=2, mode="wrap"))).astype(complex)
        return snapshots @ snapshots.conj().T / snapshots.shape[1], snapshots.shape[1]


class Channel:
    """Passes the offsets from `low` to `high` unchanged, and moves `centre` to zero. In hertz."""

    def __init__(self, bank: Channeliser, centre: float, low: float, high: float) -> None:
        self.centre, self.low, self.high = centre, low, high
        self._bank, self._centre_bin = bank, round(centre / bank.bin_width)
        edge = _EDGE_BINS * bank.bin_width
        reach = max(high - centre, centre - low) + edge
        size = min(_quick_size(2 * reach / bank.bin_width), bank.bins)
        self.rate = size * bank.bin_width
        self.hop, self._guard = size * bank.hop // bank.bins, size // _GUARDS
        self._bins = self._centre_bin + np.fft.ifftshift(np.arange(size) - size // 2)
        outside = abs(self._bins * bank.bin_width - (low + high) / 2) - (high - low) / 2
        response = np.cos(np.pi / 2 * np.clip(outside / edge, 0, 1)) ** 2
        self._response = (response * math.sqrt(size / bank.bins)).astype(np.float32)

    def samples(self, spectra: np.ndarray, blocks: range, weights: np.ndarray) -> np.ndarray:
        """`hop` for each block, with the antennas summed by that block's row of weights."""
        bank = self._bank
        # A transform mixes from its own first sample. This puts every block on one oscillator.
        turns = [self._centre_bin * (b * bank.hop - bank.guard) % bank.bins for b in blocks]
        turned = weights * np.exp(-2j * np.pi * np.array(turns) / bank.bins)[:, None]
        own = turned[:, None].astype(np.complex64) @ spectra.take(self._bins, axis=2, mode="wrap")
        whole = np.fft.ifft(own[:, 0] * self._response, norm="ortho")
        samples = whole[:, self._guard : -self._guard].ravel()
        if rest := (self.centre - self._centre_bin * bank.bin_width) / self.rate:
            first = rest * blocks.start * self.hop % 1
            samples *= np.exp(-2j * np.pi * (first + rest * np.arange(len(samples))))
        return samples


def _quick_size(least: float) -> int:
    """The next length that has whole guards, and only small factors."""
    sizes = (odd * _GUARDS for odd in (1, 3, 5, 7, 9, 15))
    return min(size * 2 ** max(math.ceil(math.log2(least / size)), 0) for size in sizes)
