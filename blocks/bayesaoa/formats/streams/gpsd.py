"""gpsd's reports, a JSON object on each line, and what they say of where the array is."""

import math
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec

WATCH = b'?WATCH={"enable":true,"json":true};\n'
STALE_SECONDS = 5.0
"""Receivers report once a second or faster, so one silent for this long has been lost."""

# As in KrakenSDR's software: a slower course is noise, and a briefer one may be reversing.
_MOVING_SPEED, _MOVING_SECONDS = 2.0, 3.0
_FIX_2D = 2
_POSSIBLE = {
    "lat": (-90, 90),
    "lon": (-180, 180),
    "track": (0, 360),
    "heading": (0, 360),
    "speed": (0, 600),  # Metres a second. Civil receivers give no fix when faster.
}
_TIMES = datetime(1980, 1, 6, tzinfo=UTC), datetime(2286, 1, 1, tzinfo=UTC)  # From GPS's epoch.


class Report(msgspec.Struct, frozen=True):
    """The fields that we use of the classes TPV (a fix) and ATT (a compass)."""

    kind: str = msgspec.field(name="class")
    mode: int = 0
    time: Any = None
    """A datetime, once screened. One that cannot be read must not cost the fix."""
    lat: float | None = None
    lon: float | None = None
    speed: float | None = None
    track: float | None = None
    heading: float | None = None


class Pose(msgspec.Struct, frozen=True):
    """NaN stands for what is not known."""

    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    heading_deg: float = math.nan
    speed: float = math.nan
    """Metres a second."""
    time: float = 0.0
    """Of the fix, in Unix seconds by the satellites' clock."""


decode = msgspec.json.Decoder(Report).decode


def screened(report: Report) -> tuple[Report, list[str]]:
    """The report as if its impossible values were missing, and their names."""
    time = _moment(report.time)
    bad = [
        name
        for name, (low, high) in _POSSIBLE.items()
        if (value := getattr(report, name)) is not None and not low <= value <= high
    ]
    report = msgspec.structs.replace(report, **dict.fromkeys(bad))
    if time is None and report.time is not None:
        bad.append("time")
    return msgspec.structs.replace(report, time=time), bad


def _moment(given: object) -> datetime | None:
    with suppress(msgspec.ValidationError, OverflowError):
        time = msgspec.convert(given, datetime)
        time = time if time.tzinfo else time.replace(tzinfo=UTC)
        if _TIMES[0] <= time <= _TIMES[1]:
            return time
    return None


class Navigator:
    """The heading is a compass's if there is one, or else the course of the latest travel."""

    def __init__(self) -> None:
        self._fix = Pose()
        self._compass_deg = self._course_deg = math.nan
        self._fix_at = self._compass_at = -math.inf
        self._set_off: tuple[float, float] | None = None  # By our clock, and by the fix's.

    @property
    def is_parked(self) -> bool:
        return self._fix.speed < _MOVING_SPEED

    def update(self, report: Report, now: float) -> None:
        if report.kind == "ATT" and report.heading is not None:
            self._compass_deg, self._compass_at = report.heading, now
        elif report.kind == "TPV" and report.mode >= _FIX_2D:
            self._take_fix(report, now)

    def pose(self, now: float) -> Pose:
        fix, course_deg = self._fix, self._course_deg
        if now - self._fix_at > STALE_SECONDS:
            fix, course_deg = Pose(), math.nan
        has_compass = now - self._compass_at <= STALE_SECONDS
        heading_deg = self._compass_deg if has_compass else course_deg
        return msgspec.structs.replace(fix, heading_deg=heading_deg)

    def _take_fix(self, report: Report, now: float) -> None:
        if report.lat is None or report.lon is None:
            return
        if now - self._fix_at > STALE_SECONDS:  # It may have turned meanwhile.
            self._course_deg, self._set_off = math.nan, None
        time = report.time.timestamp() if report.time else 0.0
        # One fix may come as several reports, of which only some have the speed.
        speed = self._fix.speed if report.speed is None else report.speed
        self._fix, self._fix_at = Pose(report.lat, report.lon, speed=speed, time=time), now
        if not speed >= _MOVING_SPEED:
            self._set_off = None
        elif report.track is not None:
            ours, its = self._set_off = self._set_off or (now, time or math.inf)
            if max(now - ours, time - its) >= _MOVING_SECONDS:
                self._course_deg = report.track
