"""exp(jφ) in line. Calls to the library's sine and cosine would be most of an evaluation."""

import math

import numpy as np

from bayesaoa.dsp.jit import kernel

# Taylor's series, highest power first. Within ±π/4 the next terms are below rounding.
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))


@kernel
def phasor(phase: float) -> complex:
    turns = phase * (0.5 / math.pi)
    quarter = (turns - np.rint(turns)) * (math.pi / 2)
    cosine = sine = 0.0
    for k in range(len(_SINE)):
        cosine = cosine * (quarter * quarter) + _COSINE[k]
        sine = sine * (quarter * quarter) + _SINE[k]
    root = complex(cosine, sine * quarter)
    root *= root
    return root * root
