"""Which bearing belongs to which source, from one estimate to the next."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.dsp.motion import MotionFilter

_FALSE_DENSITY = 1 / 180  # Of a bearing that could be anywhere, per degree.
_PROOF = 10.0  # The log odds, against such bearings, at which a track is believed.
_FIRST_SCORE = 1.5  # A new track survives one miss.
_GATE_SIGMAS = 4.0
_VAGUEST_DEG = 90.0
_HIDDEN_COST = 0.01  # Of a miss while passing behind another source. Any other costs 1.


@dataclass(eq=False)
class Track:
    motion: MotionFilter
    score: float = _FIRST_SCORE
    """Rises with each bearing that fits and falls with each miss. At zero the track ends."""
    id: int | None = None
    """Given once the track is believed."""
    source: int | None = None
    """Which of the latest bearings it took."""


class Tracks:
    """Every track of one stream."""

    def __init__(self) -> None:
        self.confirmed: list[Track] = []
        self._tentative: list[Track] = []
        self._last_id = 0

    def update(
        self,
        angles_deg: np.ndarray,
        std_deg: np.ndarray,
        *,
        beamwidth_deg: float,
        gate_deg: float,
        patience: int,
        steps: int = 1,
    ) -> None:
        """Take one estimate's bearings, made `steps` estimates after the last."""
        std_deg = np.fmin(std_deg, _VAGUEST_DEG)
        free = set(np.flatnonzero(np.isfinite(angles_deg)).tolist())
        for track in (*self.confirmed, *self._tentative):
            track.score -= steps - 1
            track.source = None
            track.motion.predict(steps)
        self._drop_ended()

        fits = _assign(self.confirmed, angles_deg, std_deg, free, gate_deg)
        hidden = self._find_hidden(angles_deg, std_deg, free, beamwidth_deg)
        fits |= _assign(self._tentative, angles_deg, std_deg, free, gate_deg)
        for track in (*self.confirmed, *self._tentative):
            gain = -1.0
            if track.source is not None:
                track.motion.correct(angles_deg[track.source], std_deg[track.source])
                gain = max(gain, fits[track])
            track.score += max(gain, -_HIDDEN_COST) if track in hidden else gain

        for track in self.confirmed:
            track.score = min(track.score, patience)
        for track in [track for track in self._tentative if track.score >= _PROOF]:
            self._last_id += 1
            track.id, track.score = self._last_id, patience
            self._tentative.remove(track)
            self.confirmed.append(track)
        self._drop_ended()
        self._tentative += [Track(MotionFilter(angles_deg[n], std_deg[n])) for n in sorted(free)]

    def _drop_ended(self) -> None:
        self.confirmed = [track for track in self.confirmed if track.score > 0]
        self._tentative = [track for track in self._tentative if track.score > 0]

    def _find_hidden(
        self, angles_deg: np.ndarray, std_deg: np.ndarray, free: set[int], beamwidth_deg: float
    ) -> set[Track]:
        """The tracks that are passing each other too closely to be told apart.

        Such a pair gives one sharp bearing somewhere between the two, and perhaps a vague one.
        Following it would bring both to a halt, so it is withheld, and they coast.
        """
        hidden: set[Track] = set()
        for pair in itertools.combinations(self.confirmed, 2):
            places = np.array([track.motion.angle_deg for track in pair])
            apart = abs(float(wrap_deg(places[0] - places[1])))
            if apart > beamwidth_deg:
                continue
            taken = [track.source for track in pair if track.source is not None]
            offsets = wrap_deg(angles_deg[:, None] - places)
            between = [n for n in free if abs(offsets[n].sum()) <= apart]
            if not (candidates := sorted(taken + between, key=lambda n: std_deg[n])):
                continue
            sharpest = candidates[0]
            if len(taken) == 2 and std_deg[taken].max() < 3 * std_deg[sharpest]:
                continue
            if _passing(*pair):
                hidden.update(pair)
            nearest = min(offsets[sharpest], key=abs)
            if abs(nearest) < apart / 5:
                continue  # It is one track's own: the other source is far weaker, or gone.
            free.discard(sharpest)
            for track in pair:
                outside = offsets[sharpest].prod() > 0
                track.motion.nudge(nearest if outside else 0.0, apart / 4)
                if track.source == sharpest:
                    track.source = None
        return hidden


def _assign(
    tracks: list[Track],
    angles_deg: np.ndarray,
    std_deg: np.ndarray,
    free: set[int],
    gate_deg: float,
) -> dict[Track, float]:
    """Share out the free bearings in the likeliest way. Gives the log odds of each match."""
    if not tracks or not free:
        return {}
    offered = sorted(free)
    angles, stds = angles_deg[offered], std_deg[offered]
    odds = np.array([track.motion.density(angles, stds) for track in tracks]) / _FALSE_DENSITY
    places, spreads = np.array([(t.motion.angle_deg, t.motion.spread_deg) for t in tracks]).T
    reach = gate_deg + _GATE_SIGMAS * np.hypot(spreads[:, None], stds)
    in_reach = np.abs(wrap_deg(angles - places[:, None])) <= reach
    worth = np.where(in_reach, np.log(2 + 1e6 * odds), 0)  # Any match in reach beats none.
    fits = {}
    for row, column in zip(*linear_sum_assignment(worth, maximize=True), strict=True):
        if in_reach[row, column]:
            tracks[row].source = offered[column]
            free.remove(offered[column])
            fits[tracks[row]] = math.log(max(odds[row, column], 1e-300))
    return fits


def _passing(first: Track, second: Track) -> bool:
    """Whether one clearly moves relative to the other."""
    doubt = math.hypot(first.motion.drift_std_deg, second.motion.drift_std_deg)
    return abs(first.motion.drift_deg - second.motion.drift_deg) > 2 * doubt
