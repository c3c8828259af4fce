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
        first, last = math.floor(low / self.bin_width), math.ceil(high / self.bin_width)
        snapshots = np.hstack(list(_bins(spectra, first, last + 1 - first))).astype(complex)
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
        offsets = (self._centre_bin - size // 2 + np.arange(size)) * bank.bin_width
        outside = abs(offsets - (low + high) / 2) - (high - low) / 2
        response = np.cos(np.pi / 2 * np.clip(outside / edge, 0, 1)) ** 2
        response[abs(offsets) > bank.rate / 2] = 0  # Those bins are the band's other edge.
        self._response = (response * math.sqrt(size / bank.bins)).astype(np.float32)

    def samples(self, spectra: np.ndarray, blocks: range, weights: np.ndarray) -> np.ndarray:
        """`hop` for each block, with the antennas summed by that block's row of weights."""
        bank, half = self._bank, len(self._response) // 2
        # A transform mixes from its own first sample. This puts every block on one oscillator.
        turns = [self._centre_bin * (b * bank.hop - bank.guard) % bank.bins for b in blocks]
        turned = weights * np.exp(-2j * np.pi * np.array(turns) / bank.bins)[:, None]
        heard = _bins(spectra, self._centre_bin - half, 2 * half)
        own = (turned[:, None].astype(np.complex64) @ heard)[:, 0] * self._response
        whole = np.fft.ifft(np.concatenate((own[:, half:], own[:, :half]), axis=1), norm="ortho")
        samples = whole[:, self._guard : -self._guard].ravel()
        if rest := (self.centre - self._centre_bin * bank.bin_width) / self.rate:
            first = rest * blocks.start * self.hop % 1
            samples *= np.exp(-2j * np.pi * (first + rest * np.arange(len(samples))))
        return samples


def _bins(spectra: np.ndarray, first: int, count: int) -> np.ndarray:
    """Negative bins lie at the end. There is no copy unless these span both kinds."""
    first %= spectra.shape[2]
    if (beyond := first + count - spectra.shape[2]) <= 0:
        return spectra[..., first : first + count]
    return np.concatenate((spectra[..., first:], spectra[..., :beyond]), axis=2)


def _quick_size(least: float) -> int:
    """The next length that has whole guards, and only small factors."""
    sizes = (odd * _GUARDS for odd in (1, 3, 5, 7, 9, 15))
    return min(size * 2 ** max(math.ceil(math.log2(least / size)), 0) for size in sizes)
