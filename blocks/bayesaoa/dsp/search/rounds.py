"""The default search: rounds of Parzen draws, each ended by Gauss-Newton descent.

The first round brings the sources in one at a time, and most later ones draw every coordinate
afresh. Some keep the best optimum, free one or two of its coordinates and look for them elsewhere.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel, merged, workspace
from bayesaoa.dsp.search import stopping
from bayesaoa.dsp.search.cost import Model, load, make_model
from bayesaoa.dsp.search.draws import pick
from bayesaoa.dsp.search.grid import has, snap
from bayesaoa.dsp.search.memory import carried_score, holds, memorise, memory_size, recall
from bayesaoa.dsp.search.newton import Slopes, descend, likelihood_gain, make_slopes
from bayesaoa.dsp.search.parzen import Parzen, draw_blindly, draw_round, make_parzen, restart
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, fill, make_ranking
from bayesaoa.dsp.search.sector import SAME_BEAMS, exchange, is_among
from bayesaoa.dsp.search.space import Space, to_angles

NO_TPE, NO_NEWTON, NO_RELEASE, NO_FIT_SCORE, NO_DENSITY = 1, 2, 4, 8, 16
OMISSIONS = {
    "tpe": NO_TPE,
    "newton": NO_NEWTON,
    "release": NO_RELEASE,
    "evidence": NO_FIT_SCORE,
    "density": NO_DENSITY,
}

USUAL_THRESHOLD, USUAL_GAMMA = 2.0, 0.25

_OPTIMA_KEPT = 8
# Draws for each free source and beam. Past these, a new start gains more than a longer round.
_FIRST_DRAWS, _LATER_DRAWS = 1.1, 0.6
_RELEASE_EVERY = 8  # Rounds.
_MOST_STEPS = 25
_PRECISION = 0.02  # Of a material gain: it leaves an angle within a tenth of its standard error.
_STEADY_SCORE = 1.5  # The most that a guess earns by holding.
_AFRESH = -1  # In place of a count of fruitless rounds: none has been drawn yet.


class Plan(NamedTuple):
    """How to search. One plan serves any number of sources, unless it has a grid."""

    grid_deg: np.ndarray | None
    """The ascending azimuths that answers lie on. Without one, the walk to it is not compiled."""
    moves: np.ndarray | None
    """With a grid, `grid.neighbour_moves(sources)`."""
    thresholds: np.ndarray
    """Ascending stopping scores, at each of which the answer so far is noted."""
    budget: int
    """The most evaluations; 0 for so many that the stopping score ends nearly every search."""
    gamma: float
    omitted: int
    """A sum of OMISSIONS."""
    enough: float = 0.0
    """Once the first threshold is passed, a cost this low passes all the others."""


@workspace
class Search:
    model: Model
    slopes: Slopes
    parzen: Parzen
    optima: Ranking
    """Local optima. In each, the coordinate that explains least comes last."""
    none_known: Ranking
    coordinates: np.ndarray
    answer: np.ndarray
    """The optimum that the answer is, or on a grid lies near."""
    answer_deg: np.ndarray
    freedom: int
    """The residual's complex degrees of freedom."""
    material: float
    """The share of the cost that a gain must reach to count."""
    omitted: int


def search(
    space: Space,
    covariance: np.ndarray,
    snapshots: int,
    sources: int,
    memory: np.ndarray,
    plan: Plan,
    seed: int,
) -> np.ndarray:
    """`search_stack` for one scene, with the one row of `memory` for its number of sources."""
    memories = np.zeros((sources + 1, len(memory)))
    memories[sources] = memory
    counts = np.array([sources], np.int64)
    stops = search_stack(space, covariance[None], snapshots, counts, memories, plan, seed)
    memory[:] = memories[sources]
    return stops[0]


@compiled
def search_stack(
    space: Space,
    covariances: np.ndarray,
    snapshots: int,
    sources: np.ndarray,
    memories: np.ndarray,
    plan: Plan,
    seed: int,
) -> np.ndarray:
    """Search each scene until its stopping score passes every threshold, or the budget is spent.

    For each scene the result has a row for each threshold: the evaluations spent by then, the best
    cost, and its angles in degrees, with each azimuth followed by its elevation if the Space has
    them. NaN fills the rest of a row. A scene with no `sources` has no evaluations, and only NaN.

    `memories[M]` makes a steady scene of M sources cheap. It is `np.zeros(memory_size(M))` or
    longer at first: keep one for each signal and Space. Every scene starts from the row as it was
    given, and the last with that count updates it. A count that has no row starts afresh.

    For several frequencies, give `space_of(array, sector, elevations, ratios)`. A scene then has a
    covariance for each ratio, one below another, and their traces add up to one. `snapshots`
    counts those behind each.
    """
    most = 0
    for scene in range(len(sources)):
        most = max(most, sources[scene])
    stops = _blank_stops(len(sources), len(plan.thresholds), most * space.axes)
    for count in range(1, most + 1):  # Scenes with the same count share a workspace.
        if not has(sources, count):
            continue
        state = _make_search(space, count, snapshots, plan.gamma, plan.omitted)
        given, memory = np.empty(memory_size(count)), np.empty(memory_size(count))
        fill(given, 0.0)
        if count < len(memories):
            copy(memories[count], given)
        for scene in range(len(sources)):
            if sources[scene] == count:
                load(state.model, covariances[scene])
                copy(given, memory)
                _run(state, snapshots, memory, plan, seed, stops[scene])
        if count < len(memories):
            copy(memory, memories[count, : len(memory)])
    return stops


@kernel
def _blank_stops(scenes: int, thresholds: int, coordinates: int) -> np.ndarray:
    stops = np.empty((scenes, thresholds, 2 + coordinates))
    for scene in range(scenes):
        for row in range(thresholds):
            for column in range(2 + coordinates):
                stops[scene, row, column] = np.nan if column else 0.0
    return stops


@merged
def _run(
    state: Search, snapshots: int, memory: np.ndarray, plan: Plan, seed: int, stops: np.ndarray
) -> None:
    coordinates = state.coordinates
    restart(state.parzen, seed)
    fill(state.optima.costs, np.inf)
    budget = plan.budget or int(
        100 * len(coordinates) * (state.model.space.beams + 4 * len(coordinates))
    )
    best, score, of_round = np.inf, 0.0, 0.0
    spent = passed = 0
    fruitless, guessing = _AFRESH, recall(memory, coordinates)
    while passed < len(plan.thresholds):
        if not guessing:
            spent += _draw(state, fruitless, (budget - spent) // 2)
        rival = best * (1 - state.material)
        reached, used = _settle(state, rival, budget - spent)
        spent += used
        of_fit = weakest = 0.0
        if reached < rival:
            of_fit, of_round = stopping.scores(state.model, state.slopes, reached, snapshots)
            of_fit, spent = 0.0 if state.omitted & NO_FIT_SCORE else of_fit, spent + 1
        about = reached * (1 + state.material)
        if not is_among(state.model.space, coordinates, state.optima, about, SAME_BEAMS):
            optimum = reached
            if optimum < best:  # No grid point near an optimum can beat the optimum itself.
                reached, used = _answer(state, plan.grid_deg, plan.moves, optimum, best)
                best, spent = min(best, reached), spent + used
            weakest = _rank(state, optimum)
        else:
            reached = np.inf

        if guessing and not holds(state.model.space, memory, coordinates):
            guessing = False  # The scene has jumped: only a fresh start says anything about it.
        elif reached < rival or fruitless == _AFRESH:
            fruitless, score = 0, np.inf if best <= stopping.PERFECT else of_fit
            if guessing:
                carried = carried_score(memory, best, weakest, state.freedom)
                score = max(score + min(2 * score, _STEADY_SCORE), carried)
            guessing = False
        else:
            fruitless += 1
            score += of_round
        done = spent >= budget or (score > plan.thresholds[0] and best <= plan.enough)
        while passed < len(plan.thresholds) and (done or score > plan.thresholds[passed]):
            stops[passed, 0], stops[passed, 1] = spent, best
            copy(state.answer_deg, stops[passed, 2 : 2 + len(coordinates)])
            passed += 1
    score = min(score, 2 * plan.thresholds[-1])
    memorise(state.model.space, memory, state.answer, best, score)


@kernel
def _make_search(space: Space, sources: int, snapshots: int, gamma: float, omitted: int) -> Search:
    model, size = make_model(space, sources), sources * space.axes
    freedom = snapshots * len(space.ratios) * (space.antennas - sources)
    return Search(
        model,
        make_slopes(model),
        make_parzen(model, gamma, not omitted & NO_DENSITY),
        make_ranking(_OPTIMA_KEPT, size),
        make_ranking(0, size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        freedom,
        min(0.25 / freedom, 0.004),  # A quarter of the noise in one sample, or less.
        omitted,
    )


@merged
def _draw(state: Search, fruitless: int, most: int) -> int:
    """Leave a round's best draw in `state.coordinates`, and return how many draws it took."""
    free = len(state.model.basis)
    if not fruitless % _RELEASE_EVERY and not state.omitted & (NO_RELEASE | NO_TPE):
        free = _release(state, fruitless)
    density = _FIRST_DRAWS if fruitless == _AFRESH else _LATER_DRAWS
    draws = max(min(int(density * free * state.model.space.beams), most), free)
    if state.omitted & NO_TPE:
        draw_blindly(state.model, state.parzen, state.coordinates, draws, 0.0)
    else:
        draw_round(state.model, state.parzen, state.optima, state.coordinates, free, draws)
    return draws


@kernel
def _release(state: Search, fruitless: int) -> int:
    """Take up the best optimum, with the sources to search again last. Returns how many."""
    sources = len(state.model.basis)
    copy(state.optima.coordinates[0], state.coordinates)
    free = 1 if not fruitless or sources <= 2 else 2  # A new best most often errs in its weakest.
    if free == 2:
        other = pick(state.parzen.generator, sources - 1)
        exchange(state.model.space, state.coordinates, other, sources - 2)
    return free


@merged
def _settle(state: Search, rival: float, budget: int) -> tuple[float, int]:
    """Take `state.coordinates` to the bottom of its valley, and leave the slopes there."""
    step_price = 2 * len(state.coordinates) + 1
    known, most, draws = state.optima, min(budget, _MOST_STEPS * step_price), 0
    if state.omitted & NO_NEWTON:  # Draws take the place of steps: `descend` only linearises.
        known, most, draws = state.none_known, 0, max(min(8 * step_price, budget - step_price), 1)
        draw_blindly(
            state.model, state.parzen, state.coordinates, draws, 0.5 * state.model.space.beam
        )
    fine = _PRECISION * state.material
    reached, spent = descend(
        state.model, state.slopes, state.coordinates, known, rival, fine / 4, fine, most
    )
    return reached, draws + spent


@kernel
def _rank(state: Search, reached: float) -> float:
    """Enter `state.coordinates` among the optima. Returns the weakest source's likelihood gain."""
    last = weakest = len(state.model.basis) - 1
    least = np.inf
    for m in range(last + 1):
        gain = likelihood_gain(state.model, state.slopes, m)
        if gain < least or (gain == least and m == last):
            weakest, least = m, gain
    exchange(state.model.space, state.coordinates, weakest, last)
    enter(state.optima, state.coordinates, reached)
    return least


@kernel
def _answer(
    state: Search, grid_deg: np.ndarray | None, moves: Any, reached: float, best: float
) -> tuple[float, int]:
    """Answer with `state.coordinates`, or with near grid points that cost less than `best`.

    Returns the cost, and the evaluations spent.
    """
    found_deg, spent = state.slopes.trial, 0
    to_angles(state.model.space, state.coordinates, found_deg)
    if grid_deg is not None:
        reached, spent = snap(
            state.model, state.slopes, grid_deg, moves, state.coordinates, found_deg
        )
    if reached < best:
        copy(state.coordinates, state.answer)
        copy(found_deg, state.answer_deg)
    return reached, spent
