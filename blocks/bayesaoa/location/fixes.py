"""From one channel's looks to its fixes, with what a map draws round them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings
from bayesaoa.dsp.location.places import is_standing
from bayesaoa.dsp.location.plane import Plane, TangentPlane
from bayesaoa.dsp.location.region import ellipse_of
from bayesaoa.dsp.location.transmitters import Found, transmitters_in
from bayesaoa.dsp.location.verdict import Verdict, verdict_on
from bayesaoa.formats.bearings.look import Look
from bayesaoa.location.arrays import bearings_of, points_of
from bayesaoa.records.fix import Fix, Layers, MappedFix, Point

_MOST_LINES, _MOST_ROUTE_POINTS, _MOST_ROUTES, _CLOUD_POINTS = 60, 300, 64, 500
_HINTS = {
    "one place": "it has been heard from one place only, on a bearing of {bearing}; "
    "move across that, on a course of {course}",
    "parallel": "all the bearings point along {bearing}, which does not tell how far it is; "
    "move across them, on a course of {course}",
    "scattered": "the bearings do not meet; check the headings and the array's calibration",
    "rival": "a place {rival} fits about as well; take a bearing after turning to {course}",
    "wide": "it could be much further away; move across the bearings, on a course of {course}",
    "unchecked": "it rests on two places; a bearing from a third would show if one is wrong",
    None: "",
}
_STATUSES = ("no-fix", "ambiguous", "ok")


class Supported(NamedTuple):
    mapped: MappedFix
    """Its transmitter is not yet named."""
    support: tuple[int, float]
    """Higher is better."""


def fixes_of(
    looks: Sequence[Look], counts: np.ndarray, is_one: bool, memory: float | None
) -> list[Supported]:
    """`looks` are in the order in which they were taken, and each stands for its count."""
    plane = (Plane if looks[0].in_metres else TangentPlane)(points_of(looks))
    found = transmitters_in(bearings_of(looks, counts, plane), is_one, memory)
    return [_described(each, [looks[n] for n in each.bearings.look], plane) for each in found]


def _described(found: Found, looks: list[Look], plane: Plane) -> Supported:
    bearings, posterior = found.bearings, found.posterior
    verdict = verdict_on(bearings, posterior)
    status: Any = (
        "no-fix" if verdict.centre is None else "ok" if verdict.rival is None else "ambiguous"
    )
    cloud = posterior.positions if posterior and status != "no-fix" else np.empty((0, 2))
    times = [look.time for look in looks if look.time is not None]
    frequencies = sorted(look.frequency for look in looks if look.frequency is not None)
    fix = Fix(
        transmitter="",
        status=status,
        hint=_hint(verdict, plane),
        frequency=frequencies[len(frequencies) // 2] if frequencies else None,
        move_deg=math.degrees(verdict.course) % 360,
        std_deg=None if verdict.std is None else math.degrees(verdict.std),
        moving=found.is_moving,
        looks=round(bearings.repeats.sum()),
        stations=tuple(sorted({look.station for look in looks})),
        first_time=min(times, default=None),
        time=max(times, default=None),
        **({} if verdict.centre is None else _placed(verdict.centre, cloud, plane)),
    )
    layers = Layers(
        in_metres=looks[0].in_metres,
        cloud=_pairs(plane.points(cloud[_evenly(len(cloud), _CLOUD_POINTS), :2]))
        if len(cloud)
        else [],
        lines=_lines(bearings, looks),
        routes=_routes(bearings, looks),
    )
    evidence = posterior.log_evidence if posterior else -math.inf
    return Supported(MappedFix(fix, layers), (_STATUSES.index(status), evidence))


def _placed(centre: np.ndarray, cloud: np.ndarray, plane: Plane) -> dict[str, Any]:
    names = (
        ("longitude_deg", "latitude_deg")
        if isinstance(plane, TangentPlane)
        else ("east_m", "north_m")
    )
    fields = dict(zip(names, plane.points(centre[None, :2])[0].tolist(), strict=True))
    major, minor, major_bearing = ellipse_of(plane.offsets(cloud[:, :2], centre[:2]))
    fields |= {"major_m": major, "minor_m": minor, "major_deg": math.degrees(major_bearing)}
    if len(centre) == 3:
        # By the 95% interval, since a few draws are far out.
        reach = np.quantile(abs(cloud[:, 2] - centre[2]), 0.95)
        fields |= {"up_m": float(centre[2]), "up_std_m": float(reach) / 1.96}
    return fields


def _hint(verdict: Verdict, plane: Plane) -> str:
    def compass(radians: float) -> str:
        return f"{round(math.degrees(radians)) % 360:03d}°"

    words = {"bearing": compass(verdict.bearing), "course": compass(verdict.course)}
    if verdict.rival is not None and verdict.centre is not None:
        east, north = plane.offsets(verdict.rival[None, :2], verdict.centre[:2])[0]
        distance = float(f"{math.hypot(east, north):.2g}")
        words["rival"] = f"{distance:.10g} m from it, towards {compass(math.atan2(east, north))},"
    return _HINTS[verdict.doubt].format(**words)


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
    standing, routes = is_standing(bearings), dict[str, list[Point]]()
    for station in np.unique(bearings.station)[:_MOST_ROUTES]:
        rows = np.flatnonzero(bearings.station == station)
        rows = rows[_evenly(len(rows), 1 if standing[rows[0]] else _MOST_ROUTE_POINTS)]
        name = looks[rows[0]].station
        routes[f"{name} {len(routes) + 1}" if name in routes else name] = [
            (looks[n].x, looks[n].y) for n in rows
        ]
    return routes


def _evenly(count: int, most: int) -> np.ndarray:
    """Indices, with the last among them."""
    return np.linspace(count - 1, 0, min(count, most)).round().astype(int)[::-1]


def _pairs(points: np.ndarray) -> list[Point]:
    return [(x, y) for x, y in points.round(7).tolist()]
