"""A GPX file's points, from its tracks or else from its routes or waypoints."""

import math
from contextlib import suppress
from datetime import UTC

import gpxpy
import gpxpy.gpx

from bayesaoa.errors import InputError
from bayesaoa.formats.routes.readings import GpsReading, Reading

Point = gpxpy.gpx.GPXTrackPoint | gpxpy.gpx.GPXRoutePoint | gpxpy.gpx.GPXWaypoint


def read_gpx(text: str) -> list[Reading]:
    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"it is not valid GPX: {error!s:.200}") from None
    points: list[Point] = [p for t in gpx.tracks for part in t.segments for p in part.points]
    points = points or [p for route in gpx.routes for p in route.points] or [*gpx.waypoints]
    if not points:
        raise InputError("it holds no GPX points")
    readings: list[Reading] = [_reading(point) for point in points if point.time]
    if not readings:
        raise InputError(
            "its points have no times, or none like 2025-06-01T12:00:00Z; "
            "give a track that was recorded, not a route that was planned"
        )
    return readings


def _reading(point: Point) -> GpsReading:
    assert point.time
    if not (abs(point.latitude) <= 90 and abs(point.longitude) <= 180):
        raise InputError(f"lat {point.latitude:g}, lon {point.longitude:g} is no place on Earth")
    time = point.time if point.time.tzinfo else point.time.replace(tzinfo=UTC)  # As GPX defines.
    speed, course_deg = _value(point, "speed"), _value(point, "course", "bearing")
    return GpsReading(time.timestamp(), point.latitude, point.longitude, speed, course_deg)


def _value(point: Point, *names: str) -> float:
    """GPX 1.0 has the course and speed. In 1.1, each logger puts them in its own extension."""
    found = [getattr(point, names[0], None)]
    for extension in point.extensions:
        found += (e.text for e in extension.iter() if str(e.tag).rpartition("}")[2] in names)
    for value in found:
        with suppress(TypeError, ValueError):
            if 0 <= (number := float(value)) < math.inf:  # type: ignore[arg-type]
                return number  # Phones write -1 for what they do not know.
    return math.nan
