"""An angle that is known at some times, and its value and error between them.

Between knots at t0 and t1, with c the mean of the second divided differences on either side,

    angle(t) = line(t) + c·(t - t0)·(t - t1).

Where a turn at a steady rate r starts between knots T apart, a line is wrong by up to r·T/4, and
this by 3·r·T/16. It needs no knot after t1, so it serves live.
"""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

NEAR_SECONDS = 2.0
"""A knot says nothing of a moving vehicle beyond this, in which it can turn by 45°."""
STALE_SECONDS = 5.0
"""Receivers report once a second or faster, so one silent for this long has been lost."""

_CLOSEST_NEIGHBOUR = 0.4  # Of an interval. A nearer knot shows noise, and not curvature.
# Empirical: the error's share of the second difference, midway and at a knot. They cover a turn
# that starts at any moment, and a course that was taken along a chord.
_MIDWAY_SHARE, _KNOT_SHARE = 0.25, 0.12
_WEAVE = 0.1  # Empirical: the share of `agility` that two knots on either side do not reveal.


class Knot(NamedTuple):
    time: float
    angle_deg: float
    """NaN if it is known to be unknown."""
    std_deg: float = 0.0
    agility: float = 0.0
    """The RMS rate, in degrees a second, of a turn that may start unseen."""
    holds: bool = False
    """The angle stays until the next knot, however late that is."""


def turn(from_deg: float, to_deg: float) -> float:
    """The short way round."""
    return (to_deg - from_deg + 180) % 360 - 180


class Series:
    def __init__(self, longest_step: float = STALE_SECONDS) -> None:
        self.knots: list[Knot] = []
        self._times: list[float] = []
        self._longest_step = longest_step

    def add(self, knot: Knot) -> None:
        """It replaces any that are not earlier."""
        index = bisect_left(self._times, knot.time)
        self.knots[index:], self._times[index:] = [knot], [knot.time]

    def forget_before(self, time: float) -> None:
        count = bisect_left(self._times, time)
        del self.knots[:count], self._times[:count]

    def times_within(self, after: float, until: float) -> list[float]:
        return self._times[bisect_right(self._times, after) : bisect_right(self._times, until)]

    def at(self, time: float) -> tuple[float, float]:
        """The angle, not wrapped, and its standard error. NaN with no knot near."""
        index = bisect_right(self._times, time) - 1
        if index >= 0 and (knot := self.knots[index]).holds:
            return knot.angle_deg, knot.std_deg
        if self._is_bridged(index):
            return self._between(index, time)
        sides = [n for n in (index, index + 1) if 0 <= n < len(self.knots)]
        sides = [n for n in sides if not math.isnan(self.knots[n].angle_deg)]
        if not sides:
            return math.nan, math.nan
        return self._beside(min(sides, key=lambda n: abs(self._times[n] - time)), time)

    def _is_bridged(self, index: int) -> bool:
        """Whether the angle runs smoothly from this knot to the next."""
        if not 0 <= index < len(self.knots) - 1:
            return False
        first, last = self.knots[index], self.knots[index + 1]
        is_known = not math.isnan(first.angle_deg + last.angle_deg)
        return is_known and not first.holds and last.time - first.time <= self._longest_step

    def _rate(self, index: int) -> float:
        first, last = self.knots[index], self.knots[index + 1]
        return turn(first.angle_deg, last.angle_deg) / (last.time - first.time)

    def _between(self, index: int, time: float) -> tuple[float, float]:
        first, last = self.knots[index], self.knots[index + 1]
        step, rate = last.time - first.time, self._rate(index)
        since, left = time - first.time, last.time - time
        curvatures = [
            (self._rate(other) - rate) * (other - index) / (step + width)
            for other in (index - 1, index + 1)
            if self._is_bridged(other)
            and (width := self._times[other + 1] - self._times[other]) >= _CLOSEST_NEIGHBOUR * step
        ]
        curvature = sum(curvatures) / len(curvatures) if curvatures else 0.0
        second_difference = (
            2 * max(map(abs, curvatures)) * step**2 if curvatures else abs(rate) * step
        )
        share = max(_MIDWAY_SHARE * 2 * math.sqrt(since * left) / step, _KNOT_SHARE)
        weave = _WEAVE * max(first.agility, last.agility) * min(since, left)
        std = math.hypot(max(first.std_deg, last.std_deg), share * second_difference, weave)
        return first.angle_deg + rate * since - curvature * since * left, std

    def _beside(self, index: int, time: float) -> tuple[float, float]:
        knot = self.knots[index]
        age = abs(time - knot.time)
        if age > (NEAR_SECONDS if knot.agility else STALE_SECONDS):
            return math.nan, math.nan
        inner = index - 1 if time >= knot.time else index
        rate = self._rate(inner) if self._is_bridged(inner) else 0.0
        return knot.angle_deg, math.hypot(knot.std_deg, rate * age, knot.agility * age)
