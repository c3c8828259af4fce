"""Directions that the array can hardly tell from the one that was found.

The *mismatch* of two steering vectors is 1 - |aᴴb|²/|a|²|b|², and over bands its mean.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray, Sector
from bayesaoa.dsp.inference.azimuths import Peak
from bayesaoa.dsp.inference.constants import ALIKE, TWIN_NATS
from bayesaoa.dsp.inference.records import Bearing
from bayesaoa.dsp.inference.view import View, view_of

COARSENESS = 0.03
"""What a peak's mismatch may be overstated by, on the grid of `grid_deg`."""
_POINTS_PER_BEAM = 8
_MOST_BANDS = 8
_MOST_TABLED = 1024
_EXACT = 1e-3  # What it may be overstated by once it is refined.


def alternatives(view: View, bearings: list[Bearing]) -> list[Peak]:
    """The other peaks of each bearing's beam, where they are within a few nats of its own.

    Each has its bearing's bar, and its odds against that bearing.
    """
    (low, high), found = view.sector_deg, []
    is_tabled = view.space.axes == 1 and view.space.ratios.tolist() == [1.0]
    nearest = _nearest_twins(view.array, view.sector_deg) if is_tabled else []
    for azimuth, std, _, elevation, *_, precision in bearings:
        reach = min(TWIN_NATS / (precision + 1e-300) + _EXACT, ALIKE)
        cell = round((azimuth - low) / (high - low) * (len(nearest) - 1))
        if not 0 <= cell < len(nearest) or nearest[cell] < reach + COARSENESS:
            for twin, mismatch in _twins(view, azimuth, elevation, reach):
                found.append(Peak(twin, std, math.exp(-max(mismatch - _EXACT, 0) * precision)))
    return sorted(found)


def grid_deg(view: View) -> tuple[np.ndarray, np.ndarray]:
    """A row of azimuths and a column of elevations that cover the sector."""
    step = min(1 / (_POINTS_PER_BEAM * view.array.aperture * view.space.ratios.max()), 0.15)
    around, up = (
        np.linspace(low, high, math.ceil(math.radians(high - low) / step) + 1)
        for low, high in (view.sector_deg, view.elevation_sector_deg or (0, 0))
    )
    return around, up[:, None]


def few_bands(view: View) -> slice:
    """As many as show how a peak changes with frequency."""
    return slice(None, None, math.ceil(len(view.space.ratios) / _MOST_BANDS))


def unit_steering(view: View, azimuths_deg: ArrayLike, elevations_deg: ArrayLike) -> np.ndarray:
    """Shaped (few bands, antennas, directions)."""
    directions = (each.ravel() for each in np.broadcast_arrays(azimuths_deg, elevations_deg))
    vectors = view.array.steering_over(view.space.ratios[few_bands(view)], *directions)
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300))


def _twins(view: View, azimuth: float, elevation: float, reach: float) -> list[tuple[float, float]]:
    own, (around, up) = unit_steering(view, azimuth, elevation).conj().mT, grid_deg(view)

    def mismatches(azimuths: np.ndarray, elevations: np.ndarray) -> np.ndarray:
        likeness = (abs(own @ unit_steering(view, azimuths, elevations)) ** 2).mean(axis=0)
        return np.asarray(1 - likeness.reshape(len(elevations), -1))

    coarse, step, found = mismatches(around, up), around[1] - around[0], []
    peaks = _at_peaks(coarse.min(axis=0, keepdims=True), view.sector_deg)[0] < reach + COARSENESS
    for point in np.flatnonzero(peaks & (abs((around - azimuth + 180) % 360 - 180) > step)):
        near = np.linspace(-step, step, 17)
        azimuths = (around[point] + near).clip(*view.sector_deg)
        elevations = np.unique((up[coarse[:, point].argmin()] + near).clip(up.min(), up.max()))
        fine = mismatches(azimuths, elevations[:, None])
        row, column = np.unravel_index(fine.argmin(), fine.shape)
        # Near the zenith all azimuths are one direction, as the bar already says.
        is_own = min(abs(elevation), abs(elevations[row])) > 90 - 2 * step
        if fine.min() < reach and not is_own:
            found.append((float(azimuths[column]), float(fine.min())))
    return found


@lru_cache(maxsize=KEPT_ARRAYS)
def _nearest_twins(array: AntennaArray, sector_deg: Sector) -> list[float]:
    """For each azimuth of the grid, the least mismatch at another peak of its beam."""
    view = view_of(array, sector_deg, None)
    if len(grid_deg(view)[0]) > _MOST_TABLED:
        return []
    (vectors,) = unit_steering(view, *grid_deg(view))
    mismatches = _at_peaks(1 - abs(vectors.conj().T @ vectors) ** 2, sector_deg)
    np.fill_diagonal(mismatches, 1.0)
    mismatches[-1, 0] = 1.0 if sector_deg[1] - sector_deg[0] >= 360 else mismatches[-1, 0]
    return mismatches.min(axis=1).tolist()


def _at_peaks(mismatches: np.ndarray, sector_deg: Sector) -> np.ndarray:
    """Each row's local minima, and 1 elsewhere. A full circle's last point repeats its first."""
    before, after = np.roll(mismatches, 1, axis=1), np.roll(mismatches, -1, axis=1)
    if sector_deg[1] - sector_deg[0] >= 360:
        before[:, 0], after[:, -1] = mismatches[:, -2], -1.0
    else:
        before[:, 0] = after[:, -1] = 1.0
    return np.where((mismatches < before) & (mismatches <= after), mismatches, 1.0)
