"""The coordinate that is searched, and the steering vectors along it.

For a line of antennas a source's *place* is the sine of its angle from broadside: beams then
have one width everywhere, and the cost does not flatten towards the ends. For other arrays
it is the angle in radians.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector
from bayesaoa.dsp.jit import inner, kernel


class Space(NamedTuple):
    phases: np.ndarray
    """2π·(x, y) of each antenna, turned so that `facing` is +x."""
    facing: float
    sines: bool
    step: float
    """The phase from one antenna to the next at a sine of one, if that is constant; else 0."""
    low: float
    high: float
    wraps: bool
    """The two ends look the same to the array: a full circle, or a line at its alias limit."""
    beam: float
    """From a beam's peak to its first null."""
    beams: float
    """How many of those the sector spans."""


@lru_cache(maxsize=64)
def space_of(array: AntennaArray, sector_deg: Sector) -> Space:
    low, high = np.radians(sector_deg).tolist()
    facing = _facing(array, sector_deg)
    turn = facing or 0.0
    rotation = np.array([(math.cos(turn), -math.sin(turn)), (math.sin(turn), math.cos(turn))])
    phases = 2 * np.pi * (array.xyz[:, :2] - array.xyz[0, :2]) @ rotation
    if facing is None:
        beam = min(0.8 / array.aperture, (high - low) / 2)
        wraps = high - low > 2 * np.pi - 1e-9
        return Space(phases, 0.0, False, 0.0, low, high, wraps, beam, (high - low) / beam)
    low, high = math.sin(low - facing), math.sin(high - facing)
    steps = np.diff(phases[:, 1])
    step = float(steps[0]) if np.ptp(steps) < 1e-9 else 0.0
    wraps = abs(abs(step) * (high - low) - 2 * np.pi) < 1e-9
    beam = min((array.antennas - 1) / (array.antennas * array.aperture), (high - low) / 2)
    return Space(phases, facing, True, step, low, high, wraps, beam, (high - low) / beam)


def _facing(array: AntennaArray, sector_deg: Sector) -> float | None:
    """The broadside in radians, if the array is a line with all of the sector on one side."""
    if array.broadside_deg is None:
        return None
    low, high = sector_deg
    facing = array.broadside_deg + 180 * round(((low + high) / 2 - array.broadside_deg) / 180)
    return math.radians(facing) if facing - 90 <= low and high <= facing + 90 else None


@kernel
def to_place(space: Space, angle_deg: float) -> float:
    angle = math.radians(angle_deg) - space.facing
    return math.sin(angle) if space.sines else angle


@inner
def to_places(space: Space, angles_deg: np.ndarray) -> np.ndarray:
    places = np.empty(len(angles_deg))
    for m in range(len(places)):
        places[m] = to_place(space, angles_deg[m])
    return places


@kernel
def to_degrees(space: Space, place: float) -> float:
    angle = math.asin(min(max(place, -1.0), 1.0)) if space.sines else place
    return math.degrees(angle + space.facing)


@kernel
def confine(space: Space, place: float) -> float:
    if space.low <= place <= space.high:
        return place
    if space.wraps:
        return space.low + (place - space.low) % (space.high - space.low)
    return min(max(place, space.low), space.high)


@kernel
def distance(space: Space, one: float, other: float) -> float:
    apart = abs(one - other)
    return min(apart, abs(space.high - space.low - apart)) if space.wraps else apart


@kernel
def steer(space: Space, place: float, vector: np.ndarray) -> None:
    """Write the steering vector of a place into `vector`."""
    if space.step:
        turn = complex(math.cos(space.step * place), math.sin(space.step * place))
        element = 1 + 0j
        for n in range(len(vector)):
            vector[n] = element
            element *= turn
        return
    x, y = (0.0, place) if space.sines else (math.cos(place), math.sin(place))
    for n in range(len(vector)):
        phase = space.phases[n, 0] * x + space.phases[n, 1] * y
        vector[n] = complex(math.cos(phase), math.sin(phase))


@kernel
def steer_slope(space: Space, place: float, vector: np.ndarray, slope: np.ndarray) -> None:
    """Write the derivative of the steering vector `vector` by its place into `slope`."""
    x, y = (0.0, 1.0) if space.sines else (-math.sin(place), math.cos(place))
    for n in range(len(vector)):
        rate = space.phases[n, 0] * x + space.phases[n, 1] * y
        slope[n] = complex(-rate * vector[n].imag, rate * vector[n].real)
