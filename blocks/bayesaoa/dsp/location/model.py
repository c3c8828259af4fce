"""The likelihood of one transmitter's position x, and of what else is unknown.

    log L = Σ_looks w · log(1 − Σ m + Σ_lobes m · (ε + 2π · t(β(x) − δ − bearing; σ)) / (ε + 1))

β(x) is the compass bearing of x from the look, and δ is a vehicle's deviation. m is the lobe's
mass, ε the odds that it is wild, and t Student's density with 3 degrees of freedom. σ² is the
lobe's own variance, plus an excess, plus that of the look's position. δ, ε and the excess are
learnt. w is a look's weight from `places`. L is 1 for bearings that point anywhere, so the
evidence is the odds against that.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bayesaoa.dsp.location import priors
from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.errors import (
    deviations,
    elevation_excess,
    own_scales,
    typical_excess,
    wild_odds,
)
from bayesaoa.dsp.location.places import extent_of

_CELLS_AT_ONCE = 2**15  # Lobes × particles whose temporaries stay in the cache.
_TAIL = 0.6  # sinh(0.6 z) / 0.6 is a normal at first, but reaches 5 at z = 3.


class Unknowns(NamedTuple):
    """A row for each particle. All but the position are multiples of what is typical."""

    position: np.ndarray
    """(x, y), and the height if there are elevations."""
    deviation: np.ndarray
    """A column for each of the vehicles' `deviations`."""
    excess: np.ndarray
    """A column for each kind of bar, and then one for the elevations if there are any."""
    wildness: np.ndarray
    """One column."""


class Model:
    """Its particles have a standard normal prior, which `unknowns` bends into the real one."""

    def __init__(
        self,
        bearings: Bearings,
        weights: np.ndarray,
        is_stationary: np.ndarray,
        excess: float | None,
    ) -> None:
        """With `excess`, that is not learnt."""
        self._excess = excess
        self._look, column = np.nonzero(bearings.mass)
        lobe = (self._look, column)
        self.axes = 3 if np.isfinite(bearings.elevation[lobe]).any() else 2
        self.middle = np.average(bearings.position, axis=0, weights=weights)[: self.axes]
        extent = max(extent_of(bearings.position, weights), 1e-6)
        self._typical_range = priors.TYPICAL_RANGE * extent

        self.vehicles = np.unique(bearings.station[bearings.mounted & ~is_stationary])
        self._deviations = _single(deviations(bearings, self.vehicles)[lobe])
        self._variance = _column(own_scales(bearings, self.vehicles)[lobe] ** 2)
        kind, typical = typical_excess(bearings)
        self.kinds, self._kind = np.unique(kind[lobe], return_inverse=True)
        self._typical_excess = _column(typical[lobe])
        self._elevation_excess = _column(elevation_excess(bearings)[lobe])
        # Two places cannot outvote each other, so both are taken as right. Four can.
        may_be_wild = np.clip(weights.sum() / 2 - 1, 0.01, 1)
        self._wild_odds = _column(may_be_wild * wild_odds(bearings)[lobe])
        excesses = len(self.kinds) + (self.axes == 3)
        *self._ends, self.dimensions = np.cumsum(
            (self.axes, self._deviations.shape[1], excesses, 1)
        )

        self._to_east_north, self._up = (
            _single(bearings.to_east_north),
            _column(bearings.position[:, 2]),
        )
        self._position_variance = _column(bearings.position_std**2)
        self._bearing = _column(wrapped(bearings.bearing[lobe]))
        self._elevation = _column(bearings.elevation[lobe])
        self._elevation_variance = _column(bearings.elevation_std[lobe] ** 2)
        self._floor = _column(np.maximum(1 - bearings.mass.sum(axis=1), 0))
        places = (self._look, np.arange(len(column)))
        self._mass = csr_array((_single(bearings.mass[lobe]), places), (len(weights), len(column)))
        self._weights = _single(weights)

    def unknowns(self, particles: np.ndarray) -> Unknowns:
        normal, deviation, excess, wildness = np.split(particles, self._ends, axis=1)
        # Student's t in the plane, with 2 degrees of freedom: P(range > r) = 1 / (1 + r²).
        squares = np.clip((normal[:, :2] ** 2).sum(axis=1, keepdims=True), 1e-9, 40)
        return Unknowns(
            self.middle + self._typical_range * normal * np.sqrt(np.expm1(squares / 2) / squares),
            np.sinh(_TAIL * deviation) / _TAIL,
            np.full_like(excess, self._excess)
            if self._excess
            else np.exp(priors.LEARNT_SPREAD * excess),
            np.exp(priors.LEARNT_SPREAD * wildness),
        )

    def log_likelihood(self, unknowns: Unknowns) -> np.ndarray:
        columns = [_single(each.T) for each in unknowns]
        step = max(_CELLS_AT_ONCE // len(self._look), 16)
        starts = range(0, len(unknowns.position), step)
        batches = (Unknowns(*(each[:, at : at + step] for each in columns)) for at in starts)
        return np.concatenate([self._of_batch(each) for each in batches], dtype=float)

    def _of_batch(self, transposed: Unknowns) -> np.ndarray:
        """Here a particle is a column, and a look or a lobe is a row."""
        position, deviation, excess, wildness = transposed
        homogeneous = np.vstack((position[:2], np.ones_like(position[0])))
        east, north = (
            self._to_east_north[:, 0] @ homogeneous,
            self._to_east_north[:, 1] @ homogeneous,
        )
        squared_range = east * east + north * north + 1e-12
        seen = np.arctan2(east, north)[self._look] - np.dot(self._deviations, deviation)
        variance = self._variance + (self._typical_excess * excess[self._kind]) ** 2
        variance += (self._position_variance / squared_range)[self._look]
        density = student(wrapped(seen - self._bearing), variance)
        odds = self._wild_odds * wildness
        if self.axes == 3:
            seen = np.arctan2(position[2] - self._up, np.sqrt(squared_range))[self._look]
            variance = self._elevation_variance + (self._elevation_excess * excess[-1]) ** 2
            # Elevations span half a turn, and may be wild where the azimuth is not.
            raised = student(seen - self._elevation, variance) / 2
            density *= np.nan_to_num(or_wild(raised, odds), nan=1)
        by_look = self._floor + self._mass @ or_wild(density, odds)
        return np.asarray(self._weights @ np.log(by_look))


def student(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The density with 3 degrees of freedom, over that of a direction which may be anything."""
    spread = variance + error * error / 3
    return np.asarray(4 / math.sqrt(3) * (variance / spread) * (np.sqrt(variance) / spread))


def or_wild(density: np.ndarray, odds: np.ndarray) -> np.ndarray:
    return np.asarray((odds + density) / (odds + 1))


def _single(values: np.ndarray) -> np.ndarray:
    """Single precision is three times as quick, and good to a metre in 10,000 km."""
    return np.ascontiguousarray(values, np.float32)


def _column(values: np.ndarray) -> np.ndarray:
    return _single(values)[:, None]
