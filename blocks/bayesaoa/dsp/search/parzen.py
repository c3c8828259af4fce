"""Tree-structured Parzen draws: propose from the good sets, and prefer what is little tried.

l(θ) is one joint density. Each of the ⌈γ√n⌉ best sets contributes a kernel that redraws one
of its places, close by or anywhere. g(θ) is a histogram of the places tried. Of a few
candidates from l, the one with the largest l/g is evaluated.

Both densities are over a unit square, onto which the sector is mapped with areas kept.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit_link import inner, kernel
from bayesaoa.dsp.search.cost import Model, cost
from bayesaoa.dsp.search.draws import pick, uniform
from bayesaoa.dsp.search.ranking import Ranking, copy, enter, fill, make_ranking
from bayesaoa.dsp.search.sector import confine
from bayesaoa.dsp.search.space import SPHERE, Space, place_of, put

_MOST_GOOD_SETS = 8
_CANDIDATES = 6
_CELLS_PER_BEAM = 2
_KERNEL_BEAMS = 0.5
_FINAL_NEAR_SHARE = 0.3  # The kernel's weight grows to this as a round goes on.


class Parzen(NamedTuple):
    good: Ranking
    tried: np.ndarray
    """g, in rows of cells along the first coordinate."""
    rows: int
    trial: np.ndarray
    gamma: float
    candidates: int
    generator: np.ndarray


@inner
def make_parzen(
    space: Space, sources: int, gamma: float, density: bool, generator: np.ndarray
) -> Parzen:
    """Without the `density`, the angle that moves is drawn uniformly."""
    rows = int((space.top - space.bottom) / space.beam) + 1
    tried = np.empty(rows * (int(_CELLS_PER_BEAM * space.beams / rows) + 1))
    size, candidates = sources * space.axes, _CANDIDATES if density else 0
    good = make_ranking(_MOST_GOOD_SETS, size)
    return Parzen(good, tried, rows, np.empty(size), gamma, candidates, generator)


@kernel
def draw_round(model: Model, parzen: Parzen, places: np.ndarray, free: int, draws: int) -> float:
    """Search the first `free` places afresh, holding the others.

    If any is held, draws keep away from where the first was. The best set is left in `places`,
    and its cost returned.
    """
    space, good, trial = model.space, parzen.good, parzen.trial
    fill(good.costs, np.inf)
    fill(parzen.tried, 1.0)
    copy(places, trial)
    holds = free * space.axes < len(places)
    shunned = _to_square(space, place_of(space, places, 0)) if holds else complex(np.nan)
    for m in range(free):
        put(space, trial, m, _to_chart(space, _anywhere(parzen.generator)))
    for draw in range(draws):
        if draw:
            good_sets = min(math.ceil(parzen.gamma * math.sqrt(draw)), _MOST_GOOD_SETS)
            copy(good.places[pick(parzen.generator, good_sets)], trial)
        moved = draw % free
        centre = _to_square(space, place_of(space, trial, moved))
        spot = _propose(parzen, space.wraps, centre, _FINAL_NEAR_SHARE * draw / draws, shunned)
        put(space, trial, moved, _to_chart(space, spot))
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
        for m in range(len(places) // space.axes):
            spot = _anywhere(generator)
            nudged = confine(space, place_of(space, places, m) + step * (2 * spot - (1 + 1j)))
            put(space, trial, m, nudged if reach else _to_chart(space, spot))
        reached = cost(model, trial)
        if reached < best:
            best = reached
            copy(trial, places)
    return best


@kernel
def _propose(
    parzen: Parzen, wraps: bool, centre: complex, near_share: float, shunned: complex
) -> complex:
    generator, rows = parzen.generator, parzen.rows
    columns = len(parzen.tried) // rows
    width = _KERNEL_BEAMS * _CELLS_PER_BEAM  # In cells.
    best_ratio, best_spot, best_cell = -1.0, _anywhere(generator), 0
    for _ in range(parzen.candidates):
        spot = _anywhere(generator)
        if uniform(generator) < near_share:
            spot -= _anywhere(generator)
            x, y = centre.real + spot.real * width / columns, centre.imag + spot.imag * width / rows
            spot = complex(x - np.floor(x) if wraps else _reflected(x), _reflected(y))
        row, column = (
            min(int(spot.imag * rows), rows - 1),
            min(int(spot.real * columns), columns - 1),
        )
        nearness = max(1 - _cells_apart(spot - centre, wraps, rows, columns) / width, 0.0)
        density = 1 - near_share + near_share * nearness * len(parzen.tried) / width
        ratio = density / parzen.tried[row * columns + column]
        if _cells_apart(spot - shunned, wraps, rows, columns) < _CELLS_PER_BEAM:
            ratio *= 1e-3
        if ratio > best_ratio:
            best_ratio, best_spot, best_cell = ratio, spot, row * columns + column
    parzen.tried[best_cell] *= 4
    return best_spot


@kernel
def _cells_apart(offset: complex, wraps: bool, rows: int, columns: int) -> float:
    along = abs(offset.real - np.rint(offset.real) if wraps else offset.real)
    return along * columns + abs(offset.imag) * (rows - 1)


@kernel
def _reflected(share: float) -> float:
    return abs(share - 2 * np.rint(share / 2))


@kernel
def _anywhere(generator: np.ndarray) -> complex:
    return complex(uniform(generator), uniform(generator))


@kernel
def _to_square(space: Space, place: complex) -> complex:
    bottom, top = _area_below(space.chart, space.bottom), _area_below(space.chart, space.top)
    up = (_area_below(space.chart, place.imag) - bottom) / (top - bottom) if top > bottom else 0.0
    return complex((place.real - space.low) / (space.high - space.low), up)


@kernel
def _to_chart(space: Space, spot: complex) -> complex:
    bottom, top = _area_below(space.chart, space.bottom), _area_below(space.chart, space.top)
    area = bottom + spot.imag * (top - bottom)
    second = math.asin(min(area, 1.0)) if space.chart == SPHERE else math.sqrt(area)
    return complex(space.low + spot.real * (space.high - space.low), second)


@kernel
def _area_below(chart: int, second: float) -> float:
    return math.sin(second) if chart == SPHERE else second * second
