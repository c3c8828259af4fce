"""The sample covariance, and the little else that an estimator needs from a long frame."""

from typing import NamedTuple

import numpy as np
from numba import types

from bayesaoa.dsp.jit import compiled

_BLOCK = 256  # Samples of each antenna that stay in the first-level cache together.
_NATIVE = np.dtype(np.complex64), np.dtype(np.complex128)
_RAIL_STRIDE = 16 * _BLOCK  # Clipping is looked for in one block of this many samples.


class Moments(NamedTuple):
    """Of a stack of frames."""

    covariances: np.ndarray
    """X·Xᴴ, scaled to a trace of one."""
    means: np.ndarray
    """On the same scale: mean·meanᴴ is the part of the covariance that is constant."""
    powers: np.ndarray
    """The mean of |x|², which is NaN or infinite for bad samples."""
    ties: np.ndarray
    """How many samples have a part as large as the largest, as at a converter's rail."""


def moments(frames: np.ndarray) -> Moments:
    """`frames` is shaped (frames, antennas, snapshots)."""
    if frames.dtype not in _NATIVE or not frames.flags.aligned:
        frames = frames.astype(complex)
    count, antennas, _ = frames.shape
    covariances = np.empty((count, antennas, antennas), complex)
    found = covariances, np.empty((count, antennas), complex), np.empty(count), np.empty(count)
    _BUILDS[frames.dtype.char](frames, np.empty((2, antennas, _BLOCK)), *found)
    return Moments(*found)


def covariance(samples: np.ndarray) -> tuple[np.ndarray, float]:
    """X·Xᴴ scaled to a trace of one, and the mean of |x|²."""
    found = moments(samples[None])
    return found.covariances[0], float(found.powers[0])


def _moments(
    frames: np.ndarray,
    parts: np.ndarray,
    covariances: np.ndarray,
    means: np.ndarray,
    powers: np.ndarray,
    all_ties: np.ndarray,
) -> None:
    count, antennas, length = frames.shape
    # With real and imaginary parts apart, the sums below run on whole vector registers.
    real, imag = parts[0], parts[1]
    for frame in range(count):
        total, mean, rail, ties = covariances[frame], means[frame], 0.0, 0
        for start in range(0, length, _BLOCK):
            size = min(_BLOCK, length - start)
            for i in range(antennas):
                row = frames[frame, i, start : start + size]
                for t in range(size):
                    real[i, t], imag[i, t] = row[t].real, row[t].imag
                for t in range(0 if start % _RAIL_STRIDE else size):
                    part = max(abs(real[i, t]), abs(imag[i, t]))
                    if part >= rail:
                        rail, ties = part, ties + 1 if part == rail else 1
                in_phase = quadrature = 0.0
                for t in range(size):
                    in_phase += real[i, t]
                    quadrature += imag[i, t]
                mean[i] = complex(in_phase, quadrature) + (mean[i] if start else 0j)
                for j in range(i + 1):
                    in_phase = quadrature = 0.0
                    for t in range(size):
                        in_phase += real[i, t] * real[j, t] + imag[i, t] * imag[j, t]
                        quadrature += imag[i, t] * real[j, t] - real[i, t] * imag[j, t]
                    total[i, j] = complex(in_phase, quadrature) + (total[i, j] if start else 0j)
        energy = 0.0
        for i in range(antennas):
            energy += total[i, i].real
        for i in range(antennas):
            for j in range(i):
                total[i, j] *= 1 / energy
                total[j, i] = total[i, j].conjugate()
            total[i, i] = total[i, i].real / energy
            mean[i] *= (energy * length) ** -0.5
        powers[frame], all_ties[frame] = energy / (antennas * length), ties


def _signature(sample: types.Type) -> tuple[types.Type, ...]:
    """One build serves every memory layout, so that a new one never waits for the compiler."""
    found = types.c16[:, :, ::1], types.c16[:, ::1], types.f8[::1], types.f8[::1]
    return types.Array(sample, 3, "A", readonly=True), types.f8[:, :, ::1], *found


_BUILDS = {
    "F": compiled(_moments, _signature(types.complex64)),
    "D": compiled(_moments, _signature(types.complex128)),
}
