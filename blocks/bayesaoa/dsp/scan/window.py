"""What one window holds in each bin, and what a set of its bins holds together."""

import math
from dataclasses import dataclass

import numpy as np

from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK, bin_covariances, levels
from bayesaoa.dsp.scan.detection import Size, occupied_cells
from bayesaoa.dsp.scan.floor import noise_floor

_ON = 0.1  # Of its loudest slice: above this, a signal counts as on the air.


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
        self.counts = self.occupied.sum(axis=0)
        self.sums = bin_covariances(cells, self.occupied)
        """Σ x·xᴴ, shaped (bins, antennas, antennas)."""
        powers = np.einsum("kmm->km", self.sums).real
        self.energy = np.maximum((powers / self.floor.total).mean(axis=1) - self.counts, 0)
        """Beyond the noise, in units of the noise in one cell."""

    def envelope(self, bins: np.ndarray) -> np.ndarray:
        """The energy of these bins in each slice."""
        return np.sum(self.levels[:, bins] * self.occupied[:, bins], axis=1)

    def on_air(self, bins: np.ndarray) -> np.ndarray:
        """The slices in which these bins hold their signal."""
        envelope = self.envelope(bins)
        return np.flatnonzero(envelope >= _ON * envelope.max())

    def cells_of(self, bins: np.ndarray) -> "Cells":
        count = int(self.counts[bins].sum())
        scale = np.sqrt(self.counts[bins] @ self.floor.own[bins] / count)
        whitened = self.sums[bins].sum(axis=0) / (count * scale[:, None] * scale)
        return Cells.of(count, scale, whitened)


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
