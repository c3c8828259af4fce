"""Closer looks that put a name to a receiver's fault."""

from itertools import combinations

import numpy as np

from bayesaoa.dsp.inference.ambiguity import COARSENESS, few_bands, grid_deg, unit_steering
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.constants import MENDED
from bayesaoa.dsp.inference.view import View

LEAST_TIES = 4
"""Samples at a frame's largest value, below which it is not worth looking for clipping."""

_NOISELESS = 1e-9
_MOST_SAMPLES = 16384
_TOP = 1 - 1.5 / 127  # Just below an 8-bit converter's last code.
_PILE = 4  # A clean tone's top code is up to 2.4 times as common as the next.
_MOST_SWAPPED = 16  # Antennas. The pairs to try grow as its square.


def clipped_channels(samples: np.ndarray) -> list[int]:
    """Those whose values pile up at their largest."""
    samples = samples[:, :: 1 + samples.shape[1] // _MOST_SAMPLES]
    parts = abs(np.hstack((samples.real, samples.imag)).astype(float))
    rails = parts.max(axis=1, keepdims=True, initial=0)
    under = parts < rails
    seconds = np.where(under, parts, 0).max(axis=1, keepdims=True, initial=0)
    near = under & (parts >= np.minimum(seconds, _TOP * rails))
    piled = (~under).sum(axis=1) > _PILE * near.sum(axis=1) + LEAST_TIES
    return np.flatnonzero(piled & (seconds[:, 0] > rails[:, 0] / 2)).tolist()


def clipping(samples: np.ndarray, ties: float, noise_share: float) -> list[int]:
    """Made-up samples with no noise repeat their peaks exactly, and that is no clipping."""
    return clipped_channels(samples) if ties >= LEAST_TIES and noise_share > _NOISELESS else []


def swapped_pairs(view: View, frame: Components) -> list[tuple[int, int]]:
    """The pairs of channels whose exchange makes each band's strongest component a plane wave."""
    antennas = view.array.antennas
    if antennas > _MOST_SWAPPED:
        return []
    strongest = np.unique(frame.bands[0, : frame.frames["columns"][0]], return_index=True)[1]
    columns = frame.columns[0, strongest[few_bands(view)]]
    columns = columns / np.linalg.norm(columns, axis=1, keepdims=True)
    pairs = list(combinations(range(antennas), 2))
    orders = np.tile(np.arange(antennas), (len(pairs) + 1, 1))
    for order, pair in zip(orders, pairs, strict=False):
        order[list(pair)] = pair[::-1]
    beams = abs(columns[:, orders] @ unit_steering(view, *grid_deg(view)).conj()) ** 2
    *misfits, as_wired = 1 - beams.mean(axis=0).max(axis=1)
    least = min(min(misfits) * 2 + COARSENESS, MENDED * as_wired)
    return [pair for misfit, pair in sorted(zip(misfits, pairs, strict=True)) if misfit < least]
