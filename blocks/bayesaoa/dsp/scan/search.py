"""The steps from a window's occupied cells to the parts of its signals."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.scan.bands import Band, strongest_first
from bayesaoa.dsp.scan.kinship import interwoven
from bayesaoa.dsp.scan.pieces import groups
from bayesaoa.dsp.scan.signals import Signal, measured, without_skirts
from bayesaoa.dsp.scan.stretches import between_pauses
from bayesaoa.dsp.scan.tones import Pulse
from bayesaoa.dsp.scan.turns import between_changes
from bayesaoa.dsp.scan.window import Tile, Window

_NEARLY_ALL = 0.9  # Of a group's cells. A stretch that has them need not be measured again.


def find_parts(
    window: Window, weak_pulses: Callable[[Sequence[Tile]], Sequence[Pulse]]
) -> list[Signal]:
    """Each has one stretch of time and one band, and is without its neighbours' skirts.

    `weak_pulses` looks for more, away from the tiles that the energy detector has found.
    """
    every = groups(window)
    bands = strongest_first(window, [Tile(bins, 0, window.slices) for bins in every])
    found = [every[n] for n in bands]
    stretches = between_pauses(window, found)
    whole, cut = _whole_and_cut(window, found, [*bands.values()], stretches) if found else ([], [])
    known = [tile for each in stretches for tile in each if tile.end - tile.start > 1]
    return whole + _measured_beside(window, cut, weak_pulses(known), whole)


def _whole_and_cut(
    window: Window,
    found: Sequence[np.ndarray],
    bands: Sequence[Band],
    stretches: Sequence[Sequence[Tile]],
) -> tuple[list[Signal], list[Tile]]:
    """The groups that hold one stretch, and the stretches of the others.

    Skirts go first, while they are whole: in time they would break into many doubtful scraps.
    """
    signals, totals = measured(window, bands)
    places = {
        replace(signal, tile=Tile(signal.tile.bins, heard[0].start, heard[-1].end)): n
        for n, signal in enumerate(without_skirts(window, signals, totals))
        if signal and (heard := stretches[n])
    }
    whole: list[Signal] = []
    cut: list[Tile] = []
    ranks = totals.ranks.tolist()
    for first, *others in interwoven(window, list(places)):
        n, own = places[first], [places[each] for each in (first, *others)]
        parts = stretches[n]
        if others:
            (parts,) = between_pauses(window, [np.sort(np.concatenate([found[m] for m in own]))])
        # A second source may be another sender, or a skirt that fills this one's pauses.
        if any(ranks[m] > 1 for m in own) and (others or not _is_steady(first)):
            parts = [
                Tile(parts[m].bins, *times)
                for m, band in strongest_first(window, parts).items()
                for times in between_changes(window, band.tile, totals.scales[n])
            ]
        if others or len(parts) != 1 or not _has_nearly_all(first, totals.cells_in_time[n]):
            cut += parts
        else:
            whole.append(first)
    return whole, cut


def _is_steady(signal: Signal) -> bool:
    return signal.sources.shape[1] == 1 and signal.envelope.min() > signal.envelope.mean() / 2


def _has_nearly_all(signal: Signal, cells: np.ndarray) -> bool:
    _, start, end = signal.tile
    return end - start == len(cells) or cells[start:end].sum() >= _NEARLY_ALL * signal.count


def _measured_beside(
    window: Window, tiles: Sequence[Tile], pulses: Sequence[Pulse], others: Sequence[Signal]
) -> list[Signal]:
    bands = [*strongest_first(window, tiles).values()]
    for pulse in pulses:
        bins, start, end = tile = pulse.tile
        window.occupied[start:end, bins] = True
        bands.append(Band(tile, pulse.place - 1, pulse.place + 1))
    if not bands:
        return []
    signals, totals = measured(window, bands)
    for n, pulse in enumerate(pulses, len(bands) - len(pulses)):
        signals[n] = _as_matched(window, signals[n], pulse)
    return [signal for signal in without_skirts(window, signals, totals, others) if signal]


def _as_matched(window: Window, signal: Signal, pulse: Pulse) -> Signal:
    """Its slices added in phase hold all of the tone, and only one cell's noise."""
    scales = np.sqrt(window.floor.total[round(pulse.place)])
    columns = np.column_stack((np.eye(window.antennas), pulse.snapshot / math.sqrt(pulse.length)))
    leaked = (window.antennas - 1) / float(np.linalg.norm(pulse.snapshot)) ** 2
    size, factor = pulse.length, scales[:, None] * columns
    return replace(signal, factor=factor, count=size, looks=size, leaked=leaked)
