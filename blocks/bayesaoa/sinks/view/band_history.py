"""What the view remembers of a band: its signals, and the rows of its waterfall."""

import threading
from collections import deque
from collections.abc import Reversible
from itertools import takewhile
from typing import Any

import numpy as np

from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.meta import BandSpectrum
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.view.history import point_of

ROWS = 300
SIGNALS = 400
_MARKS = 30_000
_STEPS_PER_DB = 4  # A byte then spans 64 dB above the floor.

Event = tuple[Any, ...]
"""It starts with its number."""


class BandHistory:
    """Every event has a number, so a page asks only for those that it lacks.

    A row is one window. A mark is one bearing of one signal in a row. Stored results have marks
    and no spectra.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._number = self._row = 0
        self._in_row: set[int] = set()
        self._spectrum: BandSpectrum | None = None
        self._rows: deque[Event] = deque(maxlen=ROWS)
        self._marks: deque[Event] = deque(maxlen=_MARKS)
        self._signals: dict[int, Event] = {}
        """From the one that was heard longest ago."""

    def add(self, frame: Frame, seconds: float) -> None:
        spectrum = meta.BAND.of(frame)
        if not spectrum and frame.signal is None:
            return
        with self._lock:
            self._number += 1
            if spectrum or frame.signal in self._in_row:
                self._row, self._in_row = self._row + 1, set()
            if spectrum:
                self._spectrum = spectrum
                self._rows.append((self._number, self._row, spectrum))
            if frame.signal is not None:
                self._add_signal(frame.signal, Estimate.from_frame(frame), seconds)

    def state(self, after: int) -> dict[str, Any] | None:
        """Plain data for the page, without the events numbered up to `after`."""
        with self._lock:
            if not self._number:
                return None
            state = {"number": self._number, "row": self._row, "most": (ROWS, SIGNALS)}
            spectrum, events = self._spectrum, (self._rows, self._marks, self._signals.values())
            rows, marks, signals = (_since(each, after) for each in events)
        return state | {
            "spectrum": spectrum and _spectrum(spectrum),
            "rows": [{"row": row} | _waterfall_row(spectrum) for row, spectrum in rows],
            "marks": marks,
            "signals": [point_of(*signal) for signal in signals],
        }

    def _add_signal(self, signal: int, estimate: Estimate, seconds: float) -> None:
        self._in_row.add(signal)
        self._signals.pop(signal, None)
        self._signals[signal] = (self._number, estimate, seconds)
        if len(self._signals) > SIGNALS:
            del self._signals[next(iter(self._signals))]
        place = (self._row, round(seconds, 2), signal, estimate.frequency, estimate.bandwidth)
        has_heading = np.isfinite(estimate.bearings_deg).any()
        bars = estimate.bearing_std_deg if has_heading else estimate.std_deg
        for n in np.argsort(estimate.amplitudes):  # The strongest is drawn last.
            bearing = (round(float(each[n]), 2) for each in (estimate.angles_deg, bars))
            self._marks.append((self._number, *place, *bearing, estimate.heading_deg))


def _since(events: Reversible[Event], after: int) -> list[Event]:
    newer = takewhile(lambda event: event[0] > after, reversed(events))
    return [event[1:] for event in newer][::-1]


def _spectrum(spectrum: BandSpectrum) -> dict[str, Any]:
    powers, floor = spectrum.decibels.astype(float).round(1)
    return {"centre": spectrum.centre, "rate": spectrum.rate, "powers": powers, "floor": floor}


def _waterfall_row(spectrum: BandSpectrum) -> dict[str, Any]:
    powers, floor = spectrum.decibels
    levels = np.clip(_STEPS_PER_DB * (powers - floor), 0, 255).astype(np.uint8)
    return {"centre": spectrum.centre, "rate": spectrum.rate, "levels": levels.tobytes().hex()}
