"""The one cost: J(θ) = tr[(I - P(θ))·R], the share of a frame that the sources leave unexplained.

R is kept as Y·Yᴴ, where Y has only as many columns as R has rank, so a single snapshot is
cheap. P comes from Gram-Schmidt, which stays accurate when two sources nearly coincide.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit import compiled, inner, kernel
from bayesaoa.dsp.search.space import Space, steer, to_places

EXACT = 1e-15
"""The least cost: what rounding leaves of a perfect fit."""
_DEPENDENT = 1e-13  # The share of a steering vector that must be new, or it adds nothing.


class Model(NamedTuple):
    """A frame, and the workings of the set of places that was evaluated last.

    Vectors over the antennas are rows. D holds the steering vectors, and D = Q·U.
    """

    space: Space
    frame: np.ndarray  # Y
    steering: np.ndarray  # D
    basis: np.ndarray  # Q
    triangle: np.ndarray  # U
    beams: np.ndarray  # Qᴴ·Y


@inner
def make_model(space: Space, covariance: np.ndarray, sources: int) -> Model:
    """`covariance` must have a trace of one."""
    antennas = len(covariance)
    factor = np.empty((antennas, antennas), np.complex128)
    rank = _factorise(covariance, factor, np.empty(antennas))
    return Model(
        space,
        factor[:rank],
        np.empty((sources, antennas), np.complex128),
        np.empty((sources, antennas), np.complex128),
        np.empty((sources, sources), np.complex128),
        np.empty((sources, rank), np.complex128),
    )


@kernel
def cost(model: Model, places: np.ndarray) -> float:
    """J at these places. A place that repeats another explains nothing more."""
    basis = model.basis
    antennas = basis.shape[1]
    left = 1.0
    for m in range(len(places)):
        steer(model.space, places[m], model.steering[m])
        for n in range(antennas):
            basis[m, n] = model.steering[m, n]
        for k in range(m):
            model.triangle[k, m] = project_out(basis[k], basis[m])
        fresh = dot(basis[m], basis[m]).real
        scale = 1 / math.sqrt(fresh) if fresh > _DEPENDENT * antennas else 0.0
        model.triangle[m, m] = fresh * scale
        for n in range(antennas):
            basis[m, n] = scaled(basis[m, n], scale)
        for c in range(len(model.frame)):
            beam = dot(basis[m], model.frame[c])
            model.beams[m, c] = beam
            left -= power(beam)
    return max(left, EXACT)


@compiled
def costs_at(space: Space, covariance: np.ndarray, angles_deg: np.ndarray) -> np.ndarray:
    """J for each row of `angles_deg`, on a covariance with a trace of one."""
    model = make_model(space, covariance, angles_deg.shape[1])
    costs = np.empty(len(angles_deg))
    for row in range(len(angles_deg)):
        costs[row] = cost(model, to_places(space, angles_deg[row]))
    return costs


@kernel
def leftover(model: Model, cost: float) -> float:
    """How far the residual of the set evaluated last is from white, as a Frobenius norm.

    Noise alone leaves about cost/√snapshots.
    """
    sources, antennas = model.basis.shape
    total = 0.0
    for i in range(len(model.frame)):
        for j in range(i + 1):
            entry = dot(model.frame[i], model.frame[j])
            for m in range(sources):
                entry -= model.beams[m, i].conjugate() * model.beams[m, j]
            total += power(entry) * (1 if i == j else 2)
    return math.sqrt(max(total - cost * cost / (antennas - sources), 0.0))


@kernel
def dot(left: np.ndarray, right: np.ndarray) -> complex:
    """leftᴴ·right."""
    real = imag = 0.0
    for n in range(len(left)):
        real += left[n].real * right[n].real + left[n].imag * right[n].imag
        imag += left[n].real * right[n].imag - left[n].imag * right[n].real
    return complex(real, imag)


@kernel
def project_out(unit: np.ndarray, vector: np.ndarray) -> complex:
    """Remove the part of `vector` that lies along `unit`, and return its size."""
    along = dot(unit, vector)
    for n in range(len(vector)):
        vector[n] -= along * unit[n]
    return along


@kernel
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@kernel
def _factorise(covariance: np.ndarray, factor: np.ndarray, left: np.ndarray) -> int:
    """Cholesky with pivoting, which stops at the rank. The rows of `factor` are Y's columns."""
    antennas = len(covariance)
    for n in range(antennas):
        left[n] = covariance[n, n].real
    for rank in range(antennas):
        pivot = 0
        for n in range(antennas):
            if left[n] > left[pivot]:
                pivot = n
        if left[pivot] < EXACT / antennas:
            return rank
        scale = 1 / math.sqrt(left[pivot])
        for n in range(antennas):
            entry = covariance[n, pivot]
            for k in range(rank):
                entry -= factor[k, n] * factor[k, pivot].conjugate()
            factor[rank, n] = scaled(entry, scale) if left[n] > 0 else 0j
            left[n] -= power(factor[rank, n])
        left[pivot] = 0.0
    return antennas
