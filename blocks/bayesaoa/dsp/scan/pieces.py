"""From occupied bins to groups of them that each hold one transmitter.

The band is cut finely, at every valley and wherever the spatial signature changes. Pieces in which
the antennas do not agree are dropped, and those with one signature and no deep valley between them
are joined again.
"""

import numpy as np

from bayesaoa.dsp.jit import compiled
from bayesaoa.dsp.scan.detection import rarely_exceeded
from bayesaoa.dsp.scan.window import COMPARABLE, Tile, Totals, Window

_CHANGED = 0.2  # One less the cosine between two bins' covariances.
_COHERENCE_SIGMAS = 6.0
_LEAST_COHERENCE = 0.01  # Of |ρ|² between channels: a signal 9.5 dB under the noise.
_PLAIN_COHERENCE = 0.35  # A signal 2 dB over it, which is proof enough from few cells.
_SAME_SIGNATURE = 0.01  # Of 1 - |uᴴv|², or 4° on a KrakenSDR: echoes vary across a signal's width.
_LEAKAGE_MARGIN = 5.0  # On five antennas, exceeded once in 10⁵.
_LINE_GAP = 4  # Bins between the lines of one spectrum, as of voice or a tone.


def groups(window: Window) -> list[np.ndarray]:
    """The bins of each group."""
    if not window.counts.any():
        return []
    pieces = _Pieces(window)
    leaders = list(range(len(pieces.bins)))
    peaks, ranks, mixed = pieces.peaks, pieces.ranks, pieces.mixed

    def leader(piece: int) -> int:
        while leaders[piece] != piece:
            piece = leaders[piece]
        return piece

    # From the highest saddle down, so that skirts cannot chain two signals together.
    for saddle, left, right in sorted(pieces.neighbours(), reverse=True):
        weak, strong = leader(left), leader(right)
        if peaks[weak] > peaks[strong]:
            weak, strong = strong, weak
        # Where two signals blend, a piece is like both.
        is_blend = mixed[left] or mixed[right]
        if weak == strong or (is_blend and not pieces.alike[weak, strong]):
            continue
        # A skirt with more in it stays apart: another signal may lie under it.
        is_plain = peaks[weak] >= COMPARABLE * peaks[strong] or ranks[weak] <= ranks[strong]
        if saddle >= COMPARABLE * peaks[weak] and is_plain:
            leaders[weak] = strong

    members: dict[int, list[np.ndarray]] = {}
    for piece in np.flatnonzero(pieces.coherent).tolist():
        members.setdefault(leader(piece), []).append(pieces.bins[piece])
    return [np.concatenate(bins) for bins in members.values()]


class _Pieces:
    """Runs of occupied bins, in order of frequency."""

    def __init__(self, window: Window) -> None:
        self._energy = window.energy
        self.starts, self.ends = starts, ends = _cut(window)
        self.bins = list(map(np.arange, starts.tolist(), ends.tolist()))
        totals = Totals(window, [Tile(bins, 0, window.slices) for bins in self.bins])
        self.ranks, self.mixed = totals.ranks.tolist(), totals.mixed.tolist()
        # Bins between pieces hold nothing, so a maximum may run on to the next start.
        self.peaks = np.maximum.reduceat(window.energy, starts).tolist()

        # A wandering offset leaves few looks at the centre, however many cells it fills.
        at_centre = (starts >= window.bins // 2 - _LINE_GAP) & (
            ends <= window.bins // 2 + _LINE_GAP
        )
        self.coherent = _coherent(totals.whitened, np.where(at_centre, 1, totals.looks))
        self.alike = _alike(totals, window) & self.coherent & self.coherent[:, None]

    def neighbours(self) -> list[tuple[float, int, int]]:
        """Each piece and the next two with its signature, after the lowest energy between them."""
        later = np.triu(self.alike, 1)
        pairs = np.flatnonzero(later & (later.cumsum(axis=1, dtype=np.int32) <= 2))
        lefts, rights = np.divmod(pairs, len(later))
        saddles = np.empty(len(lefts))
        _find_saddles(self._energy, self.starts, self.ends, lefts, rights, saddles)
        return list(zip(saddles.tolist(), lefts.tolist(), rights.tolist(), strict=True))


@compiled
def _find_saddles(
    energy: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    lefts: np.ndarray,
    rights: np.ndarray,
    saddles: np.ndarray,
) -> None:
    """The lowest energy from one piece's peak to another's, with gaps between lines bridged.

    Another signal may hide the way, but for only half as many bins as the two pieces have.
    """
    for n in range(len(saddles)):
        left, right = lefts[n], rights[n]
        first, last = starts[left], starts[right]
        for k in range(starts[left], ends[left]):
            first = k if energy[k] > energy[first] else first
        for k in range(starts[right], ends[right]):
            last = k if energy[k] > energy[last] else last
        gap = starts[right] - ends[left]
        saddles[n] = np.inf if 3 * gap <= ends[right] - starts[left] + _LINE_GAP else 0
        for k in range(first, last):
            bridged = 0.0
            for near in range(k, min(k + _LINE_GAP, last + 1)):
                bridged = max(bridged, energy[near])
            saddles[n] = min(saddles[n], bridged)


def _coherent(whitened: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """Whether the antennas agree more than noise does, whatever its level in each.

    For noise, n·|ρ|² is a unit exponential for each pair of antennas.
    """
    antennas = whitened.shape[1]
    powers = np.einsum("kmm->km", whitened).real + 1e-6  # A dead channel may have none.
    squares = np.abs(whitened) ** 2 / (powers[:, :, None] * powers[:, None])
    pairs = antennas * (antennas - 1) / 2
    coherence = np.triu(squares, 1).sum(axis=(1, 2)) / pairs
    needed = rarely_exceeded(pairs, _COHERENCE_SIGMAS) / looks
    return coherence > np.clip(needed, _LEAST_COHERENCE, _PLAIN_COHERENCE)


def _alike(totals: Totals, window: Window) -> np.ndarray:
    """For each two pieces, whether each one's signature lies among the other's strongest two."""
    weights = totals.scales / np.sqrt(window.floor.own.mean(axis=0))
    first, second = (weights * totals.vectors[:, :, n] for n in (-1, -2))
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    second -= first * np.sum(first.conj() * second, axis=1, keepdims=True)
    second = second[totals.mixed] / np.linalg.norm(second[totals.mixed], axis=1, keepdims=True)
    inside = np.abs(first @ first.conj().T) ** 2
    inside[:, totals.mixed] += np.abs(first @ second.conj().T) ** 2
    return 1 - np.minimum(inside, inside.T) <= tolerances(totals.leaked)


def tolerances(leaked: np.ndarray) -> np.ndarray:
    """For each two signatures, how large 1 - |uᴴv|² may be if they are one."""
    return np.minimum(_SAME_SIGNATURE + _LEAKAGE_MARGIN * (leaked[:, None] + leaked), 0.5)


def _cut(window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Where each piece starts and ends."""
    used = window.counts > 0
    cuts = np.zeros(window.bins, bool)
    _mark_valleys(window.energy.astype(float), np.sqrt(window.counts / window.floor.looks), cuts)
    cuts[_signature_changes(window, np.flatnonzero(used))] = True
    starts = used & (cuts | ~np.append(False, used[:-1]))
    ends = used & np.append(starts[1:] | ~used[1:], True)
    return np.flatnonzero(starts), np.flatnonzero(ends) + 1


@compiled
def _mark_valleys(energy: np.ndarray, spread: np.ndarray, cuts: np.ndarray) -> None:
    """Valleys with peaks on both sides that are 3 dB higher, and more than noise makes them."""
    peak, lowest = 0.0, 0
    for k in range(len(energy)):
        rim = 2 * energy[lowest] + 4 * spread[lowest]
        if peak > rim and energy[k] > rim:
            cuts[lowest], peak = True, 0.0
        if energy[k] > peak:
            peak, lowest = energy[k], k
        elif energy[k] < energy[lowest]:
            lowest = k


def _signature_changes(window: Window, used: np.ndarray) -> np.ndarray:
    """The bins at which the covariance of the next two differs most from that of the last two."""
    antennas, counts = window.antennas, window.counts[used]
    scale = 1 / np.sqrt(window.floor.own[used], dtype=np.float32)
    excess = (window.sums[used] * (scale[:, :, None] * scale[:, None])).reshape(-1, antennas**2)
    excess[:, :: antennas + 1] -= counts[:, None]
    twos = (excess[:-1] + excess[1:]).view(np.float32)
    sizes = np.sqrt(np.einsum("ki,ki->k", twos, twos)) + 1e-9
    cosines = np.einsum("ki,ki->k", twos[:-2], twos[2:]) / (sizes[:-2] * sizes[2:])
    by_chance = antennas * (antennas * (counts[:-1] + counts[1:]) / sizes + 2) / sizes
    change = np.pad(1 - cosines - 2 * (by_chance[:-2] + by_chance[2:]), 1)
    greatest = (change[1:-1] > _CHANGED) & (change[1:-1] >= np.maximum(change[:-2], change[2:]))
    return used[2:-1][greatest]
