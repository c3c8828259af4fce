"""Gauss-Newton descent on the cost, with the signals projected out (Kaufman's form)."""

import math

import numpy as np

from bayesaoa.dsp.jit import compiled, inlined, kernel, workspace
from bayesaoa.dsp.search.cost import (
    EXACT,
    Model,
    cost,
    dot,
    explain,
    model_of,
    project_out,
    scaled,
)
from bayesaoa.dsp.search.ranking import Ranking, copy, make_ranking
from bayesaoa.dsp.search.sector import SAME_BEAMS, girth, is_among, is_at_edge, move
from bayesaoa.dsp.search.space import (
    Space,
    coordinate_of,
    put,
    steer_slope,
    to_angles,
    to_coordinates,
)

_LONGEST_STEP = 0.7  # Beams. The linear model means nothing further away.
_LEAST_DAMPING = 1e-9
_HOPE = 3  # A descent is given up when it needs this many times the gain that a step promises.


@workspace
class Slopes:
    """The cost around the coordinates evaluated last: J(θ + δ) ≈ J - 2·gᵀδ + δᵀHδ.

    g, H and ∂D have a row for each coordinate, in the order of `coordinates`.
    """

    descent: np.ndarray  # g
    curvature: np.ndarray  # H
    signals: np.ndarray  # S = U⁻¹·Qᴴ·Y, the least-squares signals
    inverse: np.ndarray  # U⁻¹
    derivatives: np.ndarray  # (I - P)·∂D
    stiffness: np.ndarray  # What a damping of one adds to the diagonal of H
    lower: np.ndarray  # The Cholesky factor of the damped H
    step: np.ndarray
    trial: np.ndarray


@kernel
def make_slopes(model: Model) -> Slopes:
    sources, antennas = model.basis.shape
    size = sources * model.space.axes
    return Slopes(
        np.empty(size),
        np.empty((size, size)),
        np.empty((sources, len(model.frame)), np.complex128),
        np.empty((sources, sources), np.complex128),
        np.empty((size, antennas), np.complex128),
        np.empty(size),
        np.empty((size, size)),
        np.empty(size),
        np.empty(size),
    )


@kernel
def linearise(model: Model, slopes: Slopes, coordinates: np.ndarray) -> None:
    """Fill `slopes`. `coordinates` must be the set that `cost` evaluated last."""
    space, signals, curvature = model.space, slopes.signals, slopes.curvature
    sources, bands = len(coordinates) // space.axes, len(space.ratios)
    for i in range(len(coordinates)):
        slopes.descent[i] = 0.0
        for j in range(i + 1):
            curvature[i, j] = 0.0
    for band in range(bands):
        first, last = model.starts[band], model.starts[band + 1]
        for m in range(sources if bands > 1 else 0):
            explain(model, coordinate_of(space, coordinates, m), m, band)
        _solve_signals(model, slopes, first, last)
        for i in range(len(coordinates)):
            m, derivative = i >> (space.axes - 1), slopes.derivatives[i]
            coordinate, axis = coordinate_of(space, coordinates, m), i - m * space.axes
            steer_slope(space, coordinate, axis, space.ratios[band], model.steering[m], derivative)
            for k in range(sources):
                project_out(model.basis[k], derivative)
            for c in range(first, last):
                along = dot(derivative, model.frame[c])
                slopes.descent[i] += (signals[m, c].conjugate() * along).real
            for j in range(i + 1):
                together = dot(signals[j >> (space.axes - 1), first:last], signals[m, first:last])
                curvature[i, j] += (dot(slopes.derivatives[j], derivative) * together).real
                curvature[j, i] = curvature[i, j]
    # A source's two angles are damped alike, as arcs: in a flat array's plane one has no slope.
    for m in range(sources):
        i, j = m * space.axes, (m + 1) * space.axes - 1
        squeeze = girth(space, coordinate_of(space, coordinates, m)) ** 2
        slopes.stiffness[j] = (curvature[i, i] / squeeze + curvature[j, j]) / 2
        slopes.stiffness[i] = slopes.stiffness[j] * squeeze


@inlined
def likelihood_gain(model: Model, slopes: Slopes, source: int) -> float:
    """How far the cost would rise without this source, the others staying where they are.

    Of several bands, the overlap between sources is taken from the last.
    """
    signal = slopes.signals[source, : model.starts[-1]]
    energy = dot(signal, signal).real
    spread = dot(slopes.inverse[source], slopes.inverse[source]).real
    return energy / spread if spread else 0.0


@inlined
def inflation(model: Model, slopes: Slopes, source: int) -> float:
    """|d|²·[(DᴴD)⁻¹]ₘₘ: one for a source on its own, and large for one that is not resolved."""
    row, steering = slopes.inverse[source], model.steering[source]
    return dot(row, row).real * dot(steering, steering).real


@kernel
def solve_step(slopes: Slopes, damping: float) -> float:
    """Solve (H + damping·stiffness)·step = g, and return gᵀ·step: the gain that it promises."""
    lower, step = slopes.lower, slopes.step
    size = len(step)
    gain = 0.0
    for i in range(size):
        for j in range(i + 1):
            entry = slopes.curvature[i, j] + (damping * slopes.stiffness[i] if i == j else 0.0)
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
            slopes.step[i] -= lower[k, i] * step[k]
        step[i] /= lower[i, i]
    return gain


@kernel
def descend(
    model: Model,
    slopes: Slopes,
    coordinates: np.ndarray,
    known: Ranking,
    rival: float,
    tolerance: float,
    surprise: float,
    budget: int,
) -> tuple[float, int]:
    """Move `coordinates` downhill. Returns their cost, and the evaluations spent.

    It ends when a step promises less than `tolerance` of the cost, or too little to catch
    the cost `rival`. `model` and `slopes` are left at the coordinates that it ends on.

    There are two ways to end early. One is on reaching a `known` optimum, and the cost is then
    given as infinite. The other is after a step that gained what it promised, to within
    `surprise` of the cost: so it reached the bottom, and `slopes` are left a step behind.
    """
    step_price = 2 * len(coordinates)
    current, spent = cost(model, coordinates, 0), 1
    # Once an optimum is known, what is left to find lies in narrower valleys.
    damping, moved = 1e-3 if rival == np.inf else 0.05, True
    while True:
        if moved:
            if is_among(model.space, coordinates, known, current, SAME_BEAMS):
                current = np.inf
                break
            linearise(model, slopes, coordinates)
            _pin_at_edges(model.space, slopes, coordinates)
            spent += step_price
        promise = solve_step(slopes, damping)
        worthwhile = promise > max(tolerance * current, (current - rival) / _HOPE, EXACT**1.5)
        if not worthwhile or spent + step_price >= budget:
            break
        _take_step(model.space, slopes, coordinates)
        reached = cost(model, slopes.trial, 0)
        spent += 1
        gain, moved = current - reached, reached < current or reached == EXACT
        if not moved:
            damping = max(8 * damping, 0.01)
            continue
        current = reached
        copy(slopes.trial, coordinates)
        if abs(gain - promise) + promise * promise / current < surprise * current:
            break
        good = gain > 0.4 * promise
        damping = max(damping / 10, _LEAST_DAMPING) if good else max(4 * damping, 0.05)
    if not moved:
        cost(model, coordinates, 0)
        spent += 1
    return current, spent


@compiled
def refine(
    space: Space, covariance: np.ndarray, angles_deg: np.ndarray
) -> tuple[np.ndarray, float, int]:
    """Maximum likelihood from a starting guess: the angles, their cost, and the evaluations."""
    sources, coordinates = len(angles_deg) // space.axes, np.empty(len(angles_deg))
    model = model_of(space, covariance, sources)
    to_coordinates(space, angles_deg, coordinates)
    most = 100 * (2 * len(coordinates) + 1)
    slopes, none_known = make_slopes(model), make_ranking(0, len(coordinates))
    reached, spent = descend(model, slopes, coordinates, none_known, np.inf, 1e-9, 0.0, most)
    to_angles(space, coordinates, coordinates)
    return coordinates, reached, spent


@inlined
def _take_step(space: Space, slopes: Slopes, coordinates: np.ndarray) -> None:
    longest = _LONGEST_STEP * space.beam
    for m in range(len(coordinates) >> (space.axes - 1)):
        coordinate, step = (
            coordinate_of(space, coordinates, m),
            coordinate_of(space, slopes.step, m),
        )
        across = step.real * girth(space, coordinate)
        length = math.sqrt(across * across + step.imag * step.imag)
        put(
            space,
            slopes.trial,
            m,
            move(space, coordinate, scaled(step, longest / max(length, longest))),
        )


@inlined
def _solve_signals(model: Model, slopes: Slopes, first: int, last: int) -> None:
    size = len(model.basis)
    for i in range(size - 1, -1, -1):
        diagonal = model.triangle[i, i].real
        scale = 1 / diagonal if diagonal else 0.0
        slopes.inverse[i, i] = scale
        for j in range(i + 1, size):
            entry = 0j
            for k in range(i + 1, j + 1):
                entry -= model.triangle[i, k] * slopes.inverse[k, j]
            slopes.inverse[i, j], slopes.inverse[j, i] = scaled(entry, scale), 0j
        for c in range(first, last):
            entry = 0j
            for k in range(i, size):
                entry += slopes.inverse[i, k] * model.beams[k, c]
            slopes.signals[i, c] = entry


@inlined
def _pin_at_edges(space: Space, slopes: Slopes, coordinates: np.ndarray) -> None:
    """Hold a coordinate that presses on the sector's edge, so that the others step without it."""
    for i in range(len(coordinates)):
        m = i >> (space.axes - 1)
        if is_at_edge(
            space, coordinate_of(space, coordinates, m), i - m * space.axes, slopes.descent[i]
        ):
            slopes.descent[i] = 0.0
            for j in range(len(coordinates)):
                if j != i:
                    slopes.curvature[i, j] = slopes.curvature[j, i] = 0.0
