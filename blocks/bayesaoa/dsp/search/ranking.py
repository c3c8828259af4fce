"""The best few sets of places seen so far."""

from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.room import take


class Ranking(NamedTuple):
    places: np.ndarray
    costs: np.ndarray
    """Ascending, and infinite where there is no set yet."""


@kernel
def make_ranking(size: int, sources: int, room: np.ndarray) -> Ranking:
    ranking = Ranking(take(room, (size, sources), np.float64), take(room, size, np.float64))
    fill(ranking.costs, np.inf)
    return ranking


@kernel
def enter(ranking: Ranking, places: np.ndarray, cost: float) -> None:
    rank = len(ranking.costs) - 1
    if cost >= ranking.costs[rank]:
        return
    while rank and cost < ranking.costs[rank - 1]:
        copy(ranking.places[rank - 1], ranking.places[rank])
        ranking.costs[rank] = ranking.costs[rank - 1]
        rank -= 1
    copy(places, ranking.places[rank])
    ranking.costs[rank] = cost


# Slice assignment would do for these two, but takes seconds to compile.
@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def fill(target: np.ndarray, value: float) -> None:
    for i in range(len(target)):
        target[i] = value
