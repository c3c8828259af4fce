"""The most that a neighbour's skirts can add to a cell of a signal, in units of the noise.

Keyed with no filter at all, a signal's skirt falls as 1/f². And since a skirt falls, it is no
higher than it is seen to be, at the same times, on its way out; and far from its signal it does
not end at once.
"""

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.scan.detection import rarely_exceeded
from bayesaoa.dsp.scan.window import TimedTotals, Window

SKIRT_MARGIN = 3.0
"""A sidelobe's peak over the skirt's mean, and a little more."""

_SIGMAS = 6.0
_UNSEEN = 0.1  # Of the noise: a skirt this faint is taken for the floor.
_FALL_BEYOND = 3.0  # The most that a far skirt falls over its signal's width.
_SHORTEST_APPROACH = 8.0  # Bins over which a skirt is measured, on its way to a signal.
_NEAR = 4  # Approaches. Further out, aliased skirts beat with each other and leave wide valleys.
_OWN_BINS = 2  # Beyond a signal's edge, that its own energy reaches.


def highest_skirts(window: Window, totals: TimedTotals, edges: np.ndarray) -> np.ndarray:
    """Shaped (signals, neighbours). `edges` has each neighbour's, and the signals come first."""
    # Most are on the air all the time, and share one spectrum.
    is_burst = np.count_nonzero(totals.cells_in_time, axis=1) < window.slices
    weights = totals.cells_in_time[is_burst] / totals.counts[is_burst, None].astype(np.float32)
    spectra = np.vstack((window.mean_levels, weights @ window.levels), dtype=np.float32)
    rows = is_burst * is_burst.cumsum()
    over_own = window.noise / window.floor.own.sum(axis=1)
    luck, bounds = rarely_exceeded(totals.looks, _SIGMAS), np.empty((len(rows), len(edges)))
    sums = np.zeros((len(spectra), window.bins + 1))
    _bound(spectra, rows, over_own, edges, luck, sums, bounds)
    return bounds


@compiled
def _bound(
    spectra: np.ndarray,
    rows: np.ndarray,
    over_own: np.ndarray,
    edges: np.ndarray,
    luck: np.ndarray,
    sums: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Each signal has a row of `spectra`: the band's levels while it is on the air."""
    bins = spectra.shape[1]
    for row in range(len(spectra)):
        total = 0.0
        for k in range(bins):
            total += spectra[row, k] * over_own[k]
            sums[row, k + 1] = total
    for n in range(len(rows)):
        low, high, running = edges[n, 0], edges[n, 1], sums[rows[n]]
        for neighbour in range(len(edges)):
            first, last = edges[neighbour, 0], edges[neighbour, 1]
            width, level = last - first, _excess(running, first, last)
            # A skirt that leaves one edge of a sampled band comes in at the other.
            centre = (first + last) / 2 + bins * np.rint((low + high - first - last) / (2 * bins))
            # The mean of (width/2f)² over the signal's band, or 1 if that reaches the centre.
            bound = level * width * width / max(4 * (low - centre) * (high - centre), width * width)
            gap = max(low - centre, centre - high) - width / 2
            if gap > _OWN_BINS:
                approach, is_above = max(width, _SHORTEST_APPROACH), low > centre
                inwards = min(approach, gap)
                lower = _excess(running, low - (inwards if is_above else approach), low - _OWN_BINS)
                upper = _excess(
                    running, high + _OWN_BINS, high + (approach if is_above else inwards)
                )
                inner, outer = (lower, upper) if is_above else (upper, lower)
                seen = min(inner, _FALL_BEYOND * outer) if gap > approach else inner
                if gap < _NEAR * approach:
                    seen = min(seen, _valley(running, low, high, centre, width))
                bound = min(bound, (seen + _UNSEEN) * luck[n])
            bounds[n, neighbour] = SKIRT_MARGIN * bound


@kernel
def _excess(running: np.ndarray, low: float, high: float) -> float:
    """The mean level between two edges, less the noise. The band wraps round."""
    first, bins = int(np.floor(low + 0.5)), len(running) - 1
    end = max(int(np.floor(high + 1.5)), first + 1)
    turns = 0
    if first < 0 or end > bins:  # Seldom, and to divide is slow.
        turns = end // bins - first // bins
        length, first, end = end - first, first % bins, end % bins
    else:
        length = end - first
    total = running[end] - running[first] + turns * running[bins]
    return float(max(total / length - 1, 0.0))


@kernel
def _valley(running: np.ndarray, low: float, high: float, centre: float, width: float) -> float:
    """The most that is left of a skirt at a signal, by the lowest that it is seen on the way.

    Its own nulls are half of the neighbour's width apart, or less, so they average out over that.
    """
    span, lowest = max(width / 2, 1.0), np.inf
    near, distance = min(abs(low - centre), abs(high - centre)), abs((low + high) / 2 - centre)
    for step in range(int(3 * (near - width / 2) / span) - 2):
        out = near - span * (step / 3 + 0.5)
        place = centre + np.sign(low - centre) * out
        seen = _excess(running, place - span / 2, place + span / 2 - 1)
        lowest = min(lowest, seen * out / distance)
    return lowest
