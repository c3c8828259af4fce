"""Covariance matrices, played as a few columns Y for which Y·Yᴴ/columns is the matrix."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.matrix.variable import Variable
from bayesaoa.formats.recordings.segment import Hints, Segment, in_memory
from bayesaoa.limits import MAX_ANTENNAS

_ROUNDING = 1e-3  # Of the matrix's norm: text with four digits passes, and samples never do.


def stack_rows_columns(variable: Variable) -> tuple[int | None, ...] | None:
    """The axes, if it is a Hermitian matrix or a stack of them."""
    shape = variable.shape
    if variable.dtype.kind != "c" or variable.cut or len(shape) > 3:
        return None
    for square in reversed(list(itertools.combinations(range(len(shape)), 2))):
        if shape[square[0]] == shape[square[1]] <= MAX_ANTENNAS:
            stack = next((axis for axis in range(len(shape)) if axis not in square), None)
            side = slice(0, shape[square[0]])
            (first,) = variable.arranged((stack, *square)).load((slice(0, 1), side, side))
            if first.any() and _is_hermitian(first):
                return stack, *square
    return None


def factors(matrices: Iterable[np.ndarray], hints: Hints) -> Iterator[Segment]:
    if not hints.snapshots:
        raise InputError(
            "it holds a covariance matrix; give the number of samples behind it with --snapshots"
        )
    hints.say(f"it is read as a covariance, the mean of x·xᴴ over {hints.snapshots} snapshots")
    for number, matrix in enumerate(matrices):
        factor = _factor(matrix.astype(complex), number)[:, -hints.snapshots :]
        yield replace(
            in_memory(factor * np.sqrt(factor.shape[1])),
            offset=number * hints.snapshots,
            snapshots=hints.snapshots,
        )


def _factor(matrix: np.ndarray, number: int) -> np.ndarray:
    """Eigenvectors times the roots of their values, the largest last."""
    if not np.isfinite(matrix).all():
        return np.full_like(matrix, np.nan)
    values, vectors = np.linalg.eigh(matrix)
    if not _is_hermitian(matrix) or values[0] < -_ROUNDING * values[-1]:
        raise InputError(f"matrix {number} is no covariance: it is not positive semidefinite")
    return vectors * np.sqrt(values.clip(0))


def _is_hermitian(matrix: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.abs(matrix - matrix.conj().T).max() <= _ROUNDING * np.abs(matrix).max())
