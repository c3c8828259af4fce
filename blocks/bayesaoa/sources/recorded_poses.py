"""A recording's poses, on the clock of its frames."""

import math
from collections.abc import Iterable
from typing import Any

from bayesaoa.dsp.poses.timeline import Pose
from bayesaoa.formats.recordings.segment import Segment
from bayesaoa.sources.navigator import chord
from bayesaoa.sources.route import LONGEST_LOGGED_STEP

_EITHER_SIDE = 2  # The poses that interpolation uses, before a time and after it.
_DRIVING_SPEED = 1.0  # Metres a second. A mast's own receiver wanders more slowly.


class RecordedPoses:
    def __init__(self, segments: Iterable[tuple[Segment, float | None]]) -> None:
        """Each segment comes with the time of its first frame."""
        self._poses: list[Pose] = []
        self._latest: list[int] = []
        """For each segment, the last pose that it or an earlier one gave."""
        undecided = []
        for segment, time in segments:
            if stored := segment.pose:
                # Without a rate, frames have no clock: each has its own capture's pose.
                is_timed = segment.sample_rate and time is not None
                when = (stored.time if is_timed and stored.time is not None else time) or 0.0
                pose = Pose(
                    when, *stored[1:5], stored.holds is not False or not is_timed, stored[6]
                )
                if not (is_timed and self._poses and self._poses[-1].time == when):
                    undecided += [len(self._poses)] * (stored.holds is None and bool(is_timed))
                    self._poses.append(pose)
            self._latest.append(len(self._poses) - 1)
        for index in undecided:
            if self._is_driven(index) or (
                index == len(self._poses) - 1 and self._is_driven(index - 1)
            ):
                self._poses[index] = self._poses[index]._replace(holds=False)

    def around(self, segment: int) -> list[list[Any]]:
        """Those that decide the pose within a segment, as a frame carries them."""
        if (first := self._latest[segment]) < 0:
            return []
        last = first
        while first > max(self._latest[segment] - _EITHER_SIDE, 0) and self._goes_on(first - 1):
            first -= 1
        while last < self._latest[segment] + _EITHER_SIDE + 1 and self._goes_on(last):
            last += 1
        return [list(pose) for pose in self._poses[first : last + 1]]

    def _goes_on(self, index: int) -> bool:
        """False at the end, and where the clock starts again, as in a part that was appended."""
        poses = self._poses
        return 0 <= index < len(poses) - 1 and poses[index].time < poses[index + 1].time

    def _is_driven(self, index: int) -> bool:
        """SigMF gives a heading for a whole capture, as suits a rotator. A vehicle's runs on."""
        if not self._goes_on(index):
            return False
        start, end = self._poses[index : index + 2]
        seconds = end.time - start.time
        if seconds > LONGEST_LOGGED_STEP or math.isnan(end.latitude_deg):
            return False
        return chord(start, end)[0] >= _DRIVING_SPEED * seconds
