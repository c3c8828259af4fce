"""Eigenvectors by Jacobi rotations of a matrix's factor (Veselić and Hari, 1989)."""

import math

import numpy as np

from bayesaoa.dsp.jit import kernel
from bayesaoa.dsp.search.cost import dot, power, scaled

_SETTLED = 0.003  # Of the squared overlap that sampling leaves between two eigenvectors.


@kernel
def rotate(rows: np.ndarray, norms: np.ndarray, first: int, snapshots: int, sweeps: int) -> None:
    """Make the `first` rows orthogonal to all the others, and the longest."""
    for _ in range(sweeps):
        turned = False
        for i in range(first):
            for j in range(i + 1, len(rows)):
                overlap = dot(rows[i], rows[j])
                size, gap = power(overlap), (norms[i] - norms[j]) / 2
                if size * snapshots < _SETTLED * norms[i] * norms[j] and gap >= 0:
                    continue
                turned = True
                radius = math.sqrt(gap * gap + size)
                shift = size / (radius + gap) if gap > 0 else radius - gap
                length = 1 / math.sqrt(size + shift * shift)
                keep, mix = scaled(overlap, length), shift * length
                for n in range(rows.shape[1]):
                    one, other = rows[i, n], rows[j, n]
                    rows[i, n] = keep * one + scaled(other, mix)
                    rows[j, n] = keep.conjugate() * other - scaled(one, mix)
                norms[i] += shift
                norms[j] = dot(rows[j], rows[j]).real if 9 * shift > norms[j] else norms[j] - shift
        if not turned:
            return
