"""Tells a second sender in a signal from an echo that comes late.

Across a wide band a late echo is incoherent with its source, and so looks like another sender. But
two neighbouring bins still hold just one waveform, and somewhere those of two senders hold two.
"""

import numpy as np

from bayesaoa.dsp.scan.signals import Signal
from bayesaoa.dsp.scan.window import Window

_MOST_SLICES = 48
_CLEAR = 10.0  # Times the noise: a bin whose signature can be trusted.
_SIGMAS = 3.0
_ECHO = 0.3  # Of the second waveform's share of the band: the most that an echo has in two bins.


def waveform_shares(window: Window, signal: Signal) -> list[float]:
    """The power of each of its independent waveforms, over the strongest's."""
    if signal.sources.shape[1] == 1:
        return [1.0]
    scales, (bins, start, end) = signal.factor.diagonal().real[:, None], signal.tile
    basis, sizes, _ = np.linalg.svd(signal.sources / scales, full_matrices=False)
    shares = (sizes / sizes[0]) ** 2
    cells = window.cells[start : end : 1 + (end - start) // _MOST_SLICES].take(bins, axis=2)
    beams = ((basis / scales).conj().T @ cells).transpose(2, 1, 0)
    covariances = beams @ beams.conj().transpose(0, 2, 1) / len(cells) - np.eye(len(sizes))
    powers = np.einsum("kmm->k", covariances).real
    clear = covariances[powers > _CLEAR] / powers[powers > _CLEAR, None, None]
    if len(clear) > 1:
        *_, second, first = np.linalg.eigvalsh(clear[1:] + clear[:-1]).T
        weaker = np.minimum(powers[powers > _CLEAR][1:], powers[powers > _CLEAR][:-1])
        by_chance = _SIGMAS / (weaker * len(cells) ** 0.5)
        if np.max(second / first - by_chance) < _ECHO * shares[1]:
            return [1.0]
    return shares.tolist()
