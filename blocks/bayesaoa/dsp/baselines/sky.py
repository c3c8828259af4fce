"""A search over azimuth and elevation: score a grid, then climb its peaks."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayesaoa.dsp.baselines.scan import even_grid_deg, steer
from bayesaoa.dsp.geometry import AntennaArray, Sector, unit_vectors, wrap_deg
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_GRID_POINTS

Score = Callable[[np.ndarray], np.ndarray]
"""Maps a row of azimuths over a row of elevations to one number each. Higher is better."""

_POINTS_PER_BEAM = (16, 8, 4, 2)
_STEPS = np.array([(across, up) for across in (0, -1, 1) for up in (0, -1, 1)]).T
_FINEST_STEP = 1e-6  # Radians.
_MOST_CLIMBS = 200


def sky_grid_deg(
    array: AntennaArray, sector_deg: Sector, elevation_sector_deg: Sector, most_per_beam: float = 16
) -> tuple[np.ndarray, np.ndarray]:
    """Azimuths and elevations, as fine as the limit on a grid's size allows."""
    if array.fitted_pattern:
        array.fitted_pattern.check_search(elevation_sector_deg)
    for per_beam in _POINTS_PER_BEAM:
        angles, elevations = (
            even_grid_deg(array, sector, min(per_beam, most_per_beam))
            for sector in (sector_deg, elevation_sector_deg)
        )
        if len(angles) * len(elevations) <= MAX_GRID_POINTS:
            return angles, elevations
    raise InputError(
        f"a scan of both angles takes {MAX_GRID_POINTS} points at most, too few for an array "
        f"{array.aperture:.3g} wavelengths across; narrow the sectors, or use bayesaoa-es"
    )


class SkyScan:
    """Every pair of these azimuths and elevations, with its steering vector."""

    def __init__(
        self,
        array: AntennaArray,
        sectors_deg: tuple[Sector, Sector],
        grids_deg: tuple[np.ndarray, np.ndarray],
        refine: bool,
    ) -> None:
        self.array, self.sectors_deg, self.refine = array, sectors_deg, refine
        self.angles_deg, elevations_deg = grids_deg
        self.directions_deg = np.reshape(np.meshgrid(*grids_deg, indexing="ij"), (2, -1))
        spaced = elevations_deg if len(elevations_deg) > 1 else self.angles_deg
        self._step = math.radians(np.diff(spaced).max())

    @cached_property
    def steering(self) -> np.ndarray:
        return steer(self.array, *self.directions_deg)

    def peaks(self, values: np.ndarray, count: int) -> np.ndarray:
        """Where the highest local maxima are in the grid, at most `count` of them."""
        table = values.reshape(len(self.angles_deg), -1)
        wraps = np.ptp(self.sectors_deg[0]) >= 360
        padded = np.pad(table, ((1, 1), (0, 0)), "wrap" if wraps else "edge")
        padded = np.pad(padded, ((0, 0), (1, 1)), "edge")
        around = np.lib.stride_tricks.sliding_window_view(padded, table.shape).max(axis=(0, 1))
        places = np.flatnonzero(table >= around)
        return places[np.argsort(-values[places])[:count]]

    def summits(self, score: Score, values: np.ndarray, count: int) -> tuple[np.ndarray, int]:
        """Rows of azimuths and elevations for at most `count` peaks, and the scores it took."""
        # A ridge, or the ring of points round the zenith, shows one peak several times.
        found, spent = self.directions_deg[:, self.peaks(values, 3 * count)], len(values)
        if self.refine:
            found, climbs = self._climb(score, found)
            spent += climbs
        towards = unit_vectors(*found)
        repeats = np.tril(towards.T @ towards > math.cos(self._step / 2), -1).any(axis=1)
        return found[:, ~repeats][:, :count], spent

    def _climb(self, score: Score, directions_deg: np.ndarray) -> tuple[np.ndarray, int]:
        """A compass search: go to the best of eight neighbours, or else shorten the step."""
        each = np.arange(directions_deg.shape[1])
        steps, spent = np.full(len(each), self._step), 0
        while steps.max() > _FINEST_STEP and spent < _MOST_CLIMBS * _STEPS.shape[1] * len(each):
            angles, elevations = directions_deg
            sideways = np.array((unit_vectors(angles + 90), unit_vectors(angles, elevations + 90)))
            moves = np.einsum("dxp,dk,p->xpk", sideways, _STEPS, steps)
            near = self._confined(unit_vectors(angles, elevations)[:, :, None] + moves)
            values = score(near.reshape(2, -1)).reshape(len(each), -1)
            best = values.argmax(axis=1)
            directions_deg, heights = near[:, each, best], values[each, best]
            steps = np.where(best, steps, steps / 4)
            spent += values.size
        return directions_deg[:, np.argsort(-heights)], spent

    def _confined(self, towards: np.ndarray) -> np.ndarray:
        x, y, z = towards
        (low, high), elevations = self.sectors_deg
        middle = (low + high) / 2
        angles = (middle + wrap_deg(np.degrees(np.arctan2(y, x)) - middle)).clip(low, high)
        return np.array((angles, np.degrees(np.arctan2(z, np.hypot(x, y))).clip(*elevations)))
