"""Where a capture was made, and which way the array faced: in anyone's file, and in ours."""

import math
from typing import Any

import msgspec

from bayesaoa.formats.recordings.segment import Hints, StoredPose
from bayesaoa.formats.recordings.sigmf.metadata import Capture, Global, PoseDetails


def pose_of(
    capture: Capture, about: Global, before: StoredPose | None, hints: Hints
) -> StoredPose | None:
    """What a capture leaves out is the file's, or else carries on. Ours say all that is known."""
    place, heading = _place(capture.geolocation, hints), _heading(capture, hints)
    if ours := capture.pose:
        std = math.nan if ours.heading_std_deg is None else ours.heading_std_deg
        latitude, longitude = place or (math.nan, math.nan)
        heading = math.nan if heading is None else heading
        return StoredPose(ours.time, latitude, longitude, heading, std, ours.holds, ours.mount_deg)
    place = place or _place(about.geolocation, hints)
    heading = _heading(about, hints) if heading is None else heading
    if place is None and heading is None:
        return None
    pose = before or StoredPose(None)
    if place:
        pose = pose._replace(latitude_deg=place[0], longitude_deg=place[1])
    return pose._replace(
        time=None, holds=None, heading_deg=pose.heading_deg if heading is None else heading
    )


def with_pose(capture: Capture, pose: StoredPose) -> Capture:
    assert pose.time is not None
    std = None if math.isnan(pose.heading_std_deg) else round(pose.heading_std_deg, 3)
    point = {"type": "Point", "coordinates": [pose.longitude_deg, pose.latitude_deg]}
    return msgspec.structs.replace(
        capture,
        geolocation=None if math.isnan(pose.latitude_deg) else point,
        azimuth=None if math.isnan(pose.heading_deg) else pose.heading_deg,
        pose=PoseDetails(
            time=pose.time, heading_std_deg=std, holds=bool(pose.holds), mount_deg=pose.mount_deg
        ),
    )


def _place(point: Any, hints: Hints) -> tuple[float, float] | None:
    """A bad one costs only the position: the samples are as good as before."""
    if point is None:
        return None
    try:
        longitude, latitude = map(float, point["coordinates"][:2])
    except (TypeError, KeyError, ValueError, OverflowError):
        hints.say("a core:geolocation is not a GeoJSON point, and is not used")
        return None
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        hints.say("a core:geolocation is no [longitude, latitude] on Earth, and is not used")
    elif not (latitude or longitude):
        hints.say("a core:geolocation is 0, 0, as from a receiver with no fix, and is not used")
    else:
        return latitude, longitude
    return None


def _heading(fields: Capture | Global, hints: Hints) -> float | None:
    given = fields.azimuth
    if given is None and isinstance(fields.aperture, dict):
        given = fields.aperture.get("azimuth")
    try:
        if given is None or math.isfinite(heading := float(given)):
            return None if given is None else heading % 360
    except (TypeError, ValueError, OverflowError):
        pass
    hints.say("a spatial:aperture_azimuth is not a number, and is not used")
    return None
