"""Tags samples with where the array was, so that a recording can keep it."""

import math
import time
from collections import deque
from collections.abc import Collection, Iterator
from typing import ClassVar

from bayesaoa.conditioning.pose_block import PoseBlock
from bayesaoa.dsp.poses.series import NEAR_SECONDS, STALE_SECONDS
from bayesaoa.dsp.poses.timeline import Pose
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.records import meta
from bayesaoa.runtime.frame import Frame

_SHORTEST_STEP = 0.19  # Seconds. Five poses a second follow any vehicle, and each is a capture.
_REPEATED = 4  # Poses that each frame carries from before it, in case a part starts with it.


class TagPosition(PoseBlock):
    """Gives samples the poses that a SigMFSink keeps. It has AttachPosition's parameters.

    No frame waits: a fix that comes late rides on a later frame, with its own time.

    Usage: `graph.connect(source, TagPosition(gpsd="127.0.0.1:2947"), SigMFSink("drive"))`
    """

    takes: ClassVar[str] = "samples"

    def setup(self) -> None:
        super().setup()
        self._sent: deque[Pose] = deque(maxlen=_REPEATED)
        self._until = -math.inf
        """The time of the last pose that was sent, by the timeline's clock."""
        self._is_outdated = False

    def changed(self, names: Collection[str]) -> None:
        self._is_outdated = True

    def work(self, frame: Frame) -> Iterator[Frame]:
        length = meta.SNAPSHOTS.of(frame) or frame.data.shape[-1]
        start, end = frame.time or 0.0, frame.time_at(length) or 0.0
        if self._counts_from_zero(frame):
            self._clock.hear(end, time.time())
        if (self._gpsd or self._route) and frame.sample_rate and frame.time is not None:
            poses = self._from_timeline(frame, start, end)
        elif recorded := meta.POSES.of(frame):
            poses = [
                self._pose(frame, p[0], 0, None)._replace(time=p[0], holds=p[5]) for p in recorded
            ]
        else:
            poses = self._standing(frame, start)
        yield meta.POSES.attach(frame, [list(pose) for pose in poses]) if poses else frame

    def _standing(self, frame: Frame, start: float) -> list[Pose]:
        """What is typed, or the latest fix for samples that cannot be timed."""
        if self._gpsd or self._is_outdated or not self._sent or start < self._sent[-1].time:
            when = frame.time if is_unix_time(frame.time) else time.time()
            self._sent.append(self._pose(frame, start, 0, when)._replace(time=start, holds=True))
            self._is_outdated = False
        return [self._sent[-1]]

    def _from_timeline(self, frame: Frame, start: float, end: float) -> list[Pose]:
        offset = self._clock.offset if self._counts_from_zero(frame) else 0.0
        if self._clock.is_racing:
            return []
        if self._until > end + offset + 2 * STALE_SECONDS:  # The stream's clock went back.
            self._until = -math.inf
        with self._timeline() as timeline:
            assert timeline
            since = max(self._until, start + offset - NEAR_SECONDS)
            times = timeline.times_within(since, end + offset + NEAR_SECONDS)
            # A route that holds still, or a receiver that is lost, has no knots to go by.
            if not times and start + offset - self._until > STALE_SECONDS:
                times = [start + offset]
        poses = [*self._sent]
        for when in times:
            if when - self._until >= _SHORTEST_STEP:
                self._until = when
                poses.append(self._pose(frame, when - offset, 0, when)._replace(time=when - offset))
                self._sent.append(poses[-1])
        return poses
