"""Where a switched channel's slots start, from the jumps that switching leaves in its samples."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import rel_entr

from bayesaoa.dsp.switching.slots import FEWEST_CYCLES, SURE_SIGMAS

_CLEARLY_QUIETER = 1.5  # Assumed. A signal's own modulation varies less than this along a slot.
_PIECES = 8  # Of a window. Drift moves the edges little from one to the next, unlike a loss.
_PIECE_SLOTS = 100  # At least, if the window has so many, so that faint jumps show.
_MOST_PLACES = 64  # In a slot: far finer than any move that matters.
_SURE_NATS = 30.0  # A false edge loses the cycle for good. Noise gives one in over 10⁹ pieces.


class Edge(NamedTuple):
    """Where the switching falls, in slots."""

    time: float
    start: float
    """From where a slot should start, within half of one."""
    middle: float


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


def edges_in(jumps: np.ndarray, first: float, dwell: float) -> Iterator[Edge]:
    """One for each piece of a window that shows it. `first` counts samples from a slot's start.

    Each jump that is the largest within half a slot votes for its place in the slot. Without
    switching the votes fall evenly, whatever the noise or the signal's level.
    """
    times, count = (first + 1 + np.arange(len(jumps))) / dwell, min(math.ceil(dwell), _MOST_PLACES)
    places = np.rint(times * count).astype(int) % count
    votes = jumps == maximum_filter1d(jumps, int(dwell) | 1)
    pieces = max(min(_PIECES, int(len(jumps) / dwell / _PIECE_SLOTS)), 1)
    for piece in np.array_split(np.arange(len(jumps)), pieces):
        cast = np.bincount(places[piece], votes[piece], count)
        if (arc := _crowded_arc(cast, np.bincount(places[piece], minlength=count))).size:
            middle = np.angle(cast[arc] @ np.exp(2j * np.pi * arc / count)) / (2 * np.pi)
            yield Edge(times[piece].mean(), _nearest(arc.item(0) / count), float(middle))


def _crowded_arc(votes: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The run of places whose votes are least likely by chance, by Chernoff's bound, or none."""
    arcs = (np.arange(len(votes))[:, None] + np.arange(len(votes))) % len(votes)
    won, due = (each[arcs].cumsum(axis=1) / max(each.sum(), 1) for each in (votes, samples))
    nats = votes.sum() * (rel_entr(won, due) + rel_entr(1 - won, 1 - due)) * (won > due)
    start, last = divmod(int(nats.argmax()), len(votes))
    return arcs[start, : last + 1 if nats[start, last] > _SURE_NATS else 0]


class Course:
    """Follows the edges, to tell slow drift from a move that may have been any number of slots."""

    def __init__(self, first: Edge) -> None:
        self._began, self._drift = first.time, 0.0
        self._latest = deque([first], maxlen=2)  # A loss may fall within a piece, and blur it.

    def step_to(self, edge: Edge, leeway: float) -> float:
        """In slots: how far the edges are seen to move, or must have drifted while out of sight.

        They move by up to `leeway` with the bearing, which is no drift.
        """
        last, drift = self._latest[-1], abs(self._drift)
        rate = drift / (last.time - self._began) if drift > leeway else 0
        seen = max(abs(_nearest(edge.middle - each.middle)) for each in self._latest)
        self._drift += _nearest(edge.middle - last.middle)
        self._latest.append(edge)
        return max(seen, rate * (edge.time - last.time))


def _nearest(slots: float) -> float:
    return (slots + 0.5) % 1 - 0.5
