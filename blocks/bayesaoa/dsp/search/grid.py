"""Grids of angles, and the way from an optimum off the grid to the best set on it."""

from collections.abc import Sized
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import Sector
from bayesaoa.dsp.jit import kernel
from bayesaoa.dsp.search.cost import Model, cost
from bayesaoa.dsp.search.newton import Slopes, inflation
from bayesaoa.dsp.search.ranking import copy
from bayesaoa.dsp.search.sector import gap
from bayesaoa.dsp.search.space import Space, to_coordinate
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_GRID_POINTS

_FIRM = 10  # No walk is needed if any other grid point would cost this many times as much.
_UNRESOLVED = 30  # Past this inflation, a source trades off against another over several points.


def check_grid_size(grid_deg: Sized | None) -> None:
    if grid_deg is not None and not 0 < len(grid_deg) <= MAX_GRID_POINTS:
        raise InputError(f"grid_deg has 1 to {MAX_GRID_POINTS} angles, not {len(grid_deg)}")


def grid_within(grid_deg: ArrayLike, sector_deg: Sector) -> np.ndarray:
    """The grid's distinct directions that lie in the sector, ascending."""
    low, high = sector_deg
    points = np.asarray(grid_deg, dtype=float)
    points = np.unique(points - 360 * np.floor((points - low) / 360))
    return points[points <= high]


def sector_around(grid_deg: ArrayLike) -> Sector:
    """The grid's span and a step more on each side, but no more than a full circle."""
    points = np.unique(grid_deg).tolist()
    step = float(np.median(np.diff(points))) if len(points) > 1 else 1.0
    if points[-1] - points[0] + 2 * step >= 360:
        return points[0], points[0] + 360
    return points[0] - step, points[-1] + step


@cache
def neighbour_moves(sources: int) -> np.ndarray:
    """Steps of up to two points, shortest first. Several angles move at once, as valleys slant."""
    moves = []
    for moved in range(1, 1 + min(sources, 4 if sources <= 4 else 2)):
        for which, steps in product(
            combinations(range(sources), moved), product((-1, 1, -2, 2), repeat=moved)
        ):
            moves.append(np.zeros(sources, np.int64))
            moves[-1][list(which)] = steps
    return np.array(sorted(moves, key=lambda move: np.abs(move).max()))


@kernel
def snap(
    model: Model,
    slopes: Slopes,
    grid_deg: np.ndarray,
    moves: np.ndarray,
    optimum: np.ndarray,
    out_deg: np.ndarray,
) -> tuple[float, int]:
    """From the grid points nearest an optimum, step to better neighbours until there is none.

    `slopes` are the optimum's. Writes the azimuths into `out_deg`, and returns their cost and the
    evaluations spent.
    """
    space, sources = model.space, moves.shape[1]
    points, trial = np.empty(sources, np.int64), np.empty(sources, np.int64)
    grid, coordinates = np.empty(len(grid_deg)), np.empty(len(optimum))
    for point in range(len(grid)):
        grid[point] = to_coordinate(space, grid_deg[point], 0.0).real
    copy(optimum, coordinates)
    reach, least_rise = np.empty(sources, np.int64), np.inf
    for m in range(sources):
        i, overlap = m * space.axes, max(inflation(model, slopes, m), 1.0)
        points[m] = _nearest(space, grid, optimum[i], points[:m])
        coordinates[i], reach[m] = grid[points[m]], 2 if overlap > _UNRESOLVED else 1
        apart = gap(space, grid[_nearest(space, grid, optimum[i], points[m : m + 1])], optimum[i])
        least_rise = min(least_rise, slopes.curvature[i, i] * apart * apart / overlap)
    best, spent = cost(model, coordinates, 0), 1
    move = failures = 0
    while failures < len(moves) and least_rise < _FIRM * best:
        allowed = True
        for m in range(sources):
            stepped = points[m] + moves[move, m]
            trial[m] = stepped % len(grid)
            coordinates[m * space.axes] = grid[trial[m]]
            allowed &= abs(moves[move, m]) <= reach[m] and (space.wraps or trial[m] == stepped)
            allowed &= not has(trial[:m], trial[m])
        reached = cost(model, coordinates, 0) if allowed else np.inf
        spent += allowed
        if reached < best:
            best, failures = reached, 0
            copy(trial, points)
        else:
            move, failures = (move + 1) % len(moves), failures + 1
    for m in range(sources):
        out_deg[m * space.axes] = grid_deg[points[m]]
    return best, spent


@kernel
def _nearest(space: Space, grid: np.ndarray, coordinate: float, taken: np.ndarray) -> int:
    nearest, least = 0, np.inf
    for point in range(len(grid)):
        apart = gap(space, grid[point], coordinate)
        if apart < least and not has(taken, point):
            nearest, least = point, apart
    return nearest


@kernel
def has(points: np.ndarray, point: int) -> bool:
    found = False
    for taken in points:
        found |= taken == point
    return found
