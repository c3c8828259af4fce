"""The parameters that say where an array is, shared by the blocks for estimates and for samples."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bayesaoa.dsp.poses.clock import StreamClock
from bayesaoa.dsp.poses.series import STALE_SECONDS
from bayesaoa.dsp.poses.timeline import Pose, Timeline
from bayesaoa.errors import InputError
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.streams.address import split_address
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sources.navigator import Compass
from bayesaoa.sources.route import LONGEST_LOGGED_STEP, Route

if TYPE_CHECKING:
    from bayesaoa.sources.gpsd import Gpsd


class PoseBlock(Block):
    """What is typed wins over gpsd or a route, and they over what a recording holds."""

    latitude_deg: float | None = param(
        "North of the equator.", default=None, unit="°", at_least=-90, at_most=90
    )
    longitude_deg: float | None = param(
        "East of Greenwich.", default=None, unit="°", at_least=-180, at_most=180
    )
    heading_deg: float | None = param(
        "Where the array's +x points, clockwise from true north.", default=None, unit="°"
    )
    gpsd: str | None = param("Where gpsd listens: HOST:PORT.", default=None, fixed=True)
    route: OrPath[str | None] = param("A GPX or NMEA log of the drive.", default=None, fixed=True)
    mount_deg: float | None = param(
        "From the vehicle's forward direction to +x, clockwise. Headings are then the vehicle's.",
        default=None,
        unit="°",
        at_least=-360,
        at_most=360,
    )
    magnetic: bool = param(
        "The heading given, or the compass's, is from magnetic north.", default=False, fixed=True
    )
    declination_deg: float | None = param(
        "East of true north. By default, the World Magnetic Model's.",
        default=None,
        unit="°",
        at_least=-180,
        at_most=180,
        fixed=True,
    )
    heading_std_deg: float | None = param(
        "The standard error of the heading given, or of the compass.",
        default=None,
        unit="°",
        at_least=0,
        at_most=180,
        fixed=True,
    )

    def check(self) -> None:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise InputError("a position needs both latitude_deg and longitude_deg")
        if self.gpsd is not None:
            split_address(self.gpsd)
            if self.route is not None:
                raise InputError("give either --gpsd or --route")
        elif self.magnetic and self.route is None and self.heading_deg is None:
            raise InputError("--magnetic needs --heading, or a compass by --gpsd or --route")

    def setup(self) -> None:
        self._gpsd: Gpsd | None = None
        self._route: Route | None = None
        self._clock = StreamClock()
        self._recorded: tuple[object, Timeline] = (None, Timeline())

    def start(self) -> None:
        if self.route is not None:
            self._route = self._route or Route(self.route, self._compass)
        if self.gpsd:
            from bayesaoa.sources.gpsd import Gpsd  # Its NMEA parser is slow to import.

            self._gpsd = Gpsd(self.gpsd, self._compass)
            self._gpsd.wait(STALE_SECONDS, for_heading=self.heading_deg is None)

    def stop(self) -> None:
        if self._gpsd:
            self._gpsd.close()

    def check_times(self, first: float | None, last: float | None) -> None:
        """Before a run: raise InputError if the route has nothing for an input with these times."""
        if self.route is not None:
            self._route = self._route or Route(self.route, self._compass)
            self._route.check_covers(first, last)

    @property
    def _compass(self) -> Compass:
        return Compass(self.magnetic, self.declination_deg, self.heading_std_deg)

    @contextmanager
    def _timeline(self) -> Iterator[Timeline | None]:
        if self._gpsd:
            with self._gpsd.timeline() as timeline:
                yield timeline
        else:
            yield self._route.timeline if self._route else None

    def _counts_from_zero(self, frame: Frame) -> bool:
        """Whether its time must be put on this machine's clock, for gpsd."""
        return bool(self._gpsd) and frame.time is not None and not is_unix_time(frame.time)

    def _pose(self, frame: Frame, start: float, duration: float, unix_start: float | None) -> Pose:
        """`start` is by the stream's clock. Without `unix_start`, gpsd and a route know nothing."""
        pose, mount = Pose(start), self.mount_deg or 0.0
        if poses := meta.POSES.of(frame):
            pose = self._recorded_pose(poses, start, duration)
        with self._timeline() as timeline:
            if timeline and unix_start is not None:
                found = timeline.at(unix_start, duration)
                if not math.isnan(found.latitude_deg):
                    pose = _placed(pose, found.latitude_deg, found.longitude_deg)
                if not math.isnan(found.heading_deg):
                    pose = _facing(pose, found.heading_deg + mount, found.heading_std_deg, mount)
        if self.latitude_deg is not None and self.longitude_deg is not None:
            pose = _placed(pose, self.latitude_deg, self.longitude_deg)
        if self.heading_deg is not None:
            std = math.nan if self.heading_std_deg is None else self.heading_std_deg
            pose = _facing(pose, self._true_deg(self.heading_deg, pose, frame) + mount, std, mount)
        return pose

    def _recorded_pose(self, poses: Sequence[Sequence[Any]], start: float, duration: float) -> Pose:
        stored = [Pose(*pose) for pose in poses]
        if poses != self._recorded[0]:
            self._recorded = poses, Timeline.of(stored, LONGEST_LOGGED_STEP)
        pose, was = self._recorded[1].at(start, duration), stored[0].mount_deg
        mount = was if self.mount_deg is None else self.mount_deg
        return _facing(
            pose, pose.heading_deg - was + mount, pose.heading_std_deg or math.nan, mount
        )

    def _true_deg(self, heading_deg: float, pose: Pose, frame: Frame) -> float:
        if not self.magnetic:
            return heading_deg
        stored = meta.ESTIMATE.of(frame)
        place = pose.latitude_deg, pose.longitude_deg
        if math.isnan(place[0]) and stored.get("latitude_deg") is not None:
            place = stored["latitude_deg"], stored["longitude_deg"]
        may_come = self.gpsd or self.route or meta.POSES.is_in(frame)
        if math.isnan(place[0]) and self.declination_deg is None and not may_come:
            raise InputError("a magnetic heading needs --position or --declination")
        date = frame.time if is_unix_time(frame.time) else None
        return self._compass.true_deg(heading_deg, *place, date)


def _placed(pose: Pose, latitude_deg: float, longitude_deg: float) -> Pose:
    return pose._replace(latitude_deg=latitude_deg, longitude_deg=longitude_deg)


def _facing(pose: Pose, heading_deg: float, std_deg: float, mount_deg: float) -> Pose:
    return pose._replace(
        heading_deg=heading_deg % 360, heading_std_deg=std_deg, mount_deg=mount_deg
    )
