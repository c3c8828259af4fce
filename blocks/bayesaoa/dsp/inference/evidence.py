"""The evidence for one set of paths: how much likelier it makes the frame's components.

A component's eigenvector should lie in the span of the steering vectors. It strays by noise,
which falls with the snapshots, and by the array's error ε, which does not (Viberg and
Swindlehurst, 1994). ε is summed over, and the angles are integrated by Laplace's method.
"""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.finding import SLACK
from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.cost import Model, dot, power, scaled
from bayesaoa.dsp.search.newton import Slopes, solve_step
from bayesaoa.dsp.search.room import take

_ERRORS = priors.ERROR_VARIANCES
_FAINT_TAIL = 6.0  # Nats. Measured: a peak worth this much has twice the variance of its bound.
_LEAST_STRAY = 1e-10  # Of an eigenvector, by rounding.


@kernel
def weigh(heard: Components, model: Model, slopes: Slopes, prior: np.ndarray, finding: Any) -> None:
    """Weigh the paths at which `model` and `slopes` were left, for `finding.rank` components.

    The variance of each coordinate is left in `slopes.trial`.
    """
    paths, antennas = model.basis.shape
    rank, looks, room = finding.rank, heard.snapshots - finding.rank, model.room
    floor_too = paths > rank == heard.count
    used = len(heard.vectors) if floor_too else rank
    amplitudes = take(room, (paths, antennas), np.complex128)
    inside, weights = take(room, antennas, np.float64), take(room, antennas, np.float64)
    strays = take(room, antennas, np.float64)
    _project(heard.vectors[:used], model, slopes, amplitudes, inside)

    # A path that no component needs is either coherent with one, or a faint source in the floor.
    spanned, floor, caught = float(paths), 0.0, 0.0
    for k in range(antennas):
        spanned -= inside[k] if k < rank else 0.0
        floor += heard.values[k] if k >= rank else 0.0
        caught += heard.values[k] * inside[k] if rank <= k < used else 0.0
    evidence, noise = 0.0, heard.noise
    sharpness = doubt = 0.0
    if floor_too:
        cells, fitted = (antennas - rank) * looks, max(spanned, 1e-3) * looks
        faint, sharpness = _faint(float(cells), fitted, max(1 - caught / floor, 1e-15))
        if faint > evidence or not rank:
            evidence, noise = faint, max(floor - caught, 1e-15) * heard.snapshots / (cells - fitted)
            # Student's t: the noise is known only from what the fit leaves.
            doubt = (cells - fitted) / max(cells - fitted - len(slopes.step) / 2 - 0.5, 0.5) - 1
        else:
            sharpness = 0.0
    for k in range(rank, used):
        weights[k] = sharpness * heard.values[k] / floor

    for k in range(rank):
        strays[k] = stray(heard, k, rank, noise)
    spent = len(slopes.step) / (2 * paths if sharpness else 2 * max(rank, 1))
    evidence += _over_errors(heard, paths, inside, strays, spent, prior, finding)
    for k in range(rank):
        weights[k] = antennas / (strays[k] + finding.error)
        evidence += spent * math.log(weights[k])
    evidence += _log_width(model, slopes, amplitudes, weights[:used], finding)
    evidence += _cancelling(model, slopes, finding.cost)
    evidence += (paths - 1) * (priors.SOURCE_ODDS if rank else priors.FAINT_SOURCE_ODDS)
    finding.evidence = evidence + (priors.CLUTTER_ODDS if heard.count > rank else 0.0)
    finding.noise, finding.in_noise = noise, sharpness > 0
    finding.needed = _worths(slopes, amplitudes, weights[:rank])[0]
    finding.weakest, finding.strongest = _worths(slopes, amplitudes, weights[:used])

    signal = lost = finding.astray = 0.0
    if sharpness:  # A faint peak's errors have longer tails than its curvature says.
        doubt += _FAINT_TAIL / max(finding.weakest, _FAINT_TAIL)
    widening = (priors.CLUTTER_WIDENING if heard.count > rank else priors.ECHO_WIDENING) ** 2
    for k in range(rank):
        signal += heard.values[k]
        finding.astray += (
            weights[k] ** 2 * (1 / max(inside[k], 1e-3) - 1) * finding.error / antennas
        )
        lost += heard.values[k] * (1 - inside[k])
        weights[k] = antennas / (strays[k] + finding.error * widening)
    finding.misfit = lost / signal if rank else finding.cost
    _log_width(model, slopes, amplitudes, weights[:used], finding)
    variances = slopes.trial
    for i in range(len(variances)):
        for j in range(len(variances)):
            slopes.descent[j] = i == j
        variances[i] = solve_step(slopes, 1.0) * (1 + doubt)


@kernel
def stray(heard: Components, k: int, rank: int, noise: float) -> float:
    """The relative variance that noise and clutter give each entry of eigenvector k."""
    antennas = len(heard.values)
    ratio, seen = (antennas - rank) / heard.snapshots, heard.values[k] / noise
    # A sample eigenvalue overstates its component (Baik and Silverstein, 2006).
    half = (seen - 1 - ratio) / 2
    level = max(half + math.sqrt(max(half * half - ratio, 0.0)), math.sqrt(2 * ratio))
    variance = antennas * (level + 1) / (heard.snapshots * (level * level - ratio))
    for j in range(rank, heard.count):
        variance += ((heard.values[j] / noise - 1) / level) ** 2
    return variance + _LEAST_STRAY


@kernel
def log_odds(
    antennas: int, paths: int, k: int, inside: float, variance: float, vague: float
) -> float:
    """For eigenvector k having this share inside the paths' span, against pointing anywhere.

    The power outside over the power inside is a ratio of gamma variables. `vague` is the
    relative variance of `variance` itself.
    """
    within, outside, strength = paths - k, antennas - paths, antennas / variance
    shape = 1 / ((within + 2 * strength) / (within + strength) ** 2 + vague)
    scale, inside = shape / (within + strength), min(max(inside, 1e-12), 1.0)
    odds = outside * math.log((shape + (outside - 1) / 2) / scale)
    odds -= (outside + shape) * math.log1p((1 / inside - 1) / scale)
    return odds


@kernel
def scrambled(heard: Components, prior: np.ndarray) -> float:
    """The evidence that the strongest component has even levels, within ε, and any phases."""
    antennas, total, squares = len(heard.values), 0.0, 0.0
    for n in range(antennas):
        level = math.log(power(heard.vectors[0, n]) + 1e-12) / 2
        total, squares = total + level, squares + level * level
    spread, noise = (
        squares - total * total / antennas,
        stray(heard, 0, 1, heard.noise),
    )
    evidence = -np.inf
    for i in range(len(prior)):
        variance = _ERRORS[i] + noise
        if prior[i] and spread < 40 * antennas * variance:
            odds = -(antennas - 1) / 2 * math.log(4 * math.pi * variance) - spread / variance
            evidence = log_sum(evidence, odds + math.log(prior[i]))
    evidence -= math.log(antennas) / 2 + 2 * total + math.lgamma(antennas)
    return evidence + priors.FAULT_ODDS + (priors.CLUTTER_ODDS if heard.count > 1 else 0.0)


@kernel
def log_sum(one: float, other: float) -> float:
    least, most = min(one, other), max(one, other)
    return most + math.log1p(math.exp(least - most)) if least > -np.inf else most


@kernel
def faint_gain(cells: float, fitted: float, left: float) -> float:
    """The log-likelihood gained by signals in `fitted` of a floor's cells that leave this share."""
    rise = max((1 - left) / fitted * (cells - fitted) / left, 1.0)
    return -fitted * math.log(rise) - cells * math.log(left + (1 - left) / rise)


@kernel
def _faint(cells: float, fitted: float, left: float) -> tuple[float, float]:
    """The evidence for such signals at any level, and the nats that a share left over costs."""
    rise = max((1 - left) / fitted * (cells - fitted) / left, 1 + 1e-6)
    width = math.sqrt(2 * math.pi * cells / (fitted * (cells - fitted))) * rise / (rise - 1)
    evidence = faint_gain(cells, fitted, left) + math.log(min(width, 3.0) / priors.LEVEL_RANGE)
    return evidence, cells * (1 - 1 / rise) ** 2 / (left + (1 - left) / rise)


@kernel
def _project(
    vectors: np.ndarray, model: Model, slopes: Slopes, amplitudes: np.ndarray, inside: np.ndarray
) -> None:
    """Each vector's least-squares amplitudes on the paths, and the share that they explain."""
    paths = len(amplitudes)
    for k in range(len(vectors)):
        inside[k] = 0.0
        for m in range(paths):
            amplitudes[m, k] = 0j
        for j in range(paths):
            along = dot(model.basis[j], vectors[k])
            inside[k] += power(along)
            for m in range(j + 1):
                amplitudes[m, k] += slopes.inverse[m, j] * along


@kernel
def _over_errors(
    heard: Components,
    paths: int,
    inside: np.ndarray,
    strays: np.ndarray,
    spent: float,
    prior: np.ndarray,
    finding: Any,
) -> float:
    """Sum over ε, and leave its posterior. Fitting angles `spent` part of each residual."""
    antennas, rank, posterior = len(heard.values), finding.rank, finding.posterior
    freedom = (antennas - rank) * (heard.snapshots - rank)
    clutter = signal = evidence = 0.0
    for k in range(heard.count):
        if k < rank:
            signal += heard.values[k]
            evidence += math.lgamma(paths - k) - math.lgamma(antennas - k)
            evidence -= (antennas - k) * math.log(max(inside[k], 1e-12))
        else:
            clutter += heard.values[k] - heard.noise
    least, most = strays[0] if rank else np.inf, -np.inf
    for i in range(len(prior)):
        negligible = i > 0 and _ERRORS[i] < least / 16
        odds = posterior[i - 1] if negligible else 0.0
        for k in range(0 if negligible else rank):
            variance = strays[k] + _ERRORS[i]
            vague = (strays[k] / variance) ** 2 / freedom
            odds += log_odds(antennas, paths, k, inside[k], variance, vague)
            odds -= spent * math.log(antennas / variance)
        posterior[i] = odds
        most = max(most, odds if prior[i] else -np.inf)
    total = weighed = error = ideal = 0.0
    for i in range(len(prior)):
        weight = prior[i]
        weight *= priors.CLEAN_BESIDE_CLUTTER if 2 * _ERRORS[i] * signal < clutter else 1.0
        posterior[i] = weight * math.exp(min(posterior[i] - most, 0.0))
        weighed, total = weighed + weight, total + posterior[i]
    for i in range(len(prior)):
        posterior[i] /= total
        error += posterior[i] * _ERRORS[i]
        ideal += posterior[i] if _ERRORS[i] < least else 0.0
    finding.error, finding.ideal = error, ideal
    return evidence + most + math.log(total / weighed)


@kernel
def _log_width(
    model: Model, slopes: Slopes, amplitudes: np.ndarray, weights: np.ndarray, finding: Any
) -> float:
    """The share of all sets of directions that fit as well. Leaves their precision in `slopes`."""
    space, paths, width = model.space, len(amplitudes), 0.0
    for i in range(len(slopes.step)):
        m = i >> (space.axes - 1)
        for j in range(i + 1):
            together = 0j
            for k in range(len(weights)):
                other = amplitudes[j >> (space.axes - 1), k].conjugate()
                together += other * scaled(amplitudes[m, k], weights[k])
            overlap = dot(slopes.derivatives[j], slopes.derivatives[i])
            slopes.curvature[i, j] = 2 * (overlap * together).real
            if i == j:
                finding.sources[SLACK, m] = 1 / (together.real * model.basis.shape[1] + 1e-9)
        span = space.high - space.low if i == m * space.axes else space.top - space.bottom
        # The sector bounds what the frame does not.
        slopes.stiffness[i] = 2 * math.pi * paths / span**2 + 1e-12 * slopes.curvature[i, i]
        width += math.log(math.sqrt(2 * math.pi) / span)
    solve_step(slopes, 1.0)
    for i in range(len(slopes.step)):
        width -= math.log(slopes.lower[i, i])
    return width + math.lgamma(paths + 1)


@kernel
def _worths(slopes: Slopes, amplitudes: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The least and the most nats that would be lost without one path, the others staying put."""
    least, most = np.inf, 0.0
    for m in range(len(amplitudes)):
        explained = 0.0
        for k in range(len(weights)):
            explained += weights[k] * power(amplitudes[m, k])
        worth = explained / (dot(slopes.inverse[m], slopes.inverse[m]).real + 1e-300)
        least, most = min(least, worth), max(most, worth)
    return least, most


@kernel
def _cancelling(model: Model, slopes: Slopes, cost: float) -> float:
    """Paths that are strong apart and weak together need a coincidence, which this prices."""
    paths, apart, overlap = len(model.basis), 0.0, 0.0
    for m in range(paths):
        whole = dot(model.steering[m], model.steering[m]).real
        apart += dot(slopes.signals[m], slopes.signals[m]).real * whole
        overlap -= math.log(power(model.triangle[m, m]) / whole + 1e-3)
    return min(overlap - paths * math.log(max(apart / max(1 - cost, 1e-9), 1e-9)), 0.0)
