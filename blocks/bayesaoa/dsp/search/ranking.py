"""The best few sets of coordinates seen so far."""

import numpy as np

from bayesaoa.dsp.jit import inlined, kernel, workspace


@workspace
class Ranking:
    coordinates: np.ndarray
    costs: np.ndarray
    """Ascending, and infinite where there is no set yet."""


@kernel
def make_ranking(size: int, coordinates: int) -> Ranking:
    ranking = Ranking(np.empty((size, coordinates)), np.empty(size))
    fill(ranking.costs, np.inf)
    return ranking


@inlined
def enter(ranking: Ranking, coordinates: np.ndarray, cost: float) -> None:
    for rank in range(len(ranking.costs) - 1, -1, -1):
        if cost < ranking.costs[rank]:
            displaced = rank > 0 and cost < ranking.costs[rank - 1]
            for i in range(len(coordinates)):
                ranking.coordinates[rank, i] = (
                    ranking.coordinates[rank - 1, i] if displaced else coordinates[i]
                )
            ranking.costs[rank] = ranking.costs[rank - 1] if displaced else cost


# Slice assignment would do for these two, but takes seconds to compile.
@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inlined
def fill(target: np.ndarray, value: float) -> None:
    for i in range(len(target)):
        target[i] = value
