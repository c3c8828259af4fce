"""Which looks are not to be used. Each station is named once for each fault."""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence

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
_RADIO_RANGE_M = 5e5  # A nearer one may be right, as where latitude and longitude are alike.
_GAP, _LEAP_M = 20, 5e4  # A place that much further out than all the others is a slip.
_SWAPPED = "has its latitude and longitude swapped"


class Screen:
    def __init__(self, skip_stations: Iterable[str], skip_times: Iterable[Span]) -> None:
        self._skipped = {name: f"there is no station {name!r:.60}" for name in skip_stations}
        self._spans = {_span(each): _no_bearing_in(each) for each in skip_times}
        self.unmatched = {*self._skipped.values(), *self._spans.values()}
        """What to say of each thing to skip that no look has matched."""
        self._said: list[str] = []
        self._first: Look | None = None

    def passes(self, look: Look) -> bool:
        if matched := list(self._skips(look)):
            self.unmatched.difference_update(matched)
            return False
        if fault := _fault_of(look):
            self._name(look, fault)
            return False
        first = self._first = self._first or look
        if look.in_metres != first.in_metres:
            metres, degrees = (look, first) if look.in_metres else (first, look)
            raise InputError(
                f"{metres.called} is placed in metres, and {degrees.called} by latitude and "
                "longitude: they cannot go on one map"
            )
        return True

    def well_placed(self, looks: Sequence[Look]) -> np.ndarray:
        """Which of one channel's looks to keep. A wrong place shows only against the others."""
        if looks[0].in_metres:
            return np.ones(len(looks), bool)
        # Rounded to about a kilometre, so that a long stop has one vote.
        places, place = np.unique(points_of(looks).round(2), axis=0, return_inverse=True)
        given, swapped = _in_space(places), _in_space(places[:, ::-1])
        last_place = {look.station: n for look, n in zip(looks, place, strict=True)}
        voters = list(last_place.values() if len(last_place) > 1 else range(len(places)))
        votes = given[voters]
        middle = votes[np.linalg.norm(votes - np.median(votes, axis=0), axis=1).argmin()]
        away, swapped_away = (np.linalg.norm(each - middle, axis=1) for each in (given, swapped))
        is_swapped = away > np.maximum(_NEARER * swapped_away, _RADIO_RANGE_M)
        is_swapped &= abs(places[:, 0]) <= 90
        if len(voters) == 2 and is_swapped[voters].any():
            either = " or ".join(looks[place.tolist().index(n)].called for n in voters)
            self._say(f"either {either} {_SWAPPED}", "neither is used")
            return np.zeros(len(looks), bool)
        for look in itertools.compress(looks, is_swapped[place]):
            self._name(look, _SWAPPED)
        is_kept = ~is_swapped[place]
        if len(voters) > 2:
            is_remote = _is_remote(away[place] * is_kept, [look.station for look in looks])
            for look, metres in itertools.compress(zip(looks, away[place], strict=True), is_remote):
                self._name(look, f"is placed {float(f'{metres / 1e3:.2g}'):.0f} km from the rest")
            is_kept &= ~is_remote
        return np.asarray(is_kept)

    def _skips(self, look: Look) -> Iterator[str]:
        if look.station in self._skipped:
            yield self._skipped[look.station]
        for (start, end), said in self._spans.items():
            if look.time is not None and start <= look.time <= end:
                yield said

    def _name(self, look: Look, fault: str) -> None:
        self._say(f"{look.called} {fault}", "those bearings are not used")

    def _say(self, fault: str, outcome: str) -> None:
        if len(self._said) < _MOST_NAMED and fault not in self._said:
            self._said.append(fault)
            warnings.warn(f"{fault}: {outcome}", BayesAoAWarning, stacklevel=1)


def _is_remote(away: np.ndarray, stations: Sequence[str]) -> np.ndarray:
    """Of looks beyond a wide gap: those out of radio range, or that leapt there from the rest."""
    steps = np.unique(away)
    is_gap = steps[1:] > np.maximum(_GAP * steps[:-1], _LEAP_M)
    is_gap &= np.arange(1, len(steps)) > len(steps) / 2  # Most places lie before it.
    if not is_gap.any():
        return np.zeros(len(away), bool)
    is_beyond = away > steps[is_gap.argmax()]
    has_leapt = np.isin(stations, np.array(stations)[~is_beyond])
    return np.asarray(is_beyond & (has_leapt | (away > _RADIO_RANGE_M)))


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


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.column_stack(pymap3d.geodetic2ecef(points[:, 1].clip(-90, 90), points[:, 0], 0))


def _span(span: Span) -> tuple[float, float]:
    try:
        if isinstance(span, str):
            raise TypeError
        start, end = (seconds_in(each) if isinstance(each, str) else float(each) for each in span)
    except (ValueError, TypeError):
        raise InputError(
            f"{span!r:.80} is not a span of time: each is a start and an end, in seconds or as "
            "2024-06-01T14:30"
        ) from None
    if not start <= end:
        raise InputError(f"the span of time {span!r:.80} ends before it starts")
    return start, end


def _no_bearing_in(span: Span) -> str:
    return f"there is no bearing from {span[0]} to {span[1]}"
