"""A likelihood over azimuth as a few lobes, which can be turned, widened and explained away."""

from typing import NamedTuple

import numpy as np

_LEAST_MASS = 0.02  # A lobe with less stands no higher than the share of wild bearings.


class Lobes(NamedTuple):
    """One entry for each lobe, in the order of their curves."""

    curve: np.ndarray
    angle_deg: np.ndarray
    width_deg: np.ndarray
    """A standard deviation."""
    mass: np.ndarray
    """Its share of its curve. The rest is spread evenly round the circle."""


def lobes_of(curves_db: np.ndarray) -> Lobes:
    """Cut each row, whose cells go round the circle from 0°, at its minima."""
    cells = curves_db.shape[1]
    order = (curves_db.argmin(axis=1)[:, None] + np.arange(cells)) % cells  # No lobe then wraps.
    density = 10 ** (np.take_along_axis(curves_db, order, axis=1) / 10)
    above_floor = (density - density[:, :1]) / density.sum(axis=1, keepdims=True)

    slope = np.sign(np.diff(density, axis=1, prepend=np.inf))
    last_change = np.maximum.accumulate(np.where(slope, np.arange(cells), 0), axis=1)
    trend = np.take_along_axis(slope, last_change, axis=1)  # It holds over flat stretches.
    is_start = np.diff(trend, axis=1, prepend=-np.inf) > 0
    starts = np.flatnonzero(is_start)

    mass = np.add.reduceat(above_floor.ravel(), starts)
    moment = np.add.reduceat((above_floor * np.exp(2j * np.pi * order / cells)).ravel(), starts)
    kept = mass >= _LEAST_MASS
    mean = moment[kept] / mass[kept]
    width = np.sqrt(-2 * np.log(np.clip(abs(mean), 1e-9, 1)))
    return Lobes(starts[kept] // cells, np.angle(mean, deg=True), np.degrees(width), mass[kept])
