"""What a map draws round a fix."""

from collections import Counter

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.places import is_stationary
from bayesaoa.dsp.location.plane import Plane
from bayesaoa.formats.bearings.look import Look
from bayesaoa.records.fix import Layers, Point

_MOST_LINES, _MOST_ROUTE_POINTS, _MOST_ROUTES, _CLOUD_POINTS = 60, 300, 64, 500


def layers_of(bearings: Bearings, looks: list[Look], cloud: np.ndarray, plane: Plane) -> Layers:
    drawn = cloud[_evenly(len(cloud), _CLOUD_POINTS), :2]
    return Layers(
        in_metres=looks[0].in_metres,
        cloud=[(x, y) for x, y in plane.points(drawn).round(7).tolist()] if len(drawn) else [],
        lines=_lines(bearings, looks),
        routes=_routes(bearings, looks),
        senders=_senders(looks),
    )


def _senders(looks: list[Look]) -> dict[str, list[int]]:
    senders: dict[str, list[int]] = {}
    counts = Counter((look.station, look.sender) for look in looks)
    for (station, sender), _ in counts.most_common(_MOST_ROUTES):
        if sender is not None:
            senders.setdefault(station, []).append(sender)
    return senders


def _lines(bearings: Bearings, looks: list[Look]) -> list[tuple[float, float, float]]:
    """Each station gets its share."""
    stations = np.unique(bearings.station)
    rows = [np.flatnonzero(bearings.station == each) for each in stations]
    chosen = np.sort(
        np.concatenate([r[_evenly(len(r), _MOST_LINES // len(rows) or 1)] for r in rows])
    )
    degrees = np.degrees(bearings.strongest(bearings.bearing)) % 360
    return [
        (looks[n].x, looks[n].y, float(degrees[n]))
        for n in chosen[_evenly(len(chosen), _MOST_LINES)]
    ]


def _routes(bearings: Bearings, looks: list[Look]) -> dict[str, list[Point]]:
    stationary, routes = is_stationary(bearings), dict[str, list[Point]]()
    for station in np.unique(bearings.station)[:_MOST_ROUTES]:
        rows = np.flatnonzero(bearings.station == station)
        rows = rows[_evenly(len(rows), 1 if stationary[rows[0]] else _MOST_ROUTE_POINTS)]
        name = looks[rows[0]].station
        routes[f"{name} {len(routes) + 1}" if name in routes else name] = [
            (looks[n].x, looks[n].y) for n in rows
        ]
    return routes


def _evenly(count: int, most: int) -> np.ndarray:
    """Indices, with the last among them."""
    return np.linspace(count - 1, 0, min(count, most)).round().astype(int)[::-1]
