"""The evidence for a number of paths: the likelihood, with every unknown integrated out.

    Z = Σ p(ε²)·p(η) ∫∫ p(y | θ, γ, ε², η)·p(θ)·p(γ) dθ dγ

The angles and powers are integrated by Laplace's method at their most probable values, and ε² and η
are summed over nodes. tests/helpers/reference.py has the same in plain NumPy.
"""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference.constants import LEVEL_RANGE, SHARE_CONCENTRATION
from bayesaoa.dsp.inference.likelihood import (
    Field,
    Fitting,
    log_likelihood,
    rescale,
    steer_paths,
    sweep,
    total_power,
)
from bayesaoa.dsp.inference.nodes import Posterior, sum_nodes
from bayesaoa.dsp.jit import kernel, merged
from bayesaoa.dsp.search.cost import power
from bayesaoa.dsp.search.sector import move
from bayesaoa.dsp.search.space import Space, coordinate_of, put

# These set only how closely the integrals are worked out.
_MOST_TURNS, _MOST_STEPS = 5, 16
_SETTLED = 0.03  # Nats that a further step may leave.
_MATTERS = 8 * _SETTLED  # Nats for which the nodes are summed again.
_LONGEST_STEP = 0.3  # Beams.
_SHORTEST_REACH = 0.1  # Of a step that does not climb. After that it is taken back.


@merged
def weigh(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    field: Field,
    coordinates: np.ndarray,
    error_prior: np.ndarray,
    echo_prior: np.ndarray,
    fit: Any,
) -> None:
    """Move `coordinates` to the posterior's peak, and fill in the evidence there."""
    paths, unknowns, volume = fitting.paths, fitting.paths * fitting.axes, 0.0
    for i in range(unknowns):
        span = space.top - space.bottom if i % fitting.axes else space.high - space.low
        posterior.stiffness[i] = 2 * math.pi * paths / span**2
        volume += math.log(math.sqrt(2 * math.pi) / span)
    posterior.error = posterior.echo = 0.0
    steer_paths(fitting, space, field, coordinates)
    _start_powers(fitting)
    log_density, steps = log_likelihood(fitting, 0.0, 0.0), 0
    # The peak and the likeliest node each depend on the other, so they are found in turn.
    for turn in range(_MOST_TURNS + 1):
        determinant = _invert(fitting, posterior)
        over_nodes, best = sum_nodes(fitting, posterior, error_prior, echo_prior, fit)
        if turn == _MOST_TURNS:
            break
        has_moved = abs(best["log_evidence"]) > _MATTERS
        if has_moved:
            posterior.error, posterior.echo = best["error"], best["echo"]
            log_density = log_likelihood(fitting, posterior.error, posterior.echo)
        log_density, gained, taken = _climb(
            fitting, posterior, space, field, coordinates, log_density
        )
        steps += taken
        if not has_moved and gained < _MATTERS:
            break
        log_density = log_likelihood(fitting, posterior.error, posterior.echo)
    cells, freedom = fitting.looks * fitting.count * len(fitting.weights), fitting.freedom
    log_density += math.lgamma(freedom + cells) - math.lgamma(freedom) - cells * math.log(freedom)
    over_angles = volume - determinant / 2 + math.lgamma(paths + 1)
    fit["evidence"] = log_density + over_nodes + over_angles + _over_powers(fitting)
    fit["evaluations"] = steps * (2 * unknowns + 1)


@merged
def _climb(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    field: Field,
    coordinates: np.ndarray,
    log_density: float,
) -> tuple[float, float, int]:
    """Newton's steps for the coordinates, each with one for the powers, at the present node.

    Returns the log-likelihood, about what it has gained, and how many steps were tried.
    """
    gained, steps, trial = 0.0, 0, posterior.trial
    for step in range(_MOST_STEPS):
        if step:
            log_density = log_likelihood(fitting, posterior.error, posterior.echo)
        gain, reach = _propose(fitting, posterior, space), 1.0
        while gain > _SETTLED:
            for m in range(fitting.paths):
                stride = coordinate_of(space, posterior.step, m) * reach
                put(space, trial, m, move(space, coordinate_of(space, coordinates, m), stride))
            steer_paths(fitting, space, field, trial)
            reached, steps = log_likelihood(fitting, posterior.error, posterior.echo), steps + 1
            if reached > log_density or not reach:
                gain, log_density = reached - log_density, reached
                for i in range(len(coordinates)):
                    coordinates[i] = trial[i]
                break
            reach = reach / 3 if reach > _SHORTEST_REACH else 0.0
        gain += _update_powers(fitting)
        gained += gain
        if gain < 2 * _SETTLED:
            break
    return log_density, gained, steps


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
