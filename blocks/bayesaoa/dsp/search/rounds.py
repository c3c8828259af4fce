"""The default search: rounds of Parzen draws, each ended by Gauss-Newton descent.

The first round brings the sources in one at a time, and most later ones draw every place
afresh. Some keep the best optimum, free one or two of its places and look for them elsewhere.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesaoa.dsp.jit_link import compiled, kernel
from bayesaoa.dsp.search import evidence
from bayesaoa.dsp.search.cost import Model, cost, lasting_model
from bayesaoa.dsp.search.draws import pick
from bayesaoa.dsp.search.grid import snap
from bayesaoa.dsp.search.memory import carried_evidence, holds, memorise, recall
from bayesaoa.dsp.search.newton import Slopes, approach, linearise, make_slopes, worth
from bayesaoa.dsp.search.parzen import Parzen, draw_blindly, draw_round, make_parzen
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, make_ranking
from bayesaoa.dsp.search.room import take
from bayesaoa.dsp.search.sector import SAME_BEAMS, exchange, is_among
from bayesaoa.dsp.search.space import Space, to_angles

NO_TPE, NO_NEWTON, NO_RELEASE, NO_EVIDENCE, NO_DENSITY = 1, 2, 4, 8, 16
OMISSIONS = {
    "tpe": NO_TPE,
    "newton": NO_NEWTON,
    "release": NO_RELEASE,
    "evidence": NO_EVIDENCE,
    "density": NO_DENSITY,
}

USUAL_THRESHOLD, USUAL_GAMMA = 2.0, 0.25

_OPTIMA_KEPT = 8
# Draws for each free place and beam. Past these, a new start gains more than a longer round.
_FIRST_DRAWS, _LATER_DRAWS = 1.1, 0.6
_RELEASE_EVERY = 8  # Rounds.
_MOST_STEPS = 25
_PRECISION = 0.02  # Of a material gain: it leaves an angle within a tenth of its standard error.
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
    enough: float = 0.0
    """Once the first threshold is passed, a cost this low passes all the others."""


class Search(NamedTuple):
    model: Model
    slopes: Slopes
    parzen: Parzen
    optima: Ranking
    """Local optima. In each, the place that explains least comes last."""
    places: np.ndarray
    answer: np.ndarray
    """The optimum that the answer is, or on a grid lies near."""
    answer_deg: np.ndarray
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
    stops = np.empty((len(plan.thresholds), 2 + sources * space.axes))
    model = lasting_model(space, covariance, sources)
    run(model, snapshots, memory, plan, seed, stops)
    return stops


@kernel
def run(
    model: Model, snapshots: int, memory: np.ndarray, plan: Plan, seed: int, stops: np.ndarray
) -> None:
    """`search`, for compiled code."""
    state = _make_search(model, snapshots, plan, seed)
    space, places, thresholds = model.space, state.places, plan.thresholds
    budget = plan.budget or int(100 * len(places) * (space.beams + 4 * len(places)))
    best, sureness, of_round = np.inf, 0.0, 0.0
    spent = passed = 0
    fruitless, guessing = _AFRESH, recall(memory, places)
    while passed < len(thresholds):
        if not guessing:
            spent += _draw(state, fruitless, (budget - spent) // 2)
        rival = best * (1 - state.material)
        reached, used = _settle(state, rival, budget - spent)
        spent += used
        of_fit = weakest = 0.0
        if reached < rival:
            of_fit, of_round = evidence.weigh(model, state.slopes, reached, snapshots)
            of_fit, spent = 0.0 if state.omitted & NO_EVIDENCE else of_fit, spent + 1
        if not is_among(space, places, state.optima, reached * (1 + state.material), SAME_BEAMS):
            optimum = reached
            if optimum < best:  # No grid point near an optimum can beat the optimum itself.
                reached, used = _answer(state, plan.grid_deg, plan.moves, optimum, best)
                best, spent = min(best, reached), spent + used
            weakest = _rank(state, optimum)
        else:
            reached = np.inf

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
            sureness += of_round
        done = spent >= budget or (sureness > thresholds[0] and best <= plan.enough)
        while passed < len(thresholds) and (done or sureness > thresholds[passed]):
            stops[passed, 0], stops[passed, 1] = spent, best
            copy(state.answer_deg, stops[passed, 2:])
            passed += 1
    memorise(space, memory, state.answer, best, min(sureness, 2 * thresholds[-1]))


@kernel
def _make_search(model: Model, snapshots: int, plan: Plan, seed: int) -> Search:
    space, (sources, antennas) = model.space, model.basis.shape
    freedom = snapshots * len(space.ratios) * (antennas - sources)
    density = not plan.omitted & NO_DENSITY
    return Search(
        model,
        make_slopes(model),
        make_parzen(model, plan.gamma, density, seed),
        make_ranking(_OPTIMA_KEPT, sources * space.axes, model.room),
        take(model.room, sources * space.axes, np.float64),
        take(model.room, sources * space.axes, np.float64),
        take(model.room, sources * space.axes, np.float64),
        freedom,
        min(0.25 / freedom, 0.004),  # A quarter of the noise in one sample, or less.
        plan.omitted,
    )


@kernel
def _draw(state: Search, fruitless: int, most: int) -> int:
    """Leave a round's best draw in `state.places`, and return how many draws it took."""
    free = len(state.model.basis)
    if not fruitless % _RELEASE_EVERY and not state.omitted & (NO_RELEASE | NO_TPE):
        free = _release(state, fruitless)
    density = _FIRST_DRAWS if fruitless == _AFRESH else _LATER_DRAWS
    draws = max(min(int(density * free * state.model.space.beams), most), free)
    if state.omitted & NO_TPE:
        draw_blindly(state.model, state.parzen, state.places, draws, 0.0)
    else:
        draw_round(state.model, state.parzen, state.optima, state.places, free, draws)
    return draws


@kernel
def _release(state: Search, fruitless: int) -> int:
    """Take up the best optimum, with the places to be searched again last. Returns how many."""
    sources = len(state.model.basis)
    copy(state.optima.places[0], state.places)
    if not fruitless or sources <= 2:  # A new best is most often wrong in its weakest place.
        return 1
    other = pick(state.parzen.generator, sources - 1)
    exchange(state.model.space, state.places, other, sources - 2)
    return 2


@kernel
def _settle(state: Search, rival: float, budget: int) -> tuple[float, int]:
    """Take `state.places` to the bottom of its valley, and leave the slopes there."""
    model, slopes, places = state.model, state.slopes, state.places
    step_price = 2 * len(places) + 1
    if not state.omitted & NO_NEWTON:
        most, fine = min(budget, _MOST_STEPS * step_price), _PRECISION * state.material
        return approach(model, slopes, places, state.optima, rival, fine / 4, fine, most)
    draws = max(min(8 * step_price, budget - step_price), 1)
    draw_blindly(model, state.parzen, places, draws, 0.5 * model.space.beam)
    reached = cost(model, places)
    linearise(model, slopes, places)
    return reached, draws + step_price


@kernel
def _rank(state: Search, reached: float) -> float:
    """Enter `state.places` among the optima, and return what its weakest source is worth."""
    last = weakest = len(state.model.basis) - 1
    for m in range(last):
        if worth(state.slopes, m) < worth(state.slopes, weakest):
            weakest = m
    exchange(state.model.space, state.places, weakest, last)
    enter(state.optima, state.places, reached)
    return worth(state.slopes, weakest)


@kernel
def _answer(
    state: Search, grid_deg: np.ndarray | None, moves: Any, reached: float, best: float
) -> tuple[float, int]:
    """Answer with `state.places`, or with grid points near them if those cost less than `best`.

    Returns the cost, and the evaluations spent.
    """
    found_deg, spent = state.slopes.trial, 0
    to_angles(state.model.space, state.places, found_deg)
    if grid_deg is not None:
        reached, spent = snap(state.model, state.slopes, grid_deg, moves, state.places, found_deg)
    if reached < best:
        copy(state.places, state.answer)
        copy(found_deg, state.answer_deg)
    return reached, spent
