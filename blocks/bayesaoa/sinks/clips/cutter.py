"""Holds a band's samples until their estimates have come, and cuts the transmissions out."""

import logging
from collections import deque
from typing import ClassVar

import numpy as np

from bayesaoa.dsp.listening.audio import Modulation
from bayesaoa.errors import InputError
from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.transmission import ended_in
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sinks.clips.clip import Clip, Tuning
from bayesaoa.sinks.clips.part import Part
from bayesaoa.sinks.clips.run import Run

log = logging.getLogger(__name__)

_WINDOW_SECONDS, _SHORTEST_WINDOW = 0.1, 4096  # The finder's default: 0.1 s, or 4,096 samples.
_MOST_HELD_BYTES = 2**29


class ClipCutter(Sink):
    """A subclass writes `_save`, for each piece of each clip."""

    snapshots: int | None = param("The finder's, if it was given any.", default=None, at_least=1)
    delay: float = param(
        "How long samples are kept after the finder's window, for estimates still to come.",
        default=0.15,
        unit="s",
        at_least=0,
    )

    takes: ClassVar[str] = "estimates"
    taps: ClassVar[str] = "samples"

    def setup(self) -> None:
        self._runs: deque[Run] = deque()

    def on_tap(self, frame: Frame) -> None:
        if frame.data.ndim != 2 or not frame.sample_rate:
            raise InputError("clips need samples shaped (antennas, time), and their sample rate")
        if frame.data.size:
            self._cut(keep=self._kept_samples(frame.sample_rate, frame.data))
            if not (self._runs and self._runs[-1].is_continued_by(frame)):
                self._runs.append(Run(frame, self._modulation))
            self._runs[-1].extend(frame.data)

    def work(self, frame: Frame) -> None:
        if meta.ESTIMATE.is_in(frame) and (found := Estimate.from_frame(frame)).angles_deg.size:
            if not found.transmissions:
                raise InputError(
                    "clips need transmissions: put a SignalFinder and an Identifier above"
                )
            if self._runs:
                self._add(frame, found)
        for ended in ended_in(frame):
            for run in self._runs:
                run.end(ended.transmission)

    @property
    def _modulation(self) -> Modulation | None:
        return None

    def _save(self, clip: Clip, samples: np.ndarray) -> None:
        raise NotImplementedError

    def _kept_samples(self, rate: float, samples: np.ndarray) -> int:
        window = self.snapshots or max(_WINDOW_SECONDS * rate, _SHORTEST_WINDOW)
        return round(min(window + self.delay * rate, _MOST_HELD_BYTES / samples[:, 0].nbytes))

    def _add(self, frame: Frame, found: Estimate) -> None:
        run = self._run_of(frame)
        if not run or frame.offset - run.origin.offset < run.passed:
            if not self.counters["late_estimates"]:
                log.warning(
                    "an estimate came after its samples had gone; raise %s's delay", self.name
                )
            self.counters["late_estimates"] += 1
        if run and (part := Part(frame, found, run.origin)).end > run.passed:
            run.add(part, self._tuning(frame, run.origin.frequency or 0))

    def _run_of(self, frame: Frame) -> Run | None:
        """Offsets may start again after a gap. Then the time tells."""

        def time_apart(run: Run) -> float:
            return abs(
                (run.origin.time_at(frame.offset - run.origin.offset) or 0) - (frame.time or 0)
            )

        runs = [run for run in self._runs if 0 <= frame.offset - run.origin.offset < run.length]
        return min(reversed(runs), key=time_apart, default=None)

    def _tuning(self, frame: Frame, centre: float) -> Tuning | None:
        if (tuned_to := meta.TUNED_TO.of(frame)) is None:
            return None
        part = meta.PART.of(frame)
        return Tuning(tuned_to - centre, part.channel_width if part else None)

    def _cut(self, keep: int) -> None:
        """Make clips of all but the latest `keep` samples."""
        later = sum(run.length for run in self._runs)
        while self._runs:
            later -= (run := self._runs[0]).length
            own = max(keep - later, 0)
            for clip, samples in run.cut(own):
                self._save(clip, samples)
            if own:
                return
            self._runs.popleft()
