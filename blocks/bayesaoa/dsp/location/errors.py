"""How each lobe is expected to be wrong, before anything is learnt. `model` adds these up."""

import numpy as np

from bayesaoa.dsp.location import priors
from bayesaoa.dsp.location.bearings import Bearings

_ARRAYS_BAR, _TYPED_BAR, _NO_BAR = KINDS_OF_BAR = range(3)
_LEAST_LEVER = 1 / 3  # Within 20° of the horizon or the zenith, errors of 8° are no longer linear.


def own_scales(bearings: Bearings, vehicles: np.ndarray) -> np.ndarray:
    """From its bar. A mast's crooked heading is one more error of its place."""
    is_mast = ~np.isin(bearings.station, vehicles)[:, None]
    of_array = priors.BAR_TO_SCALE * np.hypot(bearings.std, priors.MAST_ERROR * is_mast)
    return np.where(bearings.mounted[:, None], of_array, bearings.std)


def typical_excess(bearings: Bearings) -> tuple[np.ndarray, np.ndarray]:
    """Its kind of bar, and what such a bar misses.

    A level array measures the horizontal part of a direction. An error in that turns the bearing
    by 1 / cos(elevation) as much, and tilts the elevation by 1 / sin(elevation).
    """
    kind, excess = _level_excess(bearings)
    return kind, excess / np.maximum(np.cos(np.nan_to_num(bearings.elevation)), _LEAST_LEVER)


def elevation_excess(bearings: Bearings) -> np.ndarray:
    lever = np.maximum(abs(np.sin(bearings.elevation)), _LEAST_LEVER)
    return np.asarray(_level_excess(bearings)[1] / lever)


def _level_excess(bearings: Bearings) -> tuple[np.ndarray, np.ndarray]:
    kind = np.where(bearings.mounted[:, None], _ARRAYS_BAR, _TYPED_BAR)
    kind = np.where(bearings.std == 0, _NO_BAR, kind)
    choices = (priors.ARRAY_ERROR, priors.STATED_EXCESS * bearings.std, priors.UNSTATED_ERROR)
    return kind, np.choose(kind, choices)


def wild_odds(bearings: Bearings) -> np.ndarray:
    from_echoes = np.maximum(bearings.std**2 - bearings.noise_std**2, 0) * bearings.mounted[:, None]
    return np.asarray(priors.WILD_ODDS + from_echoes / priors.ECHO_WIDTH**2)


def deviations(bearings: Bearings, vehicles: np.ndarray) -> np.ndarray:
    """The typical size of each error that lasts all through a vehicle's drive, on the last axis.

    Each vehicle has three: its mount's, and the sine and the cosine of its semicircular error.
    """
    angle = bearings.heading[:, None] - bearings.bearing
    semicircular = priors.SEMICIRCULAR_ERROR * np.array((np.sin(angle), np.cos(angle)))
    terms = np.dstack((np.full_like(angle, priors.MOUNT_ERROR), *semicircular))
    is_on = bearings.station[:, None] == vehicles
    of_vehicles = is_on[:, None, :, None] * terms[:, :, None]
    return np.asarray(of_vehicles).reshape(*angle.shape, 3 * len(vehicles))
