"""Gauss-Newton descent on the cost, with the signals projected out (Kaufman's form)."""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit import compiled, inner, kernel
from bayesaoa.dsp.search.cost import EXACT, Model, cost, dot, make_model, project_out, scaled
from bayesaoa.dsp.search.space import Space, confine, steer_slope, to_degrees, to_places

_LONGEST_STEP = 0.5  # Beams. The linear model means nothing further away.
_LEAST_DAMPING = 1e-9


class Slopes(NamedTuple):
    """The cost around the places evaluated last: J(θ + δ) ≈ J - 2·gᵀδ + δᵀHδ."""

    descent: np.ndarray  # g
    curvature: np.ndarray  # H
    signals: np.ndarray  # S = U⁻¹·Qᴴ·Y, the least-squares signals
    inverse: np.ndarray  # U⁻¹
    derivatives: np.ndarray  # (I - P)·∂D
    lower: np.ndarray  # The Cholesky factor of the damped H
    step: np.ndarray
    trial: np.ndarray


@inner
def make_slopes(model: Model) -> Slopes:
    sources, antennas = model.basis.shape
    return Slopes(
        np.empty(sources),
        np.empty((sources, sources)),
        np.empty((sources, len(model.frame)), np.complex128),
        np.empty((sources, sources), np.complex128),
        np.empty((sources, antennas), np.complex128),
        np.empty((sources, sources)),
        np.empty(sources),
        np.empty(sources),
    )


@kernel
def linearise(model: Model, slopes: Slopes, places: np.ndarray) -> None:
    """Fill `slopes`. `places` must be the set that `cost` evaluated last."""
    _solve_signals(model, slopes)
    for m in range(len(places)):
        derivative = slopes.derivatives[m]
        steer_slope(model.space, places[m], model.steering[m], derivative)
        for k in range(len(places)):
            project_out(model.basis[k], derivative)
        descent = 0.0
        for c in range(len(model.frame)):
            descent += (slopes.signals[m, c].conjugate() * dot(derivative, model.frame[c])).real
        slopes.descent[m] = descent
        for k in range(m + 1):
            together = dot(slopes.signals[k], slopes.signals[m])
            curvature = (dot(slopes.derivatives[k], derivative) * together).real
            slopes.curvature[k, m] = slopes.curvature[m, k] = curvature


@kernel
def worth(slopes: Slopes, source: int) -> float:
    """How far the cost would rise without this source, the others staying where they are."""
    energy = dot(slopes.signals[source], slopes.signals[source]).real
    return energy * slopes.derivatives.shape[1] / inflation(slopes, source) if energy else 0.0


@kernel
def inflation(slopes: Slopes, source: int) -> float:
    """N·[(DᴴD)⁻¹]ₘₘ: one for a source on its own, and large for one that is not resolved."""
    row = slopes.inverse[source, source:]
    return dot(row, row).real * slopes.derivatives.shape[1]


@kernel
def solve_step(slopes: Slopes, damping: float) -> float:
    """Solve (H + damping·diag H)·step = g, and return gᵀ·step: the gain that it promises."""
    lower, step = slopes.lower, slopes.step
    size = len(step)
    gain = 0.0
    for i in range(size):
        for j in range(i + 1):
            entry = slopes.curvature[i, j] * (1 + damping if i == j else 1.0)
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(max(entry, 1e-60)) if i == j else entry / lower[j, j]
        entry = slopes.descent[i]
        for k in range(i):
            entry -= lower[i, k] * step[k]
        step[i] = entry / lower[i, i]
        gain += step[i] * step[i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= lower[k, i] * step[k]
        step[i] /= lower[i, i]
    return gain


@kernel
def descend(
    model: Model, slopes: Slopes, places: np.ndarray, rival: float, tolerance: float, budget: int
) -> tuple[float, int]:
    """Move `places` downhill. Returns their cost, and the evaluations spent.

    It ends when a step promises less than `tolerance` of the cost, or too little to catch
    the cost `rival`. `model` and `slopes` are left at the places that it ends on.
    """
    step_price = 2 * len(places)
    current, spent = cost(model, places), 1
    damping, moved = 1e-3, True
    while True:
        if moved:
            linearise(model, slopes, places)
            _pin_at_edges(model, slopes, places)
            spent += step_price
        promise = solve_step(slopes, damping)
        worthwhile = promise > max(tolerance * current, (current - rival) / 8, EXACT**1.5)
        if not worthwhile or spent + step_price >= budget:
            break
        longest = _LONGEST_STEP * model.space.beam
        for m in range(len(places)):
            step = min(max(slopes.step[m], -longest), longest)
            slopes.trial[m] = confine(model.space, places[m] + step)
        reached = cost(model, slopes.trial)
        spent += 1
        moved = reached < current or reached == EXACT
        if moved:
            good = current - reached > 0.4 * promise
            damping = max(damping / 10, _LEAST_DAMPING) if good else max(4 * damping, 0.05)
            current = reached
            for m in range(len(places)):
                places[m] = slopes.trial[m]
        else:
            damping = max(8 * damping, 0.01)
    if not moved:
        cost(model, places)
        spent += 1
    return current, spent


@compiled
def refine(
    space: Space, covariance: np.ndarray, angles_deg: np.ndarray
) -> tuple[np.ndarray, float, int]:
    """Maximum likelihood from a starting guess: the angles, their cost, and the evaluations."""
    model = make_model(space, covariance, len(angles_deg))
    places = to_places(space, angles_deg)
    most = 100 * (2 * len(places) + 1)
    reached, spent = descend(model, make_slopes(model), places, np.inf, 1e-9, most)
    for m in range(len(places)):
        places[m] = to_degrees(space, places[m])
    return places, reached, spent


@kernel
def _solve_signals(model: Model, slopes: Slopes) -> None:
    size = len(model.basis)
    for i in range(size - 1, -1, -1):
        diagonal = model.triangle[i, i].real
        scale = 1 / diagonal if diagonal else 0.0
        slopes.inverse[i, i] = scale
        for j in range(i + 1, size):
            entry = 0j
            for k in range(i + 1, j + 1):
                entry -= model.triangle[i, k] * slopes.inverse[k, j]
            slopes.inverse[i, j] = scaled(entry, scale)
        for c in range(len(model.frame)):
            entry = 0j
            for k in range(i, size):
                entry += slopes.inverse[i, k] * model.beams[k, c]
            slopes.signals[i, c] = entry


@kernel
def _pin_at_edges(model: Model, slopes: Slopes, places: np.ndarray) -> None:
    """Hold a place that presses on the sector's edge, so that the others step without it."""
    if model.space.wraps:
        return
    for m in range(len(places)):
        if places[m] == (model.space.high if slopes.descent[m] > 0 else model.space.low):
            slopes.descent[m] = 0.0
            for k in range(len(places)):
                if k != m:
                    slopes.curvature[k, m] = slopes.curvature[m, k] = 0.0
