"""Identities for the sources in a stream of estimates."""

import math
from collections.abc import Iterator
from typing import ClassVar

from bayesaoa.dsp.geometry import array_from
from bayesaoa.dsp.tracking import Tracks
from bayesaoa.estimate import Estimate, with_details
from bayesaoa.records import Track
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

_WIDEST_BEAM_DEG = 30.0


class Tracker(Block):
    """Follows each source as θ[k+1] = θ[k] + drift[k], weighing bearings by their error bars.

    Estimates pass through with their `tracks` filled in.

    Usage: `graph.connect(estimator, Tracker(), sink)`
    """

    patience: int = param(
        "How many estimates a source may miss before its track ends.", default=20, at_least=1
    )
    gate_deg: float = param(
        "How far a bearing may jump, beyond its error bars, and still be the same source.",
        default=5.0,
        unit="°",
        at_least=0,
        at_most=180,
    )

    takes: ClassVar[str] = "estimates"

    def setup(self) -> None:
        self._tracks = Tracks()
        self._time: float | None = None
        self._interval = 0.0

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, Tracker):
            self._tracks = previous._tracks
            self._time, self._interval = previous._time, previous._interval

    def work(self, frame: Frame) -> Iterator[Frame]:
        estimate = Estimate.from_frame(frame)
        self._tracks.update(
            estimate.angles_deg,
            estimate.std_deg,
            beamwidth_deg=_beamwidth_deg(frame),
            gate_deg=self.gate_deg,
            patience=self.patience,
            steps=self._steps_to(frame),
        )
        tracks = [
            Track(
                id=track.id,
                angle_deg=track.motion.angle_deg,
                std_deg=track.motion.std_deg,
                drift_deg=track.motion.drift_deg,
                source=track.source,
            )
            for track in self._tracks.confirmed
            if track.id is not None
        ]
        yield with_details(frame, tracks=tracks)

    def _steps_to(self, frame: Frame) -> int:
        """One, or after a gap as many estimates as there would have been without it."""
        before, self._time = self._time, frame.time
        if before is None or frame.time is None:
            return 1
        if not frame.gap:
            self._interval = frame.time - before
        missed = (frame.time - before) / self._interval if self._interval > 0 else 1
        return round(min(missed, self.patience + 1)) if missed > 1 else 1


def _beamwidth_deg(frame: Frame) -> float:
    if frame.geometry is None:
        return _WIDEST_BEAM_DEG
    return min(math.degrees(1 / array_from(frame.geometry).aperture), _WIDEST_BEAM_DEG)
