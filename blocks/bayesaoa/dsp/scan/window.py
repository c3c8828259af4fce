"""What one window holds in each bin, and what sets of its bins hold together."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from bayesaoa.dsp.jit import compiled
from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK, bin_covariances, chosen_covariances, levels
from bayesaoa.dsp.scan.detection import occupied_cells
from bayesaoa.dsp.scan.floor import ROUNDING, noise_floor

COMPARABLE = 0.1
"""Within 10 dB, two levels may both be a signal's body. A sinc's first sidelobe is 13 dB down."""

_FAINTEST_SOURCE = 0.3  # Of the noise: as faint as a signal that would be found alone.
_KEYING = 2  # Slices before and after a burst, in which it may click.


class Window:
    """Arrays with an entry for each bin, made from the bin's occupied cells."""

    def __init__(
        self, cells: np.ndarray, everything: np.ndarray | None = None, *, one_sided: bool = False
    ) -> None:
        """`everything` is `bin_covariances(cells)`, if it is at hand.

        `one_sided` leaves out the lower half of the band, which real samples mirror.
        """
        self.slices, self.antennas, self.bins = cells.shape
        everything = bin_covariances(cells) if everything is None else everything
        self.floor = noise_floor(everything, self.slices)
        self.spectrum = np.einsum("kmm->k", everything).real / (self.slices * self.antennas)
        """The mean power in a cell, occupied or not."""
        self.levels = levels(cells, self.floor.total)
        self._cells, self._everything = cells, everything
        occupied = occupied_cells(self.levels, self.floor.looks)
        if one_sided:
            occupied[:, : self.bins // 2] = False
        self._occupy(occupied, rest_is_faint=True)

    def during(self, slices: slice) -> "Window":
        """The same window, as if nothing had been heard at other times."""
        part, occupied = copy.copy(self), np.zeros_like(self.occupied)
        occupied[slices] = self.occupied[slices]
        part._occupy(occupied, rest_is_faint=False)
        return part

    def _occupy(self, occupied: np.ndarray, *, rest_is_faint: bool) -> None:
        self.occupied, self.counts = occupied, occupied.sum(axis=0, dtype=np.int32)
        # Taking a few cells away is quicker than adding many, but loud ones would leave rounding.
        from_all = (2 * self.counts > self.slices) & rest_is_faint
        self.sums = chosen_covariances(self._cells, occupied, from_all, self._everything)
        """Σ x·xᴴ, shaped (bins, antennas, antennas)."""
        powers = np.einsum("kmm->km", self.sums).real
        self.energy = np.maximum((powers / self.floor.total).mean(axis=1) - self.counts, 0)
        """Beyond the noise, in units of the noise in one cell."""


class Totals:
    """Arrays with an entry for each of some sets of bins, made from their occupied cells."""

    def __init__(self, window: Window, sets: Sequence[np.ndarray]) -> None:
        antennas, ends = window.antennas, np.cumsum([0, *map(len, sets)])
        sums = np.zeros((len(sets), antennas, antennas), complex)
        noise = np.zeros((len(sets), antennas))
        in_time = np.zeros((2, len(sets), window.slices), np.float32)
        bins = np.concatenate(sets)
        _add_bins(window.sums, window.counts, window.floor.own, bins, ends, sums, noise)
        diagonals = np.einsum("kmm->km", sums)
        noise += ROUNDING * diagonals.real
        diagonals *= 1 + ROUNDING
        _add_cells(window.levels, window.occupied, bins, ends, in_time)
        self.envelopes, self.cells_in_time = in_time
        """The energy in each slice, and how many cells hold it."""
        self.counts = self.cells_in_time.sum(axis=1, dtype=float)
        self.looks = np.maximum(self.counts / CELLS_PER_LOOK, 1)
        self.scales = np.sqrt(noise / self.counts[:, None])
        """The RMS of each channel's noise in a cell."""
        self.whitened = sums / np.sqrt(noise[:, :, None] * noise[:, None])
        """The covariances, with each channel's noise scaled to one."""
        self.powers, self.vectors = np.linalg.eigh(self.whitened)
        # Noise's largest eigenvalue is near (1 + √(N/n))² (Marchenko and Pastur, 1967). The 1
        # added to √N covers its spread, and the 10% the floor's error.
        edges = 1.1 * (1 + (math.sqrt(antennas) + 1) / np.sqrt(self.looks)) ** 2
        self.edges = np.maximum(edges, 1 + antennas * _FAINTEST_SOURCE)
        """What an eigenvalue must pass to be a source."""
        self.ranks = (self.powers[:, 1:] > self.edges[:, None]).sum(axis=1)
        second, first = self.powers[:, -2:].T - 1
        self.mixed = (self.ranks > 1) & (second > COMPARABLE * first)
        """With two like sources, the strongest eigenvector is the signature of neither."""
        # The floor is a little high under a strong signal. Given enough looks, cells know better.
        quiet = self.powers[:, (antennas - 2) // 2 : (antennas + 1) // 2].mean(axis=1)
        self.noise = 1 - (1 - np.minimum(quiet, 1)) * self.looks / (self.looks + 10 * antennas)
        """The whitened noise."""


@compiled
def _add_bins(
    sums: np.ndarray,
    counts: np.ndarray,
    floor: np.ndarray,
    bins: np.ndarray,
    ends: np.ndarray,
    totals: np.ndarray,
    noise: np.ndarray,
) -> None:
    for n in range(len(totals)):
        for k in bins[ends[n] : ends[n + 1]]:
            for i in range(sums.shape[1]):
                noise[n, i] += counts[k] * floor[k, i]
                for j in range(sums.shape[1]):
                    totals[n, i, j] += sums[k, i, j]


@compiled
def _add_cells(
    levels: np.ndarray, occupied: np.ndarray, bins: np.ndarray, ends: np.ndarray, totals: np.ndarray
) -> None:
    for t in range(len(levels)):
        row, chosen = levels[t], occupied[t]
        for n in range(len(ends) - 1):
            energy = count = np.float32(0)
            for place in range(ends[n], ends[n + 1]):
                k = np.uintp(bins[np.uintp(place)])
                energy += row[k] * np.float32(chosen[k])
                count += np.float32(chosen[k])
            totals[0, n, t], totals[1, n, t] = energy, count


def on_air(envelopes: np.ndarray) -> np.ndarray:
    """True for the slices in which each envelope's signal is sent."""
    return envelopes >= COMPARABLE * envelopes.max(axis=-1, keepdims=True)


def apart_in_time(envelopes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each envelope and each other, whether four fifths of it come while that one is off."""
    near = on_air(others)
    for _ in range(_KEYING):
        near[:, 1:] |= near[:, :-1]
        near[:, :-1] |= near[:, 1:]
    return envelopes @ near.T.astype(np.float32) < 0.2 * envelopes.sum(axis=1, keepdims=True)
