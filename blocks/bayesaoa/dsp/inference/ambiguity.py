"""Directions that the array can hardly tell from the one that was found."""

import math
from functools import lru_cache

import numpy as np

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray, Sector

_NATS = 6.0  # Expected. The errors at hand often halve that, to odds of 1 in 20.
_LEAST, _MOST = 1e-3, 0.3  # Bounds on the mismatch that is "about as well", whatever the noise.
_POINTS_PER_BEAM = 8
_COARSENESS = 0.03  # What a peak's mismatch may be overstated by, at that many points.
_MOST_TABLED = 1024


def alternatives(
    array: AntennaArray, sector_deg: Sector, bearings: np.ndarray
) -> list[tuple[float, float, float]]:
    """The other peaks of each bearing's beam, where they are within a few nats of its own.

    Each is an azimuth, its bearing's bar, and its odds against that bearing. A mismatch is
    1 - |aᴴb|²/|a|²|b|² of two steering vectors.
    """
    step_deg, nearest = _nearest_twins(array, sector_deg)
    found = []
    for azimuth, std, _, elevation, *_, precision in bearings.tolist():
        reach = min(_NATS / (precision + 1e-300) + _LEAST, _MOST)
        cell = round((azimuth - sector_deg[0]) / step_deg)
        if not 0 <= cell < len(nearest) or nearest[cell] < reach + _COARSENESS:
            for twin, mismatch in _twins(
                array, sector_deg, azimuth, elevation, reach, step_deg / 4
            ):
                found.append((twin, std, math.exp(-max(mismatch - _LEAST, 0) * precision)))
    return sorted(found)


def _twins(
    array: AntennaArray,
    sector_deg: Sector,
    angle: float,
    elevation: float,
    reach: float,
    step: float,
) -> list[list[float]]:
    low, high = sector_deg
    angles = np.linspace(low, high, math.ceil((high - low) / min(step, 0.5)) + 1)
    own, others = _unit(array, angle, elevation), _unit(array, angles, elevation)
    mismatches = _at_peaks(1 - abs(own.conj().T @ others) ** 2, sector_deg)[0]
    apart = abs((angles - angle + 180) % 360 - 180) > 2 * (angles[1] - angles[0])
    return np.column_stack((angles, mismatches))[(mismatches < reach) & apart].tolist()


@lru_cache(maxsize=KEPT_ARRAYS)
def _nearest_twins(array: AntennaArray, sector_deg: Sector) -> tuple[float, list[float]]:
    """A grid's step, and for each point the least mismatch at another peak of its beam."""
    low, high = sector_deg
    points = math.ceil(_POINTS_PER_BEAM * math.radians(high - low) * array.aperture) + 8
    step_deg = (high - low) / (points - 1)
    if points > _MOST_TABLED:
        return step_deg, []
    vectors = _unit(array, np.linspace(low, high, points), 0.0)
    mismatches = _at_peaks(1 - abs(vectors.conj().T @ vectors) ** 2, sector_deg)
    np.fill_diagonal(mismatches, 1.0)
    mismatches[-1, 0] = 1.0 if high - low >= 360 else mismatches[-1, 0]
    return step_deg, mismatches.min(axis=1).tolist()


def _at_peaks(mismatches: np.ndarray, sector_deg: Sector) -> np.ndarray:
    """Each row's local minima, and 1 elsewhere. A full circle's last point repeats its first."""
    before, after = np.roll(mismatches, 1, axis=1), np.roll(mismatches, -1, axis=1)
    if sector_deg[1] - sector_deg[0] >= 360:
        before[:, 0], after[:, -1] = mismatches[:, -2], -1.0
    else:
        before[:, 0] = after[:, -1] = 1.0
    return np.where((mismatches < before) & (mismatches <= after), mismatches, 1.0)


def _unit(array: AntennaArray, angles_deg: np.ndarray | float, elevation_deg: float) -> np.ndarray:
    vectors = array.steering(angles_deg, elevation_deg)
    return vectors / (np.linalg.norm(vectors, axis=0) + 1e-300)
