"""Says where the array was and which way it faced, so that angles become compass bearings."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import msgspec

from bayesaoa.conditioning.pose_block import PoseBlock
from bayesaoa.dsp.poses.series import NEAR_SECONDS, STALE_SECONDS
from bayesaoa.dsp.poses.timeline import Pose
from bayesaoa.formats.results.station import check_name
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.records import meta
from bayesaoa.records.estimate import POSE, Estimate, duration_of, is_bare_heartbeat, is_heartbeat
from bayesaoa.records.transmission import Transmission, ended_in, with_ended
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sources.route import utc

log = logging.getLogger(__name__)

LONGEST_WAIT = 2.0  # Seconds: the next fix is taken within one, and sent within another.


class _Waiting(NamedTuple):
    frame: Frame
    duration: float
    arrived: float


class AttachPosition(PoseBlock):
    """Gives each estimate a position and a heading, and so bearing = heading - angle.

    What is not given comes from `gpsd` or a `route`, or else from the recording, interpolated to
    the middle of the estimate's span. The heading is a compass's, or else the direction of travel.
    On the move, an estimate waits up to 2 s for gpsd's next fix.

    Usage: `AttachPosition(heading_deg=100)`, `AttachPosition(gpsd="127.0.0.1:2947")`
    """

    station: str | None = param("The station's name, for every estimate.", default=None)

    takes: ClassVar[str] = "estimates"

    def check(self) -> None:
        super().check()
        if self.station is not None:
            check_name(self.station)

    def setup(self) -> None:
        super().setup()
        self._waiting: deque[_Waiting] = deque()
        self._times: tuple[float, float] | None = None
        """The earliest and the latest so far."""
        self._step = self._spacing = 0.0
        self._said: set[str] = set()

    def work(self, frame: Frame) -> Iterator[Frame]:
        if not is_bare_heartbeat(frame):
            Estimate.from_frame(frame)  # Refuses a frame of samples.
        now, duration = time.time(), self._duration(frame)
        if self._route and not is_unix_time(frame.time):
            self._route.check_covers(frame.time, frame.time)
        if self._counts_from_zero(frame):
            self._clock.hear((frame.time or 0) + duration, now)
        self._waiting.append(_Waiting(frame, duration, now))
        return self.release()

    def release(self) -> Iterator[Frame]:
        while self._waiting and not self._should_wait(self._waiting[0]):
            yield self._attached(self._waiting.popleft())
        self.is_holding = bool(self._waiting)

    def finish(self) -> Iterator[Frame]:
        while self._waiting:  # A graph that is stopping cannot wait. The bars show it.
            yield self._attached(self._waiting.popleft())
        if self._route and self._times:
            self._route.check_covers(*self._times)

    def _duration(self, frame: Frame) -> float:
        """Stored results have no sample rate, but evenly spaced ones follow on from each other."""
        if frame.time is not None:
            first, last = self._times or (frame.time, frame.time)
            before, self._step = self._step, frame.time - last
            if 0 < self._step <= STALE_SECONDS and math.isclose(self._step, before, rel_tol=0.01):
                self._spacing = self._step
            self._times = min(first, frame.time), max(last, frame.time)
        return 0.0 if is_bare_heartbeat(frame) else duration_of(frame) or self._spacing

    def _should_wait(self, waiting: _Waiting) -> bool:
        frame, now = waiting.frame, time.time()
        if not self._gpsd or frame.time is None or abs(now - waiting.arrived) > LONGEST_WAIT:
            return False
        if self._counts_from_zero(frame) and not self._clock.is_settled(now):
            return not self._clock.is_racing
        if (start := self._unix_start(waiting)) is None:
            return False
        with self._gpsd.timeline() as timeline:
            return timeline.awaits_knot(start + waiting.duration / 2)

    def _unix_start(self, waiting: _Waiting) -> float | None:
        frame = waiting.frame
        if frame.time is None:
            return waiting.arrived
        if not self._counts_from_zero(frame):
            return frame.time
        return None if self._clock.is_racing else frame.time + self._clock.offset

    def _attached(self, waiting: _Waiting) -> Frame:
        frame, start = waiting.frame, self._unix_start(waiting)
        if ended := ended_in(frame):
            frame = with_ended(frame, (self._posed(each, frame, start) for each in ended))
            if is_bare_heartbeat(frame):
                return frame
        pose = self._pose(frame, frame.time or 0.0, waiting.duration, start)
        fields, extras = dict(meta.ESTIMATE.of(frame)), dict(meta.ESTIMATE_EXTRAS.of(frame))
        for name in POSE:
            if not math.isnan(value := getattr(pose, name)):
                fields[name] = value
            elif fields.get(name) is None and self._expects(frame, name):
                fields[name] = math.nan
        if not math.isnan(pose.heading_deg):
            extras.pop("heading_std_deg", None)
            if not math.isnan(pose.heading_std_deg):
                extras["heading_std_deg"] = pose.heading_std_deg
        if self.station is not None:
            extras["station"] = self.station.strip()
        if not is_heartbeat(frame):
            self._report(fields, start)
        entries = frame.meta | meta.ESTIMATE.entry(fields)
        entries |= meta.ESTIMATE_EXTRAS.entry(extras) if extras else {}
        entries |= meta.GPS.entry(self._gpsd.latest) if self._gpsd else {}
        entries |= meta.MOUNT.entry(pose.mount_deg) if pose.mount_deg else {}
        entries.pop(meta.POSES.name, None)
        return frame.replace(meta=entries)

    def _posed(self, ended: Transmission, frame: Frame, unix_time: float | None) -> Transmission:
        """`unix_time` is that of the frame, which brings the news."""
        start = None if unix_time is None else unix_time + ended.start - (frame.time or 0)
        pose = self._pose(frame, ended.start, ended.duration, start)
        known = {name: value for name in POSE if not math.isnan(value := getattr(pose, name))}
        if "heading_deg" in known:
            std = None if math.isnan(pose.heading_std_deg) else pose.heading_std_deg
            known["heading_std_deg"] = std
            known["bearing_deg"] = (pose.heading_deg - ended.angle_deg) % 360
            known["bearing_std_deg"] = math.hypot(ended.std_deg, std or 0)
        if self.station is not None:
            known["station"] = self.station.strip()
        return msgspec.structs.replace(ended, **known)

    def _expects(self, frame: Frame, name: str) -> bool:
        """Whether this part of the pose is lacking, and was not just never asked for."""
        if self.gpsd or self.route or getattr(self, name) is not None:
            return True
        return any(not math.isnan(getattr(Pose(*pose), name)) for pose in meta.POSES.of(frame))

    def _report(self, fields: dict[str, Any], start: float | None) -> None:
        """Each cause is logged once. Live, it is logged anew after the pose has come back."""
        cause, detail = self._lack(fields, start)
        origin = f"gpsd at {self.gpsd}" if self.gpsd else self.route or "the recording"
        if cause:
            self.counters["unplaced_estimates"] += 1
            if cause not in self._said:
                self._said.add(cause)
                log.warning("%s gives %s%s", origin, cause, detail)
        elif self.trouble and self._gpsd:
            self._said.clear()
            log.warning("%s gives a position and a heading", origin)
        self.trouble = cause and f"{origin} gives {cause}"
        if self._gpsd and (reports := self._gpsd.bad_reports):
            if not self.counters["bad_gps_reports"]:
                log.warning("%s gave an impossible value; such values are ignored", origin)
            self.counters["bad_gps_reports"] = reports

    def _lack(self, fields: dict[str, Any], start: float | None) -> tuple[str, str]:
        """The cause, and what of it changes from one estimate to the next."""
        is_placed = not math.isnan(fields.get("latitude_deg") or 0)
        if is_placed and not math.isnan(fields.get("heading_deg") or 0):
            return "", ""
        what = "no heading" if is_placed else "no position"
        if self._gpsd and self._gpsd.fault:
            return f"{what}: {self._gpsd.fault}", ""
        if start is None:
            cause = "the estimates' times have no date, and run faster than the clock"
            return f"{what}: {cause}, as in a replay or a backlog", ""
        with self._timeline() as timeline:
            span = timeline.span if timeline else None
            has_fix = timeline and not math.isnan(timeline.at(start).latitude_deg)
        if has_fix:
            return f"{what}: it needs a compass, or travel at 2 m/s", ""
        # Live, the present is no surprise: it is the receiver that has nothing.
        if self._gpsd and (not span or 0 < start - span[1] < time.time() - span[1] + NEAR_SECONDS):
            return f"{what}: it has no fix", ""
        detail = f", such as {utc(start)}" if is_unix_time(start) else ""
        if span:
            detail += f"; its fixes run from {utc(span[0])} to {utc(span[1])}"
        if self._gpsd:
            detail += ". A replay needs --route, and a receiver's clock must agree with this one"
        return f"{what} for estimates with no fix near their own time", detail
