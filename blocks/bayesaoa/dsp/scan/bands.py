"""Where in its bins a tile's energy lies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.scan.window import Tile, Window

_QUANTILES = np.array((0.05, 0.1, 0.9, 0.95))
_WITHIN = _QUANTILES.item(-1) - _QUANTILES.item(0)


class Band(NamedTuple):
    tile: Tile
    """Only the bins that hold nine tenths of the energy."""
    low: float
    """The edges, in bins."""
    high: float


def strongest_first(window: Window, tiles: Sequence[Tile]) -> dict[int, Band]:
    """The band of each tile that has any energy, by the tile's place."""
    if not tiles:
        return {}
    ends = np.cumsum([len(tile.bins) for tile in tiles])
    bins = np.concatenate([tile.bins for tile in tiles])
    energy = window.energy[bins]
    for (own, start, end), last in zip(tiles, ends.tolist(), strict=True):
        if end - start < window.slices:
            cells = slice(start, end), own
            excess = np.einsum("tk,tk->k", window.levels[cells] - 1, window.occupied[cells])
            energy[last - len(own) : last] = np.maximum(excess, 0)
    totals = np.add.reduceat(energy, np.append(0, ends[:-1]))
    bands = bands_of(tiles, bins, energy * window.noise[bins], ends)
    return {n: bands[n] for n in np.argsort(-totals, kind="stable").tolist() if totals[n]}


def bands_of(
    tiles: Sequence[Tile], bins: np.ndarray, energy: np.ndarray, ends: np.ndarray
) -> list[Band]:
    """Where nine tenths of the energy lie, widened so that a flat spectrum has its true width.

    The centre comes from four fifths of it, which leaves a sinc's sidelobes no say. The tiles'
    bins and energies lie end to end, and each tile's stop at its place in `ends`.
    """
    running = energy.cumsum(dtype=float)
    after = running[ends - 1, None]
    before = np.vstack((0, after[:-1]))
    marks = before + (after - before) * _QUANTILES
    places = running.searchsorted(marks)
    edges = bins[places] + 0.5 - (running[places] - marks) / np.maximum(energy[places], 1e-300)
    bands = []
    for tile, (first, *_, last), (low, *inner, high) in zip(
        tiles, places.tolist(), edges.tolist(), strict=True
    ):
        centre, half = sum(inner) / 2, (high - low) / _WITHIN / 2
        bands.append(Band(Tile(bins[first : last + 1], *tile[1:]), centre - half, centre + half))
    return bands
