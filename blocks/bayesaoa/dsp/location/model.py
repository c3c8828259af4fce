"""The likelihood of one transmitter's position x, and of what else is unknown.

    log L = Σ_looks w · log(ε + (1 − ε) · Σ_lobes m · 2π · t(β(x) − mount − bearing; σ))

β(x) is the compass bearing of x from the look, m is the lobe's mass, and t is Student's density
with 3 degrees of freedom. A share ε of looks is wild, and w is a look's weight from `places`.
σ² is the lobe's own variance, plus an excess that is learnt, plus that of the look's position.
L is 1 for bearings that point anywhere, so the evidence is the odds against that.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bayesaoa.dsp.location import priors
from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.places import extent_of

_CELLS_AT_ONCE = 2**15  # Lobes × particles whose temporaries stay in the cache.
_TAIL = 0.6  # sinh(0.6 z) / 0.6 is a normal at first, but reaches 5 at z = 3.


class Unknowns(NamedTuple):
    """A row for each particle."""

    position: np.ndarray
    """(x, y), and the height if there are elevations."""
    mount: np.ndarray
    """A column for each station: how far its array is turned from its heading."""
    excess: np.ndarray
    """A column for each kind of bar, as a multiple of that kind's typical excess."""


class Model:
    """Its particles have a standard normal prior, which `unknowns` bends into the real one."""

    def __init__(self, bearings: Bearings, weights: np.ndarray, is_standing: np.ndarray) -> None:
        self.middle = np.average(bearings.position, axis=0, weights=weights)
        self._extent = max(extent_of(bearings.position, weights), 1e-6)
        self._look, column = np.nonzero(bearings.mass)
        lobe = (self._look, column)
        self._axes = 3 if np.isfinite(bearings.elevation[lobe]).any() else 2

        # A vehicle's looks share a mount, which is sought. A mast's is one more error of its place.
        self.vehicles = np.unique(bearings.station[bearings.mounted & ~is_standing])
        self._on_vehicle = _single(bearings.station[:, None] == self.vehicles)
        mast_error = priors.MAST_ERROR * (bearings.mounted & is_standing)
        self._variance = _column(bearings.std[lobe] ** 2 + mast_error[self._look] ** 2)
        kind, typical = typical_excess(bearings)
        self.kinds, self._kind = np.unique(kind[lobe], return_inverse=True)
        self._typical_excess = _column(typical[lobe])
        self.dimensions = self._axes + len(self.vehicles) + len(self.kinds)

        self._compass, self._up = _single(bearings.compass), _column(bearings.position[:, 2])
        self._position_variance = _column(bearings.position_std**2)
        self._bearing = _column(wrapped(bearings.bearing[lobe]))
        self._elevation = _column(bearings.elevation[lobe])
        self._elevation_variance = _column(bearings.elevation_std[lobe] ** 2)
        wild = np.where(bearings.mounted, priors.WILD_ARRAY, priors.WILD_TYPED)
        # Two bearings cannot outvote each other, so both have to be taken as right.
        wild *= np.clip(weights.sum() / 2 - 1, 0.01, 1)
        mass = (1 - wild[:, None]) * bearings.mass
        self._floor = _column(1 - mass.sum(axis=1))
        lobes = np.arange(len(column))
        self._mass = csr_array((_single(mass[lobe]), (self._look, lobes)), (len(mass), len(lobes)))
        self._weights = _single(weights)

    def unknowns(self, particles: np.ndarray) -> Unknowns:
        normal, mount, excess = np.split(particles, [self._axes, -len(self.kinds)], axis=1)
        # Student's t in the plane, with 2 degrees of freedom: P(range > r) = 1 / (1 + r²).
        squares = np.clip((normal[:, :2] ** 2).sum(axis=1, keepdims=True), 1e-9, 40)
        offset = normal * priors.TYPICAL_RANGE * np.sqrt(np.expm1(squares / 2) / squares)
        return Unknowns(
            self.middle[: self._axes] + self._extent * offset,
            priors.MOUNT_ERROR * np.sinh(_TAIL * mount) / _TAIL,
            np.exp(priors.ERROR_SPREAD * excess),
        )

    def log_likelihood(self, unknowns: Unknowns) -> np.ndarray:
        columns = [_single(each.T) for each in unknowns]
        step = max(_CELLS_AT_ONCE // len(self._look), 16)
        starts = range(0, len(unknowns.position), step)
        parts = [self._of_few(*(each[:, at : at + step] for each in columns)) for at in starts]
        return np.concatenate(parts, dtype=float)

    def _of_few(self, position: np.ndarray, mount: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """Here a particle is a column, and a look or a lobe is a row."""
        homogeneous = np.vstack((position[:2], np.ones_like(position[0])))
        east, north = self._compass[:, 0] @ homogeneous, self._compass[:, 1] @ homogeneous
        squared_range = east * east + north * north + 1e-12
        seen = np.arctan2(east, north) - np.dot(self._on_vehicle, mount)
        added = (self._typical_excess * excess[self._kind]) ** 2
        added += (self._position_variance / squared_range)[self._look]
        density = _student(wrapped(seen[self._look] - self._bearing), self._variance + added)
        if self._axes == 3:
            seen = np.arctan2(position[2] - self._up, np.sqrt(squared_range))[self._look]
            # Elevations span half a turn, and may be wild where the azimuth is not.
            raised = _student(seen - self._elevation, self._elevation_variance + added) / 2
            density *= np.nan_to_num(priors.WILD_ARRAY + (1 - priors.WILD_ARRAY) * raised, nan=1)
        return np.asarray(self._weights @ np.log(self._floor + self._mass @ density))


def typical_excess(bearings: Bearings) -> tuple[np.ndarray, np.ndarray]:
    """For each lobe, its kind of bar (an array's, a typed one or none), and what that misses."""
    kind = np.where(bearings.std == 0, 2, np.where(bearings.mounted[:, None], 0, 1))
    choices = (priors.ARRAY_ERROR, priors.STATED_EXCESS * bearings.std, priors.UNSTATED_ERROR)
    return kind, np.choose(kind, choices)


def _student(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The density with 3 degrees of freedom, over that of a direction which may be anything."""
    spread = variance + error * error / 3
    return np.asarray(4 / math.sqrt(3) * (variance / spread) * (np.sqrt(variance) / spread))


def _single(values: np.ndarray) -> np.ndarray:
    """Single precision is three times as quick, and good to a metre in 10,000 km."""
    return np.ascontiguousarray(values, np.float32)


def _column(values: np.ndarray) -> np.ndarray:
    return _single(values)[:, None]
