"""All that a run has heard, live or stored, on one axis of time."""

import math
import threading
from collections import Counter
from typing import Any

import numpy as np

from bayesaoa.formats.results.marks import Batch, Labels, numbered
from bayesaoa.records.meta import BandSpectrum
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
        self.labels: list[Labels] = []
        self.statuses: Counter[str] = Counter()
        self.start, self.end = math.inf, -math.inf
        self.has_band = self.has_heading = self.has_tracks = False
        self.angles_deg: tuple[float, float] | None = None
        """The lowest and highest so far; likewise `elevations_deg`."""
        self.elevations_deg: tuple[float, float] | None = None
        self._latest: dict[str | None, tuple[float, float]] = {}
        """Each station's latest run and time, since their clocks may not agree."""
        self._places: dict[Labels, int] = {}
        self._lock = threading.Lock()

    @property
    def now(self) -> float | None:
        """The end of the newest data. It follows a clock that is set back."""
        return max((time for _, time in self._latest.copy().values()), default=None)

    def add(self, batch: Batch) -> None:
        with self._lock:
            self.statuses.update(batch.statuses)
            for labels in batch.labels:
                if self._places.setdefault(labels, len(self.labels)) == len(self.labels):
                    self.labels.append(labels)
            places = np.array([self._places[labels] for labels in batch.labels], int)
            of_labels, stations = numbered([labels.station for labels in batch.labels])
            for number, station in enumerate(stations):
                (rows,) = np.nonzero(of_labels[batch.marks["labels"]] == number)
                marks = batch.marks.take(rows)
                marks["labels"] = places[marks["labels"]]
                for part, run in self.clock.placed(marks, station):
                    self._keep(self.senders.attribute(marks[part], station, run), station, run)
                    self._keep_details(batch.details, rows[part], marks[part])

    def add_spectrum(
        self, spectrum: BandSpectrum, start: float, end: float, station: str | None
    ) -> None:
        """A scan's spectra keep its time, whether or not it hears anything."""
        with self._lock:
            self.clock.begin(start)
            start, end = start + self.clock.shift, end + self.clock.shift
            self.waterfall.add(spectrum, start, end)
            self.start, self.end = min(self.start, start), max(self.end, end)
            self.has_band, self._latest[station] = True, (math.inf, end)

    def _keep(self, marks: np.ndarray, station: str | None, run: int) -> None:
        end = marks["end"].max().item()
        self.start, self.end = min(self.start, marks["time"].min().item()), max(self.end, end)
        self._latest[station] = max(self._latest.get(station, (run, end)), (run, end))
        self.has_band |= bool(marks["signal"].max() >= 0)
        self.has_tracks |= bool(marks["track"].max() >= 0)
        self.has_heading |= not np.isnan(marks["heading_deg"]).all()
        self.angles_deg = _widened(self.angles_deg, marks["angle_deg"])
        self.elevations_deg = _widened(self.elevations_deg, marks["elevation_deg"])
        self.archive.add(marks)

    def _keep_details(
        self, details: dict[int, dict[str, Any]], rows: np.ndarray, marks: np.ndarray
    ) -> None:
        """`rows` are the marks' places in their batch."""
        for n in np.flatnonzero(np.isin(rows, list(details))).tolist():
            own = details[rows.item(n)]
            own |= {name: marks[name].item(n) for name in ("time", "heading_deg", "sender")}
            if "spectrum" in own:
                own["spectrum"] = _in_decibels(*own["spectrum"])
            self.details.add(own["time"], own)


def _widened(extent: tuple[float, float] | None, values: np.ndarray) -> tuple[float, float] | None:
    values = np.r_[extent or (), values[~np.isnan(values)]]
    return (float(values.min()), float(values.max())) if values.size else None


def _in_decibels(angles: np.ndarray, powers: np.ndarray) -> dict[str, np.ndarray]:
    """Below its peak, thinned in a way that keeps every peak's height."""
    starts = np.arange(0, len(angles), math.ceil(len(angles) / _SPECTRUM_POINTS))
    with np.errstate(all="ignore"):
        powers_db = 10 * np.log10(np.maximum.reduceat(powers, starts) / powers.max())
    return {"angles_deg": angles[starts], "powers_db": np.fmax(powers_db, -100)}
