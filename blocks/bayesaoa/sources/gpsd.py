"""Follows a gpsd in a thread of its own, and remembers the last few seconds."""

import math
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from bayesaoa.formats.streams import gpsd
from bayesaoa.formats.streams.address import split_address
from bayesaoa.sources.live import POLL_SECONDS, RETRY_SECONDS

_CONNECT_SECONDS = 1.0
_LONGEST_LINE = 2**16
_MOST_POSES = 1000  # Several seconds of the fastest compass.


class Gpsd:
    """Connects, and connects again, from now until `close`."""

    def __init__(self, address: str) -> None:
        self.fault = ""
        """Why there is no connection."""
        self.bad_reports = 0
        """How many fixes and headings held an impossible value."""
        self._address = split_address(address)
        self._navigator = gpsd.Navigator()
        self._poses: deque[tuple[float, gpsd.Pose]] = deque(maxlen=_MOST_POSES)
        self._changed = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._follow, name="gpsd", daemon=True).start()

    def wait(self, seconds: float, *, for_heading: bool) -> None:
        """Wait for the first fix, and for a heading if one is on its way."""

        def is_ready() -> bool:
            pose = self._navigator.pose(time.time())
            awaited = for_heading and not self._navigator.is_parked and math.isnan(pose.heading_deg)
            return bool(self.fault) or not (math.isnan(pose.latitude_deg) or awaited)

        with self._changed:
            self._changed.wait_for(is_ready, seconds)

    def pose(self, when: float | None) -> gpsd.Pose:
        """At a Unix time in the last few seconds. Any other is another clock's, and means now."""
        now = time.time()
        with self._changed:
            at, pose = now, self._navigator.pose(now)
            if when is not None and 0 < now - when < gpsd.STALE_SECONDS:
                for earlier, then in reversed(self._poses):
                    if abs(earlier - when) > abs(at - when):
                        break
                    at, pose = earlier, then
        return pose

    def close(self) -> None:
        self._closed.set()

    def _follow(self) -> None:
        while not self._closed.is_set():
            try:
                with socket.create_connection(self._address, _CONNECT_SECONDS) as connection:
                    connection.sendall(gpsd.WATCH)
                    for line in self._lines(connection):
                        with suppress(msgspec.MsgspecError, UnicodeError, RecursionError):
                            self._take(gpsd.decode(line))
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
                if time.monotonic() - heard_at > 2 * gpsd.STALE_SECONDS:
                    raise TimeoutError("it is silent") from None
                continue
            if not received:
                raise ConnectionError("the connection ended")
            heard_at = time.monotonic()
            *lines, rest = (rest[-_LONGEST_LINE:] + received).split(b"\n")
            yield from lines

    def _take(self, report: gpsd.Report) -> None:
        now, (report, impossible) = time.time(), gpsd.screened(report)
        with self._changed:
            self.fault = ""
            self._navigator.update(report, now)
            if report.kind in ("TPV", "ATT"):
                self.bad_reports += bool(impossible)
                self._poses.append((now, self._navigator.pose(now)))
            self._changed.notify_all()
