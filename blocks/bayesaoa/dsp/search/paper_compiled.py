"""The paper's TPE, compiled, as its text describes it (arXiv 2110.07992, algorithm 3).

The best ⌈γn⌉ of n draws make the density l, and the rest make g. Each is a product, over the
sources, of Gaussian kernels along the grid. The next draw is the candidate set with the largest
l/g. A set that repeats an angle is no candidate; nor is one that was evaluated before, since
it can bring no improvement.
"""

import math

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.search.cost import cost, model_of
from bayesaoa.dsp.search.paper import CANDIDATES, STARTUP_DRAWS, Engine
from bayesaoa.dsp.search.space import Space, to_coordinates

_NARROWEST = 0.5  # Grid steps. The paper clips its kernels, and does not say where.
_REACH = 4  # Standard deviations, beyond which a kernel adds under 0.1% of its mass.
_PATIENCE = 10 * CANDIDATES  # Tries from l. If none is new, l is used up and the prior serves.


def make_engine(
    space: Space,
    covariance: np.ndarray,
    grid_deg: np.ndarray,
    sources: int,
    gamma: float,
    seed: int,
) -> Engine:
    rng = np.random.default_rng(seed)
    tags = rng.integers(2**63, size=len(grid_deg))
    sets, costs = np.empty((0, sources), np.int64), np.empty(0)

    def best_after(draws: int) -> np.ndarray:
        nonlocal sets, costs
        done = len(costs)
        sets, costs = np.resize(sets, (draws, sources)), np.resize(costs, draws)
        _draw(space, covariance, grid_deg, tags, sets, costs, done, gamma, rng)
        return grid_deg[sets[0]]

    return best_after


@compiled
def _draw(
    space: Space,
    covariance: np.ndarray,
    grid_deg: np.ndarray,
    tags: np.ndarray,
    sets: np.ndarray,
    costs: np.ndarray,
    done: int,
    gamma: float,
    rng: np.random.Generator,
) -> None:
    """Fill `sets` of grid indices, and their `costs`, from row `done` on. The best comes first."""
    sources = sets.shape[1]
    model = model_of(space, covariance, sources)
    grid = np.empty(len(grid_deg))
    to_coordinates(space, grid_deg, grid)
    good, rest = np.ones((sources, len(grid))), np.ones((sources, len(grid)))
    counts, coordinates = np.empty(len(grid), np.int64), np.empty(sources)
    seen = set()
    for draw in range(done):
        seen.add(_key(sets[draw], tags))
    for draw in range(done, len(sets)):
        if draw >= STARTUP_DRAWS:
            split = math.ceil(gamma * draw)
            for m in range(sources):
                _parzen(sets[:split, m], counts, good[m])
                _parzen(sets[split:draw, m], counts, rest[m])
        chosen = _best_candidate(good, rest, tags, seen, rng)
        seen.add(_key(chosen, tags))
        for m in range(sources):
            coordinates[m] = grid[chosen[m]]
        _insert(sets, costs, draw, chosen, cost(model, coordinates, 0))


@kernel
def _parzen(points: np.ndarray, counts: np.ndarray, density: np.ndarray) -> None:
    """A uniform prior that weighs as one point, and a kernel on each point.

    A kernel is as wide as the greater gap to a neighbour.
    """
    size = len(density)
    for point in range(size):
        counts[point], density[point] = 0, 1 / size
    for point in points:
        counts[point] += 1
    for point in range(size):
        if not counts[point]:
            continue
        left, right = _gap(counts, point, -1), _gap(counts, point, 1)
        if counts[point] == 1:
            _add_kernel(density, point, max(left, right), 1)
        else:  # Of equal points in a sorted row, only the first and the last have a gap.
            _add_kernel(density, point, left, 1)
            _add_kernel(density, point, right, 1)
            _add_kernel(density, point, _NARROWEST, counts[point] - 2)


@kernel
def _gap(counts: np.ndarray, point: int, way: int) -> float:
    """Steps to the nearest occupied point that way, or to just past the end of the grid."""
    other = point + way
    while 0 <= other < len(counts) and not counts[other]:
        other += way
    return float(abs(other - point))


@kernel
def _add_kernel(density: np.ndarray, centre: int, width: float, weight: int) -> None:
    # Successive values of a Gaussian differ by a ratio that itself shrinks geometrically.
    ratio = math.exp(-0.5 / width**2)
    shrink, height = ratio * ratio, weight / (width * math.sqrt(2 * math.pi))
    density[centre] += height
    for step in range(1, min(int(_REACH * width), len(density))):
        height *= ratio
        ratio *= shrink
        if centre - step >= 0:
            density[centre - step] += height
        if centre + step < len(density):
            density[centre + step] += height


@kernel
def _best_candidate(
    good: np.ndarray, rest: np.ndarray, tags: np.ndarray, seen: set[int], rng: np.random.Generator
) -> np.ndarray:
    sources, size = good.shape
    cumulative = good.copy()
    for m in range(sources):
        for point in range(1, size):
            cumulative[m, point] += cumulative[m, point - 1]
    best, candidate = np.empty(sources, np.int64), np.empty(sources, np.int64)
    most, candidates, tries = 0.0, 0, 0
    while candidates < (CANDIDATES if tries < _PATIENCE else 1):
        ratio, distinct = 1.0, True
        for m in range(sources):
            share = rng.random()
            point = _quantile(cumulative[m], share) if tries < _PATIENCE else int(share * size)
            for earlier in range(m):
                distinct &= candidate[earlier] != point
            candidate[m] = point
            ratio *= good[m, point] / rest[m, point]
        tries += 1
        if distinct and _key(candidate, tags) not in seen:
            candidates += 1
            if ratio > most:
                most, best, candidate = ratio, candidate, best
    return best


@kernel
def _quantile(cumulative: np.ndarray, share: float) -> int:
    low, high = 0, len(cumulative) - 1
    mass = share * cumulative[high]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cumulative[middle] <= mass else (low, middle)
    return low


@kernel
def _key(points: np.ndarray, tags: np.ndarray) -> int:
    """One number for a set in any order, from a random tag for each grid point."""
    key = 0
    for point in points:
        key ^= tags[point]
    return key


@kernel
def _insert(sets: np.ndarray, costs: np.ndarray, rank: int, points: np.ndarray, new: float) -> None:
    """Put a set in its place among the first `rank`, which are in order of cost."""
    while rank and costs[rank - 1] > new:
        costs[rank] = costs[rank - 1]
        for m in range(len(points)):
            sets[rank, m] = sets[rank - 1, m]
        rank -= 1
    costs[rank] = new
    for m in range(len(points)):
        sets[rank, m] = points[m]
