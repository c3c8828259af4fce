"""The noise floor, learnt from each window alone, and under signals as well as between them.

A signal reaches every antenna and a receiver's noise does not. So a channel's noise is the power
that the other channels cannot predict: 1/(R⁻¹)ₘₘ. That follows any slope, gain or retune.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK

ROUNDING = 1e-5
"""Of a covariance summed in single precision, with room to spare. It counts as noise."""

_LOOKS = 600  # Behind each point of the floor, which is then good to 4% in each channel.
_SMOOTHED_POINTS = 5  # A running median: it keeps a slope, and drops the bump under a signal.
_DYNAMIC_RANGE = 1e-8  # Below the strongest bin. The taper's sidelobes lie just under it.

# Noise that the channels share, from the sky or a common amplifier, is what even the quietest
# bins have beyond their own. It is not flat, so it is allowed twice that level.
_QUIETEST, _QUIETEST_SIGMAS = 0.02, 2.05
_SHARED_MARGIN = 2.0
_ROLL_OFF = 0.1  # Of the band at each edge, where the receiver's filter hides the shared noise.


class Floor(NamedTuple):
    own: np.ndarray
    """The power in one cell of each channel's own noise, shaped (bins, antennas)."""
    total: np.ndarray
    """The same with the shared noise: what a signal has to rise above."""
    looks: float
    """How many independent values of noise a cell's antennas hold: 1 if they share it all."""


def noise_floor(sums: np.ndarray, slices: int) -> Floor:
    """From each bin's Σ x·xᴴ over the window's slices, of samples whose peak is about one."""
    bins, antennas, _ = sums.shape
    powers = np.einsum("kmm->km", sums).real / slices
    own = _unpredictable(sums, slices) + _DYNAMIC_RANGE * max(powers.max(), 1)

    middle = slice(round(_ROLL_OFF * bins), round((1 - _ROLL_OFF) * bins))
    by_chance = (1 - _QUIETEST_SIGMAS / (3 * math.sqrt(slices))) ** 3
    excess = powers[middle] / by_chance - own[middle]
    rank = int(_QUIETEST * len(excess))
    shared = np.maximum(np.partition(excess, rank, axis=0)[rank], 0)
    share = float(np.mean(shared / (shared + own[middle].mean(axis=0))))
    return Floor(own, own + _SHARED_MARGIN * shared, antennas / (1 + (antennas - 1) * share))


def _unpredictable(sums: np.ndarray, slices: int) -> np.ndarray:
    bins, antennas, _ = sums.shape
    wanted = max(_LOOKS, 8 * antennas) * CELLS_PER_LOOK / slices
    width = min(2 ** math.ceil(math.log2(max(wanted, 1))), bins)
    grouped = sums.reshape(-1, width, antennas, antennas).sum(axis=1).astype(complex)
    diagonals = np.einsum("kmm->km", grouped)
    diagonals += ROUNDING * diagonals + _DYNAMIC_RANGE**2
    looks = width * slices / CELLS_PER_LOOK
    # Fitting the other channels takes a look for each.
    cells = width * slices * max(1 - (antennas - 1) / looks, 1 / looks)
    points = 1 / (cells * np.einsum("kmm->km", np.linalg.inv(grouped)).real)

    near = np.arange(len(points)) + np.arange(_SMOOTHED_POINTS)[:, None] - _SMOOTHED_POINTS // 2
    points = np.sort(points.T.take(near, axis=1, mode="clip"), axis=1)[:, _SMOOTHED_POINTS // 2]
    places = (np.arange(bins) + 0.5) / width - 0.5
    return np.array([np.interp(places, np.arange(len(each)), each) for each in points]).T
