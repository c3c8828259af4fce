"""How much likelier a sighting is from a sender that was heard before than from a new one.

Each function gives a likelihood ratio: for the power, the shape or the timing.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from bayesaoa.traffic.sightings import Sighting

_JITTER, _CLOCK_ERROR = 0.003, 0.002  # Of a pulse's start: seconds, and a share of its interval.
_INTERVALS, _MOST_MISSED = 4, 3  # More of either would let almost any start seem due.
_REGULAR, _PROVEN_REGULAR = 0.3, 0.9  # The chance that an interval comes again; once it has.

# Assumed: a steady sender's spread, the range of all senders, and the chance of a fade.
_POWER_DB, _POWER_RANGE_DB, _FADED = 3.0, 40.0, 0.2
_WIDTH_RATIO, _LENGTH_RATIO = 1.5, 3.0  # One standard deviation, between a hopper's packets.
_OTHER_SHAPE = 1e-3  # Empirical: at 0.01, a busy hopper took in remote controls on its bearing.


def power_ratio(new_db: float, old_db: float) -> float:
    if math.isnan(change := new_db - old_db):
        return 1.0
    return _FADED + (1 - _FADED) * _POWER_RANGE_DB * normal_pdf(change, _POWER_DB)


def shape_ratio(new: Sighting, old: Sighting, lengths: Sequence[float]) -> float:
    """At most one: another sender may well be of the same make. `lengths` are the sender's."""
    widths = math.log((new.bandwidth + 1) / (old.bandwidth + 1)) / math.log(_WIDTH_RATIO)
    logs = [math.log(length + _JITTER) for length in lengths]
    mean = sum(logs) / len(logs)
    # Until its packets have proved alike, they may be of any length.
    squares = sum((each - mean) ** 2 for each in logs) + math.log(_LENGTH_RATIO) ** 2
    longer = math.log(new.end - new.start + _JITTER) - mean
    longer = (max(longer, 0) if new.goes_on else longer) / math.sqrt(squares / len(logs))
    return max(math.exp(-(widths**2 + longer**2) / 2), _OTHER_SHAPE)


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
                ratio = max(
                    ratio, chance * interval * normal_pdf(elapsed - beats * interval, spread)
                )
        return ratio


def normal_pdf(offset: float, spread: float) -> float:
    return math.exp(-((offset / spread) ** 2) / 2) / (math.sqrt(2 * math.pi) * spread)
