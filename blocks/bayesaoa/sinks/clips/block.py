"""The sink that saves what each transmitter sent."""

import logging
import math
import time
from collections import deque
from pathlib import Path
from typing import ClassVar

import numpy as np

from bayesaoa.dsp.listening.audio import Modulation
from bayesaoa.errors import InputError
from bayesaoa.formats.rotation import parse_size
from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.transmission import ended_in
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.clips.clip import Clip, Tuning
from bayesaoa.sinks.clips.folder import Folder
from bayesaoa.sinks.clips.part import Part
from bayesaoa.sinks.clips.run import Run

log = logging.getLogger(__name__)

_WINDOW_SECONDS, _SHORTEST_WINDOW = 0.1, 4096  # The finder's default: 0.1 s, or 4,096 samples.
_MOST_HELD_BYTES = 2**29
_WAIT_SECONDS = 0.05
_LAST_WAIT = 0.6  # Seconds for the disk after Ctrl-C, when a block has about one.
_LAST_LIVE_WAIT = 5.0  # Seconds for it at the end of a live run.
_RECOVERED = 0.5  # Live, a file begins only below this backlog, or clips would come in shreds.


class ClipSink(Sink):
    """Saves each of a band's transmissions as a file, with the other talkers nulled.

    It takes an Identifier's estimates, and taps the samples that the finder takes. It never
    replaces or deletes a file. If the disk is slow, it waits for it; with a live source it drops
    clips, and counts them as "dropped_clips".

    Usage: `graph.connect(source, finder, estimator, Identifier(), clips)` and
    `graph.tap(source, clips)`, with `clips = ClipSink("clips", demodulate="fm")`
    """

    path: OrPath[str] = param("The folder. It is made if need be.", fixed=True, kw_only=False)
    demodulate: Modulation | None = param(
        "Save sound as WAV, in place of samples as SigMF. For a single sideband on a tuned "
        "channel, give the finder that `sideband` too.",
        default=None,
        fixed=True,
    )
    limit: str = param(
        "Save no more once the folder holds this much, with what was there before.",
        default="1GB",
        fixed=True,
    )
    snapshots: int | None = param("The finder's, if it was given any.", default=None, at_least=1)
    delay: float = param(
        "How long samples are kept after the finder's window, for estimates still to come.",
        default=0.15,
        unit="s",
        at_least=0,
    )

    takes: ClassVar[str] = "estimates"
    taps: ClassVar[str] = "samples"

    def check(self) -> None:
        parse_size(self.limit)
        if not self.path:
            raise InputError("clips need the name of a folder")

    def setup(self) -> None:
        self._runs: deque[Run] = deque()
        self._folder: Folder | None = None

    def start(self) -> None:
        self._folder = Folder(Path(self.path).expanduser(), parse_size(self.limit), self.counters)

    def on_tap(self, frame: Frame) -> None:
        assert self._folder
        self.trouble = "the folder is full" if self._folder.is_full else self._folder.fault
        if self._folder.is_full:
            self._runs.clear()
        elif frame.data.ndim != 2 or not frame.sample_rate:
            raise InputError("clips need samples shaped (antennas, time), and their sample rate")
        elif frame.data.size:
            self._cut(keep=self._kept_samples(frame.sample_rate, frame.data))
            if not (self._runs and self._runs[-1].is_continued_by(frame)):
                self._runs.append(Run(frame, self.demodulate))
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

    def stop(self) -> None:
        """Here, and not in `finish`, so that Ctrl-C or a failure above loses no clip's end."""
        assert self._folder
        try:
            self._cut(keep=0)
            give_up = time.monotonic() + (_LAST_LIVE_WAIT if self.has_live_source else math.inf)
            while not self._folder.wait(0, _WAIT_SECONDS) and time.monotonic() < give_up:
                if self.halted:
                    give_up = min(give_up, time.monotonic() + _LAST_WAIT)
        finally:
            if unfinished := self._folder.close():
                self.counters["dropped_clips"] += len(unfinished)
        if lost := self.counters["dropped_clips"] + self.counters["failed_clips"]:
            log.warning("clips that the disk did not take in full: %d", lost)

    def withdraw(self) -> None:
        if self._folder:
            self._folder.remove_if_unused()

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

    def _save(self, clip: Clip, samples: np.ndarray) -> None:
        folder, file = self._folder, clip.file
        assert folder and file
        while not (self.has_live_source or self.halted or folder.wait(1, _WAIT_SECONDS)):
            pass
        if folder.backlog <= (_RECOVERED if clip.was_dropped else 1):
            folder.put(file, samples)
            clip.was_dropped = False
            return
        if not self.counters["dropped_clips"]:
            log.warning(
                "the disk is too slow for %s, so clips are dropped; bearings go on", self.path
            )
        self.counters["dropped_clips"] += not clip.was_dropped
        clip.file, clip.was_dropped = None, True
