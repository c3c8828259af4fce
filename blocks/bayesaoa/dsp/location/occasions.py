"""Bearings taken hours apart may be to another transmitter, or to one that has since moved."""

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.places import is_one_place
from bayesaoa.dsp.location.posterior import rough_posterior_of
from bayesaoa.dsp.location.region import ellipse_of

_PAUSE_SECONDS = 3600  # Longer than a walk between two bearings.
_MOST_OCCASIONS = 16  # Earlier ones count as one.
_WIDENING = 1.5  # A few bearings give too small a region, and a wrong split loses the rest.


def whereabouts_in(bearings: Bearings) -> list[np.ndarray]:
    """The rows of each run of occasions that agree on a place, the latest first.

    Looks are in order of time. An occasion that gives no place goes with the next that does.
    """
    starts = np.flatnonzero(np.diff(bearings.time) > _PAUSE_SECONDS)[1 - _MOST_OCCASIONS :] + 1
    *earlier, latest = np.split(np.arange(len(bearings.time)), starts)
    runs, cloud = [latest], _cloud(bearings.rows(latest)) if earlier else None
    for rows in reversed(earlier):
        own = _cloud(bearings.rows(rows))
        if own is not None and cloud is not None and _are_apart(own, cloud):
            runs.append(rows)
            cloud = own
        else:
            runs[-1] = np.r_[rows, runs[-1]]
            cloud = own if cloud is None else cloud
    return runs


def _cloud(bearings: Bearings) -> np.ndarray | None:
    return None if is_one_place(bearings) else rough_posterior_of(bearings).positions[:, :2]


def _are_apart(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether the region of their difference leaves zero out."""
    middle = np.median(differences := one - other[::-1], axis=0)  # Not paired by their seed.
    major, minor, bearing = ellipse_of(differences - middle)
    turned = (middle @ (1j, 1)) * np.exp(-1j * bearing)
    return bool(np.hypot(turned.real / major, turned.imag / minor) > _WIDENING)
