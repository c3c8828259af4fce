"""What one window holds in each bin, and what sets of its bins hold together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit import compiled
from bayesaoa.dsp.scan.cells import (
    CELLS_PER_LOOK,
    bin_covariances,
    chosen_covariances,
    levels,
    pairs_of,
)
from bayesaoa.dsp.scan.detection import occupied_cells
from bayesaoa.dsp.scan.floor import ROUNDING, noise_floor

COMPARABLE = 0.1
"""Within 10 dB, two levels may both be a signal's body. A sinc's first sidelobe is 13 dB down."""
KEYING = 2
"""Slices before and after a burst, in which it may click."""

_FAINTEST_SOURCE = 0.3  # Of the noise: as faint as a signal that would be found alone.


class Tile(NamedTuple):
    """Some bins, in rising order, during some slices."""

    bins: np.ndarray
    start: int
    end: int


class Window:
    """Arrays with an entry for each bin, made from the bin's occupied cells."""

    def __init__(
        self,
        cells: np.ndarray,
        everything: np.ndarray | None = None,
        *,
        ahead: int = 0,
        one_sided: bool = False,
    ) -> None:
        """`everything` is `bin_covariances(cells)`, if it is at hand.

        The last `ahead` slices are the next window's first. `one_sided` leaves out the lower half
        of the band, which real samples mirror.
        """
        self.slices, self.antennas, self.bins = cells.shape
        self.ahead = ahead
        everything = bin_covariances(cells) if everything is None else everything
        powers = np.einsum("kmm->km", everything).real / self.slices
        self.spectrum = powers.mean(axis=1)
        """The mean power in a cell, occupied or not."""
        self.usable = np.count_nonzero(cells[:, :, :: self.bins // 4], axis=(1, 2)) > 0
        """False for slices of zeros: samples were missing, or the receiver's gain was moving."""
        self.cells, self.first_bin = cells, self.bins // 2 if one_sided else 0
        self.floor = noise_floor(everything, max(int(self.usable.sum()), 1))
        self.noise = self.floor.total.sum(axis=1)
        self.levels = levels(cells, self.floor.total)
        self.mean_levels = (powers / self.floor.total).mean(axis=1)
        self.occupied = occupied_cells(self.levels, self.floor.looks)
        self.occupied[:, : self.first_bin] = False
        self.occupied[~self.usable] = False
        self.counts = self.occupied.sum(axis=0, dtype=np.int32)
        # Taking a few cells away is quicker than adding many.
        from_all = 2 * self.counts > self.slices
        self.sums = chosen_covariances(cells, self.occupied, from_all, everything)
        """Σ x·xᴴ, shaped (bins, antennas, antennas)."""
        energies = np.einsum("kmm->km", self.sums).real
        self.energy = np.maximum((energies / self.floor.total).mean(axis=1) - self.counts, 0)
        """Beyond the noise, in units of the noise in one cell."""


class Totals:
    """Arrays with an entry for each of some tiles, made from their occupied cells."""

    def __init__(self, window: Window, tiles: Sequence[Tile]) -> None:
        antennas, ends = window.antennas, np.cumsum([0, *(len(tile.bins) for tile in tiles)])
        sums = np.zeros((len(tiles), antennas, antennas), complex)
        noise = np.zeros((len(tiles), antennas))
        self.counts = np.zeros(len(tiles))
        bins = np.concatenate([tile.bins for tile in tiles])
        times = np.array([tile[1:] for tile in tiles])
        _add_products(
            pairs_of(window.cells), window.occupied, window.sums, window.counts, window.floor.own,
            bins, ends, times, sums, noise, self.counts,
        )  # fmt: skip
        self._layout = bins, ends, times
        diagonals = np.einsum("kmm->km", sums)
        noise += ROUNDING * diagonals.real
        diagonals *= 1 + ROUNDING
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
        power = np.maximum(self.powers[:, -1], 1.01)
        self.leaked = (antennas - 1) * power / (self.looks * (power - 1) ** 2)
        """The share of the strongest eigenvector that noise turns aside (Kaveh, Barabell, 1986)."""
        # The floor is a little high under a strong signal. Given enough looks, cells know better.
        quiet = self.powers[:, (antennas - 2) // 2 : (antennas + 1) // 2].mean(axis=1)
        self.noise = 1 - (1 - np.minimum(quiet, 1)) * self.looks / (self.looks + 10 * antennas)
        """The whitened noise."""


class TimedTotals(Totals):
    def __init__(self, window: Window, tiles: Sequence[Tile]) -> None:
        super().__init__(window, tiles)
        in_time = np.zeros((2, len(tiles), window.slices), np.float32)
        _add_levels(window.levels, window.occupied, *self._layout, in_time)
        self.envelopes, self.cells_in_time = in_time
        """The energy in each slice, and how many cells hold it."""


@compiled
def _add_products(
    pairs: np.ndarray,
    occupied: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
    floor: np.ndarray,
    bins: np.ndarray,
    ends: np.ndarray,
    times: np.ndarray,
    totals: np.ndarray,
    noise: np.ndarray,
    cells: np.ndarray,
) -> None:
    """A tile that fills the window adds up its bins' sums, and any other its cells."""
    antennas = sums.shape[1]
    for n in range(len(totals)):
        own, is_whole = bins[ends[n] : ends[n + 1]], times[n, 1] - times[n, 0] == len(pairs)
        for k in own[: len(own) * is_whole]:
            cells[n] += counts[k]
            for i in range(antennas):
                noise[n, i] += counts[k] * floor[k, i]
                for j in range(i + 1):
                    totals[n, i, j] += sums[k, i, j]
        for t in range(times[n, 0], 0 if is_whole else times[n, 1]):
            for k in own:
                cells[n] += occupied[t, k]
                for i in range(antennas * occupied[t, k]):
                    noise[n, i] += floor[k, i]
                    one = complex(pairs[t, i, 2 * k], pairs[t, i, 2 * k + 1])
                    for j in range(i + 1):
                        other = complex(pairs[t, j, 2 * k], -pairs[t, j, 2 * k + 1])
                        totals[n, i, j] += one * other
        for i in range(antennas):
            for j in range(i):
                totals[n, j, i] = totals[n, i, j].conjugate()


@compiled
def _add_levels(
    levels: np.ndarray,
    occupied: np.ndarray,
    bins: np.ndarray,
    ends: np.ndarray,
    times: np.ndarray,
    totals: np.ndarray,
) -> None:
    for t in range(len(levels)):
        row, chosen = levels[t], occupied[t]
        for n in range(len(ends) - 1):
            energy = count = np.float32(0)
            for place in range(ends[n], ends[n + 1] if times[n, 0] <= t < times[n, 1] else 0):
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
    for _ in range(KEYING):
        near[:, 1:] |= near[:, :-1]
        near[:, :-1] |= near[:, 1:]
    return envelopes @ near.T.astype(np.float32) < 0.2 * envelopes.sum(axis=1, keepdims=True)
