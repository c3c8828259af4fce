"""Tells a second sender in a signal from an echo that is late, or shifted by the receiver's motion.

Over a whole signal such an echo is incoherent with its source, and so looks like another sender.
But a small patch of cells still holds just one waveform, and somewhere those of two senders hold
two.
"""

import numpy as np

from bayesaoa.dsp.scan.signals import Signal
from bayesaoa.dsp.scan.window import Window

_PATCH_SLICES = 3  # By two bins: an echo turns little in that, up to 30 µs late or 60 Hz off.
_MOST_PATCHES, _FEWEST_TIMES = 400, 4
_CLEAR = 10.0  # Times the noise: a bin whose signature can be trusted.
_NOISE_MARGIN = 1.5
_ECHO = 0.15  # Of a waveform's share of the whole: the most that an echo has in a patch.


def waveform_shares(window: Window, signal: Signal) -> list[float]:
    """The power of each of its independent waveforms, over the strongest's."""
    if signal.sources.shape[1] == 1:
        return [1.0]
    scales, (bins, start, end) = signal.factor.diagonal().real[:, None], signal.tile
    basis, sizes, _ = np.linalg.svd(signal.sources / scales, full_matrices=False)
    shares = (sizes / sizes[0]) ** 2
    starts = np.arange(
        start + 1, end - _PATCH_SLICES, _PATCH_SLICES
    )  # Its ends may touch another's.
    loudest = np.argsort(-signal.envelope[starts + 1])[: max(len(starts) * 3 // 4, 1)]
    starts = starts[
        np.sort(loudest)[:: 1 + len(loudest) // max(_MOST_PATCHES // len(bins), _FEWEST_TIMES)]
    ]
    if not len(starts):
        return shares.tolist()

    cells = window.cells[starts[:, None] + np.arange(_PATCH_SLICES)].take(bins, axis=3)
    beams = np.einsum("am,ptak->kpmt", (basis / scales).conj(), cells)
    powers = np.mean(np.sum(beams.real**2 + beams.imag**2, axis=2), axis=(1, 2))
    if not (is_clear := powers > _CLEAR).any():
        return shares.tolist()
    # Each bin has an equal say, so that the edge between two senders' bands shows both.
    beams, noise = (
        beams[is_clear] / np.sqrt(powers[is_clear])[:, None, None, None],
        1 / powers[is_clear],
    )
    covariances = beams @ beams.conj().swapaxes(2, 3) / _PATCH_SLICES
    if len(noise) > 1:
        covariances, noise = covariances[1:] + covariances[:-1], noise[1:] + noise[:-1]
    local = np.linalg.eigvalsh(covariances).mean(axis=1)[:, ::-1]
    local = np.max((local - _NOISE_MARGIN * noise[:, None]) / local[:, :1], axis=0)
    return shares[: 1 + np.count_nonzero(local[1:] > _ECHO * shares[1:])].tolist()
