"""BayesAoA and BayesAoA-ES as Sharma, Nayak and Kalyani give them (arXiv 2110.07992).

An engine is a TPE over one grid index for each source. Told to go on to k draws, it returns
the best set that it has seen. No set is drawn twice, so k may not pass the number of sets.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bayesaoa.dsp.search.cost import costs_at
from bayesaoa.dsp.search.space import Space
from bayesaoa.dsp.search.stop import Stop

Engine = Callable[[int], np.ndarray]

# The paper gives neither number. They are hyperopt's.
STARTUP_DRAWS = 20
CANDIDATES = 24


def run_paper(
    engine: Engine,
    space: Space,
    covariance: np.ndarray,
    thresholds: Sequence[float],
    max_iterations: int,
    interval: int,
) -> list[Stop]:
    """One search, and the point at which each gradient threshold stops it.

    Thresholds are per radian, on a covariance with a trace of one.
    """
    stops: dict[float, Stop] = {}
    draws = gradients = 0
    while len(stops) < len(set(thresholds)):
        draws = min(draws + interval, max_iterations)
        angles_deg = engine(draws)
        steepest = -np.inf
        if draws < max_iterations:
            steepest = np.abs(gradient(space, covariance, angles_deg)).max()
            gradients += 1
        cost = float(costs_at(space, covariance, angles_deg[None])[0])
        stop = Stop(angles_deg, cost, draws + 2 * len(angles_deg) * gradients, draws)
        stops = {threshold: stop for threshold in thresholds if steepest <= threshold} | stops
    return [stops[threshold] for threshold in thresholds]


def gradient(space: Space, covariance: np.ndarray, angles_deg: np.ndarray) -> np.ndarray:
    """∂J/∂θ per radian, by central differences. The step at θ = 0 survives rounding."""
    steps_deg = np.maximum(np.abs(angles_deg) / 10_000, 1e-4)
    ahead = costs_at(space, covariance, angles_deg + np.diag(steps_deg))
    behind = costs_at(space, covariance, angles_deg - np.diag(steps_deg))
    return (ahead - behind) / np.radians(2 * steps_deg)
