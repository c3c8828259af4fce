"""The one timeline that gpsd, a route and a recording each fill."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from bayesaoa.dsp.poses.series import NEAR_SECONDS, STALE_SECONDS, Knot, Series, turn

TURN_RATE = 12.0
"""Degrees a second, RMS, of a turn that starts unseen: a car takes a corner at twice this."""
UNIFORM_STD_DEG = 360 / math.sqrt(12)
"""Of a heading that could be any."""


class Pose(NamedTuple):
    """NaN stands for what is not known. In a frame's `meta`, a pose is a list in this order."""

    time: float
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    heading_deg: float = math.nan
    heading_std_deg: float = math.nan
    holds: bool = False
    """It stays so until the next pose, as on a mast or a rotator."""
    mount_deg: float = 0.0
    """How much of the heading is the mount's."""


class Timeline:
    """Positions and headings, each at its own times. A compass wins over the course."""

    def __init__(self, longest_step: float = STALE_SECONDS) -> None:
        """Knots further apart than `longest_step` seconds are not joined."""
        self._all = [Series(longest_step) for _ in range(4)]
        self._latitude, self._longitude, self.compass, self.course = self._all

    @classmethod
    def of(cls, poses: Iterable[Pose], longest_step: float) -> "Timeline":
        timeline = cls(longest_step)
        for time, latitude, longitude, heading, std, holds, _ in poses:
            timeline.add_place(time, latitude, longitude, moving=not holds, holds=holds)
            std = 0.0 if math.isnan(std) else std
            timeline.compass.add(Knot(time, heading, std, 0.0 if holds else TURN_RATE, holds))
        return timeline

    def add_place(
        self, time: float, latitude: float, longitude: float, *, moving: bool, holds: bool = False
    ) -> None:
        # Of a position's agility, it only matters whether there is any.
        self._latitude.add(Knot(time, latitude, 0, moving, holds))
        self._longitude.add(Knot(time, longitude, 0, moving, holds))

    def hold(self) -> None:
        """Say that the vehicle stays as it last was, until the next fix."""
        for series in (self._latitude, self._longitude, self.course):
            if series.knots:
                series.add(series.knots[-1]._replace(holds=True))

    def forget_before(self, time: float) -> None:
        for series in self._all:
            series.forget_before(time)

    @property
    def span(self) -> tuple[float, float] | None:
        """The times of the first and the last position."""
        knots = self._latitude.knots
        return (knots[0].time, knots[-1].time) if knots else None

    def awaits_knot(self, time: float) -> bool:
        """Whether one that is still to come would better the pose at this time."""
        lasts = [series.knots[-1] for series in self._all if series.knots]
        return any(knot.agility and 0 < time - knot.time < STALE_SECONDS for knot in lasts)

    def times_within(self, after: float, until: float) -> list[float]:
        """Of the knots that decide the heading, or failing any, the position."""
        for series in (self.compass, self.course, self._latitude):
            if series.times_within(after - NEAR_SECONDS, until):
                return series.times_within(after, until)
        return []

    def at(self, start: float, duration: float = 0.0) -> Pose:
        """The pose in the middle of a span. A turn within the span adds to the heading's error."""
        middle = start + duration / 2
        for series in (self.compass, self.course):
            heading, std = series.at(middle)
            if not math.isnan(heading):
                break
        if duration:
            # The signal may have been on the air in any part of the span.
            swings = [abs(turn(heading, series.at(end)[0])) for end in (start, start + duration)]
            swing = sum(each for each in swings if not math.isnan(each))
            std = math.hypot(std, swing / math.sqrt(12))
        latitude, longitude = self._latitude.at(middle)[0], self._longitude.at(middle)[0]
        if abs(longitude) > 180:
            longitude = turn(0, longitude)
        if abs(latitude) > 90:
            latitude = math.copysign(90, latitude)
        return Pose(middle, latitude, longitude, heading % 360, min(std, UNIFORM_STD_DEG))
