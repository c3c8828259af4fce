"""The one cost: J(θ) = tr[(I - P(θ))·R], the share of a frame that the sources leave unexplained.

R is kept as Y·Yᴴ, where Y has only as many columns as R has rank, so a single snapshot is
cheap. P comes from Gram-Schmidt, which stays accurate when two sources nearly coincide.
Over several frequencies the cost is the sum of each band's.
"""

import math

import numpy as np

from bayesaoa.dsp.jit import compiled, inlined, kernel, workspace
from bayesaoa.dsp.search.space import Space, coordinate_of, steer, to_coordinates

EXACT = 1e-15
"""The least cost: what rounding leaves of a perfect fit."""
DEPENDENT = 1e-13  # The share of a steering vector that must be new, or it adds nothing.


@workspace
class Model:
    """A frame, and the workings of the set of coordinates that was evaluated last.

    Vectors over the antennas are rows. D holds the steering vectors, and D = Q·U. Of several
    bands, D, Q and U are those of the last.
    """

    space: Space
    frame: np.ndarray  # Y, band after band
    starts: np.ndarray  # The row of `frame` at which each band starts, and then where the last ends
    steering: np.ndarray  # D
    basis: np.ndarray  # Q
    triangle: np.ndarray  # U
    beams: np.ndarray  # Qᴴ·Y
    explained: np.ndarray  # The energy in each row of that
    pivots: np.ndarray  # Workspace for factorising


@kernel
def make_model(space: Space, sources: int) -> Model:
    """It serves one frame after another: see `load`."""
    antennas, bands = space.antennas, len(space.ratios)
    return Model(
        space,
        np.empty((bands * antennas, antennas), np.complex128),
        np.empty(bands + 1, np.int64),
        np.empty((sources, antennas), np.complex128),
        np.empty((sources, antennas), np.complex128),
        np.empty((sources, sources), np.complex128),
        np.empty((sources, bands * antennas), np.complex128),
        np.empty(sources),
        np.empty(antennas),
    )


@kernel
def load(model: Model, covariance: np.ndarray) -> None:
    """`covariance` must have a trace of one.

    For a Space of several bands it is their covariances one below another, as from
    `stack.reshape(-1, antennas)`. Their traces are their weights, and add up to one.
    """
    starts, antennas = model.starts, covariance.shape[1]
    starts[0] = 0
    for band in range(len(starts) - 1):
        rank = factorise(covariance[band * antennas :], model.frame[starts[band] :], model.pivots)
        starts[band + 1] = starts[band] + rank


@kernel
def model_of(space: Space, covariance: np.ndarray, sources: int) -> Model:
    model = make_model(space, sources)
    load(model, covariance)
    return model


@kernel
def cost(model: Model, coordinates: np.ndarray, kept: int) -> float:
    """J at these coordinates, of which the first `kept` are those that were evaluated last.

    A coordinate that repeats another explains nothing more.
    """
    space, left = model.space, 1.0
    kept = kept if len(space.ratios) == 1 else 0
    for m in range(kept):
        left -= model.explained[m]
    for band in range(len(space.ratios)):
        for m in range(kept, len(coordinates) >> (space.axes - 1)):
            model.explained[m] = explain(model, coordinate_of(space, coordinates, m), m, band)
            left -= model.explained[m]
    return max(left, EXACT)


@inlined
def explain(model: Model, coordinate: complex, source: int, band: int) -> float:
    """Put a source there, and return what it explains that the sources before it do not."""
    steering, unit = model.steering[source], model.basis[source]
    steer(model.space, coordinate, model.space.ratios[band], steering)
    whole = 0.0
    for n in range(len(unit)):
        unit[n] = steering[n]
        whole += power(steering[n])
    for k in range(source):
        model.triangle[k, source] = project_out(model.basis[k], unit)
    fresh = dot(unit, unit).real
    scale = 1 / math.sqrt(fresh) if fresh > DEPENDENT * whole else 0.0
    model.triangle[source, source] = fresh * scale
    for n in range(len(unit)):
        unit[n] = scaled(unit[n], scale)
    explained = 0.0
    for c in range(model.starts[band], model.starts[band + 1]):
        beam = dot(unit, model.frame[c])
        model.beams[source, c] = beam
        explained += power(beam)
    return explained


@compiled
def costs_at(space: Space, covariance: np.ndarray, angles_deg: np.ndarray) -> np.ndarray:
    """J for each row of `angles_deg`, on a covariance with a trace of one."""
    model = model_of(space, covariance, angles_deg.shape[1] // space.axes)
    costs, coordinates = np.empty(len(angles_deg)), np.empty(angles_deg.shape[1])
    for row in range(len(angles_deg)):
        to_coordinates(space, angles_deg[row], coordinates)
        costs[row] = cost(model, coordinates, 0)
    return costs


@inlined
def leftover(model: Model, cost: float) -> float:
    """How far the residual of the set evaluated last is from white, as a Frobenius norm.

    Noise alone leaves about cost/√snapshots, and it is never more than `cost`.
    """
    sources, antennas = model.basis.shape
    total = 0.0
    for band in range(len(model.space.ratios)):
        squares = trace = 0.0
        for i in range(model.starts[band], model.starts[band + 1]):
            entry = 0j
            for j in range(model.starts[band], i + 1):
                entry = dot(model.frame[i], model.frame[j])
                for m in range(sources):
                    entry -= model.beams[m, i].conjugate() * model.beams[m, j]
                squares += power(entry) * (1 if i == j else 2)
            trace += entry.real
        total += math.sqrt(max(squares - trace * trace / (antennas - sources), 0.0))
    return min(total, cost)


@inlined
def dot(left: np.ndarray, right: np.ndarray) -> complex:
    """leftᴴ·right."""
    real = imag = 0.0
    for n in range(len(left)):
        real += left[n].real * right[n].real + left[n].imag * right[n].imag
        imag += left[n].real * right[n].imag - left[n].imag * right[n].real
    return complex(real, imag)


@inlined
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


@inlined
def factorise(covariance: np.ndarray, factor: np.ndarray, left: np.ndarray) -> int:
    """Cholesky with pivoting, which stops at the rank. The rows of `factor` are Y's columns."""
    antennas = len(left)
    for n in range(antennas):
        left[n] = covariance[n, n].real
    for rank in range(antennas):
        pivot = 0
        for n in range(antennas):
            if left[n] > left[pivot]:
                pivot = n
        if left[pivot] < EXACT / antennas:
            return rank
        row, scale = factor[rank], 1 / math.sqrt(left[pivot])
        for n in range(antennas):
            row[n] = covariance[pivot, n].conjugate()
        for k in range(rank):
            earlier, along = factor[k], factor[k, pivot].conjugate()
            for n in range(antennas):
                row[n] -= along * earlier[n]
        for n in range(antennas):
            row[n] = scaled(row[n], scale if left[n] > 0 else 0.0)
            left[n] -= power(row[n])
        left[pivot] = 0.0
    return antennas
