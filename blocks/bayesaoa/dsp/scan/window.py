"""What one window holds in each bin, and what a set of its bins holds together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK, bin_covariances, levels
from bayesaoa.dsp.scan.detection import Size, occupied_cells
from bayesaoa.dsp.scan.floor import noise_floor

_ON = 0.1  # Of its loudest slice: above this, a signal counts as on the air.
_KEYING = 2  # Slices before and after that, in which it may click.


class Window:
    """Arrays with an entry for each bin, made from the bin's occupied cells."""

    def __init__(self, cells: np.ndarray, *, one_sided: bool = False) -> None:
        """`one_sided` leaves out the lower half of the band, which real samples mirror."""
        self.slices, self.antennas, self.bins = cells.shape
        everything = bin_covariances(cells, np.ones((self.slices, self.bins), bool))
        self.floor = noise_floor(everything, self.slices)
        self.spectrum = np.einsum("kmm->k", everything).real / (self.slices * self.antennas)
        """The mean power in a cell, occupied or not."""
        self.levels = levels(cells, self.floor.total)
        self.occupied = occupied_cells(self.levels, self.floor.looks)
        if one_sided:
            self.occupied[:, : self.bins // 2] = False
        self._energies = np.ascontiguousarray((self.levels * self.occupied).T)
        self.counts = self.occupied.sum(axis=0)
        self.sums = bin_covariances(cells, self.occupied)
        """Σ x·xᴴ, shaped (bins, antennas, antennas)."""
        powers = np.einsum("kmm->km", self.sums).real
        self.energy = np.maximum((powers / self.floor.total).mean(axis=1) - self.counts, 0)
        """Beyond the noise, in units of the noise in one cell."""

    def envelopes(self, sets: Sequence[np.ndarray]) -> np.ndarray:
        """The energy of each set of bins in each slice, shaped (sets, slices)."""
        return np.array([self._energies[bins].sum(axis=0) for bins in sets]).reshape(
            -1, self.slices
        )

    def cells_of(self, bins: np.ndarray) -> "Cells":
        count = int(self.counts[bins].sum())
        scale = np.sqrt(self.counts[bins] @ self.floor.own[bins] / count)
        whitened = self.sums[bins].sum(axis=0) / (count * scale[:, None] * scale)
        return Cells.of(count, scale, whitened)


def on_air(envelopes: np.ndarray) -> np.ndarray:
    """True for the slices in which each envelope's signal is sent."""
    return envelopes >= _ON * envelopes.max(axis=-1, keepdims=True)


def apart_in_time(envelopes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each envelope and each other, whether four fifths of it come while that one is off."""
    on = np.pad(on_air(others), ((0, 0), (_KEYING, _KEYING)))
    near = sliding_window_view(on, 2 * _KEYING + 1, axis=1).any(axis=2).astype(np.float32)
    return envelopes @ near.T < 0.2 * envelopes.sum(axis=1, keepdims=True)


@dataclass(eq=False)
class Cells:
    """The covariance of some cells, with each channel's noise scaled to one."""

    count: int
    scale: np.ndarray
    """The RMS of each channel's noise."""
    whitened: np.ndarray
    powers: np.ndarray
    """The eigenvalues, ascending."""
    vectors: np.ndarray

    @classmethod
    def of(cls, count: int, scale: np.ndarray, whitened: np.ndarray) -> "Cells":
        return cls(count, scale, whitened, *np.linalg.eigh(whitened))

    @property
    def looks(self) -> float:
        return max(self.count / CELLS_PER_LOOK, 1)

    def is_mixed(self, share: float) -> bool:
        """Whether a second source has this share of the first's power."""
        second, first = self.powers[-2:]
        return second - 1 > share * (first - 1) and second > noise_edge(len(self.scale), self.looks)

    def factor(self) -> np.ndarray:
        """Y, in the cells' own units, such that Y·Yᴴ is their mean x·xᴴ."""
        return self.scale[:, None] * self.vectors * np.sqrt(np.maximum(self.powers, 0))


def noise_edge(antennas: int, looks: Size) -> Size:
    """What an eigenvalue of whitened noise stays under.

    The largest lies near (1 + √(N/n))² (Marchenko and Pastur, 1967). The 1 added to √N covers its
    spread, and the 10% the floor's error.
    """
    return 1.1 * (1 + (math.sqrt(antennas) + 1) * looks**-0.5) ** 2
