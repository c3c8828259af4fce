"""An error belongs to a place: looks from one spot hear the same echoes, and count as one."""

import numpy as np
from scipy.spatial.distance import cdist

from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.priors import ARRAY_ERROR, PLACE_SHARE

_JITTER_SIGMAS = 5  # A parked receiver's positions stay within this.
_FARTHEST = 5  # Extents. However far the transmitter is, the echoes come from round the route.


def weights_of(bearings: Bearings, ranges: np.ndarray) -> np.ndarray:
    """How much of an independent look each one is, given the range of the transmitter from it.

    n looks whose errors have correlation ρ are worth n / (1 + ρ(n − 1)). Here n counts the looks
    that are near, and ρ is the share of the variance that is not noise.
    """
    ranges = np.minimum(ranges, _FARTHEST * extent_of(bearings.position))
    reach = np.maximum(PLACE_SHARE * ranges, _JITTER_SIGMAS * bearings.position_std) + 1e-9
    squares = cdist(bearings.position, bearings.position, "sqeuclidean")
    nearness = np.exp(-np.minimum(squares / np.outer(reach, reach), 50))
    share = bearings.repeats * bearings.fade
    total = nearness @ share
    near = total**2 / (nearness @ share**2)
    std, noise_std = bearings.strongest(bearings.std), bearings.strongest(bearings.noise_std)
    correlation = 1 - noise_std**2 / (std**2 + ARRAY_ERROR**2)
    # A place that is still heard from has a mean fade of a half, and keeps its whole weight.
    freshness = np.minimum(2 * nearness @ (share * bearings.fade) / total, 1)
    return np.asarray(freshness * share / total * near / (1 + correlation * (near - 1)))


def extent_of(positions: np.ndarray, weights: np.ndarray | None = None) -> float:
    """The RMS distance of positions from their mean."""
    offsets = positions - np.average(positions, axis=0, weights=weights)
    return float(np.sqrt(np.average((offsets**2).sum(axis=1), weights=weights)))


def is_one_place(bearings: Bearings) -> bool:
    return extent_of(bearings.position) <= 2 * bearings.position_std.max() + 1e-6


def is_standing(bearings: Bearings) -> np.ndarray:
    """For each look, whether its station kept to one place in the scene."""
    reach = max(PLACE_SHARE * extent_of(bearings.position), 2 * bearings.position_std.max())
    stations, of_look = np.unique(bearings.station, return_inverse=True)
    extents = [extent_of(bearings.position[bearings.station == each]) for each in stations]
    return np.asarray(np.array(extents)[of_look] <= reach)
