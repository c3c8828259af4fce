"""The likelihood of a frame's columns, for one set of paths.

Column k is Gaussian, as in sparse Bayesian learning (Tipping, 2001):

    y ~ CN(0, Σ γ·a·aᴴ + D),    D = (noise + ε²·|A·c|²/N)·I + η·Γ

γ is a path's power, ε the array's relative error, and η the power of a diffuse field whose
coherence is Γ. Vectors are kept in Γ's eigenvectors, where D is diagonal. One scale for the whole
covariance is integrated out, since the noise level is only estimated.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jit import inlined, kernel, workspace
from bayesaoa.dsp.search.cost import power, scaled
from bayesaoa.dsp.search.space import Space, coordinate_of, steer, steer_slope

Product = tuple[float, float]
"""A product, as a logarithm and a pending factor: a logarithm of each factor would be slow."""


class Field(NamedTuple):
    """Γ in each band."""

    modes: np.ndarray
    """Rows: its eigenvectors, conjugated."""
    powers: np.ndarray
    """Its eigenvalues, whose mean is 1."""


@workspace
class Fitting:
    """One frame, and the workings of the paths that were evaluated last.

    A path's *vectors* are its steering vector, and further down its slopes.
    """

    paths: int
    axes: int
    count: int  # Of columns.
    looks: float
    freedom: float
    columns: np.ndarray
    noise: np.ndarray
    bands: np.ndarray
    shape: np.ndarray  # What η multiplies in each band and mode.
    explained: np.ndarray  # |A·c|²/N
    powers: np.ndarray  # γ
    unrotated: np.ndarray  # The vectors in each band, antenna by antenna.
    vectors: np.ndarray  # The same in Γ's eigenvectors, with a spare row for a column.
    exposure: np.ndarray  # The mean of `shape` along each vector.
    weights: np.ndarray  # D⁻¹
    gram: np.ndarray
    amplitudes: np.ndarray  # c: the posterior mean for each column and path.
    ratios: np.ndarray  # γ·aᴴC⁻¹a for each column and path, with C the covariance without it.
    score: np.ndarray
    hessian: np.ndarray  # In Gauss-Newton's form, negated.
    information: np.ndarray  # Each column's part of its diagonal.
    quadratic: float  # Σ yᴴC⁻¹y
    scale: float  # The posterior mean of one over the covariance's scale.


@kernel
def make_fitting(most: int, axes: int, columns: int, bands: int, antennas: int) -> Fitting:
    size, unknowns = most * (1 + axes) + 1, most * axes
    return Fitting(
        *(0, axes, 0, 1.0, 1.0),
        np.empty((columns, antennas), np.complex128),
        np.empty(columns),
        np.empty(columns, np.int64),
        np.empty((bands, antennas)),
        np.empty(columns),
        np.empty(most),
        np.empty((bands, size, antennas), np.complex128),
        np.empty((bands, size, antennas), np.complex128),
        np.empty((bands, size)),
        np.empty(antennas),
        np.empty((size, size), np.complex128),
        np.empty((columns, most), np.complex128),
        np.empty((columns, most)),
        np.empty(unknowns),
        np.empty((unknowns, unknowns)),
        np.empty((columns, unknowns)),
        *(0.0, 1.0),
    )


@kernel
def steer_paths(fitting: Fitting, space: Space, field: Field, coordinates: np.ndarray) -> None:
    paths, axes, modes = fitting.paths, fitting.axes, field.modes
    unrotated, vectors, shape = fitting.unrotated, fitting.vectors, fitting.shape
    antennas = shape.shape[1]
    for band in range(len(shape)):
        for m in range(paths):
            coordinate, ratio = coordinate_of(space, coordinates, m), space.ratios[band]
            steer(space, coordinate, ratio, unrotated[band, m])
            for axis in range(axes):
                slope = unrotated[band, paths + m * axes + axis]
                steer_slope(space, coordinate, axis, ratio, unrotated[band, m], slope)
        for i in range(paths * (1 + axes)):
            whole = exposed = 0.0
            for mode in range(antennas):
                entry = 0j
                for n in range(antennas):
                    entry += modes[band, mode, n] * unrotated[band, i, n]
                vectors[band, i, mode] = entry
                whole, exposed = whole + power(entry), exposed + power(entry) * shape[band, mode]
            fitting.exposure[band, i] = exposed / (whole + 1e-300)


@kernel
def log_likelihood(fitting: Fitting, error: float, echo: float) -> float:
    """At this ε² and η. It leaves the amplitudes, the score and the Hessian in `fitting`."""
    paths, axes, looks = fitting.paths, fitting.axes, fitting.looks
    gram, vectors, weights, powers = fitting.gram, fitting.vectors, fitting.weights, fitting.powers
    score, hessian, shape = fitting.score, fitting.hessian, fitting.shape
    unknowns, antennas = paths * axes, len(weights)
    last = paths + unknowns
    for i in range(unknowns):
        score[i] = 0.0
        for j in range(unknowns):
            hessian[i, j] = 0.0
    quadratic, determinant = 0.0, (0.0, 1.0)
    for k in range(fitting.count):
        band, white = fitting.bands[k], fitting.noise[k] + error * fitting.explained[k]
        for n in range(antennas):
            determinant = multiplied(determinant, white + echo * shape[band, n])
            weights[n] = 1 / (white + echo * shape[band, n])
            vectors[band, last, n] = fitting.columns[k, n]
        for i in range(last + 1):
            for j in range(i + 1):
                entry = 0j
                for n in range(antennas):
                    weighted = scaled(vectors[band, i, n].conjugate(), weights[n])
                    entry += weighted * vectors[band, j, n]
                gram[j, i], gram[i, j] = entry.conjugate(), entry
        for m in range(paths):
            gram[m, m] += 1 / powers[m]
        # Sweeping the paths out leaves their posterior, and products under C⁻¹ in the rest.
        for m in range(paths):
            pivot = sweep(gram, last + 1, m, 1 / powers[m])
            determinant = multiplied(determinant, powers[m] * pivot)
        quadratic += max(gram[last, last].real, 0.0)
        for m in range(paths):
            fitting.amplitudes[k, m] = gram[m, last]
            fitting.ratios[k, m] = max(powers[m] / (gram[m, m].real + 1e-300) - 1, 0.0)
        for i in range(unknowns):
            m = i // axes
            along = scaled(gram[m, last].conjugate(), 2 * looks * fitting.scale)
            score[i] += (along * gram[paths + i, last]).real - 2 * looks * gram[m, paths + i].real
            for j in range(unknowns):
                part = (along * gram[paths + i, paths + j] * gram[j // axes, last]).real
                hessian[i, j] += part
                if i == j:
                    fitting.information[k, i] = max(part, 0.0)
    fitting.quadratic = quadratic
    return over_scale(fitting, quadratic) - looks * log_of(determinant)


@inlined
def over_scale(fitting: Fitting, quadratic: float) -> float:
    """What takes the place of -Σ yᴴC⁻¹y when the scale has a gamma prior, but for a constant."""
    cells = fitting.looks * fitting.count * len(fitting.weights)
    return -(fitting.freedom + cells) * math.log1p(fitting.looks * quadratic / fitting.freedom)


@kernel
def rescale(fitting: Fitting) -> None:
    """Set the scale to its posterior mean, for the next evaluation's score and Hessian."""
    cells = fitting.looks * fitting.count * len(fitting.weights)
    fitting.scale = (fitting.freedom + cells) / (
        fitting.freedom + fitting.looks * fitting.quadratic
    )


@inlined
def total_power(fitting: Fitting) -> float:
    total = 0.0
    for m in range(fitting.paths):
        total += fitting.powers[m]
    return total


@inlined
def multiplied(product: Product, factor: float) -> Product:
    logarithm, rest = product[0], product[1] * factor
    return (logarithm, rest) if 1e-200 < rest < 1e200 else (logarithm + math.log(rest), 1.0)


@inlined
def log_of(product: Product) -> float:
    return product[0] + math.log(product[1])


@inlined
def sweep(matrix: np.ndarray, size: int, m: int, least: float) -> float:
    """One step of Gauss-Jordan inversion, in place. Returns the pivot: `least` or more."""
    pivot = max(matrix[m, m].real, least)
    inverse = 1 / pivot
    for i in range(size):
        if i != m:
            factor = matrix[i, m] * inverse
            for j in range(size):
                matrix[i, j] -= factor * matrix[m, j]
            matrix[i, m] = -factor
    for j in range(size):
        matrix[m, j] *= inverse
    matrix[m, m] = inverse
    return pivot
