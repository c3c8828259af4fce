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
from bayesaoa.dsp.search.space import Space, place_of, steer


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


@kernel
def _outside(fitting: Fitting, space: Space, place: complex, band: int) -> float:
    """The energy of a steering vector outside the paths' span. The last row keeps that part."""
    basis = fitting.unrotated[band]
    steer(space, place, space.ratios[band], basis[-1])
    return _project_out(basis, fitting.paths, basis[-1]) + DEPENDENT


@merged
def fill_gaps(fitting: Fitting, space: Space, places: np.ndarray, gaps: np.ndarray) -> None:
    """For each path, the share of a steering vector halfway to the next that the paths miss."""
    paths, band = fitting.paths, len(space.ratios) // 2
    for m in range(paths if paths > 1 else 0):
        place = place_of(space, places, m)
        apart = offset(space, place, place_of(space, places, neighbour(space, places, paths, m)))
        gaps[m] = _outside(fitting, space, place + apart * 0.5, band) / len(fitting.weights)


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
    basis, bands = fitting.unrotated, fitting.bands
    rows = posterior.by_column
    precisions, beams, reaches = rows[0], rows[1], rows[2]
    misfit, is_whole = 1.0, fitting.freedom < 1
    for k in range(count):
        white = fitting.noise[k] + posterior.error * fitting.explained[k]
        precisions[k] = 1 / (white + (0.0 if is_whole else posterior.echo))
        spare = basis[bands[k], -1]
        for n in range(antennas):
            spare[n] = columns[k, n]
        left = _project_out(basis[bands[k]], fitting.paths, spare)
        misfit += looks * fitting.scale * precisions[k] * left
    hidden = unseen = outside = 0.0
    fit["next_gain"], total = -np.inf, total_power(fitting)
    least = max(USUAL_ECHO, frame["plain"] / total)  # The share of a path that would be missed.
    for point in range(len(points)):
        excess = sharpness = seen = 0.0
        for k in range(count):
            if not k or bands[k] != bands[k - 1]:
                outside = _outside(fitting, space, points[point], bands[k])
            along = dot(basis[bands[k], -1], columns[k])
            reaches[k] = outside * precisions[k]
            beams[k] = power(along) * precisions[k] * fitting.scale / outside
            excess, seen = excess + reaches[k] * (beams[k] - 1), seen + reaches[k]
            sharpness += reaches[k] ** 2
        level = min(max(excess / sharpness, 0.0) + 1 / (seen * math.sqrt(looks)), total)
        gain, curvature, growth = 0.0, 0.0, 1.0
        for k in range(count):
            share = level * reaches[k] / (1 + level * reaches[k])
            gain, curvature = gain + looks * share * beams[k], curvature + looks * share**2
            growth = min(growth * (1 + level * reaches[k]), 1e250)
        if is_whole or fit["ideal"] < 0.5:  # Errors of unknown size shrink with the residual.
            gain = -misfit * math.log(max(1 - gain / misfit, 1e-3))
        gain -= looks * math.log(growth)
        odds[point] = math.exp(min(gain, 50.0))
        odds[point] *= _over_power(fitting.paths, level / (level + total), curvature)
        odds[point] *= level / (level + least * total)
        hidden += odds[point] / len(points)
        unseen += _between(least, frame["visible"] * antennas / (outside * total)) / len(points)
        if gain > fit["next_gain"]:
            fit["next_gain"], fit["next_deg"] = gain, points[point]
    # Any of the paths might have been the last to be found.
    fit["hidden"] = (fitting.paths + 1) * hidden * math.exp(_log_beta(fitting.paths))
    fit["unseen"] = unseen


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
