"""From groups of bins to signals: each with its band, and without its neighbours' skirts."""

from collections.abc import Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.scan.pieces import groups
from bayesaoa.dsp.scan.skirt_bounds import highest_skirts
from bayesaoa.dsp.scan.skirts import AS_FOUND, own_sources
from bayesaoa.dsp.scan.window import COMPARABLE, Totals, Window, apart_in_time

_QUANTILES = np.array((0.05, 0.1, 0.9, 0.95))
_SAME_CENTRE = 1.5  # Bins.
_SAME_BAND = 1 / 3  # Of the wider of two bands, that the other covers.
_SAME_SIGNATURE, _LIKE_SIGNATURE = 0.9, 0.5  # |uᴴv|². A blend of skirts is like one of them.
_FEWEST_CELLS = 4  # Three independent looks. With fewer, the estimator finds no source.
_PAUSE = 8  # Slices between two bursts.
_MOST_BURSTS = 8  # More in one window are a train of pulses, or a signal that hops.

Band = tuple[np.ndarray, float, float]
"""Bins, and the edges of what they hold."""


class Signal(msgspec.Struct, eq=False):
    bins: np.ndarray
    low: float
    """Its band's edges, in bins."""
    high: float
    energy: float
    count: float
    """Of its cells."""
    looks: float
    envelope: np.ndarray
    factor: np.ndarray
    """Y, such that Y·Yᴴ is its cells' mean x·xᴴ with nothing but noise and its own sources. The
    last columns are those sources, rising in power."""
    second_share: float = 0.0
    """How much of its skirts its second source, if it has one, may have."""

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def signature(self) -> np.ndarray:
        """The strongest source's steering vector, with the channels' gains."""
        return self.factor[:, -1]


def find_signals(window: Window) -> list[Signal]:
    """From the strongest down."""
    found = sorted(groups(window), key=lambda bins: -window.energy[bins].sum())
    powers = window.energy * window.floor.total.sum(axis=1)
    if not (bands := [_band(powers[bins], bins) for bins in found if powers[bins].any()]):
        return []
    signals, totals = _measured(window, bands)
    signals = [signal for signal in _without_skirts(window, signals, totals) if signal]
    signals = _in_bursts(window, signals) if signals else []
    signals = [signal for signal in signals if signal.count >= _FEWEST_CELLS]
    signals.sort(key=lambda signal: -signal.energy)
    return [united(window, same, signals) for same in _by_frequency(signals)]


def united(
    window: Window,
    parts: Sequence[Signal],
    everything: Sequence[Signal],
    within: tuple[float, float] = (-np.inf, np.inf),
) -> Signal:
    """One signal made of several, or of as much of them as lies `within` two edges."""
    low, high = min(part.low for part in parts), max(part.high for part in parts)
    if len(parts) == 1 and within[0] <= low and high <= within[1]:
        return parts[0]
    bins = np.flatnonzero(np.bincount(np.concatenate([part.bins for part in parts])))
    inside = bins[(bins >= within[0] - 0.5) & (bins <= within[1] + 0.5)]
    band = inside if inside.size else bins, max(low, within[0]), min(high, within[1])
    (whole,), totals = _measured(window, [band])
    others = [signal for signal in everything if signal not in parts]
    (cleaned,) = _without_skirts(window, [whole], totals, others)
    return replace(whole, factor=(cleaned or whole).factor)


def _in_bursts(window: Window, signals: Sequence[Signal]) -> list[Signal]:
    envelopes = np.array([signal.envelope for signal in signals])
    owners, loud = np.nonzero(envelopes > COMPARABLE**2 * envelopes.max(axis=1, keepdims=True))
    (lasts,) = np.nonzero((np.diff(loud) > _PAUSE) | (np.diff(owners) > 0))
    times: list[list[slice]] = [[] for _ in signals]
    for first, last in zip((0, *lasts + 1), (*lasts, -1), strict=True):
        times[owners[first]].append(slice(loud[first], loud[last] + 1))
    return [
        burst
        for signal, own in zip(signals, times, strict=True)
        for burst in _bursts(window, signal, own, signals)
    ]


def _bursts(
    window: Window, signal: Signal, times: Sequence[slice], everything: Sequence[Signal]
) -> list[Signal]:
    """The signal; or its bursts, if they overlap in frequency but have different centres."""
    if not 1 < len(times) <= _MOST_BURSTS:
        return [signal]
    energies = window.levels[:, signal.bins] * window.occupied[:, signal.bins]
    bands = [_band(energies[time].sum(axis=0), signal.bins) for time in times]
    lows, highs = np.array([band[1:] for band in bands]).T
    if np.ptp(lows + highs) / 2 < np.min(highs - lows) + _SAME_CENTRE:
        return [signal]
    others, bursts = [other for other in everything if other is not signal], []
    for part, band in zip(map(window.during, times), bands, strict=True):
        bursts += _without_skirts(part, *_measured(part, [band]), others)
    return [burst for burst in bursts if burst]


def _band(energy: np.ndarray, bins: np.ndarray) -> Band:
    """Where nine tenths of the energy lie, widened so that a flat spectrum has its true width.

    The centre comes from four fifths of it, which leaves a sinc's sidelobes no say.
    """
    running = energy.cumsum()
    marks = running[-1] * _QUANTILES
    places = running.searchsorted(marks)
    low, *inner, high = (bins[places] + 0.5 - (running[places] - marks) / energy[places]).tolist()
    centre, half = sum(inner) / 2, (high - low) / (_QUANTILES[-1] - _QUANTILES[0]) / 2
    return bins[places[0] : places[-1] + 1], centre - half, centre + half


def _measured(window: Window, bands: Sequence[Band]) -> tuple[list[Signal], Totals]:
    totals = Totals(window, [bins for bins, _, _ in bands])
    strengths = np.sqrt(np.maximum(totals.powers[:, -1] - totals.noise, 1e-9))
    factors = _factors(totals, strengths[:, None, None] * totals.vectors[:, :, -1:])
    energies = totals.envelopes.sum(axis=1) - totals.counts
    columns = energies, totals.counts, totals.looks, totals.envelopes, factors
    return [Signal(*band, *row) for band, *row in zip(bands, *columns, strict=True)], totals


def _factors(totals: Totals, sources: np.ndarray) -> np.ndarray:
    noise = np.sqrt(totals.noise[:, None, None]) * np.eye(sources.shape[1])
    return totals.scales[:, :, None] * np.concatenate((noise, sources), axis=2)


def _by_frequency(signals: Sequence[Signal]) -> list[list[Signal]]:
    """Each signal goes with the strongest that is on its frequency."""
    centres, widths = np.array([(s.centre, s.width) for s in signals]).reshape(-1, 2).T
    apart, wider = np.abs(centres[:, None] - centres), np.maximum(widths[:, None], widths)
    overlap = np.minimum((widths[:, None] + widths) / 2 - apart, widths[:, None] + widths - wider)
    same = (apart <= _SAME_CENTRE) | (overlap >= _SAME_BAND * wider)
    together: dict[int, list[Signal]] = {}
    for signal, row in zip(signals, same, strict=True):
        together.setdefault(int(row.argmax()), []).append(signal)
    return list(together.values())


def _without_skirts(
    window: Window, signals: Sequence[Signal], totals: Totals, others: Sequence[Signal] = ()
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
    bounds[(likeness > _SAME_SIGNATURE) & (stronger | apart)] = 0
    # Until a weaker one has been fitted, its signature may be a blend.
    bounds[:, : len(signals)][stronger[:, : len(signals)] & totals.mixed] = 0
    bounds[bounds < totals.looks[:, None] ** -0.5] = 0  # Too faint to show.
    chosen = (bounds * (likeness > _LIKE_SIGNATURE)).any(axis=1) | (totals.ranks > 1)

    counts, sources = own_sources(totals, chosen, bounds, signatures, shares)
    factors, own = (
        _factors(totals, sources.transpose(0, 2, 1)),
        np.sum(np.abs(sources) ** 2, (1, 2)),
    )
    heard = np.maximum(totals.powers - 1, 0).sum(axis=1)
    results: list[Signal | None] = list(signals)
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
    weights = (beams.conj() @ beams.T).ravel()
    energy = (window.sums[signal.bins].reshape(len(signal.bins), -1) @ weights).real
    energy[energy < COMPARABLE * energy.max()] = 0
    return _band(energy, signal.bins)[1:]
