"""From groups of bins to signals: each with its band, and without its neighbours' skirts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesaoa.dsp.scan.detection import rarely_exceeded
from bayesaoa.dsp.scan.pieces import COMPARABLE, groups
from bayesaoa.dsp.scan.skirts import own_sources
from bayesaoa.dsp.scan.window import Cells, Window, apart_in_time, noise_edge

_TAIL = 0.05  # Of a signal's energy, left out on each side when its band is measured.
_SAME_CENTRE = 1.5  # Bins.
_SAME_BAND = 1 / 3  # Of the wider of two bands, that the other covers.
_SAME_SIGNATURE = 0.9  # |uᴴv|².

_MOST_NEIGHBOURS = 8
_SKIRT_MARGIN = 3.0  # A sidelobe's peak over the skirt's mean, and a little more.
_SKIRT_SIGMAS = 6.0
_UNSEEN_SKIRT = 0.1  # Of the noise: a skirt this faint is taken for the floor.
_SHORTEST_APPROACH = 8  # Bins over which a skirt is measured, on its way to a signal.


@dataclass(eq=False)
class Signal:
    bins: np.ndarray
    """Those within its band."""
    low: float
    """The band's edges, in bins."""
    high: float
    energy: float
    cells: Cells

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def signature(self) -> np.ndarray:
        """The strongest source's steering vector, with the channels' gains."""
        return self.cells.scale * self.cells.vectors[:, -1]


def find_signals(window: Window) -> list[Signal]:
    """From the strongest down."""
    measured = [measure(window, bins) for bins in groups(window) if window.energy[bins].any()]
    measured.sort(key=lambda signal: -signal.energy)
    signals = [signal for signal in _without_skirts(window, measured, measured) if signal]
    return [united(window, same, signals) for same in _by_frequency(signals)]


def measure(window: Window, bins: np.ndarray, energy: np.ndarray | None = None) -> Signal:
    """The signal in these bins, which ascend. Its width is right for a flat spectrum."""
    energy = window.energy[bins] if energy is None else energy
    running = energy.cumsum()
    marks = running[-1] * np.array((_TAIL, 1 - _TAIL))
    first, last = places = running.searchsorted(marks)
    low, high = (bins[places] + 0.5 - (running[places] - marks) / energy[places]).tolist()
    rest = (high - low) * _TAIL / (1 - 2 * _TAIL)
    inner = bins[first : last + 1]
    return Signal(inner, low - rest, high + rest, running[-1], window.cells_of(inner))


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
    bins = inside if inside.size else bins
    energy = float(window.energy[bins].sum())
    whole = Signal(bins, max(low, within[0]), min(high, within[1]), energy, window.cells_of(bins))
    (cleaned,) = _without_skirts(window, [whole], [s for s in everything if s not in parts])
    whole.cells = (cleaned or whole).cells
    return whole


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
    window: Window, signals: Sequence[Signal], neighbours: Sequence[Signal]
) -> list[Signal | None]:
    """Each signal as it would be alone; None for one that is nothing but skirts."""
    # The strongest eigenvector of two like sources is the signature of neither.
    neighbours = [neighbour for neighbour in neighbours if not neighbour.cells.is_mixed(COMPARABLE)]
    if not (signals and neighbours):
        return list(signals)
    scales = np.array([signal.cells.scale for signal in signals])
    signatures = np.array([neighbour.signature for neighbour in neighbours])
    own = np.array([signal.cells.vectors[:, -1] for signal in signals])
    sizes = scales**-2 @ np.abs(signatures.T) ** 2
    alike = np.abs((own.conj() / scales) @ signatures.T) ** 2 > _SAME_SIGNATURE * sizes
    stronger = np.greater_equal.outer([s.energy for s in signals], [n.energy for n in neighbours])
    apart = apart_in_time(
        *(window.envelopes([s.bins for s in each]) for each in (signals, neighbours))
    )
    bounds = window.antennas * _highest_skirts(window, signals, neighbours)
    bounds[alike & (stronger | apart)] = 0

    results: list[Signal | None] = []
    for signal, bound, size in zip(signals, bounds, sizes, strict=True):
        cells = signal.cells
        near = bound.argsort()[: -_MOST_NEIGHBOURS - 1 : -1]
        near = near[bound[near] > cells.looks**-0.5]  # Any fainter would not show.
        theirs = signatures[near] / (cells.scale * np.sqrt(size[near, None]))
        edge = noise_edge(window.antennas, cells.looks)
        sources, skirts = own_sources(cells.whitened, theirs, bound[near], float(edge))
        if skirts < (edge - 1) / 2:
            results.append(signal)
        else:
            results.append(_remade(window, signal, sources, skirts) if len(sources) else None)
            if signal in neighbours:  # What was partly skirt must not explain the weaker ones.
                bounds[:, neighbours.index(signal)] *= sum(abs(sources.ravel()) ** 2) > skirts
    return results


def _highest_skirts(
    window: Window, signals: Sequence[Signal], neighbours: Sequence[Signal]
) -> np.ndarray:
    """The most that each neighbour can add to a cell of each signal, in units of the noise.

    Keyed with no filter at all, a signal's skirt falls as 1/f². And since a skirt falls, it is no
    higher than it is seen to be, at the same times, on its way out.
    """
    times = np.array([window.occupied[:, signal.bins].sum(axis=1) for signal in signals], "f4")
    spectra = (times / times.sum(axis=1, keepdims=True)) @ window.levels
    spectra *= (window.floor.total / window.floor.own).mean(axis=1)
    running = np.zeros((len(signals), window.bins + 1))
    np.cumsum(spectra, axis=1, out=running[:, 1:])

    def excess(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        first = np.clip(np.rint(low), 0, window.bins - 1).astype(int)
        end = np.clip(np.rint(high).astype(int) + 1, first + 1, window.bins)
        rows = np.arange(len(signals))[:, None]
        return np.maximum((running[rows, end] - running[rows, first]) / (end - first) - 1, 0)

    low, high, looks = np.array([(s.low, s.high, s.cells.looks) for s in signals]).T[:, :, None]
    first, last = np.array([(n.low, n.high) for n in neighbours]).T[:, None]
    width, centre = last - first, (first + last) / 2
    # The mean of (width/2f)² over the signal's band, or 1 if that reaches the neighbour's centre.
    falls = width**2 / np.maximum(4 * (low - centre) * (high - centre), width**2)

    approach = np.maximum(width, _SHORTEST_APPROACH)
    above = low > last
    start = np.where(above, np.maximum(low - approach, last), high + 2)
    end = np.where(above, low - 2, np.minimum(high + approach, first))
    seen = (excess(start, end) + _UNSEEN_SKIRT) * rarely_exceeded(looks, _SKIRT_SIGMAS)
    keyed = falls * excess(first, last)
    return _SKIRT_MARGIN * np.where(end > start, np.minimum(keyed, seen), keyed)


def _remade(window: Window, signal: Signal, sources: np.ndarray, skirts: float) -> Signal:
    """The signal with only these sources, and its band from the energy that comes from them."""
    old, bins = signal.cells, signal.bins
    own = sources.T @ sources.conj()
    cells = Cells.of(old.count, old.scale, own + np.eye(window.antennas))
    if skirts < COMPARABLE * own.trace().real:
        return Signal(bins, signal.low, signal.high, signal.energy, cells)
    # Beams that pass its sources, and have nulls on the rest.
    beams = np.linalg.solve(old.whitened + np.eye(window.antennas), sources.T) / old.scale[:, None]
    energy = np.einsum("kij,ij->k", window.sums[bins], beams.conj() @ beams.T).real
    band = measure(window, bins, np.where(energy > COMPARABLE * energy.max(), energy, 0))
    share = own.trace().real / (own.trace().real + skirts)
    return Signal(bins, band.low, band.high, share * signal.energy, cells)
