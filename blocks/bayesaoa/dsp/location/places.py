"""An error belongs to a place: looks from one spot hear the same echoes, and count as one."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.errors import wild_odds
from bayesaoa.dsp.location.priors import ARRAY_ERROR, PLACE_SHARE

ENOUGH_PLACES = 2.5
"""Any two bearings cross, so it takes most of a third place to show that they belong together."""

_JITTER_SIGMAS = 5  # A parked receiver's positions stay within this.
_FARTHEST = 5  # Extents. However far the transmitter is, the echoes come from round the route.
_NEIGHBOURS = 32  # Spots. Along a road, the furthest of them is four reaches away.


def weights_of(bearings: Bearings, ranges: np.ndarray) -> np.ndarray:
    """How much of an independent look each one is, given the range of the transmitter from it.

    n looks whose errors have correlation ρ are worth n / (1 + ρ(n − 1)). Here n counts the looks
    that are near, and ρ is the share of the variance that is not noise.
    """
    ranges = np.minimum(ranges, _FARTHEST * extent_of(bearings.position))
    # A look among strong echoes is in a shadow, and that lasts further than a faint echo's pull.
    shadowed = 1 + np.minimum(bearings.strongest(wild_odds(bearings)), 1)
    reach = (
        np.maximum(PLACE_SHARE * shadowed * ranges, _JITTER_SIGMAS * bearings.position_std) + 1e-9
    )
    share = bearings.repeats * bearings.fade
    values = np.column_stack((share, share**2, share * bearings.fade))
    total, squares, faded = _sums_nearby(values, bearings.position, reach).T
    near = total**2 / squares
    std, noise_std = bearings.strongest(bearings.std), bearings.strongest(bearings.noise_std)
    correlation = 1 - noise_std**2 / (std**2 + ARRAY_ERROR**2)
    # A place that is still heard from has a mean fade of a half, and keeps its whole weight.
    freshness = np.minimum(2 * faded / total, 1)
    return np.asarray(freshness * share / total * near / (1 + correlation * (near - 1)))


def _sums_nearby(values: np.ndarray, positions: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each row, the sum of all the rows, weighed by exp(−(distance / reach)²).

    Rows within a quarter to a half of their reach are first merged into a spot, so that a few
    neighbours stand for any number of them.
    """
    cell = 2 ** np.floor(np.log2(reach / 2))
    keys = np.column_stack((cell, positions // cell[:, None]))
    first, spot = np.unique(keys, axis=0, return_index=True, return_inverse=True)[1:]
    merging = csr_array((np.ones(len(spot)), (spot, np.arange(len(spot)))))
    spots, reach = positions[first], reach[first]
    distances, near = KDTree(spots).query(spots, range(1, min(_NEIGHBOURS, len(spots)) + 1))
    nearness = np.exp(-np.minimum(distances**2 / (reach[:, None] * reach[near]), 50))
    return np.asarray(np.einsum("sn,snv->sv", nearness, (merging @ values)[near])[spot])


def extent_of(positions: np.ndarray, weights: np.ndarray | None = None) -> float:
    """The RMS distance of positions from their mean."""
    offsets = positions - np.average(positions, axis=0, weights=weights)
    return float(np.sqrt(np.average((offsets**2).sum(axis=1), weights=weights)))


def is_one_place(bearings: Bearings) -> bool:
    return extent_of(bearings.position) <= 2 * bearings.position_std.max() + 1e-6


def is_stationary(bearings: Bearings) -> np.ndarray:
    """For each look, whether its station kept to one place in the scene."""
    reach = max(PLACE_SHARE * extent_of(bearings.position), 2 * bearings.position_std.max())
    stations, of_look = np.unique(bearings.station, return_inverse=True)
    extents = [extent_of(bearings.position[bearings.station == each]) for each in stations]
    return np.asarray(np.array(extents)[of_look] <= reach)
