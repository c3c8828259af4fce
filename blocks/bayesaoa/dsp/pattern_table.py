"""From a table of measured responses to a smooth pattern.

Only the ratios between channels count, so each row is first scaled, and turned in phase to lie as
near as it can to its neighbour. The series is then the mean of a Gaussian process,

    W = argmin ‖B·W - Y‖² + λ·Σₘ (1 + (m/m₀)²ᵖ)·|Wₘ|²,    Bₖₘ = exp(j·m·φₖ)

whose λ, m₀ and p best predict each row from the others (Rasmussen and Williams, 2006, §5.4.2).
With p = 2 that is a smoothing spline; a large p suits a wide array, which has a sharp cut-off.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.dsp.pattern import (
    ALL_ROUND,
    HORIZON_ONLY,
    MOST_AZIMUTH_ORDER,
    MOST_ELEVATION_ORDER,
    MOST_TERMS,
    Pattern,
    Span,
    harmonics,
)
from bayesaoa.errors import InputError

Warn = Callable[[str], None]

_FEWEST_ANGLES = 4  # As a cubic needs.
_SAME_DEG = 1e-3
_GAP_STEPS = 2.5  # Two rows are missing, or more.
_ENDING_GAP_DEG = 90.0  # So much was left out on purpose, and the table ends there.
_DEAF = 0.5  # Of the usual row's size. A smaller one keeps its size, so that its noise counts less.
# Relative errors of a response: the usual array's, and one that leaves nothing of a direction.
_ROUGH, _USELESS = 0.1, 0.5
_CUT_OFFS, _STEEPNESSES = (1, 2, 4, 8, 16, 32, 64), (2, 8)
_RIDGES = 10.0 ** np.arange(-10, 2.5, 0.5)
_NEGLIGIBLE = 1e-3  # The relative error of the harmonics that are left out.


class Table(NamedTuple):
    """A row for each direction, at one frequency."""

    angles_deg: np.ndarray
    elevations_deg: np.ndarray
    responses: np.ndarray
    """Shaped (rows, antennas)."""


class _Ring(NamedTuple):
    """The rows of one elevation, in order along the span that they cover."""

    angles_deg: np.ndarray
    responses: np.ndarray
    span_deg: Span


def pattern_of(table: Table, warn: Warn, like: Pattern | None = None) -> Pattern:
    """Its phases follow those of `like`, so that the two can be blended."""
    sizes = np.sqrt(np.mean(abs(table.responses) ** 2, axis=1, keepdims=True))
    if not (usual := float(np.median(sizes))):
        raise InputError("most of its responses are zero")
    responses = table.responses / np.maximum(sizes, _DEAF * usual)
    heights = np.unique(table.elevations_deg)
    rings: dict[float, _Ring] = {}
    for height in sorted(heights.tolist(), key=abs):
        rows = table.elevations_deg == height
        where = f" at elevation {height:g}°" * (len(heights) > 1)
        angles, own = table.angles_deg[rows], responses[rows]
        if abs(height) == 90 and rings:  # A pole is one direction, under any azimuth.
            angles = next(iter(rings.values())).angles_deg
            own = own[:1].repeat(len(angles), axis=0)
        rings[height] = _ring(angles, own, where, warn)

    order = min(max(_highest_order(ring.angles_deg) for ring in rings.values()), MOST_AZIMUTH_ORDER)
    series: dict[float, np.ndarray] = {}
    misses, smoother = [], None
    for height, ring in rings.items():
        if series:
            nearest = series[min(series, key=lambda other: abs(other - height))]
            own = _turned_to(ring.responses, harmonics(ring.angles_deg, order).T @ nearest)
        elif like:
            own = _turned_to(ring.responses, like.gains(ring.angles_deg).T)
        else:
            own = _transported(ring)
        series[height], miss, smoother = _smoothed(ring.angles_deg, own, order, smoother)
        misses.append(miss)
    _check_steps(float(np.median(misses)), "angles", warn)

    weights = _pruned(np.array([series[height] for height in heights.tolist()]))
    span = next(iter(rings.values())).span_deg
    if len(heights) == 1:
        return Pattern(weights[0].T[:, :, None], HORIZON_ONLY, span)
    most_up = min(_highest_order(heights), MOST_ELEVATION_ORDER)
    return Pattern(_over_elevations(heights, weights, most_up, warn), _sky(heights, warn), span)


def blended(one: Pattern, other: Pattern, share: float) -> Pattern:
    """This `share` of the way from one to the other, where both hold."""
    shape = np.maximum(one.weights.shape, other.weights.shape)
    first, second = (
        np.pad(
            each.weights,
            [((n - own) // 2,) * 2 for n, own in zip(shape, each.weights.shape, strict=True)],
        )
        for each in (one, other)
    )
    weights = (1 - share) * first + share * second
    while weights[0].size > MOST_TERMS:
        weights = weights[:, 1:-1]
    narrower = min(one.azimuths_deg, other.azimuths_deg, key=np.ptp)
    return Pattern(weights, min(one.elevations_deg, other.elevations_deg, key=np.ptp), narrower)


def mismatch(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each row of the two, the sine of the angle between them."""
    sizes = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1) + 1e-300
    return np.sqrt((1 - (abs(np.vecdot(one, other)) / sizes) ** 2).clip(0))


def _ring(angles_deg: np.ndarray, responses: np.ndarray, where: str, warn: Warn) -> _Ring:
    last_deg = angles_deg.max()
    angles_deg, responses = _without_repeats(angles_deg, responses, where, warn)
    if len(angles_deg) < _FEWEST_ANGLES:
        raise InputError(
            f"it has {len(angles_deg)} angles{where}, and needs {_FEWEST_ANGLES} or more"
        )
    steps = np.diff(angles_deg, append=angles_deg[0] + 360)
    # Steps may change along the table, so each is compared with those round it.
    around = np.median([np.roll(steps, n) for n in (-2, -1, 1, 2)], axis=0)
    is_gap, span = steps > _GAP_STEPS * np.maximum(around, np.median(steps)), ALL_ROUND
    is_last = abs(wrap_deg(angles_deg - last_deg)) < 2 * _SAME_DEG
    is_end = is_gap & (is_last | (steps >= _ENDING_GAP_DEG))
    if is_end[widest := int((steps * is_end).argmax())]:
        is_gap[widest] = False
        low = wrap_deg(angles_deg[(widest + 1) % len(steps)])
        span = float(low), float(low + 360 - steps[widest])
        if not is_last[widest]:
            gap = f"from {angles_deg[widest]:g}° to {angles_deg[widest] + steps[widest]:g}°{where}"
            warn(f"it has a gap {gap}, which is too wide to cross and is not searched")
    if is_gap.any():
        start, step = angles_deg[is_gap][0], steps[is_gap][0]
        others = f", and {is_gap.sum() - 1} more" * (is_gap.sum().item() > 1)
        gap = f"from {start:g}° to {start + step:g}°{where}{others}"
        warn(f"it has a gap {gap}; bearings there are guesses")
    return _Ring(np.roll(angles_deg, -widest - 1), np.roll(responses, -widest - 1, axis=0), span)


def _without_repeats(
    angles_deg: np.ndarray, responses: np.ndarray, where: str, warn: Warn
) -> tuple[np.ndarray, np.ndarray]:
    """In rising order from -180°. A table may end on the direction that it starts with."""
    places = np.rint((angles_deg + 180) / _SAME_DEG) % round(360 / _SAME_DEG)
    _, firsts, groups = np.unique(places, return_index=True, return_inverse=True)
    theirs = responses[firsts[groups]]
    apart, is_repeat = mismatch(responses, theirs), firsts[groups] != np.arange(len(groups))
    if (differs := is_repeat & (apart > _USELESS)).any():
        raise InputError(
            f"the angle {angles_deg[differs][0]:g}°{where} is repeated with another response; keep "
            "one, or say how they differ in a column of elevation or frequency"
        )
    if (told := is_repeat & ((angles_deg == angles_deg[firsts[groups]]) | (apart > _ROUGH))).any():
        warn(f"the angle {angles_deg[told][0]:g}°{where} is repeated; its responses are averaged")
    sums = np.zeros((len(firsts), responses.shape[1]), complex)
    np.add.at(sums, groups, _turned_to(responses, theirs))
    return wrap_deg(angles_deg[firsts]), sums / np.bincount(groups)[:, None]


def _turned_to(responses: np.ndarray, others: np.ndarray) -> np.ndarray:
    return responses * np.exp(1j * np.angle(np.vecdot(responses, others)))[:, None]


def _transported(ring: _Ring) -> np.ndarray:
    """Each row in phase with the one before. A full circle shares out what is left at its join."""
    turns = np.angle(np.vecdot(np.roll(ring.responses, -1, axis=0), ring.responses))
    phases = np.r_[0, np.cumsum(turns[:-1])]
    if ring.span_deg == ALL_ROUND:
        left = np.angle(np.exp(1j * turns.sum()))
        phases -= left * ((ring.angles_deg - ring.angles_deg[0]) % 360) / 360
    return ring.responses * np.exp(1j * phases)[:, None]


def _highest_order(angles_deg: np.ndarray) -> int:
    """That rows so far apart can show."""
    return math.ceil(180 / float(np.median(np.diff(np.sort(angles_deg)))))


_Smoother = tuple[int, int]
"""m₀ and p."""


def _smoothed(
    angles_deg: np.ndarray, values: np.ndarray, order: int, known: _Smoother | None = None
) -> tuple[np.ndarray, float, _Smoother]:
    """W shaped (harmonics, columns), and the relative error of rows that are left out in turn."""
    basis = harmonics(angles_deg, order).T
    best = np.empty(0), math.inf, (1, 2)
    cut_offs = [each for each in _CUT_OFFS if each <= order] or [1]
    for cut_off, steepness in [known] if known else itertools.product(cut_offs, _STEEPNESSES):
        spreads = (1 + (np.arange(-order, order + 1) / cut_off) ** (2 * steepness)) ** -0.5
        left, sizes, right = np.linalg.svd(basis * spreads, full_matrices=False)
        heard, leverages = left.conj().T @ values, abs(left) ** 2
        beyond = (1 - leverages.sum(axis=1)).clip(0) * (len(left) > len(sizes))
        outside = (values - left @ heard) * (len(left) > len(sizes))
        for ridge in _RIDGES:
            lost = ridge / (sizes**2 + ridge)
            residuals = outside + left @ (lost[:, None] * heard)
            errors = residuals / (beyond + leverages @ lost)[:, None]
            # A table's two ends are foreseen worst, and should not decide for all between.
            miss = np.linalg.norm(errors, axis=1).mean() / np.linalg.norm(values, axis=1).mean()
            if miss < best[1]:
                weights = right.conj().T @ ((sizes / (sizes**2 + ridge))[:, None] * heard)
                best = spreads[:, None] * weights, float(miss), (cut_off, steepness)
    return best


def _check_steps(miss: float, what: str, warn: Warn) -> None:
    said = (
        f"its {what} are too coarse for its own changes, or it is noisy: a row's neighbours miss "
        f"it by {min(miss, 1):.0%}"
    )
    if miss > _USELESS:
        raise InputError(f"{said}; measure it in finer steps")
    if miss > _ROUGH:
        warn(f"{said}, so bearings between rows may be wrong")


def _pruned(weights: np.ndarray, most: int = MOST_AZIMUTH_ORDER) -> np.ndarray:
    """Without the highest harmonics of the second axis, where they hold next to nothing."""
    powers, middle = (abs(weights) ** 2).sum(axis=(0, 2)), weights.shape[1] // 2
    kept = np.cumsum(powers[middle:] + powers[middle::-1]) - powers[middle]
    order = min(int(np.argmax(kept >= (1 - _NEGLIGIBLE**2) * kept[-1])), most)
    return weights[:, middle - order : middle + order + 1]


def _over_elevations(
    heights_deg: np.ndarray, rings: np.ndarray, order: int, warn: Warn
) -> np.ndarray:
    """W shaped (antennas, azimuth harmonics, elevation harmonics), from each ring's series."""
    _, around, antennas = rings.shape
    weights, miss, _ = _smoothed(heights_deg, rings.reshape(len(rings), -1), order)
    if len(heights_deg) >= _FEWEST_ANGLES:
        _check_steps(min(miss, _USELESS), "elevations", warn)
    weights = _pruned(weights[None])[0].reshape(-1, around, antennas)
    return _pruned(weights, (MOST_TERMS // len(weights) - 1) // 2).transpose(2, 1, 0)


def _sky(heights_deg: np.ndarray, warn: Warn) -> Span:
    """A pattern always holds on the horizon, where azimuths alone are sought."""
    if (nearest := float(abs(heights_deg).min())) > np.diff(heights_deg).max():
        warn(f"its elevations stop {nearest:g}° from the horizon, and those nearer are guessed")
    return min(float(heights_deg[0]), 0.0), max(float(heights_deg[-1]), 0.0)
