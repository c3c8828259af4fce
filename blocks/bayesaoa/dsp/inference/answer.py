"""One normalisation of a frame's hypotheses gives the count, the status and the confidence."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple, Self

from bayesaoa.dsp.inference.constants import RIGHT_WITHIN, Z95
from bayesaoa.dsp.inference.hypotheses import Hypothesis, Premise, hidden_odds, likeliest
from bayesaoa.dsp.inference.records import Bearing, Fit

_LEAST_WEIGHT = 1e-3  # Of a hypothesis that is worth mixing into the answer.
# An error whose size is itself uncertain has longer tails than a normal one, about as the logistic.
_LOGISTIC_SCALE = 2 * math.sqrt(3) / math.pi
_SAME_DEG = 1e-3  # Angles this close are one, found twice.

Direction = list[float]
"""An azimuth, and perhaps an elevation, in degrees."""
Match = tuple[float, Bearing, Direction]
"""How far apart the two are in azimuth, and the two."""


class Answer(NamedTuple):
    bearings: list[Bearing]
    """By azimuth."""
    leader: Hypothesis
    """The one that they come from."""
    fault: str
    """The likeliest, if some fault is likelier than none."""
    rivals: list[tuple[float, Fit]]
    """The fits that find no fault, each with its posterior probability."""
    hidden: float
    """The probability of one more path than the likeliest fit has, that no rival stands for."""
    evaluations: tuple[int, int]
    """Those of the searches, and of the fits."""

    @property
    def premise(self) -> Premise:
        return self.leader.premise

    @property
    def noise_share(self) -> float:
        """Of the frame's power, with any clutter."""
        return self.leader.fit.unexplained if self.leader.fit else 1.0

    @property
    def confidence(self) -> float:
        """The probability that there is no fault, the count is right, and every bearing is."""
        total = 0.0
        for weight, fit in self.rivals:
            if len(fit.sources) == len(self.bearings):
                for bearing in self.bearings:
                    weight *= _held(fit, bearing.azimuth, RIGHT_WITHIN * bearing.std)
                total += weight * fit.grouping
        return total

    def with_ml_angles(self, directions: list[Direction], are_rough: bool) -> Self:
        """With plain maximum likelihood's directions, whose errors on the recordings are less.

        The engine's own stand only if they differ, and come from a frame without its DC, or from
        a sound fit where those directions have a dead channel or a rough one.
        """
        matches = _matches(self.bearings, directions)
        differ = any(distance > RIGHT_WITHIN * ours.std for distance, ours, _ in matches)
        is_mended = (self.premise.excluded or are_rough) and not self.fault
        knows_better = is_mended or self.premise.constant
        return self if differ and knows_better else self._moved(matches)

    def with_method_angles(self, directions: list[Direction]) -> Self:
        """With another method's directions. One outside its source's beam is a poor fit."""
        strongest = sorted(self.bearings, key=lambda each: -each.amplitude)[: len(directions)]
        matches = _matches(strongest, directions)
        half_beam = math.degrees(self.premise.question.view.space.beam) / 2
        if any(distance > max(RIGHT_WITHIN * ours.std, half_beam) for distance, ours, _ in matches):
            return self._moved(matches)._replace(fault=self.fault or "unexplained", rivals=[])
        return self._moved(matches)

    def without(self, channels: list[int], power: float) -> Self:
        """For a frame from which these channels were taken first, leaving this mean power."""
        premise = self.premise._replace(power=power * self.premise.power).excluding(
            channels, first=True
        )
        return self._replace(leader=self.leader._replace(premise=premise))

    def _moved(self, matches: list[Match]) -> Self:
        return self._replace(bearings=sorted(ours.moved_to(*theirs) for _, ours, theirs in matches))


def conclude(hypotheses: list[Hypothesis]) -> Answer:
    fitted = [each for each in hypotheses if each.fit]
    fits = [each.fit for each in hypotheses if each.fit]
    spent = sum(fit.searched for fit in fits), sum(fit.evaluations for fit in fits)
    weights, hidden = _normalised(hypotheses, likeliest(fitted))
    faults: dict[str, float] = defaultdict(float)
    counts: dict[int, float] = defaultdict(float)
    rivals = []
    for weight, each in zip(weights, hypotheses, strict=True):
        faults[each.fault] += weight
        counts[each.sources] += weight
        if each.fit and not each.fault and weight > _LEAST_WEIGHT:
            rivals.append((weight, each.fit))
    if faults.pop("silence", 0) > sum(faults.values()):
        silence = likeliest([each for each in hypotheses if each.fault == "silence"])
        return Answer([], silence, "", [], 0.0, spent)
    sound = faults.pop("", 0)
    fault = max(faults, key=faults.__getitem__) if sum(faults.values()) > sound else ""

    count = fitted[0].premise.question.sources
    count = count or max((each.sources for each in fitted), key=counts.__getitem__)
    agreeing = [each for each in fitted if each.sources == count]
    leader = likeliest(agreeing or [each for each in fitted if each.paths == count])
    assert leader.fit
    bearings = sorted(leader.fit.sources if agreeing else leader.fit.paths)
    alike = [(weight, fit) for weight, fit in rivals if len(fit.sources) == count]
    if len(alike) > 1 and not fault:
        bearings = [_widened(bearing, alike) for bearing in bearings]
    return Answer(bearings, leader, fault, rivals, hidden, spent)


def without_copies(bearings: list[Bearing]) -> list[Bearing]:
    return bearings[:1] + [
        one
        for last, one in pairwise(bearings)
        if math.hypot(one.azimuth - last.azimuth, one.elevation - last.elevation) > _SAME_DEG
    ]


def _normalised(hypotheses: list[Hypothesis], best: Hypothesis) -> tuple[list[float], float]:
    """Their probabilities, and that of a path which the best fit hides and no rung has found."""
    top = max(each.log_odds for each in hypotheses)
    odds = [math.exp(each.log_odds - top) for each in hypotheses]
    hidden = math.exp(best.log_odds - top) * hidden_odds(best)
    for own, each in zip(odds, hypotheses, strict=True):
        if each.premise is best.premise and each.paths == best.paths + 1:
            hidden = 0.0 if own else min(hidden, 1.0)
    total = sum(odds) + hidden
    return [own / total for own in odds], hidden / total


def _widened(bearing: Bearing, rivals: list[tuple[float, Fit]]) -> Bearing:
    """With the least bar from its own up whose interval holds 95% of the rivals' mixture."""
    alone, std = math.tanh(Z95 / _LOGISTIC_SCALE), bearing.std
    enough = alone * (1 - _LEAST_WEIGHT) * sum(weight for weight, _ in rivals)
    while Z95 * std < 180:
        if sum(weight * _held(fit, bearing.azimuth, Z95 * std) for weight, fit in rivals) >= enough:
            break
        std *= 1.03
    return bearing._replace(std=std)


def _held(fit: Fit, azimuth_deg: float, reach_deg: float) -> float:
    """The probability, given this fit, that its nearest source is within reach of an azimuth."""
    best = 0.0
    for source in fit.sources:
        away, scale = _apart(azimuth_deg, source.azimuth), _LOGISTIC_SCALE * source.std + 1e-300
        within = math.tanh((away + reach_deg) / scale) - math.tanh((away - reach_deg) / scale)
        best = max(best, within / 2)
    return best


def _matches(bearings: list[Bearing], directions: list[Direction]) -> list[Match]:
    """A direction for each bearing, nearest pairs first."""
    pairs = sorted(
        (_apart(bearing.azimuth, direction[0]), m, n)
        for m, bearing in enumerate(bearings)
        for n, direction in enumerate(directions)
    )
    matches: dict[int, Match] = {}
    taken = set()
    for distance, m, n in pairs:
        if m not in matches and n not in taken:
            matches[m] = distance, bearings[m], directions[n]
            taken.add(n)
    return list(matches.values())


def _apart(one_deg: float, other_deg: float) -> float:
    return abs((one_deg - other_deg + 180) % 360 - 180)
