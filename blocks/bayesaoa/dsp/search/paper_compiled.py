"""The paper's TPE, compiled: each source's grid index has its own categorical density.

The constants are hyperopt's defaults, so that the two engines behave alike.
"""

import math

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.search.cost import cost, make_model
from bayesaoa.dsp.search.draws import pick, uniform
from bayesaoa.dsp.search.paper import REPEAT_COST, Engine
from bayesaoa.dsp.search.ranking import Ranking, enter, fill
from bayesaoa.dsp.search.space import Space, to_places

_STARTUP_DRAWS = 20
_CANDIDATES = 24
_MOST_GOOD = 25
_MEMORY = 25  # The latest draws weigh one; older ones fade linearly to nothing.


def make_engine(
    space: Space,
    covariance: np.ndarray,
    grid_deg: np.ndarray,
    sources: int,
    gamma: float,
    seed: int,
) -> Engine:
    # A set is its grid indices and then the number of its draw.
    good = Ranking(np.zeros((_MOST_GOOD, sources + 1)), np.full(_MOST_GOOD, np.inf))
    generator = np.array([seed], np.uint64)
    history = np.empty((0, sources), np.int64)

    def best_after(draws: int) -> np.ndarray:
        nonlocal history
        done = len(history)
        history = np.resize(history, (draws, sources))
        _draw(space, covariance, grid_deg, history, done, good, gamma, generator)
        return grid_deg[good.places[0, :sources].astype(int)]

    return best_after


@compiled
def _draw(
    space: Space,
    covariance: np.ndarray,
    grid_deg: np.ndarray,
    history: np.ndarray,
    done: int,
    good: Ranking,
    gamma: float,
    generator: np.ndarray,
) -> None:
    """Fill the rows of `history` from `done` on."""
    sources = history.shape[1]
    model, grid = make_model(space, covariance, sources), to_places(space, grid_deg)
    below, above = np.empty(len(grid)), np.empty(len(grid))
    places, entry = np.empty(sources), np.empty(sources + 1)
    for draw in range(done, len(history)):
        good_draws = good.places[: min(math.ceil(gamma * math.sqrt(draw)), _MOST_GOOD), sources]
        distinct = True
        for m in range(sources):
            if draw < _STARTUP_DRAWS:
                point = pick(generator, len(grid))
            else:
                _densities(history[:draw, m], good_draws, below, above)
                point = _best_candidate(below, above, len(grid) + len(good_draws), generator)
            history[draw, m], entry[m], places[m] = point, point, grid[point]
            for earlier in range(m):
                distinct &= history[draw, earlier] != point
        entry[sources] = draw
        enter(good, entry, cost(model, places) if distinct else REPEAT_COST)


@kernel
def _densities(
    points: np.ndarray, good_draws: np.ndarray, below: np.ndarray, above: np.ndarray
) -> None:
    """l and g over the grid, each with a prior of one count a point."""
    fill(below, 1.0)
    fill(above, 1.0)
    fading = 1 / max(len(points) - _MEMORY, 1)
    for draw in range(len(points)):
        above[points[draw]] += min((draw + 1) * fading, 1.0)
    for draw in good_draws:
        above[points[int(draw)]] -= min((draw + 1) * fading, 1.0)
        below[points[int(draw)]] += 1.0


@kernel
def _best_candidate(below: np.ndarray, above: np.ndarray, total: int, generator: np.ndarray) -> int:
    best = -1
    for _ in range(_CANDIDATES):
        point, left = 0, uniform(generator) * total - below[0]
        while left >= 0:
            point += 1
            left -= below[point]
        if best < 0 or below[point] * above[best] > below[best] * above[point]:
            best = point
    return best
