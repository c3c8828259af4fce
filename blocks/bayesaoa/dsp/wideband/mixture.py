"""Sources that are sparse in time and frequency: each cell belongs to one of them, or to none.

A cell z, scaled to unit length, has the angular Gaussian density det(C)⁻¹·(zᴴ·C⁻¹·z)⁻ᴺ, where
C = I + κ·a·aᴴ for a source and C = I for the background. Expectation maximisation deals the
cells out, and each source's direction is then the search's answer for its own cells. So there
may be more sources than sensors.
"""

import math
from functools import cached_property

import numpy as np

from bayesaoa.dsp.geometry import unit_vectors
from bayesaoa.dsp.inference import constants
from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.dsp.wideband.search import BandSearch

_NO_DIRECTIONS = np.empty((2, 0))
_SAME_PATH = 0.01  # Wavelengths across the array: a hundredth of a beamwidth.
_KEPT_SHARE, _FEWEST_KEPT, _MOST_KEPT = 0.1, 16, 128  # Of each band's cells.
_FLOOR_QUANTILE = 0.15
_NEWCOMER_CONCENTRATIONS = 2.5, 6, 15  # Round by round: a sharp one could not find its cells.


class Prominent:
    """The cells of each band that stand out most, and so most likely hold one source.

    Among `echoes` those are onsets, where the direct path has arrived and its echoes have not.
    """

    def __init__(self, bands: Bands, echoes: bool) -> None:
        count, size, _ = bands.cells.shape
        powers = bands.powers / bands.powers.mean()
        rank = int(_FLOOR_QUANTILE * size)
        rivals = np.partition(powers, rank)[:, rank, None] + np.full_like(powers, 1e-9)
        if echoes:
            by_time, before = (each.reshape(-1, bands.times) for each in (powers, rivals))
            before[:, 1:] += by_time[:, :-1] / 2
            before[:, 2:] += by_time[:, :-2] / 2
        heights = powers / rivals
        kept = min(max(int(_KEPT_SHARE * size), _FEWEST_KEPT), _MOST_KEPT, size)
        where = np.arange(count)[:, None], np.argpartition(-heights, kept - 1)[:, :kept]
        self.bands, self.echoes = bands, echoes
        self.powers, self.heights = powers[where], heights[where]
        self.loudness = self.heights / (self.heights + constants.LOUD_CELL)
        """How sure it is that each cell holds more than noise."""
        self.times = where[1] % bands.times
        self.ratios = bands.bin_ratios[where[0], where[1] // bands.times].mean(axis=1)
        lengths = np.sqrt(bands.powers[where][:, :, None])
        self.units = (bands.cells[where] / np.where(lengths, lengths, 1)).astype(np.complex64)
        self._rows, self._conjugates = self.units.swapaxes(1, 2).copy(), self.units.conj()

    def likenesses(self, directions_deg: np.ndarray) -> np.ndarray:
        """|aᴴ·z|²/‖a‖², shaped (sources, bands, cells)."""
        steering = self.bands.array.steering_over(self.ratios, *directions_deg)
        steering /= np.linalg.norm(steering, axis=1, keepdims=True) + 1e-300
        beams = steering.conj().swapaxes(1, 2).astype(np.complex64) @ self._rows
        return np.ascontiguousarray(abs(beams).swapaxes(0, 1) ** 2, dtype=float)

    def covariances(self, weights: np.ndarray) -> np.ndarray:
        weighted = self._rows * (weights / weights.max() + 1e-9).astype(np.float32)[:, None]
        return (weighted @ self._conjugates).astype(complex)


class Mixture:
    """Some sources, and the cells that each owns. It starts with none."""

    def __init__(
        self,
        cells: Prominent,
        imperfection: float,
        directions_deg: np.ndarray = _NO_DIRECTIONS,
        priors: np.ndarray | None = None,
        newest_concentration: float = math.inf,
    ) -> None:
        self.cells, self.imperfection = cells, imperfection
        self.directions_deg, self.evidence = directions_deg, 0.0
        antennas = cells.bands.array.antennas
        concentration = (
            constants.CONCENTRATION_AMONG_ECHOES if cells.echoes else constants.CONCENTRATION
        )
        strength = np.full((directions_deg.shape[1], 1, 1), antennas * concentration)
        strength[-1:] = antennas * min(concentration, newest_concentration)
        self._likenesses = cells.likenesses(directions_deg)
        closeness = 1 / (1 - strength / (1 + strength) * self._likenesses)
        logs = np.zeros((len(closeness) + 1, *cells.times.shape))  # The background comes first.
        logs[1:] = antennas * np.log(closeness) - np.log(1 + strength)
        highest = logs.max(axis=0)
        densities = np.exp(logs - highest)
        self.priors = np.full((len(logs), 1, 1), 1 / len(logs)) if priors is None else priors
        for _ in range(2 if priors is None else 1):
            self.owners = densities * self.priors
            totals = self.owners.sum(axis=0)
            self.owners /= totals
            self.priors = self._activities()
        self.gain = float((np.log(totals) + highest).sum())
        """The log-likelihood, over that of the background alone."""
        self.weights = self.owners[1:] * closeness

    def grown(self, search: BandSearch) -> "Mixture":
        cells = self.cells
        unowned = self.owners[0] * cells.loudness
        newcomer = search.find(cells.covariances(unowned), cells.ratios)
        directions_deg, priors = np.hstack((self.directions_deg, newcomer)), None
        for concentration in _NEWCOMER_CONCENTRATIONS:
            grown = Mixture(cells, self.imperfection, directions_deg, priors, concentration)
            search.evaluations += 1
            if priors is not None and grown.gain < (1 + constants.GHOST_SHARE) * self.gain:
                return self._weighed(grown)  # Less than a ghost's usual gain: it will not count.
            moved = [
                search.refine(cells.covariances(weights), cells.ratios, direction)
                for weights, direction in zip(grown.weights, grown.directions_deg.T, strict=True)
            ]
            directions_deg, priors = np.hstack(moved), grown.priors
        search.evaluations += 1
        return self._weighed(Mixture(cells, self.imperfection, directions_deg, priors))

    @property
    def has_copies(self) -> bool:
        """Whether two of the directions are one, as when more are asked for than there are."""
        bands = self.cells.bands
        paths = bands.highest_ratio * bands.array.outline @ unit_vectors(*self.directions_deg)
        apart = np.ptp(paths[:, :, None] - paths[:, None], axis=0)
        return bool(np.tril(apart < _SAME_PATH, -1).any())

    @cached_property
    def misfits(self) -> bool:
        """Whether the background holds most of what stands out, or without echoes, much of it."""
        heights = self.cells.heights
        if self.cells.echoes:
            standing = heights.clip(max=3 * constants.LOUD_CELL) * (heights > constants.LOUD_CELL)
            return bool((self.owners[0] * standing).sum() > standing.sum() / 2)
        noise = np.average(1 / heights.clip(1), weights=self.cells.powers)
        return bool(1 - self.shares.sum() > noise + max(0.1, (3 * self.imperfection) ** 2))

    @property
    def shares(self) -> np.ndarray:
        powers = self.cells.powers
        return (self.owners[1:] * self._likenesses * powers).sum(axis=(1, 2)) / powers.sum()

    def _counts(self) -> np.ndarray:
        """The cells that each owner has at each time."""
        times = self.cells.times.ravel()
        return np.array([np.bincount(times, each.ravel()) for each in self.owners])

    def _activities(self) -> np.ndarray:
        """Each cell's prior owners, from the other cells at its time.

        A talker is on or off at all frequencies together, which tells it from an alias.
        """
        times = self.cells.times
        counts = self._counts()
        counts += constants.ACTIVITY_WEIGHT * counts.sum(axis=1, keepdims=True) / times.size
        others = (counts.take(times, axis=1) - self.owners).clip(1e-12)
        return others / others.sum(axis=0)

    def _weighed(self, grown: "Mixture") -> "Mixture":
        """A ghost's gain is exponential, and a source's may be any part of the whole."""
        share = constants.GHOST_SHARE * (
            2 if self.cells.echoes and grown._newest_keeps_time() else 1
        )
        ghost = (
            constants.CHANCE_GAIN[0]
            + constants.CHANCE_GAIN[1] * self.cells.times.size
            + share * grown.gain
        )
        grown.evidence = self.evidence + (grown.gain - self.gain) / ghost + math.log(share)
        return grown

    def _newest_keeps_time(self) -> bool:
        """Whether it is heard just when another source is, as an echo would be.

        The measure is Pearson's φ² between a cell's time and which of the two owns it.
        """
        counts = self._counts()[1:] + 1e-9
        pairs = counts[:-1] + counts[-1]
        totals = pairs.sum(axis=1)
        usual = counts[-1].sum() / totals[:, None]
        squares = (counts[-1] - usual * pairs) ** 2 / (pairs * usual * (1 - usual))
        return bool(
            ((squares - np.minimum(pairs, 1)).sum(axis=1) < constants.IN_TIME * totals).any()
        )
