"""The evidence for a number of paths: the likelihood, with every unknown integrated out.

    Z = Σ p(ε²)·p(η) ∫∫ p(y | θ, γ, ε², η)·p(θ)·p(γ) dθ dγ

The angles and powers are integrated by Laplace's method at their most probable values. ε² and η
are summed over nodes: exactly at the likeliest node, and at the others with its amplitudes kept.
tests/helpers/reference.py has the same in plain NumPy.
"""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference.constants import ECHOES, ERRORS, LEVEL_RANGE, SHARE_CONCENTRATION
from bayesaoa.dsp.inference.likelihood import (
    Field,
    Fitting,
    log_likelihood,
    log_variances,
    over_scale,
    rescale,
    steer_paths,
    sweep,
)
from bayesaoa.dsp.jit import kernel, merged, workspace
from bayesaoa.dsp.search.cost import power
from bayesaoa.dsp.search.sector import move
from bayesaoa.dsp.search.space import Space, place_of, put

# These set only how closely the integrals are worked out.
_MOST_ROUNDS, _MOST_STEPS = 5, 16
_SETTLED = 0.03  # Nats that a further step may leave.
_NEGLIGIBLE = 7.0  # Nats below the likeliest node.
_LOST_IN = 8.0  # A variance this many times below another is counted with the first node.
_LONGEST_STEP = 0.3  # Beams.


@workspace
class Posterior:
    """What is known of the unknowns, beside what `Fitting` holds."""

    error: float  # The likeliest node: ε²
    echo: float  # and η.
    stiffness: np.ndarray  # The precision that the sector alone gives each coordinate.
    covariance: np.ndarray  # Of the coordinates, at that node.
    widening: np.ndarray  # Of each variance: over all nodes, and with noise alone.
    precisions: np.ndarray  # Of each coordinate at one node, and at the likeliest.
    residuals: np.ndarray  # |y - A·c|² for each column and mode.
    by_column: np.ndarray  # Three rows for the scan.
    step: np.ndarray
    trial: np.ndarray


@kernel
def make_posterior(unknowns: int, columns: int, antennas: int) -> Posterior:
    return Posterior(
        *(0.0, 0.0),
        np.empty(unknowns),
        np.empty((unknowns, unknowns)),
        np.empty((2, unknowns)),
        np.empty((2, unknowns)),
        np.empty((columns, antennas)),
        np.empty((3, columns)),
        np.empty(unknowns),
        np.empty(unknowns),
    )


@merged
def weigh(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    field: Field,
    places: np.ndarray,
    error_prior: np.ndarray,
    echo_prior: np.ndarray,
    fit: Any,
) -> None:
    """Move `places` to the posterior's peak, and fill in the evidence there."""
    paths, unknowns, volume = fitting.paths, fitting.paths * fitting.axes, 0.0
    for i in range(unknowns):
        span = space.top - space.bottom if i % fitting.axes else space.high - space.low
        posterior.stiffness[i] = 2 * math.pi * paths / span**2
        volume += math.log(math.sqrt(2 * math.pi) / span)
    posterior.error = posterior.echo = 0.0
    steer_paths(fitting, space, field, places)
    _start_powers(fitting)
    moved, rounds, steps = 0.0, 0, 0
    level = log_likelihood(fitting, 0.0, 0.0)
    while True:
        determinant = _invert(fitting, posterior)
        over_nodes, has_moved = _sum_nodes(fitting, posterior, error_prior, echo_prior, fit)
        rounds += 1
        if rounds > _MOST_ROUNDS or (rounds > 1 and not has_moved and moved < 8 * _SETTLED):
            break
        moved = 0.0
        for step in range(_MOST_STEPS):
            if step or has_moved:
                level = log_likelihood(fitting, posterior.error, posterior.echo)
            gain, reach = _propose(fitting, posterior, space), 1.0
            while gain > _SETTLED and reach > 0.03:
                for m in range(paths):
                    stride = place_of(space, posterior.step, m) * reach
                    put(space, posterior.trial, m, move(space, place_of(space, places, m), stride))
                steer_paths(fitting, space, field, posterior.trial)
                reached, steps = log_likelihood(fitting, posterior.error, posterior.echo), steps + 1
                if reached > level:
                    gain, level = reached - level, reached
                    for i in range(unknowns):
                        places[i] = posterior.trial[i]
                    break
                reach /= 3
            if reach <= 0.03:
                steer_paths(fitting, space, field, places)
                gain, level = 0.0, log_likelihood(fitting, posterior.error, posterior.echo)
            gain += _update_powers(fitting)
            moved += gain
            if gain < 2 * _SETTLED:
                break
        if not has_moved and moved < 8 * _SETTLED:
            break
        level = log_likelihood(fitting, posterior.error, posterior.echo)
    cells, freedom = fitting.looks * fitting.count * len(fitting.weights), fitting.freedom
    level += math.lgamma(freedom + cells) - math.lgamma(freedom) - cells * math.log(freedom)
    over_angles = volume - determinant / 2 + math.lgamma(paths + 1)
    fit["evidence"] = level + over_nodes + over_angles + _over_powers(fitting)
    fit["evaluations"] = steps * (2 * unknowns + 1)


@kernel
def _start_powers(fitting: Fitting) -> None:
    """From least squares, but no path stronger than the frame: those that cancel would be."""
    total = 0.0
    for k in range(fitting.count):
        fitting.explained[k] = 0.0
        for n in range(len(fitting.weights)):
            total += power(fitting.columns[k, n]) / (len(fitting.weights) * fitting.count)
    for m in range(fitting.paths):
        fitting.powers[m] = 1e12 if fitting.freedom < 1 else 100 * total
    fitting.scale = 1.0
    log_likelihood(fitting, 0.0, 0.0)
    if fitting.freedom < 1:
        rescale(fitting)
    for m in range(fitting.paths):
        mean = 0.0
        for k in range(fitting.count):
            mean += power(fitting.amplitudes[k, m]) / fitting.count
        fitting.powers[m] = min(max(mean, 1e-12 * total), total) * fitting.scale


@kernel
def _update_powers(fitting: Fitting) -> float:
    """MacKay's fixed point, with the prior on the paths' shares. Returns about what it gains."""
    paths, powers, total, gain = fitting.paths, fitting.powers, total_power(fitting), 0.0
    rescale(fitting)
    for m in range(paths):
        energy = seen = sharpness = 0.0
        for k in range(fitting.count):
            share = fitting.ratios[k, m] / (1 + fitting.ratios[k, m])
            energy += fitting.looks * power(fitting.amplitudes[k, m]) * fitting.scale / powers[m]
            seen, sharpness = seen + fitting.looks * share, sharpness + fitting.looks * share**2
        change = (energy + SHARE_CONCENTRATION) / (
            seen + paths * SHARE_CONCENTRATION * powers[m] / total
        )
        change = min(max(change, 0.03), 1e13 / powers[m])
        gain += sharpness * math.log(change) ** 2 / 2
        powers[m] *= change
    return gain


@kernel
def _over_powers(fitting: Fitting) -> float:
    """The log of the prior on the powers, times the width of their peak."""
    paths, total, alpha = fitting.paths, total_power(fitting), SHARE_CONCENTRATION
    result = math.lgamma(paths * alpha) - paths * math.lgamma(alpha) - math.log(LEVEL_RANGE)
    for m in range(paths):
        share = fitting.powers[m] / total
        curvature = paths * alpha * share * (2 - share) - alpha
        for k in range(fitting.count):
            curvature += fitting.looks * (fitting.ratios[k, m] / (1 + fitting.ratios[k, m])) ** 2
        result += alpha * math.log(share) + math.log(2 * math.pi / max(curvature, alpha**2)) / 2
    return result


@kernel
def total_power(fitting: Fitting) -> float:
    total = 0.0
    for m in range(fitting.paths):
        total += fitting.powers[m]
    return total


@kernel
def _invert(fitting: Fitting, posterior: Posterior) -> float:
    """Fill the coordinates' covariance, and return the log determinant of its inverse."""
    unknowns, covariance, total = fitting.paths * fitting.axes, posterior.covariance, 0.0
    for i in range(unknowns):
        for j in range(unknowns):
            covariance[i, j] = fitting.hessian[i, j]
        covariance[i, i] = max(covariance[i, i], 0.0) * (1 + 1e-12) + posterior.stiffness[i]
    for i in range(unknowns):
        total += math.log(sweep(covariance, unknowns, i, posterior.stiffness[i]))
    return total


@kernel
def _propose(fitting: Fitting, posterior: Posterior, space: Space) -> float:
    """Fill Newton's step, and return the gain that it promises."""
    _invert(fitting, posterior)
    unknowns, step, promise, longest = fitting.paths * fitting.axes, posterior.step, 0.0, 0.0
    for i in range(unknowns):
        step[i] = 0.0
        for j in range(unknowns):
            step[i] += posterior.covariance[i, j] * fitting.score[j]
        promise, longest = promise + step[i] * fitting.score[i] / 2, max(longest, abs(step[i]))
    for i in range(unknowns):
        step[i] *= _LONGEST_STEP * space.beam / max(longest, _LONGEST_STEP * space.beam)
    return promise


@kernel
def _sum_nodes(
    fitting: Fitting,
    posterior: Posterior,
    error_prior: np.ndarray,
    echo_prior: np.ndarray,
    fit: Any,
) -> tuple[float, bool]:
    """The log of the sum over nodes, against the present one, and whether another is likelier."""
    unknowns, is_whole = fitting.paths * fitting.axes, fitting.freedom < 1
    widening, precisions = posterior.widening, posterior.precisions
    base = 1.0 if is_whole else total_power(fitting)
    shrinkage = _keep_residuals(fitting, posterior)
    present = _at_node(fitting, posterior, posterior.error, posterior.echo, shrinkage)
    finest = quietest = np.inf
    for k in range(fitting.count):
        finest = min(finest, fitting.noise[k] / fitting.explained[k])
    for i in range(unknowns):
        precisions[1, i], widening[0, i] = precisions[0, i], 0.0
    best, best_error, best_echo, last = -np.inf, 0.0, 0.0, -np.inf
    total = mean_error = mean_echo = ideal = weight = 0.0
    marginal = fit["posterior"]
    for row in range(len(ERRORS)):
        marginal[row] = -np.inf
    row = 0
    while row < len(ERRORS):
        first, error = row, ERRORS[row]
        weight, row = error_prior[row], row + 1
        while row < len(ERRORS) and (is_whole or ERRORS[row] * _LOST_IN < finest):
            weight, row = weight + error_prior[row], row + 1
        quietest, column, row_best = np.inf, 0, -np.inf
        for k in range(fitting.count):
            quietest = min(quietest, fitting.noise[k] + error * fitting.explained[k])
        while column < len(ECHOES) and weight > 0:
            echo, prior = ECHOES[column] * base, echo_prior[column]
            column += 1
            while column < len(ECHOES) and ECHOES[column] * base * _LOST_IN < quietest:
                prior, column = prior + echo_prior[column], column + 1
            if not prior:
                break
            level = _at_node(fitting, posterior, error, echo, shrinkage) + math.log(weight * prior)
            fading, share = math.exp(min(best - level, 0.0)), math.exp(min(level - best, 0.0))
            if level > best:
                best, best_error, best_echo = level, error, echo
            total, marginal[first] = total * fading + share, np.logaddexp(marginal[first], level)
            mean_error = mean_error * fading + share * error
            mean_echo = mean_echo * fading + share * echo
            ideal = ideal * fading + share * (is_whole or (error < finest and echo < quietest))
            for i in range(unknowns):
                ratio = precisions[1, i] / precisions[0, i]
                widening[0, i] = widening[0, i] * fading + share * ratio
                widening[1, i] = widening[1, i] if error or echo else ratio
            row_best = max(row_best, level)
            if level < row_best - _NEGLIGIBLE:
                break
        if row_best < min(best - _NEGLIGIBLE, last):
            break
        last = row_best
    for i in range(unknowns):
        widening[0, i] /= total
    for row in range(len(ERRORS)):
        marginal[row] = math.exp(marginal[row] - best) / total
    fit["error"], fit["ideal"] = mean_error / total, ideal / total
    fit["echo"] = mean_echo / total / total_power(fitting)
    gained = _at_node(fitting, posterior, best_error, best_echo, shrinkage) - present
    has_moved = abs(gained) > 8 * _SETTLED
    if has_moved:
        posterior.error, posterior.echo = best_error, best_echo
    return best + math.log(total) - present, has_moved


@kernel
def _keep_residuals(fitting: Fitting, posterior: Posterior) -> float:
    """Fill them and what each column has explained. Returns Σ |c|²/γ, the rest of the quadratic."""
    antennas, shrinkage = len(fitting.weights), 0.0
    for k in range(fitting.count):
        band, explained = fitting.bands[k], 0.0
        for n in range(antennas):
            fitted = 0j
            for m in range(fitting.paths):
                fitted += fitting.vectors[band, m, n] * fitting.amplitudes[k, m]
            posterior.residuals[k, n] = power(fitting.columns[k, n] - fitted)
            explained += power(fitted) / antennas
        fitting.explained[k] = explained + 1e-300
        for m in range(fitting.paths):
            shrinkage += power(fitting.amplitudes[k, m]) / fitting.powers[m]
    return shrinkage


@kernel
def _at_node(
    fitting: Fitting, posterior: Posterior, error: float, echo: float, shrinkage: float
) -> float:
    """The log evidence there, but for a constant. It leaves each coordinate's precision."""
    paths, unknowns, precisions = fitting.paths, fitting.paths * fitting.axes, posterior.precisions
    shape, exposure, residuals = fitting.shape, fitting.exposure, posterior.residuals
    ratios, information = fitting.ratios, fitting.information
    for i in range(unknowns):
        precisions[0, i] = 0.0
    log_determinant, quadratic = 0.0, shrinkage
    for k in range(fitting.count):
        band, white = fitting.bands[k], fitting.noise[k] + error * fitting.explained[k]
        present, product = fitting.noise[k] + posterior.error * fitting.explained[k], 1.0
        for n in range(shape.shape[1]):
            quadratic += residuals[k, n] / (white + echo * shape[band, n])
        for i in range(paths + unknowns):
            gain = (present + posterior.echo * exposure[band, i]) / (
                white + echo * exposure[band, i]
            )
            if i < paths:
                product *= (1 + ratios[k, i] * gain) / (1 + ratios[k, i])
            else:
                precisions[0, i - paths] += information[k, i - paths] * gain
        log_determinant += log_variances(shape, band, white, echo) + math.log(product + 1e-300)
    level = over_scale(fitting, quadratic) - fitting.looks * log_determinant
    for i in range(unknowns):
        precisions[0, i] += posterior.stiffness[i]
        level -= math.log(precisions[0, i]) / 2
    return level
