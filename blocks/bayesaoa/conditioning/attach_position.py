"""Says where the array was and which way it faced, so that angles become compass bearings."""

import logging
import math
from collections.abc import Iterator
from typing import Any, ClassVar

from bayesaoa.errors import InputError
from bayesaoa.formats.streams.address import split_address
from bayesaoa.formats.streams.gpsd import STALE_SECONDS
from bayesaoa.records import meta
from bayesaoa.records.estimate import POSE, Estimate
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sources.gpsd import Gpsd

log = logging.getLogger(__name__)


class AttachPosition(Block):
    """Gives each estimate a position and a heading, and so bearing = heading - angle.

    What is not given comes from `gpsd`. Its heading is a compass's, or else the direction of
    travel, so mount the array with +x forward.

    Usage: `AttachPosition(heading_deg=100)`, `AttachPosition(gpsd="127.0.0.1:2947")`
    """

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

    takes: ClassVar[str] = "estimates"

    def check(self) -> None:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise InputError("a position needs both latitude_deg and longitude_deg")
        if self.gpsd is not None:
            split_address(self.gpsd)

    def setup(self) -> None:
        self._gpsd: Gpsd | None = None

    def start(self) -> None:
        if self.gpsd:
            self._gpsd = Gpsd(self.gpsd)
            self._gpsd.wait(STALE_SECONDS, for_heading=self.heading_deg is None)

    def work(self, frame: Frame) -> Iterator[Frame]:
        Estimate.from_frame(frame)  # Refuses a frame of samples.
        pose: dict[str, Any] = {name: getattr(self, name) for name in POSE}
        if self.heading_deg is not None:
            pose["heading_deg"] %= 360
        if self._gpsd:
            live = self._gpsd.pose(frame.time)
            pose |= {name: getattr(live, name) for name, given in pose.items() if given is None}
            frame = meta.GPS.attach(frame, meta.GpsFix(live.speed, live.time))
            self._report(self._lack(pose, self._gpsd.fault))
            self._count_bad(self._gpsd.bad_reports)
        yield meta.ESTIMATE.attach(frame, meta.ESTIMATE.of(frame) | pose)

    def stop(self) -> None:
        if self._gpsd:
            self._gpsd.close()

    def _lack(self, pose: dict[str, float], fault: str) -> str:
        if math.isnan(pose["latitude_deg"]):
            return f"no position: {fault or 'it has no fix'}"
        if math.isnan(pose["heading_deg"]):
            return f"no heading: {fault or 'it needs a compass, or travel at 2 m/s'}"
        return ""

    def _count_bad(self, reports: int) -> None:
        if reports and not self.counters["bad_gps_reports"]:
            log.warning("gpsd at %s gave an impossible value; such values are ignored", self.gpsd)
        if reports:
            self.counters["bad_gps_reports"] = reports

    def _report(self, lack: str) -> None:
        trouble = lack and f"gpsd at {self.gpsd} gives {lack}"
        if lack:
            self.counters["unplaced_estimates"] += 1
        if trouble != self.trouble:
            self.trouble = trouble
            log.warning("%s", trouble or f"gpsd at {self.gpsd} gives a position and a heading")
