"""How much likelier a sighting is from a sender that was heard before than from a new one.

Each function gives a likelihood ratio: for the bearing, the timing, or the shape.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise, product

from bayesaoa.traffic.sightings import Sighting

_LEAST_DEG = 2.0  # Between two bearings of one sender, however sharp: its echoes come and go.
_MOVING = 0.2  # The chance that it moves, and then by this much:
_DEG_PER_SECOND, _MOST_DRIFT_DEG = 5.0, 10.0
_NEAR_M = 200.0  # A range, for how far a bearing swings as the receiver travels.
_MOST_SWING_DEG = 90.0
_ECHO = 0.3
_PLAIN = 20.0  # A ratio that no earlier bearing would much improve on.
_MOVED_M, _SLOWEST, _LEAST_M = 10.0, 2.0, 0.001  # In all; or in metres a second.

_JITTER, _CLOCK_ERROR = 0.003, 0.002  # Of a pulse's start: seconds, and a share of its interval.
_INTERVALS, _MOST_MISSED = 4, 3
_REGULAR, _PROVEN_REGULAR = 0.3, 0.9  # The chance that an interval comes again; once it has.

_POWER_DB, _POWER_RANGE_DB, _FADED = 3.0, 40.0, 0.2
_WIDTH_RATIO, _LENGTH_RATIO = 1.5, 1.3  # One standard deviation, between a hopper's packets.
_OTHER_SHAPE = 1e-3


def bearing_ratio(new: Sighting, earlier: Sequence[Sighting]) -> float:
    """Against paths that may come from anywhere. One of them is near one that the sender had.

    An echo counts for less, as other senders' may come off the same wall.
    """
    last, best = earlier[-1].direction, 0.0
    elapsed, pace = abs(new.start - last.time), 0.0
    if len(earlier) > 1 and (before := last.time - earlier[-2].start) > 0:
        pace = abs(last.turn_deg(earlier[-2].direction)) * min(elapsed / before, 1)
    for old in reversed(earlier):
        swing = min(
            math.degrees(new.direction.travelled_m(old.direction) / _NEAR_M), _MOST_SWING_DEG
        )
        drift = max(min(_DEG_PER_SECOND * abs(new.start - old.start), _MOST_DRIFT_DEG), pace)
        for (n, path), (m, known) in product(enumerate(new.paths), enumerate(old.paths)):
            turn, still = (
                path.turn_deg(known),
                math.hypot(path.std_deg, known.std_deg, _LEAST_DEG, swing),
            )
            density = (1 - _MOVING) * _bell(turn, still) + _MOVING * _bell(
                turn, math.hypot(still, drift)
            )
            best = max(best, 360 * density * _ECHO ** (bool(n) + bool(m)))
        if best > _PLAIN:
            break
    return best


def is_on_the_move(new: Sighting, old: Sighting) -> bool:
    """Whether the receiver is, by more than its fixes wander."""
    metres = new.direction.travelled_m(old.direction)
    return metres > min(_MOVED_M, _SLOWEST * abs(new.start - old.start) + _LEAST_M)


def power_ratio(new_db: float, old_db: float) -> float:
    if math.isnan(change := new_db - old_db):
        return 1.0
    return _FADED + (1 - _FADED) * _POWER_RANGE_DB * _bell(change, _POWER_DB)


def shape_ratio(new: Sighting, old: Sighting, length: float) -> float:
    """At most one: another sender may well be of the same make. `length` is the old one's."""
    widths = math.log((new.bandwidth + 1) / (old.bandwidth + 1)) / math.log(_WIDTH_RATIO)
    longer = math.log((new.end - new.start + _JITTER) / (length + _JITTER))
    lengths = (max(longer, 0) if new.goes_on else longer) / math.log(_LENGTH_RATIO)
    return max(math.exp(-(widths**2 + lengths**2) / 2), _OTHER_SHAPE)


class Rhythm:
    """When the latest transmissions started."""

    def __init__(self) -> None:
        self.starts: deque[float] = deque(maxlen=_INTERVALS + 1)

    def ratio(self, start: float, unproven: float = _REGULAR) -> float:
        """Against a start at any time. An interval seen once recurs by the chance `unproven`."""
        intervals = [later - earlier for earlier, later in pairwise(self.starts) if later > earlier]
        ratio = 1.0
        for interval in intervals:
            elapsed = start - self.starts[-1]
            spread = _JITTER + _CLOCK_ERROR * abs(elapsed)
            if 1 <= (beats := round(elapsed / interval)) <= 1 + _MOST_MISSED:
                repeats = sum(abs(other - interval) < 2 * spread for other in intervals)
                chance = (_PROVEN_REGULAR if repeats > 1 else unproven) / beats
                ratio = max(ratio, chance * interval * _bell(elapsed - beats * interval, spread))
        return ratio


def _bell(offset: float, spread: float) -> float:
    return math.exp(-((offset / spread) ** 2) / 2) / (math.sqrt(2 * math.pi) * spread)
