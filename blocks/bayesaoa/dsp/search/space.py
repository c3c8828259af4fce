"""The coordinates that are searched, and the steering vectors over them.

A source's *coordinate* is its direction on a chart, chosen so that the cost does not flatten where
the array loses resolution:

| Chart   | For                                  | First axis          | Second             |
|---------|--------------------------------------|---------------------|--------------------|
| LINE    | azimuths, on one side of a line      | sine from broadside |                    |
| HORIZON | azimuths, on any other array         | azimuth, radians    |                    |
| DISC    | both angles, on a level array        | azimuth, radians    | cos(elevation)     |
| SPHERE  | both angles, on any other array      | azimuth, radians    | elevation, radians |

An array with a pattern is searched on HORIZON or SPHERE, whose coordinates are those of its series.

One source's `coordinate` is a complex number, with the second axis as its imaginary part. A set of
`coordinates` is a flat array of `space.axes` floats for each source, and a set of `angles_deg` is
laid out alike: azimuths alone, or azimuth, elevation, azimuth, elevation.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray, Sector, unit_vectors
from bayesaoa.dsp.jit import inlined, kernel
from bayesaoa.dsp.search.phasor import phasor
from bayesaoa.dsp.search.sidelobes import highest_sidelobe
from bayesaoa.errors import InputError

LINE, HORIZON, DISC, SPHERE = range(4)
MOST_SKY_BEAMS = 100_000
"""An array about 100 wavelengths across. A round draws once or more in each beam."""
_ENDFIRE_DEG = 60  # Past this, a line's two ends look alike; no source between them is affected.

Vector = tuple[float, float, float]


class Space(NamedTuple):
    phases: np.ndarray
    """A row (m, l, 0) for each term of a pattern, if there is one. Then 2π·(x, y, z) of each
    antenna from the first, turned so that `facing` is +x."""
    mixing: np.ndarray
    """The coupling, or the weights of a pattern's terms. It has no rows if the array is ideal."""
    antennas: int
    ratios: np.ndarray
    """The frequency of each band, over the one that the array is drawn for."""
    chart: int
    axes: int
    low: float
    high: float
    """The first axis's range."""
    wraps: bool
    """Its two ends look the same to the array: a full circle, or a line at its alias limit."""
    beam: float
    """From a beam's peak to its first null, in the highest band."""
    beams: float
    """How many of those the sector spans, or with two axes how many squares of that side."""
    bottom: float = 0.0
    top: float = 0.0
    """The second axis's range."""
    facing: float = 0.0
    front: Vector = (0.0, 0.0, 0.0)
    """For both angles on a flat array: the normal, on the side where sources are reported."""
    step: float = 0.0
    """On an ideal ULA, the phase from one antenna to the next at a sine of one; else 0."""
    sidelobe: float = 0.0
    """The power in the highest sidelobe, as a share of the beam's. It is not measured on a ULA."""


_MAKING = threading.Lock()


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Two replicas must not each make a Space: a search's memory goes with that very object."""
    with _MAKING:
        yield


@_one_at_a_time()
@lru_cache(maxsize=2 * KEPT_ARRAYS)
def space_of(
    array: AntennaArray,
    sector_deg: Sector,
    elevation_sector_deg: Sector | None = None,
    ratios: tuple[float, ...] = (1.0,),
) -> Space:
    """Azimuths on the horizon, or with `elevation_sector_deg` both angles.

    With several frequency `ratios` the cost is a sum over bands: see `cost.load`.
    """
    low, high = np.radians(sector_deg).tolist()
    beam = 0.8 / (array.aperture * max(ratios))
    along = min(beam, (high - low) / 2)
    horizon = Space(
        phases=2 * np.pi * (array.xyz - array.xyz[0]),
        mixing=np.empty((0, array.antennas), complex) if array.coupling is None else array.coupling,
        antennas=array.antennas,
        ratios=np.array(ratios, float),
        chart=HORIZON,
        axes=1,
        low=low,
        high=high,
        wraps=high - low > 2 * np.pi - 1e-9,
        beam=along,
        beams=(high - low) / along,
    )
    facing = _facing(array, sector_deg)
    if elevation_sector_deg is not None:
        space = _sky(horizon._replace(beam=min(beam, 1.0)), array, elevation_sector_deg)
    else:
        space = horizon if facing is None or array.fitted_pattern else _line(horizon, array, facing)
    if space.step:
        return space
    if array.fitted_pattern:
        orders, weights = array.fitted_pattern.terms(on_horizon=space.axes == 1)
        phases = np.vstack((np.pad(orders, ((0, 0), (0, 1))), space.phases))
        space = space._replace(
            phases=np.ascontiguousarray(phases), mixing=np.array(weights, order="C")
        )
    if facing is not None and space.axes == 1:
        facing_deg = math.degrees(facing)
        low, high = np.clip(np.subtract(sector_deg, facing_deg), -_ENDFIRE_DEG, _ENDFIRE_DEG)
        sector_deg = facing_deg + low, facing_deg + high
    elevations_deg = elevation_sector_deg or (0.0, 0.0)
    sidelobe = highest_sidelobe(array.at(max(ratios)), sector_deg, elevations_deg, space.beams)
    return space._replace(sidelobe=sidelobe)


@inlined
def coordinate_of(space: Space, coordinates: np.ndarray, source: int) -> complex:
    first, last = coordinates[space.axes * source], coordinates[space.axes * (source + 1) - 1]
    return complex(first, last if space.axes == 2 else 0.0)


@inlined
def put(space: Space, coordinates: np.ndarray, source: int, coordinate: complex) -> None:
    coordinates[space.axes * source + space.axes - 1] = coordinate.imag
    coordinates[space.axes * source] = coordinate.real


@kernel
def to_coordinate(space: Space, angle_deg: float, elevation_deg: float) -> complex:
    angle, elevation = math.radians(angle_deg) - space.facing, math.radians(elevation_deg)
    return complex(
        math.sin(angle) if space.chart == LINE else angle,
        math.cos(elevation) if space.chart == DISC else elevation,
    )


@kernel
def to_coordinates(space: Space, angles_deg: np.ndarray, coordinates: np.ndarray) -> None:
    for m in range(len(coordinates) // space.axes):
        angles = coordinate_of(space, angles_deg, m)
        put(space, coordinates, m, to_coordinate(space, angles.real, angles.imag))


@kernel
def to_degrees(space: Space, coordinate: complex) -> float:
    """The azimuth."""
    angle = (
        math.asin(min(max(coordinate.real, -1.0), 1.0)) if space.chart == LINE else coordinate.real
    )
    return math.degrees(angle + space.facing)


@kernel
def to_elevation(space: Space, coordinate: complex) -> float:
    """In degrees. A radius past the disc's rim is the horizon."""
    if space.chart == DISC:
        return math.degrees(math.acos(min(max(coordinate.imag, -1.0), 1.0))) * space.front[2]
    return math.degrees(coordinate.imag)


@inlined
def to_angles(space: Space, coordinates: np.ndarray, angles_deg: np.ndarray) -> None:
    """The reverse of `to_coordinates`. The two arrays may be one."""
    for m in range(len(coordinates) // space.axes):
        coordinate = coordinate_of(space, coordinates, m)
        put(
            space,
            angles_deg,
            m,
            complex(to_degrees(space, coordinate), to_elevation(space, coordinate)),
        )


@inlined
def towards(chart: int, coordinate: complex) -> Vector:
    """The unit vector to a coordinate, less any part that the chart's arrays cannot sense."""
    if chart == LINE:
        return 0.0, coordinate.real, 0.0
    around = phasor(coordinate.real)
    up = (
        phasor(coordinate.imag)
        if chart == SPHERE
        else complex(coordinate.imag if chart == DISC else 1.0)
    )
    return up.real * around.real, up.real * around.imag, up.imag


@inlined
def steer(space: Space, coordinate: complex, ratio: float, vector: np.ndarray) -> None:
    """Write the steering vector of a coordinate, at a frequency ratio, into `vector`."""
    phases, mixing, step = space.phases, space.mixing, space.step
    terms = len(phases) - space.antennas
    x, y, z = towards(space.chart, coordinate)
    # On an ideal ULA only the first loop runs, and on any other array only the rest.
    element, turn = 1 + 0j, phasor(ratio * step * coordinate.real) if step else 0j
    for n in range(len(phases) if step else 0):
        vector[n] = element
        element *= turn
    for row in range(len(mixing)):
        vector[row] = 0j
    for n in range(0 if step else len(phases)):
        phase = ratio * (phases[n, 0] * x + phases[n, 1] * y + phases[n, 2] * z)
        if len(mixing) and n < terms:
            phase = phases[n, 0] * coordinate.real + phases[n, 1] * coordinate.imag
        element = phasor(phase)
        if not len(mixing):
            vector[n] = element
        elif n < mixing.shape[1]:
            for row in range(len(mixing)):
                vector[row] += mixing[row, n] * element
        else:  # The terms have added up to this antenna's gain.
            vector[n - terms] *= element


@inlined
def steer_slope(
    space: Space,
    coordinate: complex,
    axis: int,
    ratio: float,
    vector: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Write the derivative of the steering vector `vector`, along one axis, into `slope`."""
    phases, mixing, chart = space.phases, space.mixing, space.chart
    terms = len(phases) - space.antennas
    x, y, z = towards(chart, coordinate)
    dx, dy, dz = (0.0, 1.0, 0.0) if chart == LINE else (-y, x, 0.0)
    if axis:
        upwards = 1.0 if chart == DISC else coordinate.imag + math.pi / 2
        dx, dy, dz = towards(chart, complex(coordinate.real, upwards))
    for row in range(len(mixing)):
        slope[row] = 0j
    for n in range(len(phases)):
        rate = ratio * (phases[n, 0] * dx + phases[n, 1] * dy + phases[n, 2] * dz)
        if not len(mixing):
            slope[n] = complex(-rate * vector[n].imag, rate * vector[n].real)
            continue
        phase = ratio * (phases[n, 0] * x + phases[n, 1] * y + phases[n, 2] * z)
        if n < terms:
            phase, rate = (
                phases[n, 0] * coordinate.real + phases[n, 1] * coordinate.imag,
                phases[n, axis],
            )
        element = phasor(phase)
        if n < mixing.shape[1]:
            for row in range(len(mixing)):
                slope[row] += mixing[row, n] * complex(-rate * element.imag, rate * element.real)
        else:  # The product rule, for a gain times a phasor.
            slope[n - terms] = slope[n - terms] * element + complex(0.0, rate) * vector[n - terms]


def _facing(array: AntennaArray, sector_deg: Sector) -> float | None:
    """The broadside in radians, if the array is a line with all of the sector on one side."""
    if array.broadside_deg is None:
        return None
    low, high = sector_deg
    facing = array.broadside_deg + 180 * round(((low + high) / 2 - array.broadside_deg) / 180)
    return math.radians(facing) if facing - 90 <= low and high <= facing + 90 else None


def _line(horizon: Space, array: AntennaArray, facing: float) -> Space:
    cos, sin = math.cos(facing), math.sin(facing)
    phases = horizon.phases @ np.array([(cos, -sin, 0), (sin, cos, 0), (0, 0, 1)])
    low, high = math.sin(horizon.low - facing), math.sin(horizon.high - facing)
    steps = np.diff(phases[:, 1])
    step = float(steps[0]) if np.ptp(steps) < 1e-9 else 0.0
    beam = (array.antennas - 1) / (array.antennas * array.aperture * float(horizon.ratios.max()))
    beam = min(beam, (high - low) / 2)
    return horizon._replace(
        phases=phases,
        chart=LINE,
        low=low,
        high=high,
        wraps=np.allclose(horizon.ratios * abs(step) * (high - low), 2 * np.pi, 0, 1e-9),
        beam=beam,
        beams=(high - low) / beam,
        facing=facing,
        step=step if array.coupling is None else 0.0,
    )


def _sky(horizon: Space, array: AntennaArray, elevation_sector_deg: Sector) -> Space:
    if array.dimensions == 1:
        raise InputError(
            "a line of antennas cannot find elevations: every direction on a cone around it "
            "looks the same"
        )
    if array.fitted_pattern:
        array.fitted_pattern.check_search(elevation_sector_deg)
    bottom, top = np.radians(elevation_sector_deg).tolist()
    front, width = _front(array, horizon, bottom, top), horizon.high - horizon.low
    if array.is_level and not array.fitted_pattern:
        chart, front = DISC, (0.0, 0.0, 1.0 if top >= -bottom else -1.0)
        bottom, top = math.cos(max(top, -bottom)), math.cos(max(bottom, -top, 0.0))
        area, rim = width * (top**2 - bottom**2) / 2, width * top
    else:
        chart, area = SPHERE, width * (math.sin(top) - math.sin(bottom))
        rim = width * math.cos(max(bottom, -top, 0.0))
    # A thin strip holds more beams than its area says.
    beams = max(area / horizon.beam, rim, top - bottom, 2 * horizon.beam) / horizon.beam
    if beams > MOST_SKY_BEAMS:
        raise InputError(
            f"this array has {beams:,.0f} beams to search in both angles, past the limit of "
            f"{MOST_SKY_BEAMS:,}: narrow sector_deg or elevation_sector_deg"
        )
    return horizon._replace(chart=chart, axes=2, beams=beams, bottom=bottom, top=top, front=front)


def _front(array: AntennaArray, horizon: Space, bottom: float, top: float) -> Vector:
    """A flat array's normal: towards most of the sector, or else up, or else its broadside."""
    if array.dimensions == 3:
        return 0.0, 0.0, 0.0
    normal = np.linalg.svd(horizon.phases, full_matrices=False)[2][2]
    shares = (np.arange(16) + 0.5) / 16
    azimuths, elevations = np.meshgrid(
        horizon.low + shares * (horizon.high - horizon.low), bottom + shares * (top - bottom)
    )
    directions_deg = np.degrees(azimuths.ravel()), np.degrees(elevations.ravel())
    directions = unit_vectors(*directions_deg)
    depths = normal @ directions
    if array.fitted_pattern and depths.min() < 0 < depths.max():
        x, y, z = directions - 2 * np.outer(normal, depths)
        heights_deg = np.degrees(np.arctan2(z, np.hypot(x, y))).clip(
            *array.fitted_pattern.elevations_deg
        )
        if not array.confuses(directions_deg, (np.degrees(np.arctan2(y, x)), heights_deg)):
            return 0.0, 0.0, 0.0  # Its pattern tells the two sides apart.
    leaning = directions.mean(axis=1) + 1e-6 * unit_vectors(array.broadside_deg or 0.0, 45)[:, 0]
    x, y, z = (math.copysign(1, normal @ leaning) * normal).tolist()
    return x, y, z
