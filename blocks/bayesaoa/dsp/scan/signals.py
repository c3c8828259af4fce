"""Measures tiles as signals: each with its band, and without its neighbours' skirts."""

from collections.abc import Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.scan.bands import Band, bands_of
from bayesaoa.dsp.scan.skirt_bounds import highest_skirts
from bayesaoa.dsp.scan.skirts import AS_FOUND, own_sources
from bayesaoa.dsp.scan.window import (
    COMPARABLE,
    KEYING,
    Tile,
    TimedTotals,
    Totals,
    Window,
    apart_in_time,
)

_NEGLIGIBLE = 0.01  # Of the loudest part of a signal: another that has no say in its band.
# Of |uᴴv|². Echoes turn a skirt a little, and a blend of skirts is like one of them.
_SAME_SIGNATURE, _TURNED, _LIKE_SIGNATURE = 0.9, 0.8, 0.5


class Signal(msgspec.Struct, eq=False):
    """What one window holds of a transmission, or of several that share its time and band."""

    tile: Tile
    low: float
    """Its band's edges, in bins."""
    high: float
    energy: float
    count: float
    """Of its cells."""
    looks: float
    leaked: float
    """As in `Totals`."""
    envelope: np.ndarray
    factor: np.ndarray
    """Y, such that Y·Yᴴ is its cells' mean x·xᴴ with nothing but noise and its own sources. The
    first columns are the noise, and the rest those sources, rising in power."""
    second_share: float = 0.0
    """How much of its skirts its second source, if it has one, may have."""

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def sources(self) -> np.ndarray:
        return self.factor[:, len(self.factor) :]

    @property
    def signature(self) -> np.ndarray:
        """The strongest source's steering vector, with the channels' gains."""
        return self.factor[:, -1]


def united(
    window: Window,
    sets: Sequence[Sequence[Signal]],
    everything: Sequence[Signal],
    within: tuple[float, float] = (-np.inf, np.inf),
) -> list[Signal]:
    """One signal for each set, or for as much of it as lies `within` two edges."""
    results, bands, (lowest, highest) = [parts[0] for parts in sets], {}, within
    for n, parts in enumerate(sets):
        if len(parts) > 1:
            least = _NEGLIGIBLE * max(part.envelope.max() for part in parts)
            parts = [part for part in parts if part.envelope.max() >= least]
            results[n] = parts[0]
        if len(parts) == 1 and lowest <= parts[0].low and parts[0].high <= highest:
            continue
        every, starts, ends = zip(*(part.tile for part in parts), strict=True)
        bins = np.flatnonzero(np.bincount(np.concatenate(every)))
        inside = bins[(bins >= lowest - 0.5) & (bins <= highest + 0.5)]
        low, high = min(part.low for part in parts), max(part.high for part in parts)
        tile = Tile(inside if inside.size else bins, min(starts), max(ends))
        bands[n] = Band(tile, max(low, lowest), min(high, highest))
    if bands:
        wholes, totals = measured(window, list(bands.values()))
        others = [each for each in everything if not any(each in sets[n] for n in bands)]
        cleaned = without_skirts(window, wholes, totals, others)
        for n, whole, clean in zip(bands, wholes, cleaned, strict=True):
            results[n] = replace(whole, factor=(clean or whole).factor)
    return results


def measured(window: Window, bands: Sequence[Band]) -> tuple[list[Signal], TimedTotals]:
    totals = TimedTotals(window, [band.tile for band in bands])
    strengths = np.sqrt(np.maximum(totals.powers[:, -1] - totals.noise, 1e-9))
    factors = _factors(totals, strengths[:, None, None] * totals.vectors[:, :, -1:])
    energies = totals.envelopes.sum(axis=1) - totals.counts
    numbers = (each.tolist() for each in (energies, totals.counts, totals.looks, totals.leaked))
    rows = zip(bands, *numbers, totals.envelopes, factors, strict=True)
    return [Signal(*band, *row) for band, *row in rows], totals


def _factors(totals: Totals, sources: np.ndarray) -> np.ndarray:
    noise = np.sqrt(totals.noise[:, None, None]) * np.eye(sources.shape[1])
    return totals.scales[:, :, None] * np.concatenate((noise, sources), axis=2)


def without_skirts(
    window: Window, signals: Sequence[Signal], totals: TimedTotals, others: Sequence[Signal] = ()
) -> list[Signal | None]:
    """Each signal as it would be alone; None for one that is nothing but skirts."""
    neighbours = [*signals, *others]
    # Each neighbour gives two terms, since its skirts may be those of two transmitters.
    signatures = np.array([neighbour.factor[:, -2:].T for neighbour in neighbours])
    shares = np.array([(neighbour.second_share, 1.0) for neighbour in neighbours])
    sizes = np.abs(signatures) ** 2 @ totals.scales.T**-2
    likeness = np.abs(signatures @ (totals.vectors[:, :, -1].conj() / totals.scales).T) ** 2
    likeness = (likeness / (sizes + 1e-30) * (shares > 0)[..., None]).max(axis=1).T
    energies = np.array([neighbour.energy for neighbour in neighbours])
    stronger = energies[: len(signals), None] >= energies
    apart = apart_in_time(totals.envelopes, np.array([n.envelope for n in neighbours]))
    edges = np.array([(neighbour.low, neighbour.high) for neighbour in neighbours])
    bounds = window.antennas * highest_skirts(window, totals, edges)
    bounds[(likeness > _SAME_SIGNATURE) & stronger | apart] = 0
    np.fill_diagonal(bounds, 0)
    # Until a weaker one has been fitted, its signature may be a blend.
    bounds[:, : len(signals)][stronger[:, : len(signals)] & totals.mixed] = 0
    bounds[bounds < totals.looks[:, None] ** -0.5] = 0  # Too faint to show.
    chosen = (bounds * (likeness > _LIKE_SIGNATURE)).any(axis=1) | (totals.ranks > 1)

    # One source where a skirt is seen to be is that skirt. If it is the click of a small step in a
    # channel's gain, it may have any signature.
    is_click = np.count_nonzero(totals.cells_in_time, axis=1) <= KEYING
    is_under = (bounds > totals.powers[:, -1:]) & ((likeness > _TURNED) | is_click[:, None])
    is_skirt = (is_under & ~stronger).any(axis=1) & (totals.ranks == 1)

    counts, sources = own_sources(totals, chosen & ~is_skirt, bounds, signatures, shares)
    counts[is_skirt] = 0
    results: list[Signal | None] = list(signals)
    if counts.max() == AS_FOUND:
        return results
    factors = _factors(totals, sources.transpose(0, 2, 1))
    own = np.sum(np.abs(sources) ** 2, (1, 2))
    heard = np.maximum(totals.powers - 1, 0).sum(axis=1)
    for n in np.flatnonzero(counts != AS_FOUND).tolist():
        if not (count := counts.item(n)):
            results[n] = None
            continue
        factor = factors[n, :, : window.antennas + count]
        results[n] = cleaned = replace(signals[n], factor=factor, second_share=shares.item(n, 0))
        if own[n] < (1 - COMPARABLE) * heard[n]:
            cleaned.low, cleaned.high = _own_edges(window, cleaned, totals, n, sources[n, :count])
            cleaned.energy *= own[n] / heard[n]
    return results


def _own_edges(
    window: Window, signal: Signal, totals: Totals, n: int, sources: np.ndarray
) -> tuple[float, float]:
    """Of the energy in beams that pass the signal's sources, and have nulls on the rest."""
    beams = np.linalg.solve(totals.whitened[n] + np.eye(window.antennas), sources.T)
    beams /= totals.scales[n, :, None]
    weights, bins = (beams.conj() @ beams.T).ravel(), signal.tile.bins
    energy = (window.sums[bins].reshape(len(bins), -1) @ weights).real
    if not energy.any():  # A matched pulse, whose cells were too faint for the sums.
        return signal.low, signal.high
    energy[energy < COMPARABLE * energy.max()] = 0
    return bands_of([signal.tile], bins, energy, np.array([len(bins)]))[0][1:]
