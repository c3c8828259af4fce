"""Random numbers for compiled code, from a state of its own: one uint64, at first the seed."""

import numpy as np

from bayesaoa.dsp.jit import inlined


@inlined
def uniform(state: np.ndarray) -> float:
    """From 0 up to 1, by SplitMix64. Passing in a NumPy generator would cost more than a search."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def pick(state: np.ndarray, choices: int) -> int:
    return int(uniform(state) * choices)
