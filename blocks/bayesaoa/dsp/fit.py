"""What a set of angles says about a frame: amplitudes, error bars, and what is left over."""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.search.cost import cost, dot, leftover, make_model
from bayesaoa.dsp.search.newton import Slopes, linearise, make_slopes, solve_step
from bayesaoa.dsp.search.space import Space, to_degrees, to_places


class Fit(NamedTuple):
    sources: np.ndarray
    """Three rows: ascending angles, their standard errors, and RMS amplitudes."""
    cost: float
    """The share of the frame's energy that is not explained."""
    leftover: float
    """How far that residual is from white noise, in the same units."""
    freedom: float
    """The residual's complex degrees of freedom."""
    antennas: int
    snapshots: int

    @property
    def spare(self) -> int:
        """The dimensions that the residual lies in."""
        return int(self.antennas - self.sources.shape[1])


def fit_angles(
    space: Space, covariance: np.ndarray, power: float, snapshots: int, angles_deg: np.ndarray
) -> Fit:
    """`covariance` has a trace of one, and `power` is the frame's mean of |x|²."""
    antennas, sources = len(covariance), len(angles_deg)
    freedom = max(snapshots * (antennas - sources) - sources / 2, 0.5)
    rows, share, structure = _fit(space, covariance, power, freedom, angles_deg)
    return Fit(rows, share, structure, freedom, antennas, snapshots)


@compiled
def _fit(
    space: Space, covariance: np.ndarray, power: float, freedom: float, angles_deg: np.ndarray
) -> tuple[np.ndarray, float, float]:
    sources = len(angles_deg)
    model = make_model(space, covariance, sources)
    slopes = make_slopes(model)
    places = to_places(space, angles_deg)
    share = cost(model, places)
    linearise(model, slopes, places)
    rows = np.empty((3, sources))
    for m in range(sources):
        rank = 0
        for k in range(sources):
            rank += (angles_deg[k], k) < (angles_deg[m], m)
        # The Cramér-Rao bound, taken at the estimate.
        std = math.sqrt(share / freedom / 2 * _inverse_curvature(slopes, m))
        std = std if std < math.pi else math.pi
        energy = dot(slopes.signals[m], slopes.signals[m]).real
        rows[0, rank] = angles_deg[m]
        rows[1, rank] = (
            to_degrees(space, places[m] + std) - to_degrees(space, places[m] - std)
        ) / 2
        rows[2, rank] = math.sqrt(energy * len(covariance)) * math.sqrt(power)
    return rows, share, leftover(model, share)


@kernel
def _inverse_curvature(slopes: Slopes, source: int) -> float:
    for m in range(len(slopes.descent)):
        slopes.descent[m] = m == source
    return solve_step(slopes, 1e-12)
