"""Which looks are not to be used. Each station is named once for each fault."""

import itertools
import math
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pymap3d

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.bearings.cells import seconds_in
from bayesaoa.formats.bearings.look import Look
from bayesaoa.location.arrays import points_of

Span = tuple[float | str, float | str]

_MOST_METRES = 1e8
_MOST_NAMED = 50
_NEARER = 10  # A place that a swap brings this many times nearer to the rest was swapped.
_SWAPPED = "has its latitude and longitude swapped"


class Screen:
    def __init__(self, skip_stations: Iterable[str], skip_times: Iterable[Span]) -> None:
        self._skipped = set(skip_stations)
        self._spans = [_span(each) for each in skip_times]
        self.unseen = self._skipped.copy()
        """The stations to skip that no look has named."""
        self.faults: list[str] = []
        self._first: Look | None = None

    def passes(self, look: Look) -> bool:
        if look.station in self._skipped:
            self.unseen.discard(look.station)
            return False
        if (time := look.time) is not None and any(a <= time <= b for a, b in self._spans):
            return False
        if fault := _fault_of(look):
            self._name(look, fault)
            return False
        first = self._first = self._first or look
        if look.in_metres != first.in_metres:
            metres, degrees = (look, first) if look.in_metres else (first, look)
            raise InputError(
                f"{_called(metres)} is placed in metres, and {_called(degrees)} by latitude and "
                "longitude: they cannot go on one map"
            )
        return True

    def unswapped(self, looks: Sequence[Look]) -> np.ndarray:
        """Which of one channel's looks to keep. A swap shows only against the other places."""
        if looks[0].in_metres:
            return np.ones(len(looks), bool)
        points = points_of(looks)
        # A kilometre's looks are one place, and a swap that moves a place by less is not seen.
        places, place = np.unique(points.round(2), axis=0, return_inverse=True)
        given, swapped = _in_space(places), _in_space(places[:, ::-1])
        middle = given[np.linalg.norm(given - np.median(given, axis=0), axis=1).argmin()]
        away, swapped_away = (np.linalg.norm(each - middle, axis=1) for each in (given, swapped))
        is_swapped = (away > _NEARER * np.maximum(swapped_away, 1e3)) & (abs(places[:, 0]) <= 90)
        if len(places) == 2 and is_swapped.any():
            first, second = (looks[place.tolist().index(n)] for n in range(2))
            self._name(first, f"or else {_called(second)} {_SWAPPED}")
            return np.zeros(len(looks), bool)
        for look in itertools.compress(looks, is_swapped[place]):
            self._name(look, _SWAPPED)
        return np.asarray(~is_swapped[place])

    def _name(self, look: Look, fault: str) -> None:
        said = f"{_called(look)} {fault}"
        if len(self.faults) < _MOST_NAMED and said not in self.faults:
            self.faults.append(said)
            warnings.warn(f"{said}: those bearings are not used", BayesAoAWarning, stacklevel=1)


def _fault_of(look: Look) -> str:
    if not math.isfinite(look.x + look.y):
        return "has no position for some estimates (give --position, --gpsd or --route)"
    if not math.isfinite(look.heading_deg):
        return "has no heading for some estimates (give --heading, --gpsd or --route)"
    if look.in_metres:
        return "is too far out" if max(abs(look.x), abs(look.y)) > _MOST_METRES else ""
    if look.x == look.y == 0:
        return "is at 0, 0, where a receiver is before its position is set"
    if abs(look.y) > 90 or abs(look.x) > 360:
        is_swapped = abs(look.x) <= 90 and abs(look.y) <= 180
        return _SWAPPED if is_swapped else "is not on the Earth (write 4807.5 as 48°07.5')"
    return ""


def _called(look: Look) -> str:
    station = f"station {look.station!r:.60}"
    if not look.origin:
        return station
    return look.origin if look.origin.endswith(f" {look.station}") else f"{look.origin} ({station})"


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.column_stack(pymap3d.geodetic2ecef(points[:, 1].clip(-90, 90), points[:, 0], 0))


def _span(span: Span) -> tuple[float, float]:
    try:
        start, end = (seconds_in(each) if isinstance(each, str) else float(each) for each in span)
    except (ValueError, TypeError):
        raise InputError(
            f"{span!r:.80} is not a span of time: give its start and its end, in seconds or as "
            "2024-06-01T14:30"
        ) from None
    if not start <= end:
        raise InputError(f"the span of time {span!r:.80} ends before it starts")
    return start, end
