"""A fix's 95% ellipse as polygons of longitude and latitude, by the rules of RFC 7946."""

from itertools import pairwise

import numpy as np
import pymap3d

from bayesaoa.formats.fixes.record import Record

Ring = list[tuple[float, float]]

DECIMALS = 8  # Of a degree: a millimetre.
_CORNERS = 72  # The polygon then lacks 0.13% of the ellipse's area.


def position_of(record: Record) -> tuple[float, float]:
    """Longitude within ±180°, and latitude."""
    longitude = (record["longitude_deg"] + 180) % 360 - 180
    return round(longitude, DECIMALS), round(record["latitude_deg"], DECIMALS)


def rings_of(record: Record) -> list[Ring]:
    """Closed and anticlockwise: one, two if it is cut at the antimeridian, or none if unknown."""
    if not (record["major_m"] and record["minor_m"]):
        return []
    longitude, latitude = position_of(record)
    turn = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    upright = -record["minor_m"] * np.sin(turn) + 1j * record["major_m"] * np.cos(turn)
    offsets = upright * np.exp(-1j * np.radians(record["major_deg"] or 0))
    y, x, _ = pymap3d.enu2geodetic(offsets.real, offsets.imag, 0 * turn, latitude, longitude, 0)
    unbroken = np.unwrap([*x, x[0]], period=360)
    if abs(unbroken[-1] - unbroken[0]) > 180:
        return [_closed(_round_pole(x, y, np.copysign(90, latitude)))]
    if abs(unbroken).max() <= 180:
        return [_closed(np.column_stack((x, y)))]
    points = np.column_stack((unbroken % 360, [*y, y[0]]))
    halves = _beside_antimeridian(points, -1), _beside_antimeridian(points, 1) - (360, 0)
    return [_closed(half) for half in halves if len(half) > 2]


def _beside_antimeridian(points: np.ndarray, side: int) -> np.ndarray:
    """The part of a closed ring that lies west (-1) or east (1) of 180°."""
    kept = []
    for start, end in pairwise(points):
        before, after = side * (start[0] - 180), side * (end[0] - 180)
        if before >= 0:
            kept.append(start)
        if before * after < 0:
            kept.append(start + (end - start) * before / (before - after))
    return np.reshape(kept, (-1, 2))


def _round_pole(x: np.ndarray, y: np.ndarray, pole: float) -> np.ndarray:
    """A ring round a pole is a strip across the whole map."""
    order, edge = np.argsort(x), np.interp(180, x, y, period=360)
    rim = np.column_stack((x[order], y[order]))
    points = np.vstack([(-180, edge), rim, (180, edge), (180, pole), (-180, pole)])
    return points if pole > 0 else points[::-1]


def _closed(points: np.ndarray) -> Ring:
    ring = [(x, y) for x, y in points.round(DECIMALS).tolist()]
    return [*ring, ring[0]]
