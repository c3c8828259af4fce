"""Moving about on a chart, and staying inside the sector."""

import math

import numpy as np

from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.phasor import phasor
from bayesaoa.dsp.search.ranking import Ranking
from bayesaoa.dsp.search.space import DISC, SPHERE, Space, place_of, put, towards

SAME_BEAMS = 0.15
"""Sets no further apart than this are one optimum."""


@kernel
def confine(space: Space, place: complex) -> complex:
    first, span = place.real, space.high - space.low
    if space.wraps:
        first -= span * np.floor((first - space.low) / span)
    return complex(
        min(max(first, space.low), space.high), min(max(place.imag, space.bottom), space.top)
    )


@kernel
def girth(space: Space, place: complex) -> float:
    """How far a place goes for a unit of its first coordinate: less towards the zenith."""
    if space.chart == SPHERE:
        return max(phasor(place.imag).real, 1e-16)
    return place.imag if space.chart == DISC else 1.0


@kernel
def move(space: Space, place: complex, step: complex) -> complex:
    """`place + step`, confined. Near a pole it goes straight, where the chart's lines curl."""
    pole, outwards = 0.0, 1.0
    if space.chart == SPHERE:
        pole, outwards = (math.pi / 2, -1.0) if place.imag > 0 else (-math.pi / 2, 1.0)
    radius = (place.imag - pole) * outwards
    if step.imag and radius < space.beam / 2:
        out, across = radius + step.imag * outwards, radius * step.real
        radius = math.sqrt(out * out + across * across)
        step = complex(math.atan2(across, out), pole + radius * outwards - place.imag)
    return confine(space, _in_front(space, place + step))


@kernel
def is_at_edge(space: Space, place: complex, axis: int, push: float) -> bool:
    """Whether a push along one coordinate would leave the sector. A pole is no edge."""
    if not axis:
        return not space.wraps and place.real == (space.high if push > 0 else space.low)
    at_limit = place.imag == (space.top if push > 0 else space.bottom)
    return at_limit and not (space.wraps and girth(space, place) < 1e-9)


@kernel
def place_at(space: Space, along: float, up: float) -> complex:
    """The place at a point of the unit square, which is mapped onto the sector with areas kept."""
    second = 0.0
    if space.chart == DISC:
        second = math.sqrt((1 - up) * space.bottom * space.bottom + up * space.top * space.top)
    if space.chart == SPHERE:
        second = math.asin((1 - up) * math.sin(space.bottom) + up * math.sin(space.top))
    return complex(space.low + along * (space.high - space.low), second)


@kernel
def exchange(space: Space, places: np.ndarray, one: int, other: int) -> None:
    held = place_of(space, places, one)
    put(space, places, one, place_of(space, places, other))
    put(space, places, other, held)


@kernel
def gap(space: Space, one: float, other: float) -> float:
    """How far apart two first coordinates are, the short way round."""
    apart = abs(one - other)
    return min(apart, abs(space.high - space.low - apart)) if space.wraps else apart


@kernel
def distance(space: Space, one: complex, other: complex) -> float:
    """Over a sky it is exact for places that are close, and fair across a pole."""
    across, up = gap(space, one.real, other.real), one.imag - other.imag
    if space.axes == 1:
        return across
    return math.sqrt(across * across * girth(space, one) * girth(space, other) + up * up)


@kernel
def are_near(space: Space, places: np.ndarray, others: np.ndarray, beams: float) -> bool:
    """Whether each of `places` has one of `others` to itself, within so many beams."""
    sources, taken = len(places) >> (space.axes - 1), 0
    for m in range(sources):
        nearest, least = -1, beams * space.beam
        for k in range(sources):
            apart = distance(space, place_of(space, places, m), place_of(space, others, k))
            if apart <= least and not taken >> k & 1:
                nearest, least = k, apart
        if nearest < 0:
            return False
        taken |= 1 << nearest
    return True


@kernel
def is_among(space: Space, places: np.ndarray, sets: Ranking, cost: float, beams: float) -> bool:
    """Whether `places` are near one of the sets that cost less than `cost`."""
    for rank in range(len(sets.costs)):
        if sets.costs[rank] >= cost:
            break
        if are_near(space, places, sets.places[rank], beams):
            return True
    return False


@kernel
def _in_front(space: Space, place: complex) -> complex:
    """The place, or if it is behind a flat array its mirror image, where the sector has that.

    Stopping in the array's plane would not do: the cost has no slope out of it.
    """
    if space.chart != SPHERE:
        return place
    (x, y, z), (u, v, w) = towards(space.chart, place), space.front
    depth = 2 * (x * u + y * v + z * w)
    if depth >= 0:
        return place
    azimuth = math.atan2(y - depth * v, x - depth * u)
    azimuth -= 2 * math.pi * np.floor((azimuth - space.low) / (2 * math.pi))
    elevation = math.asin(min(max(z - depth * w, -1.0), 1.0))
    inside = azimuth <= space.high and space.bottom <= elevation <= space.top
    return complex(azimuth, elevation) if inside else place
