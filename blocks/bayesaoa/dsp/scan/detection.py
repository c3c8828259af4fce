"""Which cells hold more than noise: an energy detector, over boxes of several shapes."""

from typing import TypeVar

import numpy as np

from bayesaoa.dsp.jit import compiled

# In (slices, bins), from the smallest: for clicks, pulses, wide bursts, carriers and faint wide
# signals. None is the whole window.
_BOXES = ((3, 1), (2, 4), (12, 1), (2, 32), (12, 8), (None, 1), (None, 8))

# Noise passes in one box of 2.5·10¹⁰, and ten minutes at 2.4 MS/s hold 5·10⁹ boxes. The floor's
# margin and the test of coherence that follows each take that 0.2 down more than tenfold.
_SIGMAS = 6.5
_FLOOR_MARGIN = 1.1
_BINS_PER_LOOK = 2  # In the far tail, where the largest eigenvalue of their correlation rules.

Size = TypeVar("Size", float, np.ndarray)


def rarely_exceeded(looks: Size, sigmas: float) -> Size:
    """A quantile of the mean of this many unit exponentials (Wilson and Hilferty, 1931)."""
    return (1 - 1 / (9 * looks) + sigmas / (3 * looks**0.5)) ** 3


def occupied_cells(levels: np.ndarray, looks_per_cell: float) -> np.ndarray:
    """True for each cell in a box that is too loud to be noise.

    A cell that has been found counts as noise in larger boxes, so that a strong signal does not
    claim the cells around it.
    """

    def threshold(slices: int, bins: int) -> float:
        looks = looks_per_cell * slices * max(1, bins / _BINS_PER_LOOK)
        return _FLOOR_MARGIN * slices * bins * rarely_exceeded(looks, _SIGMAS)

    found = levels > threshold(1, 1)
    left = levels.copy()
    np.copyto(left, 1, where=found)
    room = np.empty(levels.size + levels.shape[1], np.float32)
    for length, bins in _BOXES:
        slices = min(length or len(levels), len(levels))
        sums = room[: len(room) // bins].reshape(len(levels) + 1, -1)
        _mark_boxes(left, found, sums, slices, threshold(slices, bins))
    return found


@compiled
def _mark_boxes(
    levels: np.ndarray, found: np.ndarray, sums: np.ndarray, slices: int, threshold: float
) -> None:
    """Boxes slide along time and tile the band. `sums` is room for their running totals."""
    tiles = sums.shape[1]
    bins = levels.shape[1] // tiles
    sums[0].fill(0)
    for t in range(len(levels)):
        row, before, after = levels[t], sums[t], sums[t + 1]
        if bins == 1:
            for tile in range(tiles):
                after[tile] = before[tile] + row[tile]
        else:
            for tile in range(tiles):
                total = before[tile]
                for k in range(bins):
                    total += row[np.uintp(tile * bins + k)]
                after[tile] = total
    limit = np.float32(threshold)
    for start in range(len(levels) - slices + 1):
        before, after, loud = sums[start], sums[start + slices], 0
        for tile in range(tiles):
            loud += after[tile] - before[tile] > limit
        for tile in range(tiles if loud else 0):
            if after[tile] - before[tile] > limit:
                overlaps = start and sums[start + slices - 1, tile] - sums[start - 1, tile] > limit
                for t in range(start + slices - 1 if overlaps else start, start + slices):
                    for k in range(tile * bins, (tile + 1) * bins):
                        found[t, k], levels[t, k] = True, 1
