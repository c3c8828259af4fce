"""Where a switched channel's slots start, from the jumps that switching leaves in its samples."""

import math
from collections.abc import Iterator

import numpy as np

from bayesaoa.dsp.switching.slots import FEWEST_CYCLES, SURE_SIGMAS

_CLEARLY_QUIETER = 1.5  # Assumed. A signal's own modulation varies less than this along a slot.
_PIECES = 8  # Of a window. Drift moves the edges little from one to the next, unlike a loss.
_FEWEST_SLOTS = 4 * SURE_SIGMAS**2  # In a piece, for clean jumps to pass at twice the limit.


def jumps_in(x: np.ndarray) -> np.ndarray:
    """The power of each sample's step to the next, without the carrier's."""
    turn = np.exp(1j * np.angle(np.vdot(x[:-1], x[1:])))
    return np.asarray(abs(x[1:] - turn * x[:-1]) ** 2)


def quietest_shift(jumps: np.ndarray, starts: np.ndarray, dwell: float, length: int) -> int:
    """By how many samples to move the parts that are used, so that no switching falls in them.

    They stay where they are unless another place is clearly quieter.
    """
    reach = int(dwell // 2)
    starts = starts[(starts >= reach) & (starts + length + reach <= len(jumps))]
    if length < 2 or len(starts) < FEWEST_CYCLES:
        return 0
    by_place = jumps[starts[:, None] + np.arange(-reach, length - 1 + reach)].mean(axis=0)
    loudest = np.lib.stride_tricks.sliding_window_view(by_place, length - 1).max(axis=1)
    allowed = loudest.min() * (_CLEARLY_QUIETER + SURE_SIGMAS / math.sqrt(len(starts)))
    shifts = np.flatnonzero(loudest <= allowed) - reach
    return int(shifts[abs(shifts).argmin()])


def edges_in(jumps: np.ndarray, first: float, dwell: float) -> Iterator[float]:
    """Where in a slot the jumps fall, as a share of it, in each piece of a window that shows it."""
    turns = np.exp(2j * np.pi * (np.arange(len(jumps)) + first % dwell) / dwell)
    pieces = max(min(_PIECES, int(len(jumps) / dwell / _FEWEST_SLOTS)), 1)
    for own, places in zip(*(np.array_split(of, pieces) for of in (jumps, turns)), strict=True):
        changes = own - own.mean()
        if abs(moment := changes @ places) > SURE_SIGMAS * np.linalg.norm(changes):
            yield float(np.angle(moment)) / (2 * np.pi)
