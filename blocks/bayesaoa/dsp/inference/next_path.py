"""What one more path would bring, in every direction.

A second path close to the first, or far weaker, has no peak of its own for Laplace's method to
find. This sums its evidence over a grid, and so tells how much could still be hidden.
"""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference.bearings import next_path, offset
from bayesaoa.dsp.inference.constants import SHARE_CONCENTRATION
from bayesaoa.dsp.inference.evidence import Posterior, total_power
from bayesaoa.dsp.inference.likelihood import Fitting
from bayesaoa.dsp.jit import kernel, merged
from bayesaoa.dsp.search.cost import dot, power, scaled
from bayesaoa.dsp.search.space import Space, place_of, steer


@kernel
def orthonormalise(fitting: Fitting, size: int) -> None:
    """The first rows of `unrotated`, in place. One that adds nothing becomes zero."""
    basis = fitting.unrotated
    for band in range(len(basis)):
        for i in range(size):
            row = basis[band, i]
            whole = dot(row, row).real
            for j in range(i):
                along = dot(basis[band, j], row)
                for n in range(len(row)):
                    row[n] -= along * basis[band, j, n]
            fresh = dot(row, row).real
            scale = 1 / math.sqrt(fresh) if fresh > 1e-13 * whole else 0.0
            for n in range(len(row)):
                row[n] = scaled(row[n], scale)


@kernel
def _outside(fitting: Fitting, space: Space, place: complex, band: int, size: int) -> float:
    """The energy of a steering vector outside the paths' span, and half outside their slopes'.

    A path that moves takes up only the real part of its slope. The vector is left in the last row.
    """
    basis = fitting.unrotated
    vector = basis[band, -1]
    steer(space, place, space.ratios[band], vector)
    energy = dot(vector, vector).real
    for i in range(size):
        along = 0j
        for n in range(len(vector)):
            along += basis[band, i, n].conjugate() * vector[n]
        energy -= power(along) if i < fitting.paths else power(along) / 2
    return max(energy, 1e-12)


@merged
def fill_gaps(fitting: Fitting, space: Space, places: np.ndarray, gaps: np.ndarray) -> None:
    """For each path, the share of a steering vector halfway to the next that the paths miss."""
    paths, band = fitting.paths, len(space.ratios) // 2
    for m in range(paths if paths > 1 else 0):
        place = place_of(space, places, m)
        apart = offset(space, place, place_of(space, places, next_path(space, places, paths, m)))
        gaps[m] = _outside(fitting, space, place + apart * 0.5, band, paths) / len(fitting.weights)


@merged
def scan(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    columns: np.ndarray,
    points: np.ndarray,
    odds: np.ndarray,
    fit: Any,
) -> None:
    """Fill `odds` with the Bayes factor at each point. `columns` are antenna by antenna."""
    paths, count, looks, alpha = fitting.paths, fitting.count, fitting.looks, SHARE_CONCENTRATION
    basis, residuals, bands = fitting.unrotated, fitting.columns, fitting.bands
    precisions, beams, reaches = fitting.explained, posterior.residuals[:, 0], fitting.noise
    misfit, total, antennas = 1.0, total_power(fitting), len(fitting.weights)
    for k in range(count):
        white = fitting.noise[k] + posterior.error * fitting.explained[k]
        precisions[k] = 1 / (white + (posterior.echo if fitting.freedom >= 1 else 0.0))
        for n in range(antennas):
            residuals[k, n] = columns[k, n]
        for m in range(paths):
            along = dot(basis[bands[k], m], residuals[k])
            for n in range(antennas):
                residuals[k, n] -= along * basis[bands[k], m, n]
        misfit += looks * fitting.scale * precisions[k] * dot(residuals[k], residuals[k]).real
    prior = math.lgamma((paths + 1) * alpha) - math.lgamma(paths * alpha) - math.lgamma(alpha)
    is_noise_known = fitting.freedom >= 1 and fit["ideal"] > 0.5
    hidden, fit["next_gain"], outside = 0.0, -np.inf, 0.0
    for point in range(len(points)):
        excess = sharpness = seen = 0.0
        for k in range(count):
            if not k or bands[k] != bands[k - 1]:
                size = paths * (1 + fitting.axes)
                outside = _outside(fitting, space, points[point], bands[k], size)
            along = 0j
            for n in range(antennas):
                along += basis[bands[k], -1, n].conjugate() * residuals[k, n]
            reaches[k] = outside * precisions[k]
            beams[k] = power(along) * precisions[k] * fitting.scale / outside
            excess, seen = excess + reaches[k] * (beams[k] - 1), seen + reaches[k]
            sharpness += reaches[k] ** 2
        level = min(max(excess / sharpness, 0.0) + 1 / (seen * math.sqrt(looks)), total)
        explained = curvature = occam = 0.0
        for k in range(count):
            share = level * reaches[k] / (1 + level * reaches[k])
            explained, curvature = (
                explained + looks * share * beams[k],
                curvature + looks * share**2,
            )
            occam += looks * math.log1p(level * reaches[k])
        # Errors of unknown size shrink with the residual, as in Student's t.
        gain = (
            explained if is_noise_known else -misfit * math.log(max(1 - explained / misfit, 1e-3))
        )
        share = level / (level + total)
        width = (
            2
            * math.pi
            / max(curvature + (paths + 1) * alpha * share * (2 - share) - alpha, alpha**2)
        )
        bayes = gain - occam + prior + alpha * math.log(share * (1 - share) ** paths)
        odds[point] = math.exp(min(bayes, 50.0)) * math.sqrt(width)
        hidden += odds[point] / len(points)
        if gain > fit["next_gain"]:
            fit["next_gain"], fit["next_deg"] = gain, points[point]
    fit["hidden"] = hidden
