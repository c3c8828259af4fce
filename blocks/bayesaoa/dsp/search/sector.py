"""Moving about on a chart, and staying inside the sector."""

import math

import numpy as np

from bayesaoa.dsp.jit import inlined, kernel
from bayesaoa.dsp.search.phasor import phasor
from bayesaoa.dsp.search.ranking import Ranking
from bayesaoa.dsp.search.space import DISC, SPHERE, Space, coordinate_of, put, towards

SAME_BEAMS = 0.15
"""Sets no further apart than this are one optimum."""


@kernel
def confine(space: Space, coordinate: complex) -> complex:
    low, high, bottom, top, wraps = space.low, space.high, space.bottom, space.top, space.wraps
    first = coordinate.real
    if wraps:
        first -= (high - low) * np.floor((first - low) / (high - low))
    return complex(min(max(first, low), high), min(max(coordinate.imag, bottom), top))


@inlined
def girth(space: Space, coordinate: complex) -> float:
    """How far a coordinate goes for a unit of the first axis: less towards the zenith."""
    return _girth(space.chart, coordinate)


@inlined
def move(space: Space, coordinate: complex, step: complex) -> complex:
    """`coordinate + step`, confined. Near a pole it goes straight, where the chart's lines curl."""
    pole, outwards = 0.0, 1.0
    if space.chart == SPHERE:
        pole, outwards = (math.pi / 2, -1.0) if coordinate.imag > 0 else (-math.pi / 2, 1.0)
    radius = (coordinate.imag - pole) * outwards
    if step.imag and radius < space.beam / 2:
        out, across = radius + step.imag * outwards, radius * step.real
        radius = math.sqrt(out * out + across * across)
        step = complex(math.atan2(across, out), pole + radius * outwards - coordinate.imag)
    return confine(space, _in_front(space, coordinate + step))


@inlined
def is_at_edge(space: Space, coordinate: complex, axis: int, push: float) -> bool:
    """Whether a push along one axis would leave the sector. A pole is no edge."""
    chart, wraps, low, high = space.chart, space.wraps, space.low, space.high
    bottom, top = space.bottom, space.top
    if not axis:
        return not wraps and coordinate.real == (high if push > 0 else low)
    at_limit = coordinate.imag == (top if push > 0 else bottom)
    return at_limit and not (wraps and _girth(chart, coordinate) < 1e-9)


@inlined
def coordinate_at(space: Space, along: float, up: float) -> complex:
    """That of a point in the unit square, which is mapped onto the sector with areas kept."""
    chart, bottom, top = space.chart, space.bottom, space.top
    first, second = space.low + along * (space.high - space.low), 0.0
    if chart == DISC:
        second = math.sqrt((1 - up) * bottom * bottom + up * top * top)
    if chart == SPHERE:
        second = math.asin((1 - up) * math.sin(bottom) + up * math.sin(top))
    return complex(first, second)


@inlined
def exchange(space: Space, coordinates: np.ndarray, one: int, other: int) -> None:
    held = coordinate_of(space, coordinates, one)
    put(space, coordinates, one, coordinate_of(space, coordinates, other))
    put(space, coordinates, other, held)


@kernel
def gap(space: Space, one: float, other: float) -> float:
    """How far apart two values on the first axis are, the short way round."""
    apart, span, wraps = abs(one - other), space.high - space.low, space.wraps
    return min(apart, abs(span - apart)) if wraps else apart


@inlined
def distance(space: Space, one: complex, other: complex) -> float:
    """Over a sky it is exact for coordinates that are close, and fair across a pole."""
    across, up = gap(space, one.real, other.real), one.imag - other.imag
    chart, axes = space.chart, space.axes
    if axes == 1:
        return across
    return math.sqrt(across * across * _girth(chart, one) * _girth(chart, other) + up * up)


@inlined
def are_near(space: Space, coordinates: np.ndarray, others: np.ndarray, beams: float) -> bool:
    """Whether each of `coordinates` has one of `others` to itself, within so many beams."""
    sources, taken, matched = len(coordinates) >> (space.axes - 1), 0, 0
    for m in range(sources):
        nearest, least = -1, beams * space.beam
        for k in range(sources if matched == m else 0):
            apart = distance(
                space, coordinate_of(space, coordinates, m), coordinate_of(space, others, k)
            )
            if apart <= least and not taken >> k & 1:
                nearest, least = k, apart
        if nearest >= 0:
            taken, matched = taken | 1 << nearest, matched + 1
    return matched == sources


@inlined
def is_among(
    space: Space, coordinates: np.ndarray, sets: Ranking, cost: float, beams: float
) -> bool:
    """Whether `coordinates` are near one of the sets that cost less than `cost`."""
    found = False
    for rank in range(len(sets.costs)):
        if not found and sets.costs[rank] < cost:
            found = are_near(space, coordinates, sets.coordinates[rank], beams)
    return found


@kernel
def _girth(chart: int, coordinate: complex) -> float:
    if chart == SPHERE:
        return max(phasor(coordinate.imag).real, 1e-16)
    return coordinate.imag if chart == DISC else 1.0


@kernel
def _in_front(space: Space, coordinate: complex) -> complex:
    """The coordinate, or if it is behind a flat array its mirror image, where the sector has that.

    Stopping in the array's plane would not do: the cost has no slope out of it.
    """
    chart, (u, v, w) = space.chart, space.front
    low, high, bottom, top = space.low, space.high, space.bottom, space.top
    if chart != SPHERE:
        return coordinate
    x, y, z = towards(chart, coordinate)
    depth = 2 * (x * u + y * v + z * w)
    if depth >= 0:
        return coordinate
    azimuth = math.atan2(y - depth * v, x - depth * u)
    azimuth -= 2 * math.pi * np.floor((azimuth - low) / (2 * math.pi))
    elevation = math.asin(min(max(z - depth * w, -1.0), 1.0))
    inside = azimuth <= high and bottom <= elevation <= top
    return complex(azimuth, elevation) if inside else coordinate
