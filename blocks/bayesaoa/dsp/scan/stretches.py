"""Cuts a group of bins in time, where its signal pauses."""

from collections.abc import Sequence

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK
from bayesaoa.dsp.scan.window import COMPARABLE, Tile, Window

PAUSE_SLICES = 8
"""Slices. A shorter silence is a part of the keying, as between the pulses of a remote control."""

_EDGE_NATS = 7.0  # To start or to stop: noise does both once in a million slices.
_PLAIN_SIGMAS = 6.0  # A slice this far above the noise is on, however loud the others are.
_FLOOR_ERROR = 0.05  # As floor.py learns it. It does not average out over bins.


def between_pauses(window: Window, groups: Sequence[np.ndarray]) -> list[list[Tile]]:
    """Each group's stretches, in order."""
    if not groups:
        return []
    ends = np.cumsum([0, *map(len, groups)])
    excess, scores = np.zeros((2, len(groups), window.slices), np.float32)
    found = np.empty((len(groups) * (window.slices // PAUSE_SLICES + 1), 3), np.intp)
    variance = CELLS_PER_LOOK / window.floor.looks
    bins = np.concatenate(groups)
    count = _find(window.levels, window.usable, bins, ends, variance, excess, scores, found)
    stretches: list[list[Tile]] = [[] for _ in groups]
    for n, start, end in found[:count].tolist():
        stretches[n].append(Tile(groups[n], start, end))
    return stretches


@compiled
def _find(
    levels: np.ndarray,
    usable: np.ndarray,
    bins: np.ndarray,
    ends: np.ndarray,
    variance: float,
    excess: np.ndarray,
    scores: np.ndarray,
    found: np.ndarray,
) -> int:
    for t in range(len(levels)):
        row = levels[t]
        for n in range(len(excess) if usable[t] else 0):
            total = np.float32(ends[n] - ends[n + 1])
            for place in range(ends[n], ends[n + 1]):
                total += row[np.uintp(bins[np.uintp(place)])]
            excess[n, t] = total
    count = 0
    for n in range(len(excess)):
        width, is_on = ends[n + 1] - ends[n], scores[n]
        _decide(excess[n], np.sqrt(width * variance + (_FLOOR_ERROR * width) ** 2), usable, is_on)
        silence, is_first = 0, True  # Slices that are missing are no silence.
        for t in range(len(levels)):
            # The taper leaks a loud slice into its neighbours, which are not on for that.
            beside = max(excess[n, max(t - 1, 0)], excess[n, min(t + 1, len(levels) - 1)])
            if is_on[t] and usable[t] and excess[n, t] >= COMPARABLE * beside:
                if is_first or silence > PAUSE_SLICES:
                    found[count, 0], found[count, 1] = n, t if silence else 0
                    count += 1
                silence, is_first = 0, False
            else:
                silence += usable[t]
            if not (silence or is_first):
                found[count - 1, 2] = t + 1
    return count


@kernel
def _decide(excess: np.ndarray, spread: float, usable: np.ndarray, is_on: np.ndarray) -> None:
    """The likeliest run of ons and offs, by Viterbi's algorithm, for a signal of steady power."""
    total = squares = 0.0
    for t in range(len(excess)):
        total += excess[t] / spread
        squares += (excess[t] / spread) ** 2 - usable[t]
    level = min(max(squares, total * total / len(excess)) / max(total, 1e-9), _PLAIN_SIGMAS)
    lead = 0.0  # Of the best path that ends on, over the best that ends off.
    for t in range(len(excess)):
        lead = min(max(lead, -_EDGE_NATS), _EDGE_NATS)
        lead += usable[t] * level * (excess[t] / spread - level / 2)
        is_on[t] = lead
    state = lead > 0
    for t in range(len(excess) - 1, -1, -1):
        state = is_on[t] > (-_EDGE_NATS if state else _EDGE_NATS)
        is_on[t] = state
