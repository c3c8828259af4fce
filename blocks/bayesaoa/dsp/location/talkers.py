"""Who spoke when, as stationary stations hear it.

An echo lasts as long as its transmitter is on the air. So when the bearings at most stations
change at once, another transmitter has taken its turn; and when they creep, it is moving.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.errors import typical_excess
from bayesaoa.dsp.location.places import is_stationary

MOMENT_SECONDS = 1.0
"""Stations' clocks must agree this well. KrakenSDR logs once in this time."""
_MOST_COMPARED_STATIONS = 32
_MOST_TALKERS = 32

_DIRECTIONS = np.radians(np.arange(0, 360, 3))
_ALIKE = 0.5  # The overlap of two blurred bells that are 3.3 of a look's σ apart.
_SMOOTHING = 0.3  # So that the moment of a changeover cannot take over a talker's profile.
_LEAST_LOOKS = 3  # Wild bearings may agree twice by chance.
_LARGE_SHARE = 0.1  # Of all looks. Wild ones that agree are far fewer.
_FADES_IN_A_DRIFT = 6
"""A drift is the time in which bearings creep by those 3.3σ. Looks that fade in a sixth of it lag
by about half a σ."""


class Turn(NamedTuple):
    rows: np.ndarray
    """The looks that may be this talker's."""
    memory: float | None
    """If it moves, the seconds in which a look should fade."""


@dataclass
class _Talker:
    profile: np.ndarray
    """(stations, directions): what each heard of it lately, or zeros."""
    moments: list[int] = field(default_factory=list)
    past: list[np.ndarray] = field(default_factory=list)

    def add(self, moment: int, heard: np.ndarray) -> None:
        self.profile = _unit((1 - _SMOOTHING) * self.profile + _SMOOTHING * heard)
        self.moments.append(moment)
        self.past.append(self.profile)


def turns_of(bearings: Bearings, is_one: bool) -> list[Turn]:
    """The one that was heard most comes first. `is_one` says that there is only one."""
    seconds = np.floor(bearings.time / MOMENT_SECONDS)
    listens = _is_listening(bearings)
    stations, station = np.unique(bearings.station[listens], return_inverse=True)
    if len(stations) < 2:
        return [Turn(np.ones(len(seconds), bool), None)]
    times, moment = np.unique(seconds[listens], return_inverse=True)
    heard = np.zeros((len(times), len(stations), len(_DIRECTIONS)), np.float32)
    counts = np.zeros(heard.shape[:2])
    np.add.at(heard, (moment, station), _blurred(bearings.rows(listens)))
    np.add.at(counts, (moment, station), bearings.repeats[listens])

    talkers = sorted(_talkers(_unit(heard), times, is_one), key=lambda t: -counts[t.moments].sum())
    main, others = talkers[0], [t for t in talkers[1:] if _is_real(t, talkers[0], times, counts)]
    rows = [np.isin(seconds, times[talker.moments]) for talker in others[: _MOST_TALKERS - 1]]
    rows.insert(0, ~np.any(rows, axis=0) if rows else np.ones(len(seconds), bool))
    return [Turn(own, _memory(t, times)) for own, t in zip(rows, (main, *others), strict=False)]


def _is_listening(bearings: Bearings) -> np.ndarray:
    """The looks of the stationary stations that took most, and so may have heard a change."""
    is_timed = is_stationary(bearings) & np.isfinite(bearings.time)
    stations, looks = np.unique(bearings.station[is_timed], return_counts=True)
    most = np.argsort(-looks, kind="stable")[:_MOST_COMPARED_STATIONS]
    return np.asarray(is_timed & np.isin(bearings.station, stations[most][looks[most] > 1]))


def _blurred(bearings: Bearings) -> np.ndarray:
    """Each look's likelihood over directions, twice as wide as it is."""
    look, lobe = np.nonzero(bearings.mass)
    width = 2 * np.hypot(bearings.std, typical_excess(bearings)[1])[look, lobe, None]
    width = np.maximum(width, _DIRECTIONS[1])
    apart = wrapped(_DIRECTIONS - bearings.bearing[look, lobe, None]) / width
    bells = bearings.mass[look, lobe, None] / width * np.exp(-np.minimum(apart**2, 60) / 2)
    curves = np.zeros((len(bearings.mass), len(_DIRECTIONS)))
    np.add.at(curves, look, bells)
    return np.asarray(curves * bearings.repeats[:, None])


def _talkers(heard: np.ndarray, times: np.ndarray, is_one: bool) -> list[_Talker]:
    """Each moment goes to the talker that sounds most like it."""
    talkers, recent = list[_Talker](), list[_Talker]()
    for moment, now in enumerate(heard):
        talker = recent[-1] if recent else None
        if talker and not is_one:
            overlaps = _overlaps(np.array([each.profile for each in recent]), now)
            alike = np.where(_is_alike(overlaps), np.nansum(overlaps, axis=1), 0)
            # Stations that have not yet heard the talker of a moment ago are taken to hear it now.
            is_news = np.isnan(overlaps).all(axis=1)
            follows = is_news[-1] and times[moment] - times[moment - 1] <= 1
            if alike.any():
                talker = recent[alike.argmax()]
            elif not (follows or is_news.all()):
                talker = None
        if talker is None:
            talkers.append(talker := _Talker(now))
        talker.add(moment, now)
        recent = [each for each in recent if each is not talker]
        if len(recent) >= _MOST_TALKERS:
            recent.pop(np.argmin([len(each.moments) for each in recent]))
        recent.append(talker)
    return talkers


def _is_real(talker: _Talker, main: _Talker, times: np.ndarray, counts: np.ndarray) -> bool:
    """Wild bearings make talkers too, but those are rare, and do not last at two stations."""
    own = counts[talker.moments]
    if own.sum() >= _LARGE_SHARE * counts.sum() and own.sum(axis=0).max() >= _LEAST_LOOKS:
        return True
    starts = np.flatnonzero(np.diff(times[talker.moments], prepend=-np.inf) > 1)
    lasts = np.add.reduceat(own, starts) >= _LEAST_LOOKS
    differs = ~(_overlaps(talker.profile, main.profile) >= _ALIKE)
    return bool(((lasts & differs).sum(axis=1) >= 2).any())


def _memory(talker: _Talker, times: np.ndarray) -> float | None:
    """A talker has moved if it no longer sounds as it did."""
    overlaps = _overlaps(np.array(talker.past), talker.profile)
    unlike = np.flatnonzero(~_is_alike(overlaps))
    if not unlike.size:
        return None
    since = times[talker.moments[-1]] - times[talker.moments[unlike[-1]]]
    return float(since * MOMENT_SECONDS / _FADES_IN_A_DRIFT)


def _overlaps(profiles: np.ndarray, other: np.ndarray) -> np.ndarray:
    """At each station, from 0 to 1. NaN where either has not been heard."""
    both = profiles.any(axis=-1) & other.any(axis=-1)
    return np.where(both, (profiles * other).sum(axis=-1), np.nan)


def _is_alike(overlaps: np.ndarray) -> np.ndarray:
    return np.asarray((overlaps >= _ALIKE).sum(axis=-1) > (overlaps < _ALIKE).sum(axis=-1))


def _unit(curves: np.ndarray) -> np.ndarray:
    return np.asarray(curves / np.maximum(np.linalg.norm(curves, axis=-1, keepdims=True), 1e-30))
