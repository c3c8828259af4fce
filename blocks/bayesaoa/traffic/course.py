"""Where a sender has lately been heard from, and how well a new bearing agrees with that."""

import math
from collections import deque
from itertools import product

from bayesaoa.traffic.likeness import normal_pdf
from bayesaoa.traffic.sightings import Direction, Sighting

FITS = 0.5
"""The ratio from which a bearing is taken to be on the course."""
DECISIVE = 20.0
"""A ratio that no other bearing would much improve on."""

_KEPT = 4  # Sightings: one may be a poor one.
_LEAST_DEG = 2.0  # Between two bearings of one sender, however sharp: its echoes come and go.
_MOVING = 0.3  # The chance that the bearing moves, before it has been seen to stand.
# How far, in a second or longer. Without a heading the array may be turning too.
_DRIFT_DEG, _TURN_DEG = 4.0, 20.0
# In a crowd, paths that are not resolved may pull a bearing beyond its error bar. The chance is
# assumed, and the distance is what emulated talkers with an echo each showed on five antennas.
_PULLED, _PULLED_DEG = 0.3, 10.0
_STOOD = 2.0  # Seconds or transmissions, after which the array is taken not to be turning.
_SPEEDING_UP = 2.0  # The first step of a turn may hold only half of its time.
_NEAR_M = 200.0  # A range, for how far a bearing swings as the receiver travels.
_MOST_SWING_DEG = 90.0
# The share of so many transmissions that came back from another bearing. Noise alone gives a few
# in a hundred, and two senders that take turns a half.
_SHARED, _RECENT = 0.15, 16
_ECHO = 0.3  # What an echo's bearing counts for, as other senders' may come off the same wall.
# The receiver is on the move past this many metres, or metres a second. Its fixes wander less.
_MOVED_M, _SLOWEST = 10.0, 2.0


class Course:
    def __init__(self, first: Sighting) -> None:
        self._sightings = deque([first], maxlen=_KEPT)
        self._outlier: Sighting | None = None
        """The latest, if it fitted none of those. It joins them only if the next one fits it."""
        self._came_back = deque([False], maxlen=_RECENT)
        """For each recent transmission, whether it did after one from another bearing."""
        self._step_deg, self._step_seconds = 0.0, 1.0
        self._stood, self._stood_at = 1.0, first.direction
        """How long it has kept to that direction: a new transmission counts for a second."""

    @property
    def is_trusted(self) -> bool:
        return self._sightings[-1].is_trusted

    @property
    def is_shared(self) -> bool:
        """Whether another sender's bearings are being taken for this one's."""
        return sum(self._came_back) > _SHARED * len(self._came_back)

    def has_moved(self, new: Sighting) -> bool:
        """Whether the receiver has."""
        return any(
            new.direction.travelled_m(old) > min(_MOVED_M, _SLOWEST * abs(new.start - old.time))
            for old in (self._sightings[0].direction, self._sightings[-1].direction)
        )

    def ratio(self, new: Sighting, still_at: float = math.inf) -> float:
        """How much likelier its paths are from this sender than from anywhere.

        `still_at` is when the array was last known not to be turning.
        """
        best = 0.0
        for old in reversed(self._sightings):
            if (best := max(best, self._ratio(new, old, still_at))) > DECISIVE:
                break
        return best

    def add(self, new: Sighting, is_next: bool, still_at: float) -> bool:
        """`is_next` if it starts a transmission. True if it shows that the array is not turning."""
        kept, last = self._sightings, self._sightings[-1].direction
        if is_next:
            self._came_back.append(False)
        if not self.is_trusted:
            kept.clear()
        elif not new.is_trusted or not (new.is_alone or self.ratio(new) > DECISIVE):
            return False
        elif _agree(new.direction, self._stood_at):
            self._came_back[-1] |= is_next and self._outlier is not None
            self._stood += 1 if is_next else new.end - new.start
            # Keep one sighting of a transmission, which may be another sender's by mistake.
            if not (is_next or self.has_moved(new)):
                kept.pop()
        elif is_next and self._is_back(new):
            # It is back where it was, so the step was another sender's bearing.
            kept.clear()
            self._came_back[-1] = True
            self._stood, self._stood_at, last = 2 * _STOOD, new.direction, new.direction
        elif self.ratio(new, still_at) >= FITS or self.has_moved(new) or self._follows_outlier(new):
            self._stood, self._stood_at = 1.0, new.direction
        else:
            self._outlier = new
            return False
        self._step_deg, self._step_seconds = (
            abs(new.direction.turn_deg(last)),
            new.start - last.time,
        )
        self._outlier = None
        kept.append(new)
        return self._stood >= _STOOD

    def _is_back(self, new: Sighting) -> bool:
        *earlier, latest = (_agree(new.direction, old.direction) for old in self._sightings)
        return any(earlier) and not latest and not self.has_moved(new)

    def _follows_outlier(self, new: Sighting) -> bool:
        """Whether it goes on from there, as when the array has begun to turn."""
        if not self._outlier:
            return False
        jump = abs(self._outlier.direction.turn_deg(self._sightings[-1].direction))
        return abs(new.direction.turn_deg(self._outlier.direction)) < _SPEEDING_UP * jump

    def _ratio(self, new: Sighting, old: Sighting, still_at: float) -> float:
        elapsed = abs(new.start - old.start)
        swing = math.degrees(new.direction.travelled_m(old.direction) / _NEAR_M)
        is_still = self._stood >= _STOOD or still_at > old.start + elapsed / 2
        may_turn = math.isnan(new.direction.heading_deg) and not is_still
        usual = (_TURN_DEG if may_turn else _DRIFT_DEG) * min(elapsed, 1)
        pace = self._step_deg * (
            1 if elapsed >= self._step_seconds else elapsed / self._step_seconds
        )
        drift, moving = max(usual, pace), _MOVING / self._stood

        def of(path: Direction, known: Direction) -> float:
            turn = path.turn_deg(known)
            still = math.hypot(_spread(path, known), min(swing, _MOST_SWING_DEG))
            wide = math.hypot(still, drift)
            own = (1 - moving) * normal_pdf(turn, still) + moving * normal_pdf(turn, wide)
            if new.is_alone:
                return 360 * own
            return 360 * max(own, _PULLED * normal_pdf(turn, math.hypot(still, _PULLED_DEG)))

        if (strongest := of(new.direction, old.direction)) > DECISIVE:
            return strongest
        if self.has_moved(new):  # The direct path is among both, though it may be the weaker.
            crossed = max(of(*pair) for pair in product(new.paths, old.paths))
        else:  # Two paths may change places.
            crossed = min(
                max(of(new.direction, known) for known in old.paths),
                max(of(path, old.direction) for path in new.paths),
            )
        return max(strongest, _ECHO * crossed)


def _spread(one: Direction, other: Direction) -> float:
    return math.hypot(one.std_deg, other.std_deg, _LEAST_DEG)


def _agree(one: Direction, other: Direction) -> bool:
    """Whether both may be one sender's, whose echo may have been resolved in only one."""
    # Two biases differ by at least the difference of their sizes.
    unequal_deg = one.bias_std_deg - other.bias_std_deg
    return abs(one.turn_deg(other)) < 2 * math.hypot(_spread(one, other), unequal_deg)
