"""Eigenvectors by Jacobi rotations of a Cholesky factor (Veselić and Hari, 1989).

They stop well below the sampling error, and leave a white floor alone. That makes them two to
four times quicker than LAPACK.
"""

import math

import numpy as np

from bayesaoa.dsp.jacobi import rotate
from bayesaoa.dsp.jit import kernel
from bayesaoa.dsp.search.cost import dot, factorise, power, scaled

ROUNDING = 1e-13
"""Of the trace: eigenvalues below it are single precision's rounding."""

_MOST_SWEEPS = 30
_CLEAR = 20.0  # A row this many times the last is no noise.
_WHITE = 2.5  # Standard deviations of John's test of sphericity.


@kernel
def decompose(
    covariance: np.ndarray, snapshots: int, vectors: np.ndarray, values: np.ndarray, lazy: bool
) -> tuple[int, int]:
    """Fill the rows of `vectors` and `values`, descending. Returns the rank, and a count.

    If `lazy`, and strong components stand over a white floor, only they are made eigenvectors;
    the other rows still add up to the floor. The count is then their number, and otherwise zero.
    """
    antennas, rank = len(values), factorise(covariance, vectors, values)
    for k in range(rank):
        values[k] = dot(vectors[k], vectors[k]).real
    strong, ceiling = 0, 0.0
    if lazy and rank == antennas and snapshots >= 2 * antennas:
        # The pivots' own noise can make one more row look strong, until the first sweep.
        for sweeps in (1, _MOST_SWEEPS):
            strong = 0
            while values[strong] > _CLEAR * values[-1]:
                strong += 1
            rotate(vectors, values, strong, snapshots, sweeps)
    if strong:
        ceiling = _white_ceiling(vectors[strong:], values[strong:], snapshots - strong)
    if not 0 < 4 * ceiling < values[strong - 1] or _holds_a_channel(vectors, values, strong):
        strong = 0
        rotate(vectors[:rank], values, rank, snapshots, _MOST_SWEEPS)
    for k in range(antennas):
        scale = 1 / math.sqrt(values[k] + 1e-300) if k < rank else 0.0
        for n in range(antennas if k < rank else 0):
            vectors[k, n] = scaled(vectors[k, n], scale)
        values[k] = max(values[k] if k < rank else 0.0, ROUNDING)
    return rank, strong


@kernel
def _white_ceiling(rows: np.ndarray, norms: np.ndarray, looks: int) -> float:
    """A bound on the largest eigenvalue that these rows make, or 0 if they are not white."""
    mean = squares = 0.0
    for i in range(len(rows)):
        mean += norms[i] / len(rows)
        squares += norms[i] * norms[i]
        for j in range(i):
            squares += 2 * power(dot(rows[i], rows[j]))
    uneven, terms = max(squares - len(rows) * mean * mean, 0.0), len(rows) ** 2 - 1
    white = uneven * looks <= mean * mean * (terms + _WHITE * math.sqrt(2 * terms))
    return mean + math.sqrt(uneven) if white else 0.0


@kernel
def _holds_a_channel(rows: np.ndarray, norms: np.ndarray, strong: int) -> bool:
    """Whether the strong rows all but span one channel alone, as its own loud noise would."""
    for n in range(rows.shape[1]):
        share = 0.0
        for k in range(strong):
            share += power(rows[k, n]) / norms[k]
        if share > 0.9:
            return True
    return False
