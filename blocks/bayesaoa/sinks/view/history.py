"""What the view remembers of the stream: little, and cheap to add to."""

import math
import time
from collections import deque
from typing import Any

import numpy as np

from bayesaoa.formats.results import table
from bayesaoa.records.estimate import Estimate, is_bare_heartbeat, is_heartbeat
from bayesaoa.runtime.frame import Frame

LENGTH = 240
_INTERVAL_SECONDS = 0.25
_SPECTRUM_POINTS = 360


class History:
    """The latest estimate, and a sample of the ones before. One thread adds; any may read."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._points: deque[dict[str, Any]] = deque(maxlen=LENGTH)
        self._number = 0
        self._sampled_at = -math.inf
        self._latest: tuple[Frame, float] | None = None
        self.ended_at: float | None = None

    @property
    def seconds(self) -> float:
        """Since the start. The clock stops with the stream, so that its last picture stays."""
        return time.monotonic() - self._start if self.ended_at is None else self.ended_at

    @property
    def frame(self) -> Frame | None:
        return self._latest[0] if self._latest else None

    def is_due(self, frame: Frame) -> bool:
        """Whether this frame is one of the sample."""
        return self.seconds - self._sampled_at >= _INTERVAL_SECONDS

    def add(self, frame: Frame) -> None:
        seconds = self.seconds
        if self.is_due(frame) and not is_heartbeat(frame):
            self._sampled_at = seconds
            self._number += 1
            self._points.append(point_of(Estimate.from_frame(frame), seconds, number=self._number))
        if not is_bare_heartbeat(frame):
            self._latest = (frame, seconds)

    def state(self, after: int) -> dict[str, Any]:
        """Plain data for the page, without the points numbered up to `after`, which it has."""
        state = {
            "history": [point for point in self._points.copy() if point["number"] > after],
            "history_length": LENGTH,
            "latest": None,
            "spectrum": None,
        }
        if latest := self._latest:
            estimate = Estimate.from_frame(latest[0])
            state |= {"latest": point_of(estimate, latest[1]), "spectrum": _spectrum(estimate)}
        return state | {"seconds": self.seconds, "ended": self.ended_at is not None}


def point_of(estimate: Estimate, seconds: float, number: int = 0) -> dict[str, Any]:
    plain = estimate.to_dict()
    plain.pop("likelihood", None)  # The page does not draw it, and is sent many points.
    notes = table.notes(plain) + table.alternatives(plain)
    return plain | {"seconds": seconds, "number": number, "notes": notes}


def _spectrum(estimate: Estimate) -> dict[str, np.ndarray] | None:
    """In dB below its peak, thinned in a way that keeps every peak's height."""
    if estimate.spectrum is None:
        return None
    angles, powers = estimate.spectrum
    starts = np.arange(0, len(angles), math.ceil(len(angles) / _SPECTRUM_POINTS))
    with np.errstate(all="ignore"):
        powers_db = 10 * np.log10(np.maximum.reduceat(powers, starts) / powers.max())
    return {"angles_deg": angles[starts], "powers_db": np.fmax(powers_db, -100)}
