"""Tree-structured Parzen draws: try what has paid, and what is little tried.

A round is a series of sweeps. Each takes one of the ⌈γ√n⌉ best sets, and draws one of its
places again and again. l(θ) is a kernel density of the draws, weighted by what each explained,
and g(θ) one of all the draws. Of a few candidates, the one with the largest l/g is evaluated.
Both densities last from round to round, as logarithms, on cells of equal area.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.cost import Model, cost, cost_keeping
from bayesaoa.dsp.search.draws import pick, uniform
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, fill, make_ranking
from bayesaoa.dsp.search.room import take
from bayesaoa.dsp.search.sector import confine, exchange, is_among, place_at
from bayesaoa.dsp.search.space import place_of, put

# Tuned together, for the fewest evaluations to the optimum on lines, circles and skies.
_MOST_GOOD_SETS = 8
_CANDIDATES = 8
_CELLS_PER_BEAM = 2.5
_SWEEPS = 2  # For each free place.
_SKIRT = 0.3  # The kernel's weight in the cell on each side.
_UNTRIED = 0.7  # log l where nothing is known: that of a draw half as good as chance.
_REMEMBERED = 0.93  # What is left of log g after a round.
_VALLEY_BEAMS = 0.6  # A set this near to a known optimum would only lead back to it.


class Parzen(NamedTuple):
    good: Ranking
    paid: np.ndarray
    """log l, in rows of cells along the first coordinate."""
    tried: np.ndarray
    """log g."""
    rows: int
    trial: np.ndarray
    gamma: float
    candidates: int
    generator: np.ndarray


@kernel
def make_parzen(model: Model, gamma: float, density: bool, seed: int) -> Parzen:
    """Without the `density` there is one candidate, so the place that moves falls anywhere."""
    space, sources, room = model.space, len(model.basis), model.room
    generator = take(room, 1, np.uint64)
    generator[0] = seed
    rows = int((space.top - space.bottom) / space.beam) + 1
    cells = rows * (int(_CELLS_PER_BEAM * space.beams / rows) + 1)
    paid, tried = take(room, cells, np.float64), take(room, cells, np.float64)
    fill(paid, _UNTRIED)
    fill(tried, 0.0)
    size, candidates = sources * space.axes, _CANDIDATES if density else 1
    good = make_ranking(_MOST_GOOD_SETS, size, room)
    return Parzen(
        good, paid, tried, rows, take(room, size, np.float64), gamma, candidates, generator
    )


@kernel
def draw_round(
    model: Model, parzen: Parzen, optima: Ranking, places: np.ndarray, free: int, draws: int
) -> None:
    """Search the last `free` places afresh, in at least as many draws, and leave the best set.

    Until an optimum is known, the sources are brought in one at a time.
    """
    space, good, trial, sources = model.space, parzen.good, parzen.trial, len(model.basis)
    fill(good.costs, np.inf)
    for cell in range(len(parzen.tried)):
        parzen.tried[cell] *= _REMEMBERED
    copy(places, trial)
    for m in range(sources - free, sources):
        put(space, trial, m, place_at(space, uniform(parzen.generator), uniform(parzen.generator)))
    sweeps, drawn = min(_SWEEPS * free, draws) if free > 1 else 1, 0
    for sweep in range(sweeps):
        if good.costs[0] < np.inf:
            good_sets = min(math.ceil(parzen.gamma * math.sqrt(drawn)), _MOST_GOOD_SETS)
            rank = pick(parzen.generator, good_sets)
            copy(good.places[rank if good.costs[rank] < np.inf else 0], trial)
        moved = sources - free + sweep % free
        present = moved + 1 if sweep < free and optima.costs[0] == np.inf else sources
        count = (sweep + 1) * draws // sweeps - drawn
        exchange(space, trial, moved, present - 1)
        reached = _sweep(model, parzen, optima, trial[: present * space.axes], present - 1, count)
        exchange(space, trial, moved, present - 1)
        if present == sources:
            enter(good, trial, reached)
        drawn += count
    copy(good.places[0], places)


@kernel
def draw_blindly(
    model: Model, parzen: Parzen, places: np.ndarray, draws: int, reach: float
) -> None:
    """What TPE and Newton are measured against: uniform draws.

    They fall anywhere, or with a `reach` ever nearer to the best so far.
    """
    space, trial = model.space, parzen.trial
    best = np.inf
    for draw in range(draws):
        step = reach * 0.02 ** (draw / draws) if draw else 0.0
        for m in range(len(model.basis)):
            along, up = uniform(parzen.generator), uniform(parzen.generator)
            nudged = place_of(space, places, m) + step * complex(2 * along - 1, 2 * up - 1)
            put(space, trial, m, confine(space, nudged) if reach else place_at(space, along, up))
        reached = cost(model, trial)
        if reached < best:
            best = reached
            copy(trial, places)


@kernel
def _sweep(
    model: Model, parzen: Parzen, optima: Ranking, places: np.ndarray, last: int, draws: int
) -> float:
    """Draw the last place, with the others held. Leaves the best there, and returns its cost."""
    space, generator, paid = model.space, parzen.generator, parzen.paid
    columns, spare = len(paid) // parzen.rows, model.basis.shape[1] - last
    least, best = np.inf, 0j
    for draw in range(draws):
        cell = _propose(parzen)
        row = cell // columns if parzen.rows > 1 else 0
        along, up = cell - row * columns + uniform(generator), row + uniform(generator)
        place = place_at(space, along / columns, up / parzen.rows)
        put(space, places, last, place)
        reached = cost_keeping(model, places, last if draw else 0)
        # By chance a draw takes one part in `spare` of what the others leave.
        gain = math.sqrt(spare * model.explained[last] / (model.explained[last] + reached))
        for near in range(max(cell - 1, 0), min(cell + 2, len(paid))):
            paid[near] += (gain - paid[near]) * (1.0 if near == cell else _SKIRT)
        parzen.tried[cell] += 1.0
        if reached < least and is_among(space, places, optima, np.inf, _VALLEY_BEAMS):
            reached += 1.0
        if reached < least:
            least, best = reached, place
    put(space, places, last, best)
    return least


@kernel
def _propose(parzen: Parzen) -> int:
    best, highest = 0, -np.inf
    for _ in range(parzen.candidates):
        cell = pick(parzen.generator, len(parzen.paid))
        odds = parzen.paid[cell] - parzen.tried[cell]
        best, highest = cell if odds > highest else best, max(odds, highest)
    return best
