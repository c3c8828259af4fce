"""Turns looks into the arrays that the search takes."""

from collections.abc import Sequence

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.lobes import lobes_of
from bayesaoa.dsp.location.places import is_stationary
from bayesaoa.dsp.location.plane import Plane
from bayesaoa.formats.bearings.look import Look
from bayesaoa.formats.results import likelihood

_GPS_STD_M = 3.0  # A consumer receiver's, along each axis.
_MOST_LOBES = 6
_BELL_DEG = 180 / likelihood.CELLS  # A stored likelihood has been blurred by half a cell.
_MOST_SPOTS = 32  # More than a club has masts.
_BEHIND_A_MAST, _BEHIND_A_VEHICLE = 0.02, 0.5  # Chances; see `_mirrored`.

# A lobe's values, in degrees.
_MASS, _ANGLE, _STD, _NOISE_STD, _ELEVATION, _ELEVATION_STD, _SOURCE = range(7)


def bearings_of(looks: Sequence[Look], counts: np.ndarray, plane: Plane) -> Bearings:
    points = points_of(looks)
    station = _stations(looks, points)
    mounted = np.array([look.mounted for look in looks])
    heading = np.array([[look.heading_deg] for look in looks])
    heading_std = np.array([[look.heading_std_deg] for look in looks])

    lobes = _reported_lobes(looks)
    has_curve = np.array([bool(look.likelihood) for look in looks])
    if has_curve.any():
        texts = "".join(look.likelihood for look in looks)
        curves_db = likelihood.decode(texts).reshape(-1, likelihood.CELLS)
        lobes[:, has_curve] = _curve_lobes(curves_db, lobes[:, has_curve])
    mass, angle, std, noise_std, elevation, elevation_std, source = lobes
    std = np.where(std > 0, np.hypot(std, heading_std), 0)
    bearings = Bearings(
        look=np.arange(len(looks)),
        station=station,
        position=np.column_stack((plane.positions(points), [look.up_m for look in looks])),
        to_east_north=plane.to_east_north(points),
        position_std=np.full(len(looks), 0 if looks[0].in_metres else _GPS_STD_M),
        mounted=mounted,
        heading=np.radians(heading[:, 0]),
        time=np.array([look.time for look in looks], float),
        repeats=counts,
        fade=np.ones(len(looks)),
        mass=mass,
        source=source.astype(int),
        bearing=np.radians(heading - angle),
        std=np.radians(std),
        noise_std=np.radians(noise_std),
        elevation=np.radians(elevation),
        elevation_std=np.radians(elevation_std),
    )
    is_behind = ((mass > 0) & (np.cos(np.radians(angle)) < -1e-9)).any(axis=1)
    may_be_line = mounted & ~has_curve & ~np.isin(station, station[is_behind])
    return _mirrored(bearings, may_be_line) if may_be_line.any() else bearings


def points_of(looks: Sequence[Look]) -> np.ndarray:
    return np.array([[look.x for look in looks], [look.y for look in looks]]).T


def _stations(looks: Sequence[Look], points: np.ndarray) -> np.ndarray:
    """Each look's number. One name that keeps coming back to a few spots is several masts."""
    station = np.unique([look.station for look in looks], return_inverse=True)[1]
    spot = np.zeros(len(looks), int)
    for each in np.flatnonzero(np.bincount(station) > 2):
        spots, own = np.unique(points[station == each] @ (1, 1j), return_inverse=True)
        if len(spots) <= _MOST_SPOTS and np.count_nonzero(np.diff(own)) >= 2 * len(spots):
            spot[station == each] = own
    return np.asarray(station * _MOST_SPOTS + spot)


def _mirrored(bearings: Bearings, may_be_line: np.ndarray) -> Bearings:
    """With a lobe behind each one, for results that have no likelihood to show it.

    A vehicle that never heard anything behind it has a line. A mast may as well have a circle, and
    a line on it faces what it watches, so its back gets too little to widen a 95% region.
    """
    back = (may_be_line * np.where(is_stationary(bearings), _BEHIND_A_MAST, _BEHIND_A_VEHICLE))[
        :, None
    ]
    lobe_fields = Bearings._fields[Bearings._fields.index("mass") :]
    doubled = {name: np.tile(getattr(bearings, name), 2) for name in lobe_fields}
    doubled["mass"] = np.hstack((bearings.mass * (1 - back), bearings.mass * back))
    behind = 2 * bearings.heading[:, None] - np.pi - bearings.bearing
    doubled["bearing"] = np.hstack((bearings.bearing, behind))
    return bearings._replace(**doubled)


def _no_lobes(looks: int) -> np.ndarray:
    lobes = np.zeros((7, looks, _MOST_LOBES))
    lobes[_ELEVATION] = np.nan
    return lobes


def _reported_lobes(looks: Sequence[Look]) -> np.ndarray:
    """A lobe for each of the strongest angles, weighed by amplitude as a likelihood's are."""
    lobes = _no_lobes(len(looks))
    for row, look in enumerate(looks):
        amplitudes = look.amplitudes or [1.0] * len(look.angles_deg)
        order = sorted(range(len(amplitudes)), key=lambda n: -amplitudes[n])[:_MOST_LOBES]
        errors = (look.std_deg, look.noise_std_deg, look.elevations_deg, look.elevation_std_deg)
        for kind, values in enumerate((amplitudes, look.angles_deg, *errors)):
            for column, n in enumerate(order if values else ()):
                lobes[kind, row, column] = values[n]
    lobes[_SOURCE] = np.arange(_MOST_LOBES)
    lobes[_MASS] /= lobes[_MASS].sum(axis=1, keepdims=True)
    return lobes


def _curve_lobes(curves_db: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """Every lobe of the likelihoods. One that holds a reported angle takes that angle's values,
    which no cells have rounded."""
    row, angle, width, mass = lobes_of(curves_db)
    is_front, front = _nearest(reported[:, row], angle, width)
    is_back, back = _nearest(reported[:, row], 180 - angle, width)
    values = reported[:, row, np.where(is_back & ~is_front, back, front)]
    values[_MASS] = mass
    values[_ANGLE] = np.where(
        is_front, values[_ANGLE], np.where(is_back, 180 - values[_ANGLE], angle)
    )
    is_lesser = ~(is_front | is_back)
    values[_ELEVATION, is_lesser], values[_SOURCE, is_lesser] = np.nan, -1
    unblurred = np.sqrt(np.maximum(width**2 - _BELL_DEG**2, values[_STD] ** 2))
    is_wide = (values[_STD] > 0) & (is_lesser | (width > 2 * _BELL_DEG))
    values[_STD, is_wide] = unblurred[is_wide]

    order = np.lexsort((-mass, row))
    column = np.arange(len(row)) - np.searchsorted(row, row)
    kept, lobes = column < _MOST_LOBES, _no_lobes(len(curves_db))
    lobes[:, row[kept], column[kept]] = values[:, order[kept]]
    return lobes


def _nearest(
    reported: np.ndarray, angle: np.ndarray, width: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each lobe holds one of its look's reported angles, and which."""
    apart = abs((reported[_ANGLE] - angle[:, None] + 180) % 360 - 180)
    apart[reported[_MASS] == 0] = np.inf
    return apart.min(axis=1) <= width, apart.argmin(axis=1)
