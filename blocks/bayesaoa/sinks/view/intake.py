"""Takes estimates one at a time, and gives them to a timeline in batches, which is far cheaper."""

import statistics
import threading
import time
from collections import deque

from bayesaoa.formats.results.marks import Result, TrackRecord, batch_of
from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate, duration_of, is_heartbeat
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.view.timeline import Timeline

BATCH = 256
_USUAL_WINDOW = 0.1  # Seconds.
_REMEMBERED_WAITS = 5
_ARRAYS = ("angles_deg", "std_deg", "amplitudes", "elevations_deg", "elevation_std_deg")
_AS_THEY_ARE = set(Result.__struct_fields__) & set(Estimate.__struct_fields__) - set(_ARRAYS)


class Intake:
    """One thread adds. Any may `flush`, and then finds all that was added in the timeline."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._waiting: deque[Result] = deque()
        self._lock = threading.Lock()
        self._arrived_at: float | None = None
        self._window_end: float | None = None
        self.frame: Frame | None = None
        """The latest that holds an estimate."""
        self.centre: float | None = None
        """Where the receiver is tuned."""
        self._window = 0.0
        self._waits = deque([0.0], maxlen=_REMEMBERED_WAITS)

    @property
    def quiet(self) -> float | None:
        """Seconds since a frame came."""
        return None if self._arrived_at is None else time.monotonic() - self._arrived_at

    @property
    def pace(self) -> float:
        """The usual wait for the next frame, in seconds."""
        return max(self._window, statistics.median_low(self._waits.copy()))

    def add(self, frame: Frame) -> None:
        self._waits.append(self.quiet or 0.0)
        self._arrived_at = time.monotonic()
        if not meta.ESTIMATE.is_in(frame):
            return
        self.frame = frame
        if (spectrum := meta.BAND.of(frame)) and frame.time is not None:
            self._add_spectrum(frame, spectrum, spectrum.until or frame.time + _USUAL_WINDOW)
        if not is_heartbeat(frame):
            result = result_of(Estimate.from_frame(frame))
            if frame.signal is None or meta.PART.is_in(frame):
                result.duration = duration_of(frame)
            if frame.signal is None:
                self._window, self.centre = result.duration or 0.0, frame.frequency
            self._waiting.append(result)
        if len(self._waiting) >= BATCH:
            self.flush()

    def flush(self) -> None:
        with self._lock:
            if count := len(self._waiting):
                self._timeline.add(batch_of([self._waiting.popleft() for _ in range(count)]))

    def _add_spectrum(self, frame: Frame, spectrum: meta.BandSpectrum, end: float) -> None:
        """It comes with the window's first signal, which may start later than the window."""
        assert frame.time is not None
        start = frame.time
        if self._window_end is not None and not frame.gap:
            start = min(start, self._window_end)
        self._window_end, self._window, self.centre = end, end - start, spectrum.centre
        station = meta.ESTIMATE_EXTRAS.of(frame).get("station")
        self._timeline.add_spectrum(spectrum, start, end, station)


def result_of(estimate: Estimate) -> Result:
    fields = {name: getattr(estimate, name) for name in _AS_THEY_ARE}
    fields |= {name: getattr(estimate, name).tolist() for name in _ARRAYS}
    tracks = tuple(TrackRecord(t.id, t.angle_deg, t.source) for t in estimate.tracks)
    return Result(**fields, tracks=tracks, hedge=estimate.details.get("hedge"))
