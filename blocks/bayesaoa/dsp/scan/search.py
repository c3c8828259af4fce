"""The steps from a window's occupied cells to its signals."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.scan.kinship import interwoven, joined
from bayesaoa.dsp.scan.pieces import groups
from bayesaoa.dsp.scan.products import without_products
from bayesaoa.dsp.scan.signals import Band, Signal, band_of, measured, without_skirts
from bayesaoa.dsp.scan.stretches import between_changes, between_pauses
from bayesaoa.dsp.scan.tones import Pulse
from bayesaoa.dsp.scan.window import Tile, Window

_FEWEST_CELLS = 4  # Three independent looks. Fewer are as likely a click as a signal.
_NEARLY_ALL = 0.9  # Of a group's cells. A stretch that has them need not be measured again.


def find_signals(
    window: Window, weak_pulses: Callable[[Sequence[Tile]], Sequence[Pulse]]
) -> tuple[list[Signal], int]:
    """From the strongest down, and how many of the receiver's own products were left out.

    `weak_pulses` looks for more, away from the tiles that the energy detector has found.
    """
    found = [bins for bins in groups(window) if window.energy[bins].any()]
    found.sort(key=lambda bins: -window.energy[bins].sum())
    stretches = between_pauses(window, found)
    signals, parts = _whole_and_cut(window, found, stretches) if found else ([], [])
    known = [tile for each in stretches for tile in each if tile.end - tile.start > 1]
    signals += _measured_beside(window, parts, weak_pulses(known), signals)
    signals, products = without_products(window, signals)
    return [s for s in joined(window, signals) if s.count >= _FEWEST_CELLS], products


def _whole_and_cut(
    window: Window, found: Sequence[np.ndarray], stretches: Sequence[Sequence[Tile]]
) -> tuple[list[Signal], list[Tile]]:
    """The groups that hold one stretch, and the stretches of the others.

    Skirts go first, while they are whole: in time they would break into many doubtful scraps.
    """
    tiles = [Tile(bins, 0, window.slices) for bins in found]
    signals, totals = measured(window, [_band(window, tile) for tile in tiles])
    places = {
        replace(signal, tile=Tile(signal.tile.bins, own[0].start, own[-1].end)): n
        for n, signal in enumerate(without_skirts(window, signals, totals))
        if signal and (own := stretches[n])
    }
    whole, cut = [], []
    for first, *others in interwoven(window, list(places)):
        n, own = places[first], [places[each] for each in (first, *others)]
        parts = stretches[n]
        if others:
            (parts,) = between_pauses(window, [np.sort(np.concatenate([found[m] for m in own]))])
        if totals.ranks[own].max() > 1:
            parts = [turn for part in parts for turn in _turns(window, part, totals.scales[n])]
        heard = totals.cells_in_time[n, first.tile.start : first.tile.end].sum()
        if others or len(parts) != 1 or heard < _NEARLY_ALL * first.count:
            cut += parts
        else:
            whole.append(first)
    return whole, cut


def _turns(window: Window, tile: Tile, scales: np.ndarray) -> list[Tile]:
    if not window.energy_in(tile).any():
        return []
    times = between_changes(window, _band(window, tile)[0], scales)
    return [Tile(tile.bins, *each) for each in times]


def _measured_beside(
    window: Window, tiles: Sequence[Tile], pulses: Sequence[Pulse], others: Sequence[Signal]
) -> list[Signal]:
    energies = [float(window.energy_in(tile).sum()) for tile in tiles]
    order = sorted(filter(energies.__getitem__, range(len(tiles))), key=lambda n: -energies[n])
    bands = [_band(window, tiles[n]) for n in order]
    for pulse in pulses:
        window.occupied[pulse.tile.start : pulse.tile.end, pulse.tile.bins] = True
        bands.append((pulse.tile, pulse.place - 1, pulse.place + 1))
    if not bands:
        return []
    signals, totals = measured(window, bands)
    for n, pulse in enumerate(pulses, len(order)):
        signals[n] = _as_matched(window, signals[n], pulse)
    return [signal for signal in without_skirts(window, signals, totals, others) if signal]


def _band(window: Window, tile: Tile) -> Band:
    return band_of(tile, window.energy_in(tile) * window.noise[tile.bins])


def _as_matched(window: Window, signal: Signal, pulse: Pulse) -> Signal:
    """Its slices added in phase hold all of the tone, and only one cell's noise."""
    scales = np.sqrt(window.floor.total[round(pulse.place)])
    columns = np.column_stack((np.eye(window.antennas), pulse.snapshot / math.sqrt(pulse.length)))
    leaked = (window.antennas - 1) / float(np.linalg.norm(pulse.snapshot)) ** 2
    size, factor = pulse.length, scales[:, None] * columns
    return replace(signal, factor=factor, count=size, looks=size, leaked=leaked)
