"""The compiled cost and its refinement, for methods that are written in NumPy."""

import numpy as np

from bayesaoa.dsp.jit import compiled
from bayesaoa.dsp.search.cost import make_model
from bayesaoa.dsp.search.newton import descend, make_slopes
from bayesaoa.dsp.search.space import Space, confine, to_degrees, to_place

_TOLERANCE = 1e-6  # Of the cost.
_MOST_STEPS = 200


@compiled
def refined(space: Space, covariance: np.ndarray, angles_deg: np.ndarray) -> tuple[np.ndarray, int]:
    """The angles of the nearest minimum of the cost, and the evaluations spent on finding it."""
    sources = len(angles_deg)
    places = places_of(space, angles_deg)
    model = make_model(space, covariance, sources)
    budget = _MOST_STEPS * (2 * sources + 1)
    _, spent = descend(model, make_slopes(model), places, np.inf, _TOLERANCE, budget)
    return degrees_of(space, places), spent


@compiled
def places_of(space: Space, angles_deg: np.ndarray) -> np.ndarray:
    places = np.empty(len(angles_deg))
    for k in range(len(places)):
        places[k] = confine(space, to_place(space, angles_deg[k]))
    return places


@compiled
def degrees_of(space: Space, places: np.ndarray) -> np.ndarray:
    angles_deg = np.empty(len(places))
    for k in range(len(places)):
        angles_deg[k] = to_degrees(space, places[k])
    return angles_deg
