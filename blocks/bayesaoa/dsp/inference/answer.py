"""One normalisation of a frame's hypotheses gives the count, the status and the confidence."""

import math
from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np

from bayesaoa.dsp.inference.bearings import Z95
from bayesaoa.dsp.inference.constants import RIGHT_WITHIN
from bayesaoa.dsp.inference.fits import Fits
from bayesaoa.dsp.inference.hypotheses import Hypothesis, Premise, hidden_odds, likeliest
from bayesaoa.dsp.inference.records import no_bearings

_LEAST_WEIGHT = 1e-3  # Of a hypothesis that is worth mixing into the answer.
# An error whose size is itself uncertain has longer tails than a normal one, about as the logistic.
_LOGISTIC_SCALE = 2 * math.sqrt(3) / math.pi
_SAME_DEG = 1e-3  # Angles this close are one, found twice.


class Answer(NamedTuple):
    bearings: np.ndarray
    """BEARING records, by azimuth."""
    leader: Hypothesis
    """The one that they come from."""
    fault: str
    """The likeliest, if some fault is likelier than none."""
    rivals: list[tuple[float, Fits]]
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
        return float(self.leader.fit.fits["unexplained"]) if self.leader.fit else 1.0

    @property
    def confidence(self) -> float:
        """The probability that there is no fault, the count is right, and every bearing is."""
        total, ours = 0.0, self.bearings.tolist()
        for weight, fit in self.rivals:
            if fit.fits["sources"] == len(ours):
                for azimuth, std, *_ in ours:
                    weight *= _held(fit, azimuth, RIGHT_WITHIN * std)
                total += weight * float(fit.fits["sure"])
        return total

    def preferring(self, angles_deg: np.ndarray) -> Self:
        """With these angles, a row for each bearing, unless the engine knows better.

        Plain maximum likelihood is the better guess on real arrays, where the two agree within
        their bars or no hypothesis fits.
        """
        matched, distances = _matched(self.bearings, angles_deg)
        reaches = (RIGHT_WITHIN * self.bearings["std"]).tolist()
        is_lost = self.fault and not (self.premise.excluded or self.premise.constant)
        agrees = all(map(float.__le__, distances, reaches))
        return self._moved_to(matched) if is_lost or agrees else self

    def insisting(self, angles_deg: np.ndarray) -> Self:
        """With another method's angles. One outside its source's beam leaves that unexplained."""
        matched, distances = _matched(self.bearings, angles_deg)
        half_beam = math.degrees(self.premise.question.view.space.beam) / 2
        reaches = np.maximum(RIGHT_WITHIN * self.bearings["std"], half_beam)
        moved = self._moved_to(matched)
        if (distances > reaches).any():
            return moved._replace(fault=self.fault or "unexplained", rivals=[])
        return moved

    def _moved_to(self, angles_deg: np.ndarray) -> Self:
        bearings = self.bearings.copy()
        move_bearings(bearings, angles_deg)
        return self._replace(bearings=_in_order(bearings))


def conclude(hypotheses: list[Hypothesis]) -> Answer:
    fitted = [each for each in hypotheses if each.fit]
    records = [each.fit.fits for each in hypotheses if each.fit]
    spent = int(sum(r["searched"] for r in records)), int(sum(r["evaluations"] for r in records))
    weights, hidden = _normalised(hypotheses, likeliest(fitted))
    faults: dict[str, float] = defaultdict(float)
    counts: dict[int, float] = defaultdict(float)
    rivals = []
    for weight, each in zip(weights, hypotheses, strict=True):
        faults[each.fault] += weight
        counts[each.count] += weight
        if each.fit and not each.fault and weight > _LEAST_WEIGHT:
            rivals.append((weight, each.fit))
    if faults.pop("silence", 0) > sum(faults.values()):
        silence = likeliest([each for each in hypotheses if each.fault == "silence"])
        return Answer(no_bearings(1, 0)[0], silence, "", [], 0.0, spent)
    sound = faults.pop("", 0)
    fault = max(faults, key=faults.__getitem__) if sum(faults.values()) > sound else ""

    count = fitted[0].premise.question.sources
    count = count or max((each.count for each in fitted), key=counts.__getitem__)
    agreeing = [each for each in fitted if each.count == count]
    leader = likeliest(agreeing or [each for each in fitted if each.paths == count])
    assert leader.fit
    bearings = _in_order((leader.fit.sources if agreeing else leader.fit.paths)[:count])
    alike = [(weight, fit) for weight, fit in rivals if fit.fits["sources"] == count]
    for bearing in bearings if len(alike) > 1 and not fault else ():
        bearing["std"] = _widened(bearing["azimuth"], bearing["std"], alike)
    return Answer(bearings, leader, fault, rivals, hidden, spent)


def move_bearings(bearings: np.ndarray, angles_deg: np.ndarray) -> None:
    """Put them at these azimuths, and perhaps elevations, with bars that still hold the truth."""
    names = ("azimuth", "std"), ("elevation", "elevation_std")
    for axis, (angle, bar) in enumerate(names[: angles_deg.shape[-1]]):
        moved = (angles_deg[..., axis] - bearings[angle] + 180) % 360 - 180
        bearings[bar] = np.hypot(bearings[bar], moved / Z95)
        bearings[angle] = angles_deg[..., axis]


def without_copies(bearings: np.ndarray) -> np.ndarray:
    directions = bearings["azimuth"] + 1j * bearings["elevation"]
    return bearings[np.append(True, abs(np.diff(directions)) > _SAME_DEG)]


def _in_order(bearings: np.ndarray) -> np.ndarray:
    return bearings.take(bearings["azimuth"].argsort())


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


def _widened(azimuth_deg: float, std_deg: float, rivals: list[tuple[float, Fits]]) -> float:
    """The least bar from this one up whose interval holds 95% of the rivals' mixture."""
    enough = math.tanh(Z95 / _LOGISTIC_SCALE) * (1 - _LEAST_WEIGHT) * sum(weight for weight, _ in rivals)
    while sum(w * _held(fit, azimuth_deg, Z95 * std_deg) for w, fit in rivals) < enough:
        if std_deg > 180 / Z95:
            break
        std_deg *= 1.03
    return std_deg


def _held(fit: Fits, azimuth_deg: float, reach_deg: float) -> float:
    """The probability, given this fit, that its nearest source is within reach of an azimuth."""
    best = 0.0
    for mean, std, *_ in fit.sources.tolist()[: fit.fits["sources"]]:
        away, scale = (azimuth_deg - mean + 180) % 360 - 180, _LOGISTIC_SCALE * std + 1e-300
        within = math.tanh((away + reach_deg) / scale) - math.tanh((away - reach_deg) / scale)
        best = max(best, within / 2)
    return best


def _matched(bearings: np.ndarray, angles_deg: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """A row of the angles for each bearing, nearest pairs first, and how far each pair is apart."""
    ours, theirs = bearings["azimuth"].tolist(), angles_deg[:, 0].tolist()
    pairs = sorted(
        (abs((one - other + 180) % 360 - 180), m, n)
        for m, one in enumerate(ours)
        for n, other in enumerate(theirs)
    )
    rows, distances = [-1] * len(ours), [0.0] * len(ours)
    for distance, m, n in pairs:
        if rows[m] < 0 and n not in rows:
            rows[m], distances[m] = n, distance
    return angles_deg[rows], distances
