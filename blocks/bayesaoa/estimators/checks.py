"""The arrays that a caller hands to an estimator."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.errors import InputError

_ROUNDING = 1e-4  # Of the trace: what a covariance printed to five digits may be out by.


def frame(x: ArrayLike, array: AntennaArray) -> np.ndarray:
    """Shaped (antennas, snapshots)."""
    samples, antennas = _numbers(x, "samples"), array.antennas
    if samples.ndim not in (1, 2) or len(samples) != antennas or not samples.size:
        swapped = samples.ndim == 2 and samples.shape[1] == antennas != len(samples)
        raise InputError(
            f"expected samples shaped (antennas, snapshots) = ({antennas}, 1 or more), "
            f"not {samples.shape}" + (": the axes look swapped" if swapped else "")
        )
    return samples if samples.ndim == 2 else samples[:, None]


def stack(xs: ArrayLike, array: AntennaArray) -> np.ndarray:
    """Shaped (scenes, antennas, snapshots)."""
    scenes, antennas = _numbers(xs, "xs"), array.antennas
    if scenes.ndim != 3 or scenes.shape[1] != antennas or not scenes.shape[2]:
        swapped = scenes.ndim == 3 and scenes.shape[2] == antennas
        raise InputError(
            f"expected xs shaped (scenes, antennas, snapshots) = (any, {antennas}, 1 or more), "
            f"not {scenes.shape}" + (": the last two axes look swapped" if swapped else "")
        )
    return scenes


def factor(r: ArrayLike, array: AntennaArray, snapshots: int) -> np.ndarray:
    """Samples whose covariance is r."""
    matrix, antennas = _numbers(r, "r").astype(complex), array.antennas
    if matrix.shape != (antennas, antennas):
        raise InputError(f"expected r shaped ({antennas}, {antennas}), not {matrix.shape}")
    if not isinstance(snapshots, Integral) or snapshots < 1:
        raise InputError(f"snapshots must be a whole number from 1, not {snapshots!r}")
    if not np.isfinite(matrix).all():
        return matrix
    tolerance = _ROUNDING * abs(matrix.diagonal()).sum()
    if abs(matrix - matrix.conj().T).max() > tolerance:
        raise InputError("r is not Hermitian: a covariance is x @ x.conj().T / snapshots")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -tolerance:
        raise InputError("r has a negative eigenvalue, which no covariance has")
    return vectors * np.sqrt(antennas * np.maximum(values, 0))


def _numbers(given: ArrayLike, name: str) -> np.ndarray:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be one array: its rows differ in shape") from None
    if values.dtype.kind not in "cfiu":
        raise InputError(f"{name} must be numbers, not {values.dtype}")
    return values
