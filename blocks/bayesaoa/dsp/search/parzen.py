"""Tree-structured Parzen draws: propose from the good sets, and prefer what is little tried.

l(θ) is one joint density. Each of the ⌈γ√n⌉ best sets contributes a kernel that redraws one
of its places, close by or anywhere. g(θ) is a histogram of the places tried. Of a few
candidates from l, the one with the largest l/g is evaluated.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit import inner, kernel
from bayesaoa.dsp.search.cost import Model, cost
from bayesaoa.dsp.search.draws import pick, uniform
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, fill, make_ranking
from bayesaoa.dsp.search.space import Space, confine, distance

_MOST_GOOD_SETS = 8
_CANDIDATES = 6
_CELLS_PER_BEAM = 2
_KERNEL_BEAMS = 0.5
_FINAL_NEAR_SHARE = 0.3  # The kernel's weight grows to this as a round goes on.


class Parzen(NamedTuple):
    good: Ranking
    tried: np.ndarray
    trial: np.ndarray
    gamma: float
    generator: np.ndarray


@inner
def make_parzen(space: Space, sources: int, gamma: float, generator: np.ndarray) -> Parzen:
    tried = np.empty(int(_CELLS_PER_BEAM * space.beams) + 1)
    return Parzen(
        make_ranking(_MOST_GOOD_SETS, sources), tried, np.empty(sources), gamma, generator
    )


@kernel
def draw_round(
    model: Model, parzen: Parzen, places: np.ndarray, free: int, draws: int, shunned: float
) -> float:
    """Search the first `free` places afresh, away from `shunned`, holding the others.

    The best set is left in `places`, and its cost returned.
    """
    good, trial = parzen.good, parzen.trial
    fill(good.costs, np.inf)
    fill(parzen.tried, 1.0)
    copy(places, trial)
    for m in range(free):
        trial[m] = _anywhere(model.space, parzen.generator)
    for draw in range(draws):
        if draw:
            good_sets = min(math.ceil(parzen.gamma * math.sqrt(draw)), _MOST_GOOD_SETS)
            copy(good.places[pick(parzen.generator, good_sets)], trial)
        moved = draw % free
        near_share = _FINAL_NEAR_SHARE * draw / draws
        trial[moved] = _propose(model.space, parzen, trial[moved], near_share, shunned)
        enter(good, trial, cost(model, trial))
    copy(good.places[0], places)
    return good.costs[0]


@kernel
def draw_blindly(
    model: Model, parzen: Parzen, places: np.ndarray, draws: int, reach: float
) -> float:
    """What TPE and Newton are measured against: uniform draws.

    They fall anywhere, or with a `reach` ever nearer to the best so far.
    """
    space, generator, trial = model.space, parzen.generator, parzen.trial
    best = np.inf
    for draw in range(draws):
        step = reach * 0.02 ** (draw / draws) if draw else 0.0
        for m in range(len(places)):
            nudged = confine(space, places[m] + step * (2 * uniform(generator) - 1))
            trial[m] = nudged if reach else _anywhere(space, generator)
        reached = cost(model, trial)
        if reached < best:
            best = reached
            copy(trial, places)
    return best


@kernel
def _propose(
    space: Space, parzen: Parzen, centre: float, near_share: float, shunned: float
) -> float:
    generator, cells = parzen.generator, len(parzen.tried)
    span, width = space.high - space.low, _KERNEL_BEAMS * space.beam
    best_ratio, best_place, best_cell = -1.0, centre, 0
    for _ in range(_CANDIDATES):
        if uniform(generator) < near_share:
            place = confine(space, centre + width * (uniform(generator) - uniform(generator)))
        else:
            place = _anywhere(space, generator)
        nearness = max(1 - distance(space, place, centre) / width, 0.0)
        cell = min(int((place - space.low) / span * cells), cells - 1)
        ratio = ((1 - near_share) / span + near_share * nearness / width) / parzen.tried[cell]
        if distance(space, place, shunned) < space.beam:
            ratio *= 1e-3
        if ratio > best_ratio:
            best_ratio, best_place, best_cell = ratio, place, cell
    parzen.tried[best_cell] *= 4
    return best_place


@kernel
def _anywhere(space: Space, generator: np.ndarray) -> float:
    return space.low + (space.high - space.low) * uniform(generator)
