"""From groups of bins to signals: each with its band, and without its neighbours' skirts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesaoa.dsp.scan.detection import rarely_exceeded
from bayesaoa.dsp.scan.pieces import groups
from bayesaoa.dsp.scan.skirts import own_sources
from bayesaoa.dsp.scan.window import COMPARABLE, Totals, Window, apart_in_time

_QUANTILES = np.array((0.05, 0.1, 0.9, 0.95))
_SAME_CENTRE = 1.5  # Bins.
_SAME_BAND = 1 / 3  # Of the wider of two bands, that the other covers.
_SAME_SIGNATURE, _LIKE_SIGNATURE = 0.9, 0.5  # |uᴴv|². A blend of skirts is like one of them.
_FEWEST_CELLS = 4  # Three independent looks. With fewer, the estimator finds no source.
_PAUSE = 8  # Slices between two bursts.
_MOST_BURSTS = 8  # More in one window are a train of pulses, or a signal that hops.

_MOST_TERMS = 8
_SKIRT_MARGIN = 3.0  # A sidelobe's peak over the skirt's mean, and a little more.
_SKIRT_SIGMAS = 6.0
_UNSEEN_SKIRT = 0.1  # Of the noise: a skirt this faint is taken for the floor.
_FALL_BEYOND = 3.0  # The most that a far skirt falls over its signal's width.
_SHORTEST_APPROACH = 8  # Bins over which a skirt is measured, on its way to a signal.

Band = tuple[np.ndarray, float, float]
"""Bins, and the edges of what they hold."""


@dataclass(eq=False)
class Signal:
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
    second: float = 0.0
    """The power of its second source, if it has one, over that of its first."""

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
    signals = [burst for signal in signals for burst in _bursts(window, signal, signals)]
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
    bins = np.unique(np.concatenate([part.bins for part in parts]))
    inside = bins[(bins >= within[0] - 0.5) & (bins <= within[1] + 0.5)]
    band = inside if inside.size else bins, max(low, within[0]), min(high, within[1])
    (whole,), totals = _measured(window, [band])
    others = [signal for signal in everything if signal not in parts]
    (cleaned,) = _without_skirts(window, [whole], totals, others)
    return replace(whole, factor=(cleaned or whole).factor)


def _bursts(window: Window, signal: Signal, everything: Sequence[Signal]) -> list[Signal]:
    """The signal; or its bursts, if they overlap in frequency but have different centres."""
    loud = np.flatnonzero(signal.envelope > COMPARABLE**2 * signal.envelope.max())
    pauses = np.flatnonzero(np.diff(loud) > _PAUSE)
    if not 0 < len(pauses) < _MOST_BURSTS:
        return [signal]
    times = [slice(run[0], run[-1] + 1) for run in np.split(loud, pauses + 1)]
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
    factors = _factors(totals, slice(None), strengths[:, None, None] * totals.vectors[:, :, -1:])
    energies = totals.envelopes.sum(axis=1) - totals.counts
    columns = energies, totals.counts, totals.looks, totals.envelopes, factors
    return [Signal(*band, *row) for band, *row in zip(bands, *columns, strict=True)], totals


def _factors(totals: Totals, rows: slice, sources: np.ndarray) -> np.ndarray:
    noise = np.sqrt(totals.noise[rows, None, None]) * np.eye(sources.shape[1])
    return totals.scales[rows, :, None] * np.concatenate((noise, sources), axis=2)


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
    shares = np.array([_shares(neighbour) for neighbour in neighbours])
    sizes = np.abs(signatures) ** 2 @ totals.scales.T**-2
    likeness = np.abs(signatures @ (totals.vectors[:, :, -1].conj() / totals.scales).T) ** 2
    likeness = (likeness / (sizes + 1e-30) * (shares > 0)[..., None]).max(axis=1).T
    stronger = np.greater_equal.outer([s.energy for s in signals], [n.energy for n in neighbours])
    apart = apart_in_time(totals.envelopes, np.array([n.envelope for n in neighbours]))
    bounds = window.antennas * _highest_skirts(window, signals, totals, neighbours)
    bounds[(likeness > _SAME_SIGNATURE) & (stronger | apart)] = 0
    # Until a weaker one has been fitted, its signature may be a blend.
    bounds[stronger & np.pad(totals.mixed, (0, len(others)))] = 0
    bounds[bounds < totals.looks[:, None] ** -0.5] = 0  # Too faint to show.
    could_be_skirt = (bounds * (likeness > _LIKE_SIGNATURE)).any(axis=1)

    results: list[Signal | None] = list(signals)
    for n in np.flatnonzero(could_be_skirt | (totals.ranks > 1)).tolist():
        bound = (bounds[n, :, None] * shares).ravel()
        near = bound.argsort()[: -_MOST_TERMS - 1 : -1]
        near = near[bound[near] > 0]
        theirs = signatures.reshape(len(bound), -1)[near] / totals.scales[n]
        theirs /= np.linalg.norm(theirs, axis=1, keepdims=True)
        sources, skirts = own_sources(totals.whitened[n], theirs, bound[near], totals.edges[n])
        if len(sources) or skirts > (totals.edges[n] - 1) / 2:
            cleaned = _remade(window, signals[n], totals, n, sources) if len(sources) else None
            results[n] = cleaned
            # The weaker ones meet it as it really is.
            shares[n] = _shares(cleaned) if cleaned else 0
            signatures[n] = (cleaned or signals[n]).factor[:, -2:].T
    return results


def _shares(signal: Signal) -> tuple[float, float]:
    """How much of the signal's skirts each of its two strongest sources may have."""
    return min(_SKIRT_MARGIN * signal.second, 1), 1


def _highest_skirts(
    window: Window, signals: Sequence[Signal], totals: Totals, neighbours: Sequence[Signal]
) -> np.ndarray:
    """The most that each neighbour can add to a cell of each signal, in units of the noise.

    Keyed with no filter at all, a signal's skirt falls as 1/f². And since a skirt falls, it is no
    higher than it is seen to be, at the same times, on its way out; and far from its signal it
    does not end at once.
    """
    weights = (totals.cells_in_time / totals.counts[:, None]).astype(np.float32)
    running = np.zeros((len(signals), window.bins + 1))
    running[:, 1:] = weights @ window.levels
    running[:, 1:] *= window.floor.total.sum(axis=1) / window.floor.own.sum(axis=1)
    running = running.cumsum(axis=1, out=running).ravel()
    rows = np.arange(0, len(running), window.bins + 1)[:, None]

    def excess(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        first = np.clip(low + 0.5, 0, window.bins - 1).astype(int)
        end = np.clip((high + 1.5).astype(int), first + 1, window.bins)
        return np.maximum((running[rows + end] - running[rows + first]) / (end - first) - 1, 0)

    low, high = np.array([(s.low, s.high) for s in signals]).T[:, :, None]
    first, last = np.array([(n.low, n.high) for n in neighbours]).T[:, None]
    level = excess(first, last)
    # A skirt that leaves one edge of a sampled band comes in at the other.
    around = window.bins * np.rint((low + high - first - last) / (2 * window.bins))
    first, last = first + around, last + around
    width, centre = last - first, (first + last) / 2
    # The mean of (width/2f)² over the signal's band, or 1 if that reaches the neighbour's centre.
    falls = width**2 / np.maximum(4 * (low - centre) * (high - centre), width**2)
    keyed = falls * level

    approach, above = np.maximum(width, _SHORTEST_APPROACH), low > last
    gap = np.where(above, low - last, first - high)
    inwards = np.minimum(approach, gap)
    lower = excess(low - np.where(above, inwards, approach), low - 2)
    upper = excess(high + 2, high + np.where(above, approach, inwards))
    inner, outer = np.where(above, lower, upper), np.where(above, upper, lower)
    seen = np.where(gap > approach, np.minimum(inner, _FALL_BEYOND * outer), inner)
    luck = rarely_exceeded(totals.looks, _SKIRT_SIGMAS)[:, None]
    seen = np.where(gap > 2, (seen + _UNSEEN_SKIRT) * luck, np.inf)
    return _SKIRT_MARGIN * np.minimum(keyed, seen)


def _remade(window: Window, signal: Signal, totals: Totals, n: int, sources: np.ndarray) -> Signal:
    """The signal with only these sources, and its band from the energy that comes from them."""
    identity, scale = np.eye(window.antennas), totals.scales[n, :, None]
    powers = np.sum(np.abs(sources) ** 2, axis=1)
    cleaned = replace(signal, factor=_factors(totals, slice(n, n + 1), sources.T[None])[0])
    cleaned.second = [0, *powers][-2] / powers[-1]
    if (share := powers.sum() / np.maximum(totals.powers[n] - 1, 0).sum()) < 1 - COMPARABLE:
        # Beams that pass its sources, and have nulls on the rest.
        beams = np.linalg.solve(totals.whitened[n] + identity, sources.T) / scale
        weights = (beams.conj() @ beams.T).ravel()
        energy = (window.sums[signal.bins].reshape(len(signal.bins), -1) @ weights).real
        energy[energy < COMPARABLE * energy.max()] = 0
        _, cleaned.low, cleaned.high = _band(energy, signal.bins)
        cleaned.energy *= share
    return cleaned
