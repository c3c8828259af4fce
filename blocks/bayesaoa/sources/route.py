"""A GPX or NMEA log, as a timeline of poses."""

from datetime import UTC, datetime
from pathlib import Path

from bayesaoa.dsp.poses.series import NEAR_SECONDS
from bayesaoa.errors import InputError
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.routes.readings import GpsReading
from bayesaoa.sources.navigator import Compass, Navigator

LONGEST_LOGGED_STEP = 30.0
"""Seconds. Loggers thin a straight road to a point in 10 or 20 s; a longer silence is a loss."""
_TIME_STD = 0.1  # Seconds: receivers smooth their course, and phones round their times.


class Route:
    def __init__(self, path: str, compass: Compass) -> None:
        from bayesaoa.formats.routes.opening import read_route  # Its parsers are slow to import.

        navigator = Navigator(compass, LONGEST_LOGGED_STEP)
        navigator.time_std = _TIME_STD
        for reading in read_route(Path(path).expanduser()):
            if not isinstance(reading, GpsReading):
                navigator.take_heading(reading)
            elif reading.time > navigator.fix.time:
                navigator.take_logged_fix(reading)
        self.path, self.timeline = path, navigator.timeline

    def check_covers(self, first: float | None, last: float | None) -> None:
        """Raise InputError unless the route has something for an input with these times."""
        if first is None or last is None or not is_unix_time(last):
            raise InputError(
                f"{self.path} is matched by time, and the input's times have no date; "
                "record with --record, or give --position and --heading"
            )
        start, end = self.timeline.span or (0, 0)
        if last < start - NEAR_SECONDS or first > end + NEAR_SECONDS:
            raise InputError(
                f"{self.path} runs from {utc(start)} to {utc(end)}, and misses the input, from "
                f"{utc(first)} to {utc(last)}; check both clocks and their time zones"
            )


def utc(time: float) -> str:
    try:
        return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (ValueError, OverflowError, OSError):
        return f"{time:g} s"
