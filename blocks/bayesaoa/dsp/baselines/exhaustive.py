"""Brute force: the cost of every set of grid points, at a few arithmetic operations a set.

With G = Dᴴ·D and B = Dᴴ·R·D over the whole grid, adding point j to an empty set explains
B[j, j] / G[j, j]. Choosing a point projects it out of both matrices, after which the same
holds for the rest. So sets that begin alike share that work, and the last point is one row.

These updates lose accuracy when points nearly coincide, so they only screen: a set that comes
within their rounding error of the best so far is judged by the exact cost.
"""

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.search.cost import cost, model_of
from bayesaoa.dsp.search.space import Space, to_coordinates

_ROUNDING = 1e-14  # The error of a screened cost, times the determinant of the set's G.
_DEPENDENT = 1e-13  # A point with less than this outside the span of others adds nothing.


@compiled
def best_set(
    space: Space, covariance: np.ndarray, grid_deg: np.ndarray, tables: np.ndarray
) -> np.ndarray:
    """The indices of the set of grid points with the least cost, for two sources or more.

    `tables` is shaped (sources - 1, 4, points, points). The first holds the real and imaginary
    parts of G and of B, for steering vectors of length one; the others are workspace.
    """
    sources, points = len(tables) + 1, len(grid_deg)
    coordinates = np.empty(len(grid_deg))
    to_coordinates(space, grid_deg, coordinates)
    model = model_of(space, covariance, sources)
    chosen, best = np.arange(sources), np.arange(sources)
    trial, margins = np.empty(sources), np.empty(points)
    diagonals = np.empty((sources, 2, points))
    for j in range(points):
        diagonals[0, 0, j], diagonals[0, 1, j] = tables[0, 0, j, j], tables[0, 2, j, j]
    left, volume = np.ones(sources), np.ones(sources)  # Cost and determinant before each level.
    least, level = 2.0, 0
    chosen[0] = -1
    while level >= 0:
        chosen[level] += 1
        i = chosen[level]
        if i > points - sources + level:
            level -= 1
            continue
        pivot, power = diagonals[level, 0, i], diagonals[level, 1, i]
        if pivot < _DEPENDENT:
            continue
        left[level + 1], volume[level + 1] = left[level] - power / pivot, volume[level] * pivot
        if level < sources - 2:
            _project(tables[level], i, tables[level + 1], diagonals[level + 1])
            level += 1
            chosen[level] = i
            continue
        needed, error = left[level + 1] - least, _ROUNDING / volume[level + 1]
        if not _screen(tables[level], diagonals[level], i, needed, error, margins):
            continue
        for j in range(i + 1, points):
            if margins[j] > 0:
                chosen[-1] = j
                for m in range(sources):
                    trial[m] = coordinates[chosen[m]]
                exact = cost(model, trial, 0)
                if exact < least:
                    least = exact
                    for m in range(sources):
                        best[m] = chosen[m]
    return best


@kernel
def _project(table: np.ndarray, i: int, out: np.ndarray, diagonals: np.ndarray) -> None:
    """Project point i out of the points after it. Only the upper triangles are kept."""
    scale, power = 1 / table[0, i, i], table[2, i, i]
    for j in range(i + 1, table.shape[1]):
        # G'[j, k] = G[j, k] - c·G[i, k], and B'[j, k] = B[j, k] - c·B[i, k] - e·G[i, k].
        cr, ci = table[0, i, j] * scale, -table[1, i, j] * scale
        er, ei = (table[2, i, j] - cr * power) * scale, (-table[3, i, j] - ci * power) * scale
        gr, gi, br, bi = table[0, i, j:], table[1, i, j:], table[2, i, j:], table[3, i, j:]
        old, new = table[0, j, j:], out[0, j, j:]
        for k in range(len(gr)):
            new[k] = old[k] - cr * gr[k] + ci * gi[k]
        old, new = table[1, j, j:], out[1, j, j:]
        for k in range(len(gr)):
            new[k] = old[k] - cr * gi[k] - ci * gr[k]
        old, new = table[2, j, j:], out[2, j, j:]
        for k in range(len(gr)):
            new[k] = old[k] - cr * br[k] + ci * bi[k] - er * gr[k] + ei * gi[k]
        old, new = table[3, j, j:], out[3, j, j:]
        for k in range(len(gr)):
            new[k] = old[k] - cr * bi[k] - ci * br[k] - er * gi[k] - ei * gr[k]
        diagonals[0, j], diagonals[1, j] = out[0, j, j], out[2, j, j]


@kernel
def _screen(
    table: np.ndarray, diagonals: np.ndarray, i: int, needed: float, error: float, out: np.ndarray
) -> int:
    """Count the points after i that, beside it, may explain `needed` more: there, out is > 0."""
    scale = 1 / table[0, i, i]
    share = table[2, i, i] * scale
    after = slice(i + 1, None)
    gr, gi = table[0, i, after], table[1, i, after]
    br, bi = table[2, i, after], table[3, i, after]
    lengths, powers, margins = diagonals[0, after], diagonals[1, after], out[after]
    count = 0
    for j in range(len(margins)):
        overlap = (gr[j] * gr[j] + gi[j] * gi[j]) * scale
        power = powers[j] - 2 * (gr[j] * br[j] + gi[j] * bi[j]) * scale + overlap * share
        margins[j] = power + error - needed * (lengths[j] - overlap)
        count += margins[j] > 0
    return count
