"""Which of a signal's paths are one talker's, where several share it.

With x = A·r + noise, the paths' waveforms have the covariance C = A⁺·(R − σ²·I)·A⁺ᴴ, where σ² is
R's least eigenvalue. An echo is coherent with its source, so nothing of it is left in C once that
source is taken out. Taking out the strongest that is left, again and again, is Cholesky's
factorisation with pivoting.
"""

from collections.abc import Sequence

import numpy as np

# Of a path's power, what must be left for it to be a talker's own. In 6,000 emulated collisions
# on lines and circles of 4 to 16 antennas, this missed 22 talkers and put 808 on a wrong path.
# For 0.03 those were 8 and 878, and for 0.3 they were 91 and 715.
_OWN_WAVEFORM = 0.1


def talkers_of(steering: np.ndarray, samples: np.ndarray, most: int) -> list[int]:
    """For each path, the number of its talker, from 0. No more than `most` are found."""
    covariance = samples @ samples.conj().T
    noise = np.linalg.eigvalsh(covariance)[0] * np.eye(len(covariance))
    left = whole = _among_paths(steering, covariance - noise)
    powers = whole.diagonal().real
    firsts: list[int] = []
    for _ in range(most):
        own = left.diagonal().real
        if not (is_talker := own > _OWN_WAVEFORM * powers).any():
            break
        firsts.append(first := int((own * is_talker).argmax()))
        left = left - np.outer(left[:, first], left[first]) / own[first]
    if not firsts:
        return [0] * len(powers)
    return (abs(whole[:, firsts]) ** 2 / powers[firsts]).argmax(axis=1).tolist()


def talker_signatures(
    steering: np.ndarray, covariance: np.ndarray, paths: Sequence[Sequence[int]]
) -> np.ndarray:
    """A column for each talker: its first path's steering vector, with its echoes' added."""
    outputs = _among_paths(steering, covariance)
    gains = [outputs[own, own[0]] / (outputs[own[0], own[0]] or 1) for own in paths]
    return np.array([steering[:, own] @ gain for own, gain in zip(paths, gains, strict=True)]).T


def _among_paths(steering: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The covariance of the paths' waveforms, from that of the antennas."""
    weights = np.linalg.pinv(steering)
    return weights @ covariance @ weights.conj().T
