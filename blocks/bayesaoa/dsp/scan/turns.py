"""Cuts a stretch in time where its signature changes: a sender follows another, or joins it.

On one side of such a change there is one signature, and on the other much lies outside it at once.
Fading and the beat of two carriers turn a signature too, but they leave neither side pure.
"""

from itertools import pairwise

import numpy as np

from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK
from bayesaoa.dsp.scan.window import Tile, Window

_PURE, _OTHER = 6, 3  # Slices that are compared: on the side with one signature, and on the other.
_MOST_CELLS = 16  # In a slice. More add little to its signature.
_SIGMAS = 5.0
_LEAST_OUTSIDE = 0.02  # Of the power: a sender 6° away on a KrakenSDR, or another 17 dB weaker.
_ABRUPT = 15.0  # Times the pure side's impurity. A signature that turns steadily reaches 4.


def between_changes(window: Window, tile: Tile, scales: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch with the same senders. `scales` are the channels' noise."""
    heard, signatures, variances = _signatures(window, tile, scales)
    edges = [0, len(heard)]
    if len(heard) > _OTHER:
        running = np.zeros((len(heard) + 1, signatures.shape[1] + 2))
        np.cumsum(np.column_stack((signatures, variances, np.ones(len(heard)))), 0, out=running[1:])
        scores = np.maximum(_outside(running, -1), _outside(running, 1))
        while scores[cut := int(scores.argmax())] > 0:
            scores[max(cut - _PURE + 1, 0) : cut + _PURE] = 0
            edges.append(cut + 1)
    times = [
        (tile.start + heard.item(first), tile.start + heard.item(end - 1) + 1)
        for first, end in pairwise(sorted(edges))
        if first < end
    ]
    starts, ends = [tile.start, *(each[0] for each in times[1:])], [each[1] for each in times[:-1]]
    return list(zip(starts, [*ends, tile.end], strict=True))


def _signatures(
    window: Window, tile: Tile, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slices that hold a signal, their covariances less the noise, and the traces' variances.

    Each has a trace of one, so that a loud sender's tail does not hide a quiet one's start.
    """
    chosen, antennas = window.occupied[tile.start : tile.end, tile.bins], window.antennas
    step = max(int(chosen.sum()) // (_MOST_CELLS * len(chosen)), 1)
    cells = window.cells[tile.start : tile.end].take(tile.bins[::step], axis=2)
    cells *= chosen[:, None, ::step] / scales[:, None].astype(np.float32)
    counts = chosen[:, ::step].sum(axis=1)
    excess = (cells @ cells.conj().transpose(0, 2, 1)).reshape(len(cells), -1)
    excess[:, :: antennas + 1] -= counts[:, None]
    powers = excess[:, :: antennas + 1].real.sum(axis=1)
    variances = antennas * counts * CELLS_PER_LOOK
    (heard,) = np.nonzero(powers > _SIGMAS * np.sqrt(variances))
    powers = powers[heard]
    return heard, excess[heard].view(np.float32) / powers[:, None], variances[heard] / powers**2


def _outside(running: np.ndarray, side: int) -> np.ndarray:
    """At each cut, the share of power outside the signature on this side, beyond what is usual."""
    cuts, last = np.arange(1, len(running) - 1), len(running) - 1
    pure, other = (
        running[np.clip(cuts + side * n, 0, last)] - running[cuts] for n in (_PURE, -_OTHER)
    )
    counts = pure[:, -1].copy()
    pure, other = pure / pure[:, -1:], other / other[:, -1:]
    own_variance = pure[:, -2] / abs(counts)
    variance = own_variance + other[:, -2] / np.minimum(cuts if side > 0 else last - cuts, _OTHER)
    impurity = 1 - np.einsum("ti,ti->t", pure[:, :-2], pure[:, :-2])
    outside = 1 - np.einsum("ti,ti->t", pure[:, :-2], other[:, :-2])
    is_abrupt = outside > _ABRUPT * (impurity - 2 * np.sqrt(own_variance))
    is_clear = (outside > _LEAST_OUTSIDE + _SIGMAS * np.sqrt(variance)) & (abs(counts) >= _PURE)
    return (outside - np.maximum(impurity, 0)) * (is_abrupt & is_clear)
