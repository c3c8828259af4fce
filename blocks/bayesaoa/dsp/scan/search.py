"""The steps from a window's occupied cells to its signals."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.scan.kinship import kin, on_one_frequency
from bayesaoa.dsp.scan.pieces import groups
from bayesaoa.dsp.scan.products import without_products
from bayesaoa.dsp.scan.signals import Band, Signal, band_of, measured, united, without_skirts
from bayesaoa.dsp.scan.stretches import between_changes, between_pauses
from bayesaoa.dsp.scan.tones import Pulse
from bayesaoa.dsp.scan.window import Tile, Totals, Window

_FEWEST_CELLS = 4  # Three independent looks. Fewer are as likely a click as a signal.
_FAINTEST_TURN = 1e-3  # Of the strongest source: a second one that may have taken turns with it.


def find_signals(
    window: Window, weak_pulses: Callable[[Sequence[Tile]], Sequence[Pulse]]
) -> tuple[list[Signal], int]:
    """From the strongest down, and how many of the receiver's own products were left out.

    `weak_pulses` looks for more, away from the tiles that the energy detector has found.
    """
    found = groups(window)
    tiles = _with_bands(window, between_pauses(window, found) if found else [])
    bands, turns = [band for _, band in tiles], []
    if bands:
        signals, totals = measured(window, bands)
        if turns := _turns(window, tiles, totals):
            bands = [band for _, band in _with_bands(window, turns)]
    pulses = weak_pulses([tile for tile, _ in tiles if _cells_in(window, tile) >= _FEWEST_CELLS])
    for pulse in pulses:
        window.occupied[pulse.tile.start : pulse.tile.end, pulse.tile.bins] = True
        bands.append((pulse.tile, pulse.place - 1, pulse.place + 1))
    if not bands:
        return [], 0
    if turns or pulses:
        signals, totals = measured(window, bands)
    for n, pulse in enumerate(pulses, len(bands) - len(pulses)):
        signals[n] = _as_matched(window, signals[n], pulse)

    signals = [signal for signal in without_skirts(window, signals, totals) if signal]
    signals, products = without_products(window, signals)
    for join in (kin, on_one_frequency):
        signals.sort(key=lambda signal: -signal.energy)
        signals = [united(window, same, signals) for same in join(window, signals)]
    return [signal for signal in signals if signal.count >= _FEWEST_CELLS], products


def _cells_in(window: Window, tile: Tile) -> int:
    return int(window.counts[tile.bins].sum())


def _as_matched(window: Window, signal: Signal, pulse: Pulse) -> Signal:
    """Its slices added in phase hold all of the tone, and only one cell's noise."""
    scales = np.sqrt(window.floor.total[round(pulse.place)])
    columns = np.column_stack((np.eye(window.antennas), pulse.snapshot / math.sqrt(pulse.length)))
    leaked = (window.antennas - 1) / float(np.linalg.norm(pulse.snapshot)) ** 2
    size, factor = pulse.length, scales[:, None] * columns
    return replace(signal, factor=factor, count=size, looks=size, leaked=leaked)


def _with_bands(window: Window, tiles: Sequence[Tile]) -> list[tuple[Tile, Band]]:
    """From the strongest down."""
    noise, bands = window.floor.total.sum(axis=1), []
    for tile in tiles:
        if total := (energy := window.energy_in(tile)).sum():
            bands.append((total, tile, band_of(tile, energy * noise[tile.bins])))
    return [each[1:] for each in sorted(bands, key=lambda each: -each[0])]


def _turns(window: Window, tiles: Sequence[tuple[Tile, Band]], totals: Totals) -> list[Tile]:
    """The tiles, cut where one sender follows another. None, if there is no such place."""
    second, first = totals.powers[:, -2:].T - 1
    may_change = ((totals.ranks > 1) & (second > _FAINTEST_TURN * first)).tolist()
    cut = []
    for (tile, (core, _, _)), scales, is_mixed in zip(
        tiles, totals.scales, may_change, strict=True
    ):
        times = between_changes(window, core, scales) if is_mixed else [tile[1:]]
        cut += [Tile(tile.bins, *time) for time in times]
    return cut if len(cut) > len(tiles) else []
