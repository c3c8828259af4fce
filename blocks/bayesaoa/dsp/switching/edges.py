"""Where a switched channel's slots start, from the jumps that switching leaves in its samples."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.switching.slots import FEWEST_CYCLES, SURE_SIGMAS

LEEWAY = 1 / 6
"""Of a slot. A change of bearing moves the edges by an eighth at most, half of the usual settling.
A larger step may have taken any number of whole slots with it."""

_CLEARLY_QUIETER = 1.5  # Assumed. A signal's own modulation varies less than this along a slot.
_PIECES = 8  # Of a window. Drift moves the edges little from one to the next, unlike a loss.
_PIECE_CYCLES = 25  # At least, if the window has so many, so that faint jumps show.
_FALSE_EDGES = 1e-11  # For each piece. One would lose the cycle for good; this is one in decades.


class Edge(NamedTuple):
    """Where the switching fell in a piece of the stream. Both are in slots."""

    time: float
    """Of the piece's middle."""
    place: float
    """Of the jumps' mean within a slot, from -0.5 to 0.5."""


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


def edges_in(jumps: np.ndarray, first: float, dwell: float, slots: int) -> Iterator[Edge]:
    """One for each piece of a window that shows it. `first` counts samples from a slot's start.

    Each cycle of `slots` gives the phase of its jumps at the slots' rate. An F-test says whether
    the cycles agree by more than chance.
    """
    size = round(slots * dwell)
    if (cycles := len(jumps) // size) < 2 or dwell < 2:
        return
    times = (first + 1 + np.arange(cycles * size).reshape(cycles, size)) / dwell
    jumps = jumps[: times.size].reshape(cycles, size)
    # A long slot's noise would drown its edge. Only one of its jumps is likely to pass this.
    excess = (jumps - np.median(jumps, axis=1, keepdims=True) * math.log2(dwell)).clip(0)
    excess -= excess.mean(axis=1, keepdims=True)
    moments = np.sum(excess * np.exp(2j * np.pi * (times % 1)), axis=1)
    for piece in np.array_split(np.arange(cycles), np.clip(cycles // _PIECE_CYCLES, 1, _PIECES)):
        own = moments[piece]
        if np.mean(abs(own) ** 2) * _FALSE_EDGES ** (1 / (len(own) - 1)) > own.var():
            yield Edge(times[piece].mean(), float(np.angle(own.sum())) / (2 * np.pi))


class Course:
    """The edges so far, which tell slow drift from a loss of samples."""

    def __init__(self, first: Edge) -> None:
        self._began, self._drift = first.time, 0.0
        self._latest = deque([first], maxlen=2)  # A loss may fall within a piece, and blur it.

    def seen_step(self, edge: Edge) -> float:
        return max(abs(_nearest(edge.place - each.place)) for each in self._latest)

    def unseen_step(self, edge: Edge) -> float:
        """How far the drift so far would have taken the edges since they were last seen."""
        last, drift = self._latest[-1].time, abs(self._drift)
        return drift * (edge.time - last) / (last - self._began) if drift > LEEWAY else 0.0

    def add(self, edge: Edge) -> None:
        self._drift += _nearest(edge.place - self._latest[-1].place)
        self._latest.append(edge)


def _nearest(slots: float) -> float:
    return (slots + 0.5) % 1 - 0.5
