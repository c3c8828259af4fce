"""All that a run has heard, live or stored, on one axis of time."""

import math
import threading
from collections import Counter
from typing import Any

import numpy as np

from bayesaoa.formats.results.marks import About, Batch
from bayesaoa.sinks.view.archive import Archive
from bayesaoa.sinks.view.clock import Clock
from bayesaoa.sinks.view.senders import Senders
from bayesaoa.sinks.view.thinned import Thinned
from bayesaoa.sinks.view.waterfall import Waterfall

_MOST_DETAILS = 4000
_SPECTRUM_POINTS = 360


class Timeline:
    """Any thread may add, and any may read."""

    def __init__(self) -> None:
        self.clock, self.senders, self.archive = Clock(), Senders(), Archive()
        self.waterfall = Waterfall()
        self.details = Thinned[dict[str, Any]](_MOST_DETAILS)
        """Tracks, truths, Hedge's weights and spectra, each with its `time` and `sender`."""
        self.abouts: list[About] = []
        self.statuses: Counter[str] = Counter()
        self.start, self.end = math.inf, -math.inf
        self.has_band = self.has_heading = False
        self.angles_deg: tuple[float, float] | None = None
        """The lowest and highest so far, as are the next."""
        self.elevations_deg: tuple[float, float] | None = None
        self._latest: dict[str | None, float] = {}
        """By station, since their clocks may not agree."""
        self._places: dict[About, int] = {}
        self._lock = threading.Lock()

    @property
    def now(self) -> float | None:
        """The end of the newest data. It follows a clock that is set back."""
        return max(self._latest.copy().values(), default=None)

    def add(self, batch: Batch) -> None:
        if not len(marks := batch.marks):
            return
        with self._lock:
            self.statuses.update(batch.statuses)
            stations = {about.station for about in batch.abouts}
            for start, end in self.clock.placed(marks, len(stations | self._latest.keys()) == 1):
                own = self.senders.attribute(marks[start:end], batch.abouts, len(self.clock.runs))
                self._keep_details(batch, range(start, end), own)
                self._keep(own, batch.abouts)

    def reach(self, start: float, end: float, station: str | None) -> None:
        """The station was listening then, whether or not it heard anything."""
        self.start, self.end = min(self.start, start), max(self.end, end)
        before = self._latest.get(station, end)
        self._latest[station] = end if self.clock.goes_back(before, end) else max(before, end)

    def _keep(self, marks: np.ndarray, abouts: list[About]) -> None:
        stations = np.array([about.station for about in abouts], object)
        for station in set(stations):
            if (own := (stations == station)[marks["about"]]).any():
                self.reach(marks["time"][own].min().item(), marks["end"][own].max().item(), station)
        for about in abouts:
            if self._places.setdefault(about, len(self.abouts)) == len(self.abouts):
                self.abouts.append(about)
        marks["about"] = np.array([self._places[about] for about in abouts])[marks["about"]]
        self.has_band |= bool(marks["signal"].max() >= 0)
        self.has_heading |= not np.isnan(marks["heading_deg"]).all()
        self.angles_deg = _widened(self.angles_deg, marks["angle_deg"])
        self.elevations_deg = _widened(self.elevations_deg, marks["elevation_deg"])
        self.archive.add(marks)

    def _keep_details(self, batch: Batch, places: range, attributed: np.ndarray) -> None:
        for place, details in batch.details.items():
            if place in places:
                mark = batch.marks[place]
                (same,) = np.nonzero(attributed["index"] == mark["index"])
                about = {name: mark[name].item() for name in ("time", "heading_deg")}
                about["sender"] = attributed["sender"].item(same[0])
                if "spectrum" in details:
                    about["spectrum"] = _in_decibels(*details["spectrum"])
                self.details.add(about["time"], details | about)


def _widened(extent: tuple[float, float] | None, values: np.ndarray) -> tuple[float, float] | None:
    values = np.r_[extent or (), values[~np.isnan(values)]]
    return (float(values.min()), float(values.max())) if values.size else None


def _in_decibels(angles: np.ndarray, powers: np.ndarray) -> dict[str, np.ndarray]:
    """Below its peak, thinned in a way that keeps every peak's height."""
    starts = np.arange(0, len(angles), math.ceil(len(angles) / _SPECTRUM_POINTS))
    with np.errstate(all="ignore"):
        powers_db = 10 * np.log10(np.maximum.reduceat(powers, starts) / powers.max())
    return {"angles_deg": angles[starts], "powers_db": np.fmax(powers_db, -100)}
