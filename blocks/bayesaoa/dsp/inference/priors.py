"""What is believed before a frame is seen. docs/estimator.md gives the reason for each value.

Odds are natural logarithms, against one source on the horizon of a working receiver.
"""

import math
from functools import lru_cache

import numpy as np

# The array's error: the RMS relative error ε of each channel's response.
ERROR_VARIANCES = np.append(0.0, 0.5 * 2.0 ** np.arange(-23, 1))
"""The values of ε² that are weighed: none, then ε from 0.0002 to 0.7."""
IDEAL_SHARE = 0.6
ERROR_SPREAD = 1.0
"""Of log ε, about `imperfection`."""
ANY_ERROR_SHARE = 0.05
LEARNT_SHARE = 0.8
"""Of the prior, that the stream's earlier frames set."""
LEARNING_RATE = 0.1
IDLE_RATE = 0.3
ECHO_WIDENING = 1.2
"""Echoes beside a source move its bearing and leave no residual, so ε understates them."""
CLUTTER_WIDENING = 1.5
"""The same, where clutter shows that there are echoes."""

# What else is heard.
COMPONENT_ODDS = -4.0
UNEVEN_NOISE_ODDS = math.log(0.5)
NOISE_SPREAD = 0.5
"""Of the logarithm of a channel's noise power, with the tails of Student's t on 3 degrees."""
LEVEL_RANGE = 14.0
"""The natural logarithm of the 60 dB over which a signal's power is log-uniform."""
SOURCE_ODDS = math.log(0.45)
FAINT_SOURCE_ODDS = math.log(1.5)
"""In place of that, for paths in a frame with no component: single snapshots of multipath."""
GHOST_COST = 5.5
"""The lead that more paths need where they were found in the noise, for one ghost in 300 frames."""
ECHO_ROOM = 2.0
"""A path that explains less than this many times the errors left is one echo among many."""
CLUTTER_ODDS = math.log(0.4)
CLEAN_BESIDE_CLUTTER = 0.05
"""The weight of an ε² under half of the clutter's power: diffuse echoes have a coherent part."""
CROWD_ODDS = 5.0
"""For more sources than antennas, over one fewer, when the floor is high enough to be them."""
IDLE_ODDS = 3.5
"""What an idle stream, or uneven noise, adds to the odds that a frame holds no signal."""

# What may be wrong.
FAULT_ODDS = math.log(0.15)
UNEXPLAINED_ODDS = math.log(0.02)
RAISED_ODDS = math.log(0.3 / 0.7)
NEAR_ODDS = math.log(0.05)
DEAD_ODDS = math.log(0.02)
DEAD_LEVEL = 0.02
"""The most signal power that leaks into a dead channel, against a live one's."""
DC_ODDS = math.log(5)
"""That a constant beside other signals is the receiver's own."""
LONE_DC_ODDS = math.log(0.1)
UNEVEN_GAINS_ODDS = math.log(0.1)
UNEVEN_GAINS_IF_UNTIDY = 6.0
"""What uneven noise or clutter adds to those odds."""


@lru_cache(maxsize=16)
def error_prior(imperfection: float) -> np.ndarray:
    """The probability of each of ERROR_VARIANCES."""
    if not imperfection:
        return (ERROR_VARIANCES == 0).astype(float)
    apart = np.log(np.sqrt(ERROR_VARIANCES[1:]) / max(imperfection, 1e-4)) / ERROR_SPREAD
    usual = np.exp(-(apart**2) / 2)
    imperfect = (1 - ANY_ERROR_SHARE) * usual / usual.sum() + ANY_ERROR_SHARE / len(usual)
    return np.append(IDEAL_SHARE, (1 - IDEAL_SHARE) * imperfect)


@lru_cache(maxsize=16)
def silence_odds(snapshots: int) -> float:
    """Faint signals outnumber strong ones, down to about -18 dB.

    So a peak that barely stands out is likeliest to be real in frames that can just show those.
    """
    return min(-1.8 + 0.8 * abs(math.log(snapshots / 4096)), 2.0)
