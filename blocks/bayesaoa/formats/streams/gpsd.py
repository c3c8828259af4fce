"""gpsd's reports: a JSON object on each line, among the receiver's own NMEA sentences."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec

WATCH = b'?WATCH={"enable":true,"json":true,"nmea":true};\n'
"""With the sentences, since gpsd 3.22 passes a magnetic compass on in no other way."""
FIX_2D = 2

_POSSIBLE = {
    "lat": (-90, 90),
    "lon": (-180, 180),
    "track": (0, 360),
    "heading": (0, 360),
    "mheading": (0, 360),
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
    mheading: float | None = None
    """From magnetic north. A fix's `magtrack` is no compass: gpsd works it out from the course."""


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
