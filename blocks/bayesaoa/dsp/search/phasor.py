"""exp(jφ) in line. Calls to the library's sine and cosine would be most of an evaluation."""

import math

import numpy as np

from bayesaoa.dsp.jit import inlined, kernel

# Taylor's series. Within ±π/4 the next terms are below rounding.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))


@inlined
def phasor(phase: float) -> complex:
    turns = phase * (0.5 / math.pi)
    quarter = (turns - np.rint(turns)) * (math.pi / 2)
    root = complex(_series(_COSINE, quarter), quarter * _series(_SINE, quarter))
    root *= root
    return root * root


@kernel
def _series(c: tuple[float, ...], x: float) -> float:
    """Σ cₖ·x²ᵏ, grouped so that the processor can work on its parts at once."""
    x2 = x * x
    x4 = x2 * x2
    low, high = c[0] + c[1] * x2 + (c[2] + c[3] * x2) * x4, c[4] + c[5] * x2
    return low + (high + (c[6] + c[7] * x2) * x4) * (x4 * x4)
