"""From fitted paths to the bearings that are reported, with their error bars."""

import math
from typing import Any

import numpy as np

from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.finding import AMPLITUDE, ANGLE, ELEVATION, ELEVATION_STD, SLACK, STD
from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.cost import Model, dot, power, project_out
from bayesaoa.dsp.search.newton import Slopes
from bayesaoa.dsp.search.room import take
from bayesaoa.dsp.search.sector import confine, distance
from bayesaoa.dsp.search.space import DISC, Space, place_of, steer, to_degrees, to_elevation

_Z95 = 1.96
_UNIFORM_STD = math.pi / math.sqrt(3)  # Radians: of an azimuth that is not known at all.
_WIDEST_SOURCE = 0.6  # Beams between the paths that one extended source is fitted with.
_WIDEST_TURN = 0.28  # Radians between them for a turn of 20° within a frame, with 8% errors.
_ECHOING = 0.04  # The ε² past which a level array's estimates pile up on its horizon.
_CLEARLY = 4.0  # An extended source's next component came out up to 3 times under its forecast.


@kernel
def report(
    heard: Components,
    model: Model,
    slopes: Slopes,
    places: np.ndarray,
    variances: np.ndarray,
    joining: bool,
    finding: Any,
) -> None:
    """Fill the finding's rows. Copies of a path go, and with `joining` unresolved ones too."""
    space, paths, rows = model.space, len(model.basis), finding.sources
    owner, slack = take(model.room, paths, np.int64), take(model.room, paths, np.float64)
    between = take(model.room, model.basis.shape[1], np.complex128)
    for m in range(paths):
        owner[m], slack[m] = m if model.triangle[m, m].real else -1, rows[SLACK, m]
        for k in range(m if joining and owner[m] >= 0 else 0):
            if owner[k] >= 0 and _is_one(
                heard, model, slopes, places, variances, m, k, between, finding
            ):
                old, new = max(owner[m], owner[k]), min(owner[m], owner[k])
                for j in range(m + 1):
                    owner[j] = new if owner[j] == old else owner[j]
    count = 0
    for m in range(paths):
        if owner[m] != m:
            continue
        place, spread, amplitude = _centre(model, slopes, places, variances, owner, m)
        if space.chart == DISC and finding.error > _ECHOING:
            place -= 1j * _inwards(space.top - place.imag, math.sqrt(spread.imag))
        azimuth, at = to_degrees(space, place), count
        while at and rows[ANGLE, at - 1] > azimuth:
            for row in range(len(rows)):
                rows[row, at] = rows[row, at - 1]
            at -= 1
        rows[ANGLE, at], rows[ELEVATION, at] = azimuth, to_elevation(space, place)
        rows[AMPLITUDE, at], rows[SLACK, at] = amplitude, slack[m]
        # The longer side of the interval, as charts squeeze angles at endfire and the horizon.
        reach = complex(min(math.sqrt(spread.real), _UNIFORM_STD), math.sqrt(spread.imag)) * _Z95
        along = above = 0.0
        for end in (place + reach, place - reach):
            along = max(along, abs(to_degrees(space, end) - azimuth))
            above = max(above, abs(to_elevation(space, end) - rows[ELEVATION, at]))
        rows[STD, at], rows[ELEVATION_STD, at] = along / _Z95, above / _Z95
        count += 1
    finding.count = count


@kernel
def _is_one(
    heard: Components,
    model: Model,
    slopes: Slopes,
    places: np.ndarray,
    variances: np.ndarray,
    m: int,
    k: int,
    between: np.ndarray,
    finding: Any,
) -> bool:
    """Neighbours are two sources only if the frame shows that the gap between them is empty.

    A source that is wide in frequency, or moves during the frame, fills it.
    """
    space, antennas = model.space, len(between)
    one, other = place_of(space, places, m), place_of(space, places, k)
    offset, gap = _offset(space, other, one), distance(space, one, other)
    bars = place_of(space, variances, m) + place_of(space, variances, k)
    deviations = offset.real**2 / bars.real + offset.imag**2 / (bars.imag + 1e-30)
    sure = max(1 - math.sqrt(2 / deviations), 0.0)  # The share of the gap that the bars leave.
    if gap * max(sure, 0.75) > _WIDEST_SOURCE * space.beam or gap * sure > _WIDEST_TURN:
        return False
    if not finding.rank:  # The noise would hide whatever filled the gap.
        return not sure
    steer(space, other + offset * 0.5, 1.0, between)
    for j in range(len(model.basis)):
        project_out(model.basis[j], between)
    first, second = slopes.signals[m], slopes.signals[k]
    powers = dot(first, first).real, dot(second, second).real
    filled = dot(between, between).real * min(2 * min(powers), 1 / antennas) * sure**4
    if finding.rank < finding.paths:  # It would show in a component's misfit.
        return filled < 2 * (finding.noise / heard.snapshots + finding.error / antennas)
    # It would show as one more component. Array errors part a pair, but correlate it too.
    filled *= (1 - power(dot(first, second)) / (powers[0] * powers[1])) ** 2
    hidden = heard.noise * ((1 + math.sqrt(antennas / heard.snapshots)) ** 2 - 1 + heard.uneven)
    return filled < _CLEARLY * max(hidden, heard.values[finding.rank] - heard.noise)


@kernel
def _centre(
    model: Model,
    slopes: Slopes,
    places: np.ndarray,
    variances: np.ndarray,
    owner: np.ndarray,
    first: int,
) -> tuple[complex, complex, float]:
    """A source's place, the variances of its two coordinates, and its amplitude."""
    space, steering = model.space, model.steering
    place, own = place_of(space, places, first), place_of(space, variances, first)
    members, total, mean, square = 0, 0.0, 0j, 0j
    for m in range(first, len(owner)):
        if owner[m] == first:
            weight = dot(slopes.signals[m], slopes.signals[m]).real + 1e-300
            offset = _offset(space, place, place_of(space, places, m))
            members, total, mean = members + 1, total + weight, mean + offset * weight
            square += complex(offset.real**2 * weight, offset.imag**2 * weight)
    if members == 1:
        return place, own, math.sqrt(total)
    mean, square, heard = mean * (1 / total), square * (1 / total), 0.0
    for c in range(slopes.signals.shape[1]):
        beam = 0j
        for m in range(first, len(owner)):
            if owner[m] == first:
                beam += dot(steering[first], steering[m]) * slopes.signals[m, c]
        heard += power(beam)
    # The members' own bars say how ill they are told apart, not where their sum lies.
    most = (0.1 * space.beam) ** 2
    spread = complex(
        max(square.real - mean.real**2, 0.0) + min(own.real, most),
        max(square.imag - mean.imag**2, 0.0) + min(own.imag, most),
    )
    amplitude = math.sqrt(heard) / dot(steering[first], steering[first]).real
    return confine(space, place + mean), spread, amplitude


@kernel
def _inwards(room: float, std: float) -> float:
    """How far a Gaussian's mean moves when it is cut off `room` beyond its peak."""
    density = math.exp(-((room / std) ** 2) / 2) / math.sqrt(2 * math.pi)
    return std * density / ((1 + math.erf(room / std / math.sqrt(2))) / 2)


@kernel
def _offset(space: Space, origin: complex, place: complex) -> complex:
    offset, span = place - origin, space.high - space.low
    return offset - span * np.floor(offset.real / span + 0.5) if space.wraps else offset
