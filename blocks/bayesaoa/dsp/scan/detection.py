"""Which cells hold more than noise: an energy detector, over boxes of several shapes."""

from typing import TypeVar

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel

# In (slices, bins), from the smallest: for clicks, pulses, wide bursts, faint ones, carriers and
# faint wide signals. None is the whole window.
_BOXES = ((3, 1), (2, 4), (12, 1), (2, 32), (12, 8), (24, 32), (None, 1), (None, 8))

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

    slices, bins = levels.shape
    boxes = [(min(length or slices, slices), width) for length, width in _BOXES]
    thresholds = np.array([threshold(*box) for box in boxes], np.float32)
    found = levels > threshold(1, 1)
    sums, rows = np.empty((slices + 1, bins), np.float32), np.empty((2, bins), np.float32)
    _mark_all(levels, np.array(boxes), thresholds, sums, rows, np.empty(bins, np.int32), found)
    return found


@compiled
def _mark_all(
    levels: np.ndarray,
    boxes: np.ndarray,
    thresholds: np.ndarray,
    sums: np.ndarray,
    rows: np.ndarray,
    ends: np.ndarray,
    found: np.ndarray,
) -> None:
    for n in range(len(boxes)):
        tiles = levels.shape[1] // boxes[n, 1]
        _sum_tiles(levels, found, tiles, rows, sums)
        _mark_boxes(sums, boxes[n, 0], thresholds[n], ends[:tiles], found)


@kernel
def _sum_tiles(
    levels: np.ndarray, found: np.ndarray, tiles: int, rows: np.ndarray, sums: np.ndarray
) -> None:
    """Running totals over time, for tiles of the band that are a power of two bins wide."""
    for tile in range(tiles):
        sums[0, tile] = 0
    for t in range(len(levels)):
        row, halved, size = rows[0], rows[1], levels.shape[1]
        for k in range(size):
            level = levels[t, k]
            row[k] = np.float32(1) if found[t, k] else level
        while size > tiles:
            size //= 2
            for k in range(size):
                halved[k] = row[2 * k] + row[2 * k + 1]
            row, halved = halved, row
        before, after = sums[t], sums[t + 1]
        for tile in range(tiles):
            after[tile] = before[tile] + row[tile]


@kernel
def _mark_boxes(
    sums: np.ndarray, slices: int, limit: float, ends: np.ndarray, found: np.ndarray
) -> None:
    """Boxes slide along time. `ends` is workspace for where each tile's latest loud one ends."""
    tiles, bins = len(ends), found.shape[1] // len(ends)
    for tile in range(tiles):
        ends[tile] = 0
    for t in range(len(found)):
        row, now, end = found[t], np.int32(t), np.int32(t + slices)
        if end < len(sums):
            before, after = sums[t], sums[end]
            for tile in range(tiles):
                ends[tile] = max(ends[tile], end if after[tile] - before[tile] > limit else now)
        if bins == 1:
            for tile in range(tiles):
                row[tile] |= ends[tile] > now
        else:
            for tile in range(tiles):
                for k in range(bins if ends[tile] > now else 0):
                    row[np.uintp(tile * bins + k)] = True
