"""Directions that the array can hardly tell from the one that was found."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray, Sector
from bayesaoa.dsp.inference.finding import ANGLE, ELEVATION, SLACK

_NATS = 6.0  # Expected. The errors at hand often halve that, to odds of 1 in 20.
_LEAST, _MOST = 1e-3, 0.3  # Bounds on the mismatch that is "about as well", whatever the noise.
_POINTS_PER_BEAM = 8
_COARSENESS = 0.03  # What a peak's mismatch may be overstated by, at that many points.
_MOST_TABLED = 1024


def alternatives_deg(
    array: AntennaArray, sector_deg: Sector, sources: Sequence[Sequence[float]]
) -> tuple[float, ...]:
    """The other peaks of each source's beam, where they are within a few nats of its own.

    A source is a column of a finding. A mismatch is 1 - |aᴴb|²/|a|²|b|² of two steering vectors.
    """
    step_deg, nearest = _nearest_twins(array, sector_deg)
    found: list[float] = []
    for source in sources:
        reach = min(_NATS * source[SLACK] + _LEAST, _MOST)
        cell = round((source[ANGLE] - sector_deg[0]) / step_deg)
        if not 0 <= cell < len(nearest) or nearest[cell] < reach + _COARSENESS:
            found += _twins(
                array, sector_deg, source[ANGLE], source[ELEVATION], reach, step_deg / 4
            )
    return tuple(sorted(found)) if found else ()


def _twins(
    array: AntennaArray,
    sector_deg: Sector,
    angle: float,
    elevation: float,
    reach: float,
    step: float,
) -> list[float]:
    low, high = sector_deg
    angles = np.linspace(low, high, math.ceil((high - low) / min(step, 0.5)) + 1)
    own, others = _unit(array, angle, elevation), _unit(array, angles, elevation)
    mismatches = _at_peaks(1 - abs(own.conj().T @ others) ** 2, sector_deg)[0]
    apart = abs((angles - angle + 180) % 360 - 180) > 2 * (angles[1] - angles[0])
    return angles[(mismatches < reach) & apart].tolist()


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
    return vectors / np.linalg.norm(vectors, axis=0)
