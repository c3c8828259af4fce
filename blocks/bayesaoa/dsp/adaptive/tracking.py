"""Which bearing belongs to which source, from one estimate to the next."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesaoa.dsp.adaptive.motion import MotionFilter
from bayesaoa.dsp.geometry import wrap_deg

_FALSE_DENSITY = 1 / 180  # Of a bearing that could be anywhere, per degree.
_PROOF = 10.0  # The log odds, against such bearings, at which a track is believed.
_FIRST_SCORE = 1.5  # A new track survives one miss.
_GATE_SIGMAS = 4.0
_VAGUEST_DEG = 90.0

# The density of outliers per degree, and what a miss costs. A source that is passing another
# is expected to give stray bearings, and to go unheard for a long time.
_IN_THE_CLEAR = (1e-4, 1.0)
_IN_PASSING = (1e-2, 0.01)

_ALIKE = 3.0  # Two bearings resolve a pair if their error bars are within this ratio.
_OWN_SHARE = 0.2  # Of the way to the other track, within which a lone bearing is not a blend.
_PULL = 0.05  # How much of its distance from a blend a coasting pair makes up at each estimate.


class Bearings(NamedTuple):
    """One estimate's. The elevations are empty unless they were sought."""

    angles_deg: np.ndarray
    std_deg: np.ndarray
    elevations_deg: np.ndarray
    elevation_std_deg: np.ndarray


@dataclass(eq=False)
class Track:
    motion: MotionFilter
    elevation: MotionFilter | None = None
    score: float = _FIRST_SCORE
    """Rises with each bearing that fits and falls with each miss. At zero the track ends."""
    id: int | None = None
    """Given once the track is believed."""
    source: int | None = None
    """Which of the latest bearings it took."""

    @property
    def filters(self) -> list[MotionFilter]:
        return [self.motion, self.elevation] if self.elevation else [self.motion]


Pair = tuple[Track, Track]


class Tracks:
    """Every track of one stream."""

    def __init__(self, new_id: Callable[[], int], *, may_stand: bool = False) -> None:
        self.confirmed: list[Track] = []
        self._tentative: list[Track] = []
        self._close: dict[Pair, bool] = {}
        """The pairs within a beamwidth, and whether one is passing the other."""
        self._new_id, self._may_stand = new_id, may_stand

    def update(
        self,
        bearings: Bearings,
        *,
        beamwidth_deg: float,
        gate_deg: float,
        patience: int,
        steps: float = 1,
        certain: int | None = None,
    ) -> None:
        """Take one estimate's bearings, made `steps` after the last.

        The bearing that is `certain` to be a source needs no proof, if there is no track yet.
        """
        self._advance(steps, beamwidth_deg)
        bearings = bearings._replace(
            std_deg=np.fmin(bearings.std_deg, _VAGUEST_DEG),
            elevation_std_deg=np.fmin(bearings.elevation_std_deg, _VAGUEST_DEG),
        )
        free = set(np.flatnonzero(np.isfinite(bearings.angles_deg)).tolist())
        if not free:
            return  # Silence says nothing of which source is real.
        fits = _assign(self.confirmed, bearings, free, gate_deg)
        for pair, passing in self._close.items():
            _withhold_blurred(pair, bearings.angles_deg, bearings.std_deg, free, passing)
        fits |= _assign(self._tentative, bearings, free, gate_deg)

        in_passing = {track for pair, passing in self._close.items() if passing for track in pair}
        for track in (*self.confirmed, *self._tentative):
            outliers, miss_cost = _IN_PASSING if track in in_passing else _IN_THE_CLEAR
            if track.source is None:
                track.score -= miss_cost
            else:
                self._correct(track, bearings, outliers)
                track.score += max(fits[track], -miss_cost)
        self._tentative += [self._new_track(bearings, n) for n in sorted(free)]
        for track in self._tentative if certain is not None and not self.confirmed else ():
            track.score = _PROOF if track.source == certain else track.score
        self._confirm(patience)
        self.confirmed = [track for track in self.confirmed if track.score > 0]
        self._tentative = [track for track in self._tentative if track.score > 0]

    def _new_track(self, bearings: Bearings, n: int) -> Track:
        motion = self._new_filter(bearings.angles_deg[n], bearings.std_deg[n])
        return Track(motion, self._new_elevation(bearings, n), source=n)

    def _new_elevation(self, bearings: Bearings, n: int) -> MotionFilter | None:
        if not bearings.elevations_deg.size:
            return None
        return self._new_filter(bearings.elevations_deg[n], bearings.elevation_std_deg[n])

    def _new_filter(self, angle_deg: float, std_deg: float) -> MotionFilter:
        return MotionFilter(angle_deg, std_deg, may_stand=self._may_stand)

    def _correct(self, track: Track, bearings: Bearings, outliers: float) -> None:
        angles, stds, elevations, elevation_stds = bearings
        n = track.source or 0
        track.motion.correct(angles[n], stds[n], outliers)
        if track.elevation and elevations.size:
            track.elevation.correct(elevations[n], elevation_stds[n], outliers)
        else:  # Elevations may be turned on or off while the graph runs.
            track.elevation = self._new_elevation(bearings, n)

    def _advance(self, steps: float, beamwidth_deg: float) -> None:
        for track in (*self.confirmed, *self._tentative):
            for motion in track.filters:
                motion.predict(steps)
        # A pair is judged again only when both have just been heard.
        judged = {p: was for p, was in self._close.items() if None in (p[0].source, p[1].source)}
        self._close = {
            pair: judged[pair] if pair in judged else _passing(*pair)
            for pair in itertools.combinations(self.confirmed, 2)
            if _apart_deg(*pair) < beamwidth_deg
        }
        for track in (*self.confirmed, *self._tentative):
            track.source = None

    def _confirm(self, patience: int) -> None:
        for track in self.confirmed:
            track.score = min(track.score, patience)
        for track in [track for track in self._tentative if track.score >= _PROOF]:
            track.id, track.score = self._new_id(), patience
            self._tentative.remove(track)
            self.confirmed.append(track)


def _withhold_blurred(
    pair: Pair, angles_deg: np.ndarray, std_deg: np.ndarray, free: set[int], passing: bool
) -> None:
    """Take back from two close tracks the bearings that would mislead them.

    Such a pair gives one sharp bearing between the two, which would bring both to a halt,
    or vague ones that lie too far apart, which would make them bounce.
    """
    apart = _apart_deg(*pair)
    offsets = wrap_deg(angles_deg[:, None] - [track.motion.angle_deg for track in pair])
    taken = [track.source for track in pair if track.source is not None]
    between = [n for n in sorted(free) if abs(offsets[n].sum()) <= apart]
    if not taken and not between:
        return
    sharpest = min(taken + between, key=lambda n: std_deg[n])

    for track in pair:
        if passing and track.source is not None and apart < _GATE_SIGMAS * std_deg[track.source]:
            track.source = None
    if len(taken) == 2 and std_deg[taken].max() < _ALIKE * std_deg[sharpest]:
        return
    nearest = min(offsets[sharpest], key=abs)
    if abs(nearest) <= _OWN_SHARE * apart:
        return  # It is one track's own: the other source is far weaker, or gone.
    free.discard(sharpest)
    if not passing:
        return  # They may never part, so one is left to carry on.
    for track in pair:
        if offsets[sharpest].prod() > 0:  # It is not between them: both may have strayed.
            track.motion.shift(_PULL * nearest)
        if track.source == sharpest:
            track.source = None


def _assign(
    tracks: list[Track], bearings: Bearings, free: set[int], gate_deg: float
) -> dict[Track, float]:
    """Share out the free bearings in the likeliest way. Gives the log odds of each match."""
    if not tracks or not free:
        return {}
    offered = sorted(free)
    axes = [(a[offered], s[offered]) for a, s in (bearings[:2], bearings[2:]) if a.size]
    odds = np.ones((len(tracks), len(offered)))
    in_reach = np.ones(odds.shape, bool)
    for row, track in enumerate(tracks):
        for motion, (angles, stds) in zip(track.filters, axes, strict=False):
            odds[row] *= motion.density(angles, stds) / _FALSE_DENSITY
            reach = gate_deg + _GATE_SIGMAS * np.hypot(motion.spread_deg, stds)
            in_reach[row] &= np.abs(wrap_deg(angles - motion.angle_deg)) <= reach
    worth = np.where(in_reach, np.log(2 + 1e6 * odds), 0)  # Any match in reach beats none.
    fits = {}
    for row, column in zip(*linear_sum_assignment(worth, maximize=True), strict=True):
        if in_reach[row, column]:
            tracks[row].source = offered[column]
            free.remove(offered[column])
            fits[tracks[row]] = math.log(max(odds[row, column], 1e-300))
    return fits


def _apart_deg(first: Track, second: Track) -> float:
    axes = zip(first.filters, second.filters, strict=False)
    return math.hypot(*(math.remainder(a.angle_deg - b.angle_deg, 360) for a, b in axes))


def _passing(first: Track, second: Track) -> bool:
    """Whether one clearly moves relative to the other."""
    doubt = math.hypot(first.motion.drift_std_deg, second.motion.drift_std_deg)
    return abs(first.motion.drift_deg - second.motion.drift_deg) > 2 * doubt
