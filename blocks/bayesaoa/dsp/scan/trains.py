"""Decides which matched pulses are heard, and adds up a tag's evidence from pulse to pulse.

Noise makes a peak at a rate that follows from its height, and a pulse is heard when that rate is
low. One that repeats an earlier peak's frequency, signature and interval is far rarer in noise
than its height shows, and the two together are rarer still.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.scan.tones import LENGTHS, Pulse, matched_pulses
from bayesaoa.dsp.scan.window import Tile, Window

# Independent trials for each cell that is searched, measured on noise. A scan nominates fewer.
_TUNED_TRIALS, _SCAN_TRIALS = 80, 30
_FALSE_RATE = 1e-8  # For each slice of a millisecond: one in 28 hours, as each would be a sender.
_FALSE_SUCCESSORS = 0.003  # For each pulse that was heard.
_MEMORY = 8000  # Slices: tags pulse at least every few seconds.
_KEPT = 16  # Peaks in each bin.
_TIMING = 5  # Slices by which two intervals of one tag may be measured apart.
_ADDED = 3  # Earlier pulses that a signature stands for at most, so that it can turn.


class _Train(NamedTuple):
    """Some peaks that may be one tag's, by the latest of them."""

    place: float
    time: int
    interval: int
    signature: np.ndarray
    """The sum of their snapshots, turned into phase."""
    log_rate: float
    """Of such a train in noise, for each slice."""


class Trains:
    def __init__(self) -> None:
        self._in_bin: dict[int, deque[_Train]] = defaultdict(lambda: deque(maxlen=_KEPT))
        self._tags: dict[int, int] = {}
        """The bins in which a pulse was heard lately, and when. They are searched as if tuned."""
        self._time = 0

    def pulses(
        self, window: Window, tuned: np.ndarray, scans: bool, known: Sequence[Tile]
    ) -> list[Pulse]:
        """Those that are heard, and start before the slices that the window looks ahead at."""
        heard, own = [], window.slices - window.ahead
        self._tags = {n: time for n, time in self._tags.items() if time > self._time - _MEMORY}
        watched = tuned.copy()
        watched[list(self._tags)] = True
        for pulse in matched_pulses(window, watched, scans, known):
            nearest = round(pulse.place)
            trials = _TUNED_TRIALS * tuned.sum() if tuned[nearest] else _SCAN_TRIALS * window.bins
            if pulse.start < own and (train := self._rarest(pulse, trials, window)):
                if is_heard := train.log_rate < math.log(_FALSE_RATE):
                    heard.append(pulse)
                    self._tags[nearest] = train.time
                if is_heard or tuned[nearest]:  # A whole band has too many doubtful peaks.
                    self._in_bin[nearest].append(train)
        self._time += own
        return heard

    def _rarest(self, pulse: Pulse, trials: float, window: Window) -> _Train | None:
        """Of the trains that end in this pulse. None if the pulse has been seen already."""
        time, tone = self._time + pulse.start, 1 / pulse.length
        best = _Train(pulse.place, time, 0, pulse.snapshot, pulse.log_chance + math.log(trials))
        for nearest in range(round(pulse.place - tone), round(pulse.place + tone) + 1):
            for before in self._in_bin.get(nearest, ()):
                interval = time - before.time
                if abs(interval) < LENGTHS[-1] and before.log_rate <= best.log_rate:
                    return None
                if abs(before.place - pulse.place) > tone or not LENGTHS[-1] <= interval < _MEMORY:
                    continue
                size = float(np.linalg.norm(before.signature))
                beam = complex(np.vdot(before.signature, pulse.snapshot)) / size
                is_due = abs(interval - before.interval) <= _TIMING
                choices = _TUNED_TRIALS * 2 * tone * (2 * _TIMING if is_due else _MEMORY)
                log_rate = max(before.log_rate, math.log(_FALSE_RATE / _FALSE_SUCCESSORS))
                log_rate += (
                    math.log(choices) - abs(beam) ** 2 * window.floor.looks / window.antennas
                )
                if log_rate < best.log_rate:
                    earlier = before.signature * min(1, _ADDED * abs(beam) / size)
                    added = earlier + pulse.snapshot * abs(beam) / beam
                    best = _Train(pulse.place, time, interval, added, log_rate)
        return best
