"""The default search: rounds of Parzen draws, each ended by Gauss-Newton descent.

The first round draws every angle. Later ones take a good optimum, free one or two of its
angles and look for them elsewhere; every other one starts afresh.
"""

from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit_link import compiled, inner, kernel
from bayesaoa.dsp.search import evidence
from bayesaoa.dsp.search.cost import Model, cost, make_model
from bayesaoa.dsp.search.draws import make_generator, pick, uniform
from bayesaoa.dsp.search.grid import snap
from bayesaoa.dsp.search.memory import carried_evidence, holds, memorise, recall
from bayesaoa.dsp.search.newton import Slopes, descend, linearise, make_slopes, worth
from bayesaoa.dsp.search.parzen import Parzen, draw_blindly, draw_round, make_parzen
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, make_ranking
from bayesaoa.dsp.search.sector import same
from bayesaoa.dsp.search.space import Space, place_of, put, to_angles

NO_TPE, NO_NEWTON, NO_RELEASE, NO_EVIDENCE, NO_DENSITY = 1, 2, 4, 8, 16
OMISSIONS = {
    "tpe": NO_TPE,
    "newton": NO_NEWTON,
    "release": NO_RELEASE,
    "evidence": NO_EVIDENCE,
    "density": NO_DENSITY,
}

_OPTIMA_KEPT = 4
_FRESH_DRAWS = 1.5  # For each source and beam of the sector. A freed angle gets one a beam.
_MOST_STEPS = 25
_STEADY_EVIDENCE = 1.5  # The most that a guess earns by holding.
_AFRESH = -1  # In place of a count of fruitless rounds: none has been drawn yet.


class Plan(NamedTuple):
    """How to search. One plan serves any number of sources, unless it has a grid."""

    grid_deg: np.ndarray | None
    """The ascending azimuths that answers lie on. Without one, the walk to it is not compiled."""
    moves: np.ndarray | None
    """With a grid, `grid.neighbour_moves(sources)`."""
    thresholds: np.ndarray
    """Ascending amounts of evidence, at each of which the answer so far is noted."""
    budget: int
    """The most evaluations; 0 for so many that the evidence ends nearly every search."""
    gamma: float
    omitted: int
    """A sum of OMISSIONS."""


class Search(NamedTuple):
    model: Model
    slopes: Slopes
    parzen: Parzen
    optima: Ranking
    """Local optima. In each, the place that explains least comes first."""
    places: np.ndarray
    freedom: int
    """The residual's complex degrees of freedom."""
    material: float
    """The share of the cost that a gain must reach to count."""
    omitted: int


@compiled
def search(
    space: Space,
    covariance: np.ndarray,
    snapshots: int,
    sources: int,
    memory: np.ndarray,
    plan: Plan,
    seed: int,
) -> np.ndarray:
    """Search until the evidence passes each of the plan's thresholds, or its budget is spent.

    The result has a row for each threshold: the evaluations spent by then, the best cost, and
    its angles in degrees, with each azimuth followed by its elevation if the Space has them.

    `memory` is `np.zeros(memory_size(sources))` at first. It is updated in place, and makes a
    steady scene cheap: keep one for each signal, Space and number of sources.

    For several frequencies, give `space_of(array, sector, elevations, ratios)` and
    `stack.reshape(-1, antennas)`, where `stack` has a covariance for each ratio, and their
    traces add up to one. `snapshots` counts those behind each.
    """
    state = _make_search(space, covariance, snapshots, sources, plan, seed)
    places, thresholds = state.places, plan.thresholds
    budget = plan.budget or int(100 * len(places) * (space.beams + 4 * len(places)))
    stops = np.empty((len(thresholds), 2 + len(places)))
    found_deg, answer_deg = np.empty(len(places)), np.empty(len(places))
    answer = np.empty(len(places))
    best, sureness = np.inf, 0.0
    spent = passed = np.int64(0)
    fruitless, guessing = np.int64(_AFRESH), recall(memory, places)
    while passed < len(thresholds):
        if not guessing:
            spent += _draw(state, fruitless, max((budget - spent) // 2, 1))
        rival = best * (1 - state.material)
        reached, used = _settle(state, rival, budget - spent)
        spent += used
        of_fit, weakest = 0.0, np.inf
        if reached < rival and not plan.omitted & NO_EVIDENCE:
            of_fit = evidence.of_fit(state.model, state.slopes, reached, snapshots)
            spent += 1
        for m in range(sources):
            weakest = min(weakest, worth(state.slopes, m))
        # No grid point near an optimum can beat the optimum itself.
        if _remember(state, reached) and reached < best:
            reached, used = _answer(state, plan.grid_deg, plan.moves, reached, found_deg)
            spent += used
        else:
            reached = np.inf
        if reached < best:
            best = reached
            copy(places, answer)
            copy(found_deg, answer_deg)

        if guessing and not holds(space, memory, places):
            guessing = False  # The scene has jumped: only a fresh start says anything about it.
        elif reached < rival or fruitless == _AFRESH:
            fruitless, sureness = 0, np.inf if best <= evidence.PERFECT else of_fit
            if guessing:
                carried = carried_evidence(memory, best, weakest, state.freedom)
                sureness = max(sureness + min(2 * sureness, _STEADY_EVIDENCE), carried)
            guessing = False
        else:
            fruitless += 1
            sureness += evidence.of_fruitless_round(state.model)
        while passed < len(thresholds) and (sureness > thresholds[passed] or spent >= budget):
            stops[passed, 0], stops[passed, 1] = spent, best
            copy(answer_deg, stops[passed, 2:])
            passed += 1
    memorise(space, memory, answer, best, min(sureness, 2 * thresholds[-1]))
    return stops


@inner
def _make_search(
    space: Space, covariance: np.ndarray, snapshots: int, sources: int, plan: Plan, seed: int
) -> Search:
    model = make_model(space, covariance, sources)
    freedom = snapshots * len(space.ratios) * (covariance.shape[1] - sources)
    density = not plan.omitted & NO_DENSITY
    return Search(
        model,
        make_slopes(model),
        make_parzen(space, sources, plan.gamma, density, make_generator(seed)),
        make_ranking(_OPTIMA_KEPT, sources * space.axes),
        np.empty(sources * space.axes),
        freedom,
        min(0.25 / freedom, 0.004),  # A quarter of the noise in one sample, or less.
        plan.omitted,
    )


@inner
def _answer(
    state: Search,
    grid_deg: np.ndarray | None,
    moves: np.ndarray,
    reached: float,
    angles_deg: np.ndarray,
) -> tuple[float, int]:
    """Write the angles of the optimum, or of the best grid points near it. As `snap` returns."""
    if grid_deg is None:
        to_angles(state.model.space, state.places, angles_deg)
        return reached, 0
    return snap(state.model, grid_deg, moves, state.places, angles_deg)


@kernel
def _draw(state: Search, fruitless: int, most: int) -> int:
    """Leave a round's best draw in `state.places`, and return how many draws it took."""
    space, places = state.model.space, state.places
    free = len(places) // space.axes
    draws = _FRESH_DRAWS * free * space.beams
    if not fruitless % 2 and not state.omitted & (NO_RELEASE | NO_TPE):
        free = _release(space, state.optima, state.parzen.generator, places, fruitless)
        draws = free * space.beams
    count = min(int(draws), most)
    if state.omitted & NO_TPE:
        draw_blindly(state.model, state.parzen, places, count, 0.0)
    else:
        draw_round(state.model, state.parzen, places, free, count)
    return count


@kernel
def _release(
    space: Space, optima: Ranking, generator: np.ndarray, places: np.ndarray, fruitless: int
) -> int:
    """Copy an optimum to `places`, with those to be searched again first. Returns how many."""
    rank, sources = 0, len(places) // space.axes
    while fruitless and uniform(generator) < 0.4 and rank + 1 < _OPTIMA_KEPT:
        rank += optima.costs[rank + 1] < np.inf
    copy(optima.places[rank], places)
    if not fruitless or sources == 1:  # A new best is most often wrong in its weakest place.
        return 1
    for m in range(0 if uniform(generator) < 0.3 else 1, 2):
        _exchange(space, places, m, m + pick(generator, sources - m))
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
        if known and same(state.model.space, places, optima.places[rank]):
            return False
    weakest = np.int64(0)
    for m in range(len(state.model.basis)):
        if worth(state.slopes, m) < worth(state.slopes, weakest):
            weakest = m
    _exchange(state.model.space, places, np.int64(0), weakest)
    enter(optima, places, reached)
    return True


@kernel
def _exchange(space: Space, places: np.ndarray, one: int, other: int) -> None:
    held = place_of(space, places, one)
    put(space, places, one, place_of(space, places, other))
    put(space, places, other, held)
