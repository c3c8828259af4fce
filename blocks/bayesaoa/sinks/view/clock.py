"""Puts marks on one axis of time, which is the data's own as far as it can be."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from bayesaoa.formats.results.table import is_unix_time

_MOST_LATE = 5.0  # Seconds by which estimates may be out of order: a band's, by a long window.


class Clock:
    """Estimates with no time are placed by their number. Where a clock with no date starts again,
    as in a file that was added to, the new run is put after the last."""

    def __init__(self) -> None:
        self.unit = ""
        """Once it has begun: "dates", "seconds" or "estimates"."""
        self.runs: list[tuple[float, float]] = []
        """For each after the first: where it starts, and what was added to its times."""
        self.shift = 0.0
        self._last = self._highest = -math.inf

    def begin(self, time: float) -> None:
        """The first time that it is told decides the unit."""
        unit = "estimates" if math.isnan(time) else "dates" if is_unix_time(time) else "seconds"
        self.unit = self.unit or unit

    def shift_at(self, place: float) -> float:
        return next((shift for start, shift in reversed(self.runs) if start <= place), 0.0)

    def goes_back(self, before: Any, after: Any) -> Any:
        """For times or arrays of them."""
        return after < before - (0 if self.unit == "estimates" else _MOST_LATE)

    def placed(self, marks: np.ndarray, is_one_station: bool) -> Iterator[tuple[int, int]]:
        """Moves the marks onto the axis, and gives the start and end of each run among them."""
        times = marks["time"]
        self.begin(times.item(0))
        if self.unit == "estimates":
            marks["time"], marks["end"] = marks["index"], marks["index"] + 1
        elif (unknown := np.isnan(times)).any():  # They are put with the one before.
            before = np.maximum.accumulate(np.where(unknown, 0, np.arange(1, len(times) + 1)))
            times[:] = np.r_[self._last, times][before]
        ends = np.fmax(marks["time"], marks["end"])  # A log's starts are not in order; these are.
        goes_back = self.goes_back(np.r_[self._last, ends[:-1]], ends)
        restarts = np.flatnonzero(goes_back & (self.unit != "dates") & is_one_station).tolist()
        self._last, edges = ends.item(-1), sorted({0, *restarts, len(marks)})
        for start, end in pairwise(edges):
            own = marks[start:end]
            if start in restarts:
                self.shift = math.ceil(self._highest + 1 - min(own["time"].min(), 0))
                self.runs.append((self._highest + 1, self.shift))
            own["time"] += self.shift
            own["end"] += self.shift
            self._highest = max(self._highest, ends[start:end].max() + self.shift)
            yield start, end
