"""Forward-backward averaging and spatial smoothing, which restore the rank of a covariance."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector, array_from, wrap_deg

_TOLERANCE = 1e-3  # Wavelengths: positions typed to a few digits still count as even.


class Line(NamedTuple):
    """Evenly spaced antennas on a straight line that faces any way."""

    order: np.ndarray
    """The antennas, from one end to the other."""
    spacing: float
    broadside_deg: float

    def phase(self, angles_deg: np.ndarray) -> np.ndarray:
        """The phase step from each antenna to the next."""
        return 2 * np.pi * self.spacing * np.sin(np.radians(angles_deg - self.broadside_deg))

    def angles_deg(self, phases: np.ndarray, sector_deg: Sector) -> np.ndarray:
        """For each phase step, the angle in the sector that comes nearest to giving it."""
        laps = math.ceil(self.spacing)
        turns = phases[:, None] / (2 * np.pi) + np.arange(-laps, laps + 1)
        front = np.degrees(np.arcsin((turns / self.spacing).clip(-1, 1)))
        middle, half = sum(sector_deg) / 2, (sector_deg[1] - sector_deg[0]) / 2
        offsets = wrap_deg(np.hstack((front, 180 - front)) + self.broadside_deg - middle)
        angles = middle + offsets.clip(-half, half)
        misses = np.abs(np.exp(1j * self.phase(angles)) - np.exp(1j * phases[:, None]))
        # Among aliases, take the one nearest the middle of the sector.
        return angles[np.arange(len(phases)), np.argmin(misses + 1e-9 * abs(offsets), axis=1)]


@lru_cache(maxsize=64)
def uniform_line(array: AntennaArray) -> Line | None:
    """None too with coupling or a pattern, since the subarrays are then not alike."""
    if not array.is_ideal or array.broadside_deg is None or array.dimensions > 1:
        return None
    facing = math.radians(array.broadside_deg)
    along = array.xyz @ (-math.sin(facing), math.cos(facing), 0)
    steps = np.diff(np.sort(along))
    if np.ptp(steps) > _TOLERANCE or not steps.any():
        return None
    return Line(np.argsort(along), float(steps.mean()), array.broadside_deg)


@lru_cache(maxsize=64)
def mirror(array: AntennaArray) -> np.ndarray | None:
    """For each antenna, the one opposite it through the centre; None if some have none.

    Coupling or a pattern spoils the symmetry.
    """
    if not array.is_ideal:
        return None
    offsets = array.xyz - array.xyz.mean(axis=0)
    distances = np.linalg.norm(offsets[:, None] + offsets, axis=2)
    return distances.argmin(axis=1) if distances.min(axis=1).max() < _TOLERANCE else None


class Decorrelated(NamedTuple):
    """The eigenvalues, ascending, and eigenvectors of the covariance of a subarray."""

    values: np.ndarray
    vectors: np.ndarray
    array: AntennaArray
    """On a uniform line, its antennas are in order."""
    subarrays: int


def decorrelate(
    covariance: np.ndarray, array: AntennaArray, subarrays: int, forward_backward: bool
) -> Decorrelated:
    """Average over overlapping subarrays of a uniform line, and with the mirror image."""
    if line := uniform_line(array):
        size = array.antennas - subarrays + 1
        ordered = covariance[np.ix_(line.order, line.order)]
        covariance = np.mean([ordered[k : k + size, k : k + size] for k in range(subarrays)], 0)
        array = array_from(tuple(array.geometry[n] for n in line.order[:size]))
    if forward_backward and (opposite := mirror(array)) is not None:
        covariance = (covariance + covariance[np.ix_(opposite, opposite)].conj()) / 2
    values, vectors = np.linalg.eigh(covariance)
    return Decorrelated(values.clip(0), vectors, array, subarrays)
