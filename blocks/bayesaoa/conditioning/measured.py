"""An array that is known by a file of its measured responses."""

import os
import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, array_from
from bayesaoa.dsp.pattern import Pattern
from bayesaoa.dsp.pattern_table import Table, blended, pattern_of
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.arrays.pattern import read_pattern_table
from bayesaoa.formats.recordings.segment import naming

_SAME_FREQUENCY = 0.02  # Its share. A bearing on a small array then moves by about a degree.


class MeasuredPattern:
    """A file's tables, one for each frequency. Each is fitted when it is first needed."""

    def __init__(self, path: Path) -> None:
        self._path, self._stored = path, read_pattern_table(path)
        self._frequencies = np.unique(self._stored.frequencies)
        self._fitted: dict[tuple[int, int], Pattern] = {}
        self._said: set[str] = set()
        self.antennas = self._stored.responses.shape[1]

    def at(self, frequency: float | None) -> AntennaArray:
        """Between two of its frequencies, it is a blend of their tables."""
        known = self._frequencies
        low, high = known[0] / (1 + _SAME_FREQUENCY), known[-1] * (1 + _SAME_FREQUENCY)
        with naming(self._path):
            if len(known) > 1 and not frequency:
                raise InputError("it holds several frequencies; give --frequency")
            if low and frequency and not low <= frequency <= high:
                span = f"{known[0] / 1e6:g}" + f" to {known[-1] / 1e6:g}" * (len(known) > 1)
                self._warn(f"it was measured at {span} MHz, far from the stream's frequency")
            below, share = divmod(float(np.interp(frequency or 0, known, range(len(known)))), 1)
            pattern = self._fit(place := int(below), place)
            if share:
                pattern = blended(pattern, self._fit(place + 1, place), share)
        return array_from(((0.0, 0.0),) * self.antennas, None, pattern.packed)

    def _fit(self, place: int, like: int) -> Pattern:
        if (place, like) not in self._fitted:
            angles, elevations, frequencies, responses = self._stored
            own = frequencies == self._frequencies[place]
            table = Table(angles[own], elevations[own], responses[own])
            other = None if like == place else self._fit(like, like)
            self._fitted[place, like] = pattern_of(table, self._warn, other)
        return self._fitted[place, like]

    def _warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warnings.warn(f"{self._path}: {message}", BayesAoAWarning, stacklevel=2)


def read_pattern(path: str | os.PathLike[str], frequency: float | None = None) -> AntennaArray:
    """The array whose response a CSV file holds, at this frequency if it has several."""
    return MeasuredPattern(Path(path).expanduser()).at(frequency)


def measured_pattern(name: str) -> MeasuredPattern:
    """The same one while the file is unchanged, since blocks are checked and copied often."""
    path = Path(name).expanduser()
    with naming(path):
        status = path.stat()
    return _measured(path, path.resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _measured(path: Path, *_identity: object) -> MeasuredPattern:
    return MeasuredPattern(path)
