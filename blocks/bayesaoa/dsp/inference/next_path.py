"""What one more path would bring, in every direction.

A second path close to the first, or far weaker, has no peak of its own for Laplace's method to
find. This sums its evidence over a grid, and so tells how much could still be hidden.
"""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference.bearings import neighbour, offset
from bayesaoa.dsp.inference.constants import SHARE_CONCENTRATION, USUAL_ECHO
from bayesaoa.dsp.inference.likelihood import Fitting, total_power
from bayesaoa.dsp.inference.nodes import Posterior
from bayesaoa.dsp.jit import inlined, kernel, merged
from bayesaoa.dsp.search.cost import DEPENDENT, dot, power, project_out, scaled
from bayesaoa.dsp.search.space import Space, coordinate_of, steer


@kernel
def orthonormalise(fitting: Fitting) -> None:
    """The steering vectors in `unrotated`, in place. One that adds nothing becomes zero."""
    basis = fitting.unrotated
    for band in range(len(basis)):
        for m in range(fitting.paths):
            row = basis[band, m]
            whole = dot(row, row).real
            fresh = _project_out(basis[band], m, row)
            scale = 1 / math.sqrt(fresh) if fresh > DEPENDENT * whole else 0.0
            for n in range(len(row)):
                row[n] = scaled(row[n], scale)


@inlined
def _project_out(basis: np.ndarray, size: int, vector: np.ndarray) -> float:
    """Leave in a vector what lies outside the first rows' span, and return its energy."""
    for m in range(size):
        project_out(basis[m], vector)
    return dot(vector, vector).real


@inlined
def _outside(basis: np.ndarray, size: int, vector: np.ndarray) -> float:
    """The energy of a vector outside the first rows' span."""
    whole = outside = dot(vector, vector).real
    for m in range(size):
        outside -= power(dot(basis[m], vector))
    return max(outside, DEPENDENT * whole) + 1e-100


@merged
def fill_gaps(fitting: Fitting, space: Space, coordinates: np.ndarray, gaps: np.ndarray) -> None:
    """For each path, the share of a steering vector halfway to the next that the paths miss."""
    paths, band = fitting.paths, len(space.ratios) // 2
    basis = fitting.unrotated[band]
    for m in range(paths if paths > 1 else 0):
        coordinate = coordinate_of(space, coordinates, m)
        apart = offset(
            space,
            coordinate,
            coordinate_of(space, coordinates, neighbour(space, coordinates, paths, m)),
        )
        steer(space, coordinate + apart * 0.5, space.ratios[band], basis[-1])
        gaps[m] = _outside(basis, paths, basis[-1]) / basis.shape[1]


@merged
def scan(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    columns: np.ndarray,
    frame: Any,
    points: np.ndarray,
    odds: np.ndarray,
    fit: Any,
) -> None:
    """Fill `odds` with the Bayes factor at each point. `columns` are antenna by antenna.

    A new path of power γ raises the variance of its own beam, outside the others', by 1 + γ·reach.
    """
    count, looks, antennas = fitting.count, fitting.looks, len(fitting.weights)
    rows, is_whole = posterior.by_column, fitting.freedom < 1
    precisions, beams, reaches = rows[0], rows[1], rows[2]
    misfit = 1.0
    for k in range(count):  # From here on, `fitting.columns` hold what the paths leave.
        white = fitting.noise[k] + posterior.error * fitting.explained[k]
        precisions[k] = 1 / (white + (0.0 if is_whole else posterior.echo))
        for n in range(antennas):
            fitting.columns[k, n] = columns[k, n]
        left = _project_out(fitting.unrotated[fitting.bands[k]], fitting.paths, fitting.columns[k])
        misfit += looks * fitting.scale * precisions[k] * left
    hidden = unseen = 0.0
    fit["next_gain"], total = -np.inf, total_power(fitting)
    least = max(USUAL_ECHO, frame["plain"] / total)  # The share of a path that would be missed.
    # A component half as strong as one that shows leaves no trace (Baik and Silverstein, 2006).
    traceless = frame["visible"] / 2 * antennas / total
    for point in range(len(points)):
        outside, level = _form_beams(fitting, space, points[point], rows)
        level = min(level, total)
        gain, curvature, growth = 0.0, 0.0, 1.0
        for k in range(count):
            share = level * reaches[k] / (1 + level * reaches[k])
            gain, curvature = gain + looks * share * beams[k], curvature + looks * share**2
            growth = min(growth * (1 + level * reaches[k]), 1e250)
        if is_whole or fit["ideal"] < 0.5:  # Errors of unknown size shrink with the residual.
            gain = -misfit * math.log(max(1 - gain / misfit, 1e-3))
        gain -= looks * math.log(growth)
        odds[point] = math.exp(min(gain, 50.0)) * level / (level + least * total)
        odds[point] *= _over_power(fitting.paths, level / (level + total), curvature)
        hidden += odds[point]
        unseen += _between(least, traceless / outside)
        if gain > fit["next_gain"]:
            fit["next_gain"], fit["next_deg"] = gain, points[point]
    # Any of the paths might have been the last to be found.
    hidden *= (fitting.paths + 1) * math.exp(_log_beta(fitting.paths))
    fit["hidden"], fit["unseen"] = hidden / len(points), unseen / len(points)


@kernel
def _form_beams(
    fitting: Fitting, space: Space, coordinate: complex, rows: np.ndarray
) -> tuple[float, float]:
    """Fill each column's beam and reach, below its precision in `rows`.

    Returns the steering vector's energy outside the paths' span, and a new path's likeliest power.
    """
    basis, bands, ratios = fitting.unrotated, fitting.bands, space.ratios
    vector, outside = fitting.vectors[0, -1], 1.0
    excess = sharpness = seen = 0.0
    for k in range(fitting.count):
        if not k or bands[k] != bands[k - 1]:
            steer(space, coordinate, ratios[bands[k]], vector)
            outside = _outside(basis[bands[k]], fitting.paths, vector)
        beam = power(dot(vector, fitting.columns[k])) * rows[0, k] * fitting.scale / outside
        reach = outside * rows[0, k]
        rows[1, k], rows[2, k] = beam, reach
        excess, seen, sharpness = excess + reach * (beam - 1), seen + reach, sharpness + reach**2
    return outside, max(excess / sharpness, 0.0) + 1 / (seen * math.sqrt(fitting.looks))


@kernel
def _between(least: float, most: float) -> float:
    """The prior probability that one of two sources has a share in this range."""
    if min(most, 1.0) <= least:
        return 0.0
    return (math.asin(math.sqrt(min(most, 1.0))) - math.asin(math.sqrt(least))) * 2 / math.pi


@kernel
def _over_power(paths: int, share: float, curvature: float) -> float:
    """The prior on a new path's share of the power, unnormalised, times the width of its peak."""
    alpha = SHARE_CONCENTRATION
    curvature = max(curvature + (paths + 1) * alpha * share * (2 - share) - alpha, alpha**2)
    return (share * (1 - share) ** paths) ** alpha * math.sqrt(2 * math.pi / curvature)


@kernel
def _log_beta(paths: int) -> float:
    """What normalises that prior."""
    alpha = SHARE_CONCENTRATION
    return math.lgamma((paths + 1) * alpha) - math.lgamma(paths * alpha) - math.lgamma(alpha)
