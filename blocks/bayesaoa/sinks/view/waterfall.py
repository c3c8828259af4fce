"""A band's spectra over a whole run."""

from typing import Any, NamedTuple

import numpy as np

from bayesaoa.records.meta import BandSpectrum
from bayesaoa.sinks.view.thinned import Thinned

_MOST_ROWS = 6000  # 18 MB. The last 150 s stay whole, and a night has a row for every 16 s.
_STEPS_PER_DB = 2  # A byte then spans 127 dB above the floor.


class _Row(NamedTuple):
    start: float
    end: float
    centre: float
    rate: float
    levels: np.ndarray
    floor_db: np.ndarray


class Waterfall:
    def __init__(self) -> None:
        self._rows = Thinned(_MOST_ROWS, _highest)

    def add(self, spectrum: BandSpectrum, start: float, end: float) -> None:
        powers, floor = spectrum.decibels
        levels = np.clip(np.rint(_STEPS_PER_DB * (powers - floor)), 0, 255).astype(np.uint8)
        row = _Row(start, end, spectrum.centre, spectrum.rate, levels, floor.astype(np.float16))
        self._rows.add(start, row)

    def rows(self, start: float, end: float) -> list[dict[str, Any]]:
        """Plain data for the page, whose `levels` are half decibels over the floor."""
        rows = [row for row in self._rows.between(start, end, 1) if row.start <= end]
        return [_place(row) | {"levels": row.levels.tobytes()} for row in rows]

    def spectrum(self, time: float) -> dict[str, Any] | None:
        rows = [self._rows.at(time), *self._rows.between(time, time, 1)]
        if not (row := next((row for row in rows[::-1] if row and row.start <= time), None)):
            return None
        floor = row.floor_db.astype(float)
        powers = (floor + row.levels / _STEPS_PER_DB).round(1)
        return _place(row) | {"powers": powers, "floor": floor.min(initial=0)}


def _place(row: _Row) -> dict[str, Any]:
    return {"start": row.start, "end": row.end, "centre": row.centre, "rate": row.rate}


def _highest(rows: list[_Row]) -> _Row:
    """So that no pulse is lost. Across a retune, only the last tuning stays."""
    last = rows[-1]
    rows = [r for r in rows if (r.centre, r.rate, len(r.levels)) == (*last[2:4], len(last.levels))]
    return last._replace(start=rows[0].start, levels=np.max([row.levels for row in rows], axis=0))
