"""Follows a gpsd in a thread of its own, and remembers the last few minutes."""

import math
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import msgspec

from bayesaoa.dsp.poses.series import STALE_SECONDS
from bayesaoa.dsp.poses.timeline import Timeline
from bayesaoa.formats.routes.nmea import compass_in
from bayesaoa.formats.routes.readings import CompassReading, GpsReading
from bayesaoa.formats.streams import gpsd
from bayesaoa.formats.streams.address import split_address
from bayesaoa.records import meta
from bayesaoa.sources.live import POLL_SECONDS, RETRY_SECONDS
from bayesaoa.sources.navigator import Compass, Navigator

_CONNECT_SECONDS = 1.0
_LONGEST_LINE = 2**16
_REMEMBERED_SECONDS = 600.0  # Longer than any backlog that a graph's edges can hold.
_LONGEST_LAG = 1.0  # A fix is sent before the next. Any other lag means that our clock is wrong.
_LAGS = 10  # The least of so many shows the clocks' difference, and follows a clock that is set.
_TIME_STD = 0.1  # Seconds: receivers smooth their course, and compasses tell no time.
_SAME_READING_SECONDS = 0.015  # gpsd repeats a sentence as JSON at once.


class Gpsd:
    """Connects, and connects again, from now until `close`."""

    def __init__(self, address: str, compass: Compass) -> None:
        self.fault = ""
        """Why there is no connection."""
        self.bad_reports = 0
        """How many fixes and headings held an impossible value."""
        self.latest = meta.GpsFix(math.nan)
        self._address = split_address(address)
        self._navigator = Navigator(compass)
        self._lags: deque[float] = deque(maxlen=_LAGS)
        self._changed = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._follow, name="gpsd", daemon=True).start()

    def wait(self, seconds: float, *, for_heading: bool) -> None:
        """Wait for the first fix, and for a heading if one is on its way."""

        def is_ready() -> bool:
            pose = self._navigator.timeline.at(time.time())
            awaited = for_heading and not self._navigator.is_parked and math.isnan(pose.heading_deg)
            return bool(self.fault) or not (math.isnan(pose.latitude_deg) or awaited)

        with self._changed:
            self._changed.wait_for(is_ready, seconds)

    @contextmanager
    def timeline(self) -> Iterator[Timeline]:
        """On this machine's clock. No report is taken meanwhile."""
        with self._changed:
            yield self._navigator.timeline

    def close(self) -> None:
        self._closed.set()

    def _follow(self) -> None:
        while not self._closed.is_set():
            try:
                with socket.create_connection(self._address, _CONNECT_SECONDS) as connection:
                    connection.sendall(gpsd.WATCH)
                    for line in self._lines(connection):
                        with suppress(msgspec.MsgspecError, UnicodeError, RecursionError):
                            self._take(line)
            except (OSError, UnicodeError) as error:
                with self._changed:
                    self.fault = str(getattr(error, "strerror", None) or error)
                    self._changed.notify_all()
                self._closed.wait(RETRY_SECONDS)

    def _lines(self, connection: socket.socket) -> Iterator[bytes]:
        connection.settimeout(POLL_SECONDS)
        rest, heard_at = b"", time.monotonic()
        while not self._closed.is_set():
            try:
                received = connection.recv(_LONGEST_LINE)
            except TimeoutError:
                # A connection can die unnoticed. Hanging up sooner would keep a receiver asleep.
                if time.monotonic() - heard_at > 2 * STALE_SECONDS:
                    raise TimeoutError("it is silent") from None
                continue
            if not received:
                raise ConnectionError("the connection ended")
            heard_at = time.monotonic()
            *lines, rest = (rest[-_LONGEST_LINE:] + received).split(b"\n")
            yield from lines

    def _take(self, line: bytes) -> None:
        now = time.time()
        if line.startswith(b"$"):
            if heading := compass_in(line.decode()):
                with self._changed:
                    self._take_heading(heading._replace(time=now))
            return
        report, impossible = gpsd.screened(gpsd.decode(line))
        with self._changed:
            self.fault = ""
            if report.kind == "TPV" and report.mode >= gpsd.FIX_2D:
                self._take_fix(report, now)
            elif report.kind == "ATT" and report.heading is not None:
                self._take_heading(CompassReading(now, report.heading))
            elif report.kind == "ATT" and report.mheading is not None:
                self._take_heading(CompassReading(now, report.mheading, magnetic=True))
            if report.kind in ("TPV", "ATT"):
                self.bad_reports += bool(impossible)
            self._navigator.timeline.forget_before(now - _REMEMBERED_SECONDS)
            self._changed.notify_all()

    def _take_heading(self, heading: CompassReading) -> None:
        knots = self._navigator.timeline.compass.knots
        if not (knots and 0 <= heading.time - knots[-1].time < _SAME_READING_SECONDS):
            self._navigator.time_std = _TIME_STD
            self._navigator.take_heading(heading)

    def _take_fix(self, report: gpsd.Report, now: float) -> None:
        if report.lat is None or report.lon is None:
            return
        stamp, last = report.time.timestamp() if report.time else 0.0, self._navigator.fix
        speed, course = (math.nan if v is None else v for v in (report.speed, report.track))
        # One fix may come as several reports, of which only some have the speed or the course.
        if stamp == self.latest.time if stamp else now - last.time < _SAME_READING_SECONDS:
            when = last.time
            speed = last.speed if math.isnan(speed) else speed
            course = last.course_deg if math.isnan(course) else course
        else:
            when = self._on_our_clock(stamp, now)
        self._navigator.take_fix(
            GpsReading(when, report.lat, report.lon, speed, course), stamp or None
        )
        self.latest = meta.GpsFix(self.latest.speed if math.isnan(speed) else speed, stamp)

    def _on_our_clock(self, stamp: float, now: float) -> float:
        """When a fix was taken, by the clock that stamps the samples."""
        if stamp:
            self._lags.append(now - stamp)
        lag = min(self._lags) if stamp else math.inf
        if 0 <= lag <= _LONGEST_LAG:
            # Some of the lag may be our clock's error.
            self._navigator.time_std = math.hypot(_TIME_STD, lag / 3)
            return stamp
        self._navigator.time_std = _LONGEST_LAG / 3
        return stamp + lag if stamp else now
