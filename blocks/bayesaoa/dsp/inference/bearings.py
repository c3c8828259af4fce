"""From fitted paths to bearings: their error bars, and which paths are one source or an echo."""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference import constants
from bayesaoa.dsp.inference.likelihood import Fitting
from bayesaoa.dsp.inference.nodes import Posterior
from bayesaoa.dsp.jit import inlined, kernel, merged
from bayesaoa.dsp.search.cost import dot, power
from bayesaoa.dsp.search.sector import confine
from bayesaoa.dsp.search.space import LINE, Space, coordinate_of, to_degrees, to_elevation

RESOLVED_SIGMAS = 1.5
"""Closer paths than this merge into one peak, whose width Laplace's method would overstate."""

_UNIFORM_STD = math.pi / math.sqrt(3)  # Radians: of an azimuth that is not known at all.


@merged
def assign_paths(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    coordinates: np.ndarray,
    frame: Any,
    asked: int,
    gaps: np.ndarray,
    owners: np.ndarray,
    fit: Any,
) -> None:
    """Name the first path of each path's source in `owners`, or -1 for an echo.

    A path that was `asked` for is no echo.
    `gaps[m]` is what the paths leave unexplained of a steering vector halfway to the next.
    """
    paths, strongest = fitting.paths, 0
    fit["grouping"], fit["spread"], fit["resolved"] = 1.0, 0.0, 1
    for m in range(paths):
        owners[m] = m
        if _energy(fitting, m) > _energy(fitting, strongest):
            strongest = m
        for other in range(m):
            apart = offset(
                space,
                coordinate_of(space, coordinates, m),
                coordinate_of(space, coordinates, other),
            )
            std = _std_along(fitting, posterior, m, other, apart)
            if abs(apart) < min(RESOLVED_SIGMAS * std, space.beam):
                fit["resolved"] = 0
    for m in range(paths if paths > 2 else paths - 1):
        other = neighbour(space, coordinates, paths, m)
        odds = _spread_odds(fitting, posterior, space, coordinates, frame, m, other, gaps[m])
        fit["evidence"] += math.log1p(odds)
        fit["grouping"] *= max(odds, 1.0) / (1 + odds)
        fit["spread"] = max(fit["spread"], odds / (1 + odds))
        joined, kept = max(owners[m], owners[other]), min(owners[m], owners[other])
        for each in range(paths if odds > 1 else 0):
            owners[each] = kept if owners[each] == joined else owners[each]
    for m in range(paths if frame["rank"] and paths > asked else 0):
        if owners[m] != owners[strongest]:
            odds = _echo_odds(fitting, m, strongest, fit["echo"])
            fit["grouping"] *= max(odds, 1.0) / (1 + odds)
            owners[m] = -1 if odds > 1 else owners[m]


@kernel
def neighbour(space: Space, coordinates: np.ndarray, paths: int, m: int) -> int:
    """The neighbour at the next higher azimuth, round the circle. Of two paths, the other."""
    nearest, least, span = m, np.inf, space.high - space.low
    for other in range(paths):
        ahead = (coordinates[other * space.axes] - coordinates[m * space.axes]) % span
        if other != m and ahead < least:
            nearest, least = other, ahead
    return nearest


@kernel
def offset(space: Space, origin: complex, coordinate: complex) -> complex:
    apart, span = coordinate - origin, space.high - space.low
    return apart - span * np.floor(apart.real / span + 0.5) if space.wraps else apart


@kernel
def _spread_odds(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    coordinates: np.ndarray,
    frame: Any,
    m: int,
    other: int,
    gap: float,
) -> float:
    """That two neighbours are one source that moves or is wide, against their being two.

    To third order, such a source of RMS spread w is two equal, uncorrelated paths 2w apart. So
    the likelihood is that of the pair, and the priors differ. Its next component has 4/5 of the
    power of what lies in the gap between the two, and may be seen to be missing.
    """
    coordinate = coordinate_of(space, coordinates, m)
    apart = offset(space, coordinate, coordinate_of(space, coordinates, other))
    first, second = _energy(fitting, m), _energy(fitting, other)
    shared = _product(fitting, m, other)
    whole = first + second + 2 * shared.real + 1e-300
    spread = abs(apart) * math.sqrt(max(first * second - power(shared), 0.0)) / whole
    if frame["rank"] == 1 or not spread:
        return 0.0
    widest = math.radians(constants.WIDEST_SPREAD_DEG)
    if space.chart == LINE:  # Sines crowd towards endfire, down to the spread's own width.
        widest *= math.sqrt(max(1 - (coordinate + apart / 2).real ** 2, 2 * widest))
    std = math.hypot(_std_along(fitting, posterior, m, other, apart), spread / 3)
    exponent = (spread / widest) ** 4 + ((abs(apart) - 2 * spread) / std) ** 2
    odds = constants.SPREAD_ODDS * math.exp(-exponent / 2) / widest
    if fitting.paths >= frame["rank"]:
        missing = 0.8 * gap * (2 * spread / abs(apart)) ** 4 * whole
        odds /= 1 + (missing / (2 * frame["visible"])) ** 4
    return odds * (space.high - space.low) / (2 * constants.SOURCE_ODDS)


@kernel
def _echo_odds(fitting: Fitting, m: int, strongest: int, echo: float) -> float:
    """That a path is one of the echoes that make up the diffuse field. An echo is coherent."""
    total = 0.0
    for each in range(fitting.paths):
        total += _energy(fitting, each)
    own = _energy(fitting, m)
    coherence = power(_product(fitting, m, strongest)) / own / _energy(fitting, strongest)
    return min(constants.STRONGEST_ECHO * coherence * echo * total / own, 1e9) ** 4


@kernel
def _energy(fitting: Fitting, m: int) -> float:
    return _product(fitting, m, m).real + 1e-100


@inlined
def _product(fitting: Fitting, m: int, other: int) -> complex:
    """Of two paths' amplitudes, summed over the columns."""
    total = 0j
    for k in range(fitting.count):
        total += fitting.amplitudes[k, m].conjugate() * fitting.amplitudes[k, other]
    return total


@kernel
def _covariance(posterior: Posterior, i: int, j: int, kind: int) -> float:
    """Of two coordinates: over all nodes (kind 0), or with noise alone (1)."""
    widening = posterior.widening[kind, i] * posterior.widening[kind, j]
    return posterior.covariance[i, j] * math.sqrt(widening)


@kernel
def _std_along(fitting: Fitting, posterior: Posterior, m: int, other: int, apart: complex) -> float:
    """Of the distance between two paths."""
    variance = 0.0
    for axis in range(fitting.axes):
        i, j = m * fitting.axes + axis, other * fitting.axes + axis
        share = ((apart.imag if axis else apart.real) ** 2 + 1e-300) / (power(apart) + 1e-300)
        own = _covariance(posterior, i, i, 0) + _covariance(posterior, j, j, 0)
        variance += share * (own - 2 * _covariance(posterior, i, j, 0))
    return math.sqrt(max(variance, 1e-30))


@kernel
def fill_bearings(
    fitting: Fitting,
    posterior: Posterior,
    space: Space,
    coordinates: np.ndarray,
    owners: np.ndarray,
    unit: float,
    echo: float,
    bearings: np.ndarray,
) -> int:
    """One for each owner, at the centre of its paths' power. Returns how many."""
    vectors, count = fitting.vectors[len(fitting.vectors) // 2], 0
    for first in range(fitting.paths):
        total, energy, mean, coordinate = 0.0, 0.0, 0j, coordinate_of(space, coordinates, first)
        for m in range(fitting.paths):
            if owners[m] == first:
                total += _energy(fitting, m)
                mean += offset(space, coordinate, coordinate_of(space, coordinates, m)) * _energy(
                    fitting, m
                )
                for other in range(fitting.paths):
                    energy += _product(fitting, m, other).real if owners[other] == first else 0.0
        if not total:
            continue
        bearing, centre, count = (
            bearings[count],
            confine(space, coordinate + mean * (1 / total)),
            count + 1,
        )
        whole = dot(vectors[first], vectors[first]).real
        bearing["azimuth"] = to_degrees(space, centre)
        bearing["elevation"] = to_elevation(space, centre)
        bearing["amplitude"] = math.sqrt(max(energy, 0.0) * unit * whole / vectors.shape[1])
        for axis in range(fitting.axes):
            variance, of_noise = _variances(fitting, posterior, owners, first, axis, total)
            for m in range(fitting.paths):  # A source's own width.
                away = offset(space, centre, coordinate_of(space, coordinates, m))
                share = _energy(fitting, m) / total if owners[m] == first else 0.0
                variance += share * (away.imag if axis else away.real) ** 2
            # An echo within the beam moves a bearing and leaves no residual, however many antennas.
            slope = vectors[fitting.paths + first * fitting.axes + axis]
            rate = dot(slope, slope).real / whole - power(dot(vectors[first], slope)) / whole**2
            variance += constants.LOCAL_ECHO * echo / (2 * rate + 1e-9)
            std = _in_degrees(space, centre, (1j if axis else 1 + 0j) * math.sqrt(variance))
            if axis:
                bearing["elevation_std"] = std
            else:
                bearing["std"] = std
                bearing["noise_std"] = std * math.sqrt(of_noise / (variance + 1e-300))
                bearing["precision"] = 1 / (2 * rate * variance + 1e-300)
    return count


@kernel
def _variances(
    fitting: Fitting, posterior: Posterior, owners: np.ndarray, first: int, axis: int, total: float
) -> tuple[float, float]:
    """Of the centre of a source's paths, whose energy is `total`: in all, and from noise alone."""
    variance = of_noise = 0.0
    for m in range(fitting.paths):
        for other in range(fitting.paths):
            if owners[m] == first and owners[other] == first:
                both = _energy(fitting, m) / total * _energy(fitting, other) / total
                i, j = m * fitting.axes + axis, other * fitting.axes + axis
                variance += both * _covariance(posterior, i, j, 0)
                of_noise += both * _covariance(posterior, i, j, 1)
    # Columns that share their errors count for less than a look, but their noise does not.
    of_noise, looks = min(max(of_noise, 0.0), variance), min(fitting.looks, 1.0)
    return variance - of_noise * (1 - looks), of_noise * looks


@kernel
def _in_degrees(space: Space, coordinate: complex, std: complex) -> float:
    """By the interval's longer side, as charts squeeze angles at endfire and the horizon."""
    reach, longest = (
        complex(min(std.real, _UNIFORM_STD), min(std.imag, _UNIFORM_STD)) * constants.Z95,
        0.0,
    )
    for end in (coordinate + reach, coordinate - reach):
        along = to_degrees(space, end) - to_degrees(space, coordinate)
        above = to_elevation(space, end) - to_elevation(space, coordinate)
        longest = max(longest, abs(along) + abs(above))
    return longest / constants.Z95
