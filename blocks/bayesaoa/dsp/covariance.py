"""The sample covariance: all that an estimator needs from a long frame."""

import numpy as np
from numba import types

from bayesaoa.dsp.jit import compiled

_BLOCK = 256  # Samples of each antenna that stay in the first-level cache together.


def covariance(samples: np.ndarray) -> tuple[np.ndarray, float]:
    """X·Xᴴ scaled to a trace of one, and the mean of |x|², which is NaN for bad samples."""
    if samples.dtype != np.complex64 and samples.dtype != np.complex128:
        samples = samples.astype(complex)
    return _covariance(samples)


@compiled
def _covariance(samples: np.ndarray) -> tuple[np.ndarray, float]:
    antennas, length = samples.shape
    total = np.zeros((antennas, antennas), np.complex128)
    # With real and imaginary parts apart, the sums below run on whole vector registers.
    real, imag = np.empty((antennas, _BLOCK)), np.empty((antennas, _BLOCK))
    for start in range(0, length, _BLOCK):
        size = min(_BLOCK, length - start)
        for i in range(antennas):
            row = samples[i, start : start + size]
            for t in range(size):
                real[i, t], imag[i, t] = row[t].real, row[t].imag
            for j in range(i + 1):
                in_phase = quadrature = 0.0
                for t in range(size):
                    in_phase += real[i, t] * real[j, t] + imag[i, t] * imag[j, t]
                    quadrature += imag[i, t] * real[j, t] - real[i, t] * imag[j, t]
                total[i, j] += complex(in_phase, quadrature)
    energy = 0.0
    for i in range(antennas):
        energy += total[i, i].real
    for i in range(antennas):
        for j in range(i):
            total[i, j] *= 1 / energy
            total[j, i] = total[i, j].conjugate()
        total[i, i] = total[i, i].real / energy
    return total, energy / samples.size


# Two builds serve every memory layout, so a new kind of input never waits for the compiler.
for _dtype in (types.complex64, types.complex128):
    _covariance.compile((types.Array(_dtype, 2, "A", readonly=True),))  # type: ignore[attr-defined]
_covariance.disable_compile()  # type: ignore[attr-defined]
