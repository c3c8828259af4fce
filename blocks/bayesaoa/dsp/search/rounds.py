"""The default search: rounds of Parzen draws, each ended by Gauss-Newton descent.

The first round draws every angle. Later ones take a good optimum, free one or two of its
angles and look for them elsewhere; every other one starts afresh.
"""

from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit import compiled, inner, kernel
from bayesaoa.dsp.search import evidence
from bayesaoa.dsp.search.cost import Model, cost, make_model
from bayesaoa.dsp.search.draws import make_generator, pick, uniform
from bayesaoa.dsp.search.grid import make_lattice, snap
from bayesaoa.dsp.search.newton import Slopes, descend, linearise, make_slopes, worth
from bayesaoa.dsp.search.parzen import Parzen, draw_blindly, draw_round, make_parzen
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, make_ranking
from bayesaoa.dsp.search.space import Space, distance, to_degrees, to_places

NO_TPE, NO_NEWTON, NO_RELEASE, NO_EVIDENCE = 1, 2, 4, 8
OMISSIONS = {"tpe": NO_TPE, "newton": NO_NEWTON, "release": NO_RELEASE, "evidence": NO_EVIDENCE}

_OPTIMA_KEPT = 4
_FRESH_DRAWS = 1.5  # For each source and beam of the sector. A freed angle gets one a beam.
_MOST_STEPS = 25
_SAME_BEAMS = 0.15  # Sets no further apart than this are one optimum.
_STEADY_EVIDENCE = 1.5  # The most that a guess earns by holding.
_AFRESH = -1  # In place of a count of fruitless rounds: none has been drawn yet.


class Search(NamedTuple):
    model: Model
    slopes: Slopes
    parzen: Parzen
    optima: Ranking
    """Local optima. In each, the place that explains least comes first."""
    places: np.ndarray
    material: float
    """The share of the cost that a gain must reach to count."""
    omitted: int


def ample_budget(space: Space, sources: int) -> int:
    """Evaluations enough that the evidence, not the budget, ends nearly every search."""
    return int(100 * sources * (space.beams + 4 * sources))


@compiled
def same_angles(space: Space, angles_deg: np.ndarray, others_deg: np.ndarray) -> bool:
    return _same(space, to_places(space, angles_deg), to_places(space, others_deg))


@compiled
def search(
    space: Space,
    covariance: np.ndarray,
    snapshots: int,
    sources: int,
    guess_deg: np.ndarray,
    grid_deg: np.ndarray,
    moves: np.ndarray,
    thresholds: np.ndarray,
    budget: int,
    gamma: float,
    omitted: int,
    seed: int,
) -> np.ndarray:
    """Search until the evidence passes each of the ascending `thresholds`, or `budget` is spent.

    `guess_deg` is tried first, and answers lie on `grid_deg`; either may be empty. The result has
    a row for each threshold: the evaluations spent by then, the best cost, and its angles.
    """
    state = _make_search(space, covariance, snapshots, sources, gamma, omitted, seed)
    lattice, guess = make_lattice(space, grid_deg, moves), to_places(space, guess_deg)
    stops, answer_deg = np.empty((len(thresholds), 2 + sources)), np.empty(sources)
    best, sureness = np.inf, 0.0
    spent = passed = 0
    fruitless, guessing = _AFRESH, len(guess) > 0
    while passed < len(thresholds):
        if guessing:
            copy(guess, state.places)
        else:
            spent += _draw(state, fruitless, max((budget - spent) // 2, 1))
        rival = best * (1 - state.material)
        reached, used = _settle(state, rival, budget - spent)
        spent += used
        of_fit = 0.0
        if reached < rival and not omitted & NO_EVIDENCE:
            of_fit = evidence.of_fit(state.model, state.slopes, reached, snapshots)
            spent += 1
        is_new = _remember(state, reached)
        if len(grid_deg):
            # No grid point near an optimum can beat the optimum itself.
            hopeful = is_new and reached < best
            reached, used = snap(state.model, lattice, state.places) if hopeful else (np.inf, 0)
            spent += used
        if reached < best:
            best = reached
            for m in range(sources):
                off_grid_deg = to_degrees(space, state.places[m])
                answer_deg[m] = grid_deg[lattice.points[m]] if len(grid_deg) else off_grid_deg

        if guessing and not _same(space, state.places, guess):
            guessing = False  # The scene has jumped: only a fresh start says anything about it.
        elif reached < rival or fruitless == _AFRESH:
            fruitless, sureness = 0, np.inf if best <= evidence.PERFECT else of_fit
            sureness += min(2 * sureness, _STEADY_EVIDENCE) if guessing else 0.0
            guessing = False
        else:
            fruitless += 1
            sureness += evidence.of_fruitless_round(state.model)
        while passed < len(thresholds) and (sureness > thresholds[passed] or spent >= budget):
            stops[passed, 0], stops[passed, 1] = spent, best
            copy(answer_deg, stops[passed, 2:])
            passed += 1
    return stops


@inner
def _make_search(
    space: Space,
    covariance: np.ndarray,
    snapshots: int,
    sources: int,
    gamma: float,
    omitted: int,
    seed: int,
) -> Search:
    model = make_model(space, covariance, sources)
    # A quarter of the noise in one sample, or less.
    material = min(0.25 / (snapshots * (len(covariance) - sources)), 0.004)
    return Search(
        model,
        make_slopes(model),
        make_parzen(space, sources, gamma, make_generator(seed)),
        make_ranking(_OPTIMA_KEPT, sources),
        np.zeros(sources),
        material,
        omitted,
    )


@kernel
def _draw(state: Search, fruitless: int, most: int) -> int:
    """Leave a round's best draw in `state.places`, and return how many draws it took."""
    places, generator = state.places, state.parzen.generator
    beams = state.model.space.beams
    if fruitless % 2 or state.omitted & (NO_RELEASE | NO_TPE):
        free, draws, shunned = len(places), _FRESH_DRAWS * len(places) * beams, np.nan
    else:
        free = _release(state.optima, generator, places, fruitless)
        draws, shunned = free * beams, places[0]
    count = min(int(draws), most)
    if state.omitted & NO_TPE:
        draw_blindly(state.model, state.parzen, places, count, 0.0)
    else:
        draw_round(state.model, state.parzen, places, free, count, shunned)
    return count


@kernel
def _release(optima: Ranking, generator: np.ndarray, places: np.ndarray, fruitless: int) -> int:
    """Copy an optimum to `places`, with those to be searched again first. Returns how many."""
    rank = 0
    while fruitless and uniform(generator) < 0.4 and rank + 1 < _OPTIMA_KEPT:
        rank += optima.costs[rank + 1] < np.inf
    copy(optima.places[rank], places)
    if not fruitless or len(places) == 1:  # A new best is most often wrong in its weakest place.
        return 1
    if uniform(generator) < 0.3:
        _exchange(places, 0, pick(generator, len(places)))
    _exchange(places, 1, 1 + pick(generator, len(places) - 1))
    return 2 if uniform(generator) < 0.7 else 1


@kernel
def _settle(state: Search, rival: float, budget: int) -> tuple[float, int]:
    """Take `state.places` to the bottom of its valley, and leave the slopes there."""
    model, places = state.model, state.places
    step_price = 2 * len(places) + 1
    if not state.omitted & NO_NEWTON:
        most = min(budget, _MOST_STEPS * step_price)
        return descend(model, state.slopes, places, rival, state.material / 5000, most)
    draws = max(min(8 * step_price, budget - step_price), 1)
    draw_blindly(model, state.parzen, places, draws, 0.5 * model.space.beam)
    reached = cost(model, places)
    linearise(model, state.slopes, places)
    return reached, draws + step_price


@kernel
def _remember(state: Search, reached: float) -> bool:
    """Rank `state.places` among the optima, and say whether it is a new one."""
    optima, places = state.optima, state.places
    for rank in range(_OPTIMA_KEPT):
        known = optima.costs[rank] <= reached * (1 + state.material)
        if known and _same(state.model.space, places, optima.places[rank]):
            return False
    weakest = 0
    for m in range(len(places)):
        if worth(state.slopes, m) < worth(state.slopes, weakest):
            weakest = m
    _exchange(places, 0, weakest)
    enter(optima, places, reached)
    return True


@kernel
def _same(space: Space, places: np.ndarray, others: np.ndarray) -> bool:
    for place in places:
        nearest = np.inf
        for other in others:
            nearest = min(nearest, distance(space, place, other))
        if nearest > _SAME_BEAMS * space.beam:
            return False
    return True


@kernel
def _exchange(places: np.ndarray, one: int, other: int) -> None:
    places[one], places[other] = places[other], places[one]
