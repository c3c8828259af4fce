"""A search over one angle: score a grid, then close in on its peaks."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import AntennaArray, Sector, wrap_deg
from bayesaoa.limits import MAX_GRID_POINTS

Score = Callable[[np.ndarray], np.ndarray]
"""Maps steering vectors, shaped (antennas, angles), to one number each. Higher is better."""

_ZOOMS = 3  # Parabolas fitted to a peak, each through points this many times closer:
_ZOOM = 16
_SAME_DEG = 1e-3  # Ten times what the iterative methods settle to.


def steer(array: AntennaArray, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0) -> np.ndarray:
    """Steering vectors of length √N, so that the array's gain favours no direction in a scan."""
    if array.is_ideal:
        return array.steering(angles_deg, elevations_deg)
    steering = np.array(array.steering(np.atleast_1d(angles_deg), elevations_deg), complex)
    # Where the array is deaf, zeros would pass for a source: they are orthogonal to any noise.
    steering[0, ~steering.any(axis=0)] = 1
    return steering * np.sqrt(array.antennas / energies(steering).clip(1e-300))


def distinct(angles_deg: np.ndarray) -> np.ndarray:
    """The angles without copies, as a method makes when asked for more than there are."""
    same = abs(wrap_deg(angles_deg[:, None] - angles_deg)) < _SAME_DEG
    return angles_deg[~np.tril(same, -1).any(axis=1)]


def even_grid_deg(array: AntennaArray, sector_deg: Sector, per_beam: float) -> np.ndarray:
    """The middles of equal cells, this many to a beamwidth, so that no direction comes twice."""
    low, high = sector_deg
    beams = math.radians(high - low) * max(array.aperture, 1.0)
    points = min(max(math.ceil(beams * per_beam), 2 * array.antennas), MAX_GRID_POINTS)
    return low + (np.arange(points) + 0.5) * (high - low) / points


class Scan:
    """An ascending grid in a sector, with its steering vectors."""

    def __init__(
        self, array: AntennaArray, sector_deg: Sector, angles_deg: np.ndarray, refine: bool
    ) -> None:
        self.array = array
        self.angles_deg = angles_deg
        self.steering = steer(array, angles_deg)
        self.refine = refine
        self.sector_deg = sector_deg
        self.wraps = sector_deg[1] - sector_deg[0] >= 360
        steps = np.diff(angles_deg, prepend=angles_deg[0], append=angles_deg[-1])
        self._reach = np.maximum(steps[:-1], steps[1:]).clip(1e-6)
        # To a half-wave line, too, the two ends are neighbours: a peak near one shows at the other.
        likeness = abs(np.vdot(self.steering[:, 0], self.steering[:, -1])) / array.antennas
        middle = self.steering[:, len(angles_deg) // 2]
        dips = abs(np.vdot(self.steering[:, 0], middle)) / array.antennas < likeness
        self._ends_meet = self.wraps or (likeness > 0.8 and dips)

    @cached_property
    def gram(self) -> np.ndarray:
        """The real and imaginary parts of Dᴴ·D / N."""
        gram = self.steering.conj().T @ self.steering / self.array.antennas
        return np.array((gram.real, gram.imag))

    def evaluations(self, peaks: int) -> int:
        """How many scores it takes to scan the grid and close in on this many peaks."""
        return len(self.angles_deg) + self.refine * 3 * _ZOOMS * peaks

    def highest(self, score: Score) -> float:
        """The angle with the best score."""
        return float(self.close_in(score, score(self.steering).argmax(0, keepdims=True))[0])

    def peaks(self, values: np.ndarray, count: int) -> np.ndarray:
        """Where the highest local maxima are in the grid, at most `count` of them."""
        padded = np.pad(values, 1, "wrap" if self._ends_meet else "minimum")
        places = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
        if not places.size:
            places = values.argmax(0, keepdims=True)
        return places[np.argsort(-values[places])[:count]]

    def close_in(self, score: Score, places: np.ndarray) -> np.ndarray:
        """The angles of the peaks at these places in the grid, off the grid if it refines."""
        angles, reach = self.angles_deg[places], self._reach[places]
        if not self.refine:
            return angles
        lowest, highest = angles - reach, angles + reach
        for zoom in range(_ZOOMS):
            step = reach / (2 * _ZOOM**zoom)
            trio = np.concatenate((angles - step, angles, angles + step))
            below, at, above = score(steer(self.array, trio)).reshape(3, -1)
            bend = np.maximum(2 * at - below - above, 1e-200)
            angles = (angles + step * (above - below) / (2 * bend)).clip(lowest, highest)
        return self.confine(angles)

    def confine(self, angles_deg: np.ndarray) -> np.ndarray:
        low, high = self.sector_deg
        return low + (angles_deg - low) % 360 if self.wraps else angles_deg.clip(low, high)


def beam_power(columns: np.ndarray) -> Score:
    """The score ‖Yᴴ·a‖², for Y shaped (antennas, anything)."""
    rows = columns.conj().T
    return lambda steering: energies(rows @ steering)


def energies(columns: np.ndarray) -> np.ndarray:
    return (columns.real**2 + columns.imag**2).sum(axis=0)


def square_root(covariance: np.ndarray, snapshots: int) -> np.ndarray:
    """Y with Y·Yᴴ = covariance. It stands in for the samples, in at most N columns."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0)))[:, -snapshots:]
