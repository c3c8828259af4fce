"""Puts marks on one axis of time, which is the data's own as far as it can be."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesaoa.formats.log.record import MOST_LATE
from bayesaoa.formats.results.table import EARLIEST_UNIX_TIME

_UNITS = ("estimates", "seconds", "dates")


class Stretch(NamedTuple):
    """A part of the axis."""

    start: float
    shift: float
    """What was added to the data's own times."""
    unit: str


@dataclass
class _Station:
    """Its run's number, and the latest of each of the things that show a new one."""

    run: int = -1
    unit: int = -1
    index: int = -1
    end: float = -math.inf
    transmission: int = -1


class Clock:
    """Estimates with no time are placed by their number.

    A station begins a new *run* where its clock or its numbering starts again, as in a file that
    was added to. A run with dates keeps its place. Any other is put after the last.
    """

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self._stations: dict[str | None, _Station] = {}
        self._shifts: dict[tuple[int, int], float] = {}
        """By run and unit, so that stations that started together stay together."""
        self._highest = -math.inf

    @property
    def shift(self) -> float:
        return self.stretches[-1].shift if self.stretches else 0.0

    def shift_at(self, place: float) -> float:
        return next((each.shift for each in reversed(self.stretches) if each.start <= place), 0.0)

    def run_of(self, station: str | None) -> int:
        return self._stations[station].run

    def begin(self, time: float) -> None:
        """The first time that it is told decides the axis's unit."""
        if not self.stretches:
            self.stretches.append(Stretch(time, 0.0, _UNITS[_units_of(np.array(time))]))

    def placed(self, marks: np.ndarray, name: str | None) -> Iterator[tuple[slice, int]]:
        """Moves one station's marks onto the axis, and gives each run's rows and number."""
        station, units = self._stations.setdefault(name, _Station()), _units_of(marks["time"])
        for column, added in (("time", 0), ("end", 1)):
            marks[column] = np.where(units, marks[column], marks["index"] + added)
        ends = np.fmax(marks["time"], marks["end"])  # A log's starts are not in order; these are.
        before = np.r_[station.end, ends[:-1]]
        is_new = np.diff(units, prepend=station.unit) != 0
        is_new |= (np.diff(marks["index"], prepend=station.index) < 0) | (ends < before - MOST_LATE)
        # A log has no indices. Within a run, a lower number never starts after a pause.
        is_lower = np.diff(marks["transmission"], prepend=station.transmission) <= 0
        is_new |= (marks["index"] < 0) & is_lower & (marks["time"] > before + MOST_LATE)
        station.unit, station.end = units.item(-1), ends.item(-1)
        station.index, station.transmission = marks[["index", "transmission"]].item(-1)

        for start, end in pairwise(sorted({0, *np.flatnonzero(is_new).tolist(), len(marks)})):
            own, station.run = marks[start:end], station.run + is_new.item(start)
            shift = self._shift_of(station.run, units.item(start), own["time"].min().item())
            own["time"] += shift
            own["end"] += shift
            self._highest = max(self._highest, ends[start:end].max().item() + shift)
            yield slice(start, end), station.run

    def _shift_of(self, run: int, unit: int, first: float) -> float:
        if (run, unit) not in self._shifts:
            name, shift = _UNITS[unit], 0.0
            if not self.stretches:
                self.stretches.append(Stretch(first, shift, name))
            elif self._shifts and not name == self.stretches[0].unit == "dates":
                shift = math.ceil(self._highest + 1 - (first if name == "dates" else min(first, 0)))
            if (shift, name) != self.stretches[-1][1:]:
                self.stretches.append(Stretch(min(first + shift, self._highest + 1), shift, name))
            self._shifts[run, unit] = shift
        return self._shifts[run, unit]


def _units_of(times: np.ndarray) -> np.ndarray:
    """Their places in `_UNITS`."""
    return (~np.isnan(times)).astype(int) + (times > EARLIEST_UNIX_TIME)
