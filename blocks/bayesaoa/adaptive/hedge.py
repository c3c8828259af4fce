"""HedgeBayesAoA-ES: learns online which stopping threshold suits the receiver as it is now."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any, ClassVar, Literal

import msgspec

from bayesaoa.dsp.adaptive.hedge import Hedge, Ladder, NoiseFloor, ShiftDetector
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.records.estimate import Estimate, is_bare_heartbeat, with_details
from bayesaoa.records.hedge import ExpertScores, HedgeOrders, HedgeState
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param
from bayesaoa.runtime.recent import Recent

_USUAL_EXPERTS = 5
_DEAR_STRIDE = 16  # Frames from one score to the next, where each takes a search of its own.
# An expert errs when another's fit is this many times as likely. On the paper's scenes, a better
# fit by less than that is almost never the truth.
_STRONG_EVIDENCE = 20.0


@dataclass
class _Lesson:
    """What has been learnt of one signal since the receiver last changed."""

    experts: list[float]
    antennas: int
    hedge: Hedge
    resets: int = 0
    frames: int = 0
    stride: int = 1
    """The experts are scored on one frame in this many."""
    floor: NoiseFloor = field(default_factory=NoiseFloor)
    noise: defaultdict[float, ShiftDetector] = field(
        default_factory=lambda: defaultdict(ShiftDetector)
    )

    def is_outdated(self, estimate: Estimate, scores: ExpertScores) -> bool:
        if estimate.antennas != self.antennas:
            return True
        # A hasty search leaves more behind, so each expert is compared only with itself.
        costs = zip(scores.thresholds, scores.costs, strict=False)
        return any(self.noise[t].shifted(scores.power * cost) for t, cost in costs)


class HedgeController(Block):
    """Weighs stopping thresholds by loss = (1 - ζ)·err + ζ·k/K, and has the estimator use the best.

    It learns for each signal by itself, and starts over when the antenna count changes or the
    estimated noise level shifts. Estimates pass through with their `hedge` filled in.

    Usage: `graph.connect(estimator, hedge)`, then `graph.feedback(hedge, estimator)`
    """

    rule: Literal["default", "paper"] = param(
        "Ours, which saves work, or the paper's, which runs every expert on every frame.",
        default="default",
    )
    beta: float = param(
        "β: multiplies a weight for each standard error of extra loss, or under the paper's "
        "rule for each loss of one.",
        default=0.5,
        above=0,
        at_most=1,
    )
    zeta: float = param("ζ: more favours speed over accuracy.", default=0.1, at_least=0, at_most=1)
    thresholds: OrArray[tuple[float, ...] | None] = param(
        "The experts. By default, the five that suit the estimator's algorithm.",
        default=None,
        at_least=0,
    )
    use_truth: bool = param(
        "Judge by the true angles when frames carry them. Otherwise an expert errs when a longer "
        "search finds a fit that is 20 times as likely.",
        default=True,
    )
    tolerance_deg: float = param(
        "An angle this near the truth is right.", default=2.5, unit="°", at_least=0
    )
    settle_after: int = param(
        "For this many frames after a start, search at least as long as the middle expert.",
        default=100,
        at_least=1,
    )
    probe_every: int | None = param(
        "Score all experts this often. By default slower ones are probed as their weights warrant.",
        default=None,
        at_least=1,
    )

    takes: ClassVar[str] = "estimates"

    def check(self) -> None:
        if self.thresholds is not None and not 0 < len(self.thresholds) <= 64:
            raise InputError(f"Hedge takes 1 to 64 thresholds, not {len(self.thresholds)}")

    def setup(self) -> None:
        self._lessons: Recent[int | None, _Lesson] = Recent()
        experts = len(self.thresholds) if self.thresholds else _USUAL_EXPERTS
        self._orders = self._orders_from(_Lesson([], 0, self._learner(experts)))
        self._has_begun = False

    def changed(self, names: Collection[str]) -> None:
        if "thresholds" in names or "rule" in names:
            self.setup()

    def feedback(self) -> Mapping[str, Any]:
        return msgspec.structs.asdict(self._orders)

    def work(self, frame: Frame) -> Iterator[Frame]:
        if is_bare_heartbeat(frame):
            yield frame
            return
        estimate = Estimate.from_frame(frame)
        scores, used = estimate.experts, estimate.threshold
        if used is not None and not self._has_begun:
            self._has_begun = True
            if not scores:
                warnings.warn(
                    "Hedge has no say: add graph.feedback(hedge, estimator)", BayesAoAWarning, 1
                )
        probe = False
        if scores:
            probe = self._learn(self._renew_lesson(estimate, scores), estimate, scores)
        lesson = self._lessons.get(frame.signal)
        if not lesson or (estimate.angles_deg.size and used is None):
            yield frame  # This estimator has no threshold to choose.
            return
        lesson.frames += 1
        self._orders = self._orders_from(lesson, frame.signal)
        state = HedgeState(
            thresholds=lesson.experts,
            weights=lesson.hedge.weights,
            threshold=lesson.experts[lesson.hedge.leader] if used is None else used,
            settled=lesson.frames >= self.settle_after,
            probe=probe,
            resets=lesson.resets,
        )
        yield with_details(frame, hedge=state, experts=None)

    def _learn(self, lesson: _Lesson, estimate: Estimate, scores: ExpertScores) -> bool:
        """Update the weights, and say whether the frame was a probe."""
        probe = len(scores.costs) > lesson.hedge.leader + 1
        lesson.hedge.update(self._losses(estimate, scores), self.beta, scores.iterations)
        lesson.floor.note(min(scores.costs) * scores.power, _freedom(estimate))
        # An estimator that counts its sources has its answer before it searches for the scores.
        elsewhere = estimate.evaluations - scores.iterations[-1]
        lesson.stride = _DEAR_STRIDE if elsewhere > scores.iterations[0] / 2 else 1
        return probe

    def _learner(self, experts: int) -> Hedge:
        return Hedge(experts) if self.rule == "paper" else Ladder(experts)

    def _renew_lesson(self, estimate: Estimate, scores: ExpertScores) -> _Lesson:
        """The signal's lesson, or a fresh one if it has none that still holds."""
        lesson, experts = self._lessons.get(estimate.signal), scores.thresholds
        resets = lesson.resets if lesson else 0
        if lesson and lesson.is_outdated(estimate, scores):
            self.counters["resets"] += 1
            lesson, resets = None, resets + 1
        if not lesson or lesson.experts != experts:
            lesson = _Lesson(experts, estimate.antennas, self._learner(len(experts)), resets)
        self._lessons[estimate.signal] = lesson
        return lesson

    def _orders_from(self, lesson: _Lesson, signal: int | None = None) -> HedgeOrders:
        hedge, slowest = lesson.hedge, len(lesson.hedge.weights) - 1
        orders = partial(HedgeOrders, self.thresholds, signal=signal)
        if not isinstance(hedge, Ladder):
            return orders(hedge.leader, score=True)
        least = max(hedge.leader, (slowest + 1) // 2 if lesson.frames < self.settle_after else 0)
        if self.probe_every and lesson.frames % self.probe_every == 0:
            return orders(hedge.leader, reach=slowest)
        if lesson.frames % lesson.stride:
            return orders(least)
        reach = least if self.probe_every else max(least, hedge.next_reach())
        return orders(hedge.leader, reach=reach, usual_residual=lesson.floor.level)

    def _losses(self, estimate: Estimate, scores: ExpertScores) -> list[float]:
        return [
            (1 - self.zeta) * err + self.zeta * spent / scores.budget
            for err, spent in zip(self._errs(estimate, scores), scores.iterations, strict=True)
        ]

    def _errs(self, estimate: Estimate, scores: ExpertScores) -> list[bool]:
        if self.use_truth and estimate.truth_deg is not None:
            errs: list[bool] = []
            for found, alike in groupby(scores.angles_deg):  # Most experts give the same answer.
                errs += [not self._matches(found, estimate.truth_deg)] * len(list(alike))
            return errs
        tolerated = min(scores.costs) * _STRONG_EVIDENCE ** (1 / _freedom(estimate))
        return [cost > tolerated for cost in scores.costs]

    def _matches(self, found_deg: Sequence[float], truth_deg: Sequence[float]) -> bool:
        """Both are ascending, but on a circle they may start at different sources."""
        return len(found_deg) == len(truth_deg) and any(
            all(
                abs((found_deg[m - turn] - true + 180) % 360 - 180) <= self.tolerance_deg
                for m, true in enumerate(truth_deg)
            )
            for turn in range(len(found_deg))
        )


def _freedom(estimate: Estimate) -> int:
    return estimate.snapshots * (estimate.antennas - len(estimate.angles_deg))
