"""gpsd's reports, a JSON object on each line, and what they say of where the array is."""

import math
from datetime import datetime

import msgspec

WATCH = b'?WATCH={"enable":true,"json":true};\n'
STALE_SECONDS = 5.0
"""Receivers report once a second or faster, so one silent for this long has been lost."""

# As in KrakenSDR's software: a slower course is noise, and a briefer one may be reversing.
_MOVING_SPEED, _MOVING_SECONDS = 2.0, 3.0
_FIX_2D = 2


class Report(msgspec.Struct, frozen=True):
    """The fields that we use of the classes TPV (a fix) and ATT (a compass)."""

    kind: str = msgspec.field(name="class")
    mode: int = 0
    time: datetime | None = None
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
