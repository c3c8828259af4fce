"""Tree-structured Parzen draws: try what has paid, and what is little tried.

A round is a series of sweeps. Each takes one of the ⌈γ√n⌉ best sets, and draws one of its
coordinates again and again. l(θ) is a kernel density of the draws, weighted by what each explained,
and g(θ) one of all the draws. Of a few candidates, the one with the largest l/g is evaluated.
Both densities last from round to round, as logarithms, on cells of equal area.
"""

import math

import numpy as np

from bayesaoa.dsp.jit import inlined, kernel, workspace
from bayesaoa.dsp.search.cost import Model, cost
from bayesaoa.dsp.search.draws import pick, uniform
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, fill, make_ranking
from bayesaoa.dsp.search.sector import confine, coordinate_at, exchange, is_among
from bayesaoa.dsp.search.space import Space, coordinate_of, put

# Tuned together, for the fewest evaluations to the optimum on lines, circles and skies.
_MOST_GOOD_SETS = 8
_CANDIDATES = 8
_CELLS_PER_BEAM = 2.5
_SWEEPS = 2  # For each free source.
_SKIRT = 0.3  # The kernel's weight in the cell on each side.
_UNTRIED = 0.7  # log l where nothing is known: that of a draw half as good as chance.
_REMEMBERED = 0.93  # What is left of log g after a round.
_VALLEY_BEAMS = 0.6  # A set this near to a known optimum would only lead back to it.


@workspace
class Parzen:
    good: Ranking
    paid: np.ndarray
    """log l, in rows of cells along the first axis."""
    tried: np.ndarray
    """log g."""
    rows: int
    trial: np.ndarray
    gamma: float
    candidates: int
    generator: np.ndarray


@kernel
def make_parzen(model: Model, gamma: float, density: bool) -> Parzen:
    """Without the `density` there is one candidate, so the coordinate that moves falls anywhere."""
    space = model.space
    rows = int((space.top - space.bottom) / space.beam) + 1
    cells = rows * (int(_CELLS_PER_BEAM * space.beams / rows) + 1)
    size = len(model.basis) * space.axes
    return Parzen(
        make_ranking(_MOST_GOOD_SETS, size),
        np.empty(cells),
        np.empty(cells),
        rows,
        np.empty(size),
        gamma,
        _CANDIDATES if density else 1,
        np.empty(1, np.uint64),
    )


@kernel
def restart(parzen: Parzen, seed: int) -> None:
    parzen.generator[0] = seed
    fill(parzen.paid, _UNTRIED)
    fill(parzen.tried, 0.0)


@kernel
def draw_round(
    model: Model, parzen: Parzen, optima: Ranking, coordinates: np.ndarray, free: int, draws: int
) -> None:
    """Search the last `free` coordinates afresh, in at least as many draws, and leave the best set.

    Until an optimum is known, the sources are brought in one at a time.
    """
    trial, sources = parzen.trial, len(model.basis)
    fill(parzen.good.costs, np.inf)
    for cell in range(len(parzen.tried)):
        parzen.tried[cell] *= _REMEMBERED
    copy(coordinates, trial)
    for m in range(sources - free, sources):
        along, up = uniform(parzen.generator), uniform(parzen.generator)
        put(model.space, trial, m, coordinate_at(model.space, along, up))
    sweeps, drawn = min(_SWEEPS * free, draws) if free > 1 else 1, 0
    for sweep in range(sweeps):
        if parzen.good.costs[0] < np.inf:
            good_sets = min(math.ceil(parzen.gamma * math.sqrt(drawn)), _MOST_GOOD_SETS)
            rank = pick(parzen.generator, good_sets)
            rank = rank if parzen.good.costs[rank] < np.inf else 0
            copy(parzen.good.coordinates[rank], trial)
        moved = sources - free + sweep % free
        last = moved if sweep < free and optima.costs[0] == np.inf else sources - 1
        count = (sweep + 1) * draws // sweeps - drawn
        exchange(model.space, trial, moved, last)
        # Draw the last coordinate that is present, with the others held.
        present, least, best = trial[: (last + 1) * model.space.axes], np.inf, 0j
        for draw in range(count):
            cell = _propose(parzen)
            coordinate = _coordinate_in(model.space, parzen, cell)
            put(model.space, present, last, coordinate)
            kept = last if draw else 0
            reached = cost(model, present, kept)
            _learn(parzen, cell, model.explained[last], reached, model.basis.shape[1] - last)
            if reached < least and is_among(model.space, present, optima, np.inf, _VALLEY_BEAMS):
                reached += 1.0
            if reached < least:
                least, best = reached, coordinate
        put(model.space, trial, last, best)
        exchange(model.space, trial, moved, last)
        if last == sources - 1:
            enter(parzen.good, trial, least)
        drawn += count
    copy(parzen.good.coordinates[0], coordinates)


@kernel
def draw_blindly(
    model: Model, parzen: Parzen, coordinates: np.ndarray, draws: int, reach: float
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
            nudged = coordinate_of(space, coordinates, m) + step * complex(
                2 * along - 1, 2 * up - 1
            )
            put(
                space,
                trial,
                m,
                confine(space, nudged) if reach else coordinate_at(space, along, up),
            )
        reached = cost(model, trial, 0)
        if reached < best:
            best = reached
            copy(trial, coordinates)


@inlined
def _coordinate_in(space: Space, parzen: Parzen, cell: int) -> complex:
    columns = len(parzen.paid) // parzen.rows
    row = cell // columns if parzen.rows > 1 else 0
    along, up = cell - row * columns + uniform(parzen.generator), row + uniform(parzen.generator)
    return coordinate_at(space, along / columns, up / parzen.rows)


@inlined
def _learn(parzen: Parzen, cell: int, explained: float, left: float, spare: int) -> None:
    # By chance a draw takes one part in `spare` of what the others leave.
    gain = math.sqrt(spare * explained / (explained + left))
    for near in range(max(cell - 1, 0), min(cell + 2, len(parzen.paid))):
        parzen.paid[near] += (gain - parzen.paid[near]) * (1.0 if near == cell else _SKIRT)
    parzen.tried[cell] += 1.0


@inlined
def _propose(parzen: Parzen) -> int:
    best, highest = 0, -np.inf
    for _ in range(parzen.candidates):
        cell = pick(parzen.generator, len(parzen.paid))
        odds = parzen.paid[cell] - parzen.tried[cell]
        best, highest = cell if odds > highest else best, max(odds, highest)
    return best
