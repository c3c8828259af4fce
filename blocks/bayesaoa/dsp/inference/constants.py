"""The priors and limits that decide answers.

"Assumed" marks a round figure that was not measured, and "set on" names the data that a figure was
chosen with. A few shapes of curves, and limits on the work, stand beside their code.
"""

from functools import lru_cache

import numpy as np

FALSE_ALARM_RATE = 0.01
"""The most frames of noise alone that may give a bearing. A choice."""
LEVEL_RANGE = 14.0
"""A signal's power is log-uniform over 60 dB, in nepers: the range of a 10-bit converter."""
Z95 = 1.96
"""Standard deviations to the end of a 95% interval."""
RIGHT_WITHIN, PLAIN_SOURCE = 3.0, 30.0
"""A right answer has each bearing within this many bars of a source, and misses no source whose
SNR·N·√T is this high. A definition."""

# What is on the air. Odds are against one source on the horizon, heard by a sound receiver.
SOURCE_ODDS = 0.5
"""For each further transmitter. Assumed: half of all busy channels hold just one."""
PATH_ODDS = 0.2
"""For each further path that is coherent with another. Assumed."""
SHARE_CONCENTRATION = 0.5
"""Paths share their power as Dirichlet's law with this parameter: Jeffreys's prior."""
RAISED_ODDS = 0.2
"""For sources that are off the horizon. Assumed."""
NEAR_ODDS, NEAREST_APERTURES = 0.05, 2.0
"""For a source near enough to curve its wavefront, and how near it may be. Assumed."""
SPREAD_ODDS, WIDEST_SPREAD_DEG = 0.35, 4.5
"""For a source that moves or is wide, set on emulated ones, and the RMS spread of a 15° turn."""
CROWD_ODDS = 3.0
"""For more transmitters than antennas, against one fewer than the antennas. Assumed."""
CROWD_FLOOR, FAINTEST_MODE = 0.3, 0.03
"""A crowd leaves at least CROWD_FLOOR/N of the diffuse field's weakest mode unexplained. Modes
under FAINTEST_MODE are lost in the array's errors. Set on emulated crowds."""
UNEXPLAINED_ODDS = 0.01
"""For anything that no other hypothesis describes. Assumed."""

# Echoes.
ECHO_SHARE, USUAL_ECHO = 0.5, 0.03
"""The sites with a diffuse field, and its power against the paths', from -15 dB up. Assumed."""
SHARED_ECHO = 0.5
"""The part of that field that neighbouring antennas share. Set on the ceiling arrays."""
LOCAL_ECHO = 0.5
"""Echoes from within a source's own beam, against that field. Set on the ceiling arrays."""
STRONGEST_ECHO = 6.0
"""A coherent path up to this many times that field is an echo. Set on the ceiling arrays."""

# The receiver.
IDEAL_SHARE = 0.3
"""The arrays with no error at all: emulated ones. Assumed."""
ERROR_SPREAD, ANY_ERROR_SHARE = 1.0, 0.05
"""Of log ε about `imperfection`, and the arrays with any ε. Assumed: receivers differ tenfold."""
WORST_ERROR = 0.5
"""The largest ε. Past it, an array's response says next to nothing of the direction."""
ROUGH = 0.01
"""The share of the paths' power in errors and echoes past which a fit is doubted: the usual ε²."""
MENDED = 0.2
"""The most of a misfit that exchanging the right two cables leaves. Set on emulated receivers."""
LEARNT_SHARE, LEARNING_RATE = 0.8, 0.1
"""How much of that prior a stream's earlier frames set, and how fast. A choice."""
UNEVEN_NOISE_ODDS, NOISE_SPREAD = 0.5, 0.5
"""For noise that differs between channels, and by how many nepers: noise figures differ by 2 dB."""
UNEVEN_GAINS_ODDS, UNEVEN_GAINS_SPREAD = 0.1, 3.0
"""For levels that are this many times further out than the phases. Set on the rooftop array."""
DEAD_ODDS, DEAD_LEVEL = 0.01, 0.05
"""For each dead channel, and the most power that leaks into it: -13 dB. Assumed."""
SCRAMBLED_ODDS = 0.1
"""For phases that fit no direction. Assumed: every restart loses a receiver's calibration."""
SWAPPED_ODDS = 0.01
"""For some two cables that are exchanged. Assumed."""
DC_ODDS, LONE_DC_ODDS = 5.0, 0.1
"""That a constant is the receiver's own, beside a signal and alone. Assumed."""
LOUD_DC = 0.01
"""The share of a frame's power past which DC is a fault. Less is a converter's rounding."""
TWIN_NATS, ALIKE = 6.0, 0.3
"""Another direction is offered if it is this near in likelihood, and in mismatch. A choice."""

# Sparse cells: talkers and hoppers. All were set on simulated rooms and the recorded talkers.
CONCENTRATION, CONCENTRATION_AMONG_ECHOES = 25.0, 2.5
"""κ: how far a source stands above all else in its own cells, at one sensor. The first allows 20%
errors in the array. In a room it would find echoes before the next talker."""
GHOST_SHARE = 0.009
"""The mean share of the log-likelihood that a ghost gains from echoes."""
CHANCE_GAIN = 2.0, 0.002
"""The mean log-likelihood that a ghost gains from noise, and more for each cell."""
IN_TIME = 0.12
"""The φ² below which a source keeps time with another. As a ghost it would gain twice as much."""
ACTIVITY_WEIGHT = 5
"""Cells' worth of belief that a source is as active at one time as over the whole frame."""
LOUD_CELL = 10.0
"""A cell this many times its band's floor is as likely signal as noise."""
STEADY = 1.25
"""Sound is steady if its power varies less than this many times a Gaussian signal's."""

# The sums over ε² and over the diffuse field run on these nodes, whose first is none at all.
ERRORS = np.append(0.0, WORST_ERROR**2 * 2.0 ** np.arange(-24, 1))
ECHOES = np.append(0.0, 3.0 ** np.arange(-20, 1))


@lru_cache(maxsize=16)
def error_prior(imperfection: float) -> np.ndarray:
    """The probability of each of ERRORS."""
    if not imperfection:
        return (ERRORS == 0).astype(float)
    nepers = np.log(np.sqrt(ERRORS[1:]) / max(imperfection, ERRORS[1] ** 0.5))
    usual = np.exp(-((nepers / ERROR_SPREAD) ** 2) / 2)
    imperfect = (1 - ANY_ERROR_SHARE) * usual / usual.sum() + ANY_ERROR_SHARE / len(usual)
    return np.append(IDEAL_SHARE, (1 - IDEAL_SHARE) * imperfect)


@lru_cache(maxsize=2)
def echo_prior(is_ideal: bool) -> np.ndarray:
    """The probability of each of ECHOES. Weak fields thin out as weak paths do."""
    if is_ideal:
        return (ECHOES == 0).astype(float)
    weights = np.minimum(ECHOES[1:] / USUAL_ECHO, 1) ** SHARE_CONCENTRATION
    return np.append(1 - ECHO_SHARE, ECHO_SHARE * weights / weights.sum())
