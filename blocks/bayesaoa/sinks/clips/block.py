"""The sink that saves what each transmitter sent."""

import logging
import math
import time
from pathlib import Path

import numpy as np

from bayesaoa.dsp.listening.audio import Modulation
from bayesaoa.errors import InputError
from bayesaoa.formats.rotation import parse_size
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.clips.clip import Clip
from bayesaoa.sinks.clips.cutter import ClipCutter
from bayesaoa.sinks.clips.folder import Folder

log = logging.getLogger(__name__)

_WAIT_SECONDS = 0.05
_LAST_WAIT = 0.6  # Seconds for the disk after Ctrl-C, when a block has about one.
_LAST_LIVE_WAIT = 5.0  # Seconds for it at the end of a live run.
_RECOVERED = 0.5  # Live, a file begins only below this backlog, or clips would come in shreds.


class ClipSink(ClipCutter):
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

    def check(self) -> None:
        parse_size(self.limit)
        if not self.path:
            raise InputError("clips need the name of a folder")

    def setup(self) -> None:
        super().setup()
        self._folder: Folder | None = None

    def start(self) -> None:
        self._folder = Folder(Path(self.path).expanduser(), parse_size(self.limit), self.counters)

    def on_tap(self, frame: Frame) -> None:
        assert self._folder
        self.trouble = "the folder is full" if self._folder.is_full else self._folder.fault
        if self._folder.is_full:
            self._runs.clear()
        else:
            super().on_tap(frame)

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

    @property
    def _modulation(self) -> Modulation | None:
        return self.demodulate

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
