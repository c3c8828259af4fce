"""HedgeBayesAoA-ES: learns online which stopping threshold suits the receiver as it is now."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import msgspec

from bayesaoa.dsp.hedge import Hedge, Ladder, ShiftDetector
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.estimate import Estimate, is_heartbeat, with_details
from bayesaoa.records import ExpertScores, HedgeOrders, HedgeState
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param

_USUAL_EXPERTS = 5
_MOST_SIGNALS = 1024
_MATERIAL = 2.0  # A fit is materially worse when it leaves this many samples' noise more.


@dataclass
class _Lesson:
    """What has been learnt of one signal since the receiver last changed."""

    experts: list[float]
    antennas: int
    hedge: Hedge
    noise: ShiftDetector = field(default_factory=ShiftDetector)

    def is_outdated(self, estimate: Estimate, scores: ExpertScores) -> bool:
        if estimate.antennas != self.antennas:
            return True
        # A hasty search leaves more behind, so the noise is always the quickest expert's.
        answered = scores.costs[scores.thresholds.index(estimate.threshold or 0.0)]
        return self.noise.shifted((estimate.noise_variance or 0.0) * scores.costs[0] / answered)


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
        "Judge by the true angles when frames carry them. Otherwise an expert errs when it fits "
        "materially worse than the longest search.",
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
        "Score all experts this often. By default slower ones are probed as their weights "
        "warrant.",
        default=None,
        at_least=1,
    )

    takes: ClassVar[str] = "estimates"

    def check(self) -> None:
        if self.thresholds is not None and not 0 < len(self.thresholds) <= 64:
            raise InputError(f"Hedge takes 1 to 64 thresholds, not {len(self.thresholds)}")

    def setup(self) -> None:
        self._lessons: dict[int | None, _Lesson] = {}
        self._orders = self._orders_from(Ladder(len(self.thresholds or range(_USUAL_EXPERTS))))
        self._has_begun = False

    def changed(self, names: Collection[str]) -> None:
        if "thresholds" in names or "rule" in names:
            self.setup()

    def feedback(self) -> Mapping[str, Any]:
        return msgspec.structs.asdict(self._orders)

    def work(self, frame: Frame) -> Iterator[Frame]:
        estimate = Estimate.from_frame(frame)
        scores, used = estimate.experts, estimate.threshold
        lesson = self._lessons.get(frame.signal)
        if scores:
            lesson = self._lesson_for(estimate, scores)
            probe = self.rule == "paper" or len(scores.costs) > lesson.hedge.leader + 1
            self._learn(lesson.hedge, estimate, scores)
            self._orders = self._orders_from(lesson.hedge, frame.signal)
        elif used is not None and not self._has_begun:
            warnings.warn(
                "Hedge has no say: add graph.feedback(hedge, estimator)", BayesAoAWarning, 1
            )
        self._has_begun |= used is not None
        if not lesson or is_heartbeat(frame) or (estimate.angles_deg.size and used is None):
            yield frame  # There is no threshold to choose.
            return
        state = HedgeState(
            thresholds=lesson.experts,
            weights=lesson.hedge.weights,
            threshold=lesson.experts[lesson.hedge.leader] if used is None else used,
            settled=lesson.hedge.rounds >= self.settle_after,
            probe=bool(scores) and probe,
            resets=self.counters["resets"],
        )
        yield with_details(frame, hedge=state, experts=None)

    def _lesson_for(self, estimate: Estimate, scores: ExpertScores) -> _Lesson:
        lesson = self._lessons.pop(estimate.signal, None)
        if lesson and lesson.is_outdated(estimate, scores):
            self.counters["resets"] += 1
            lesson = None
        if not lesson or lesson.experts != scores.thresholds:
            kind = Hedge if self.rule == "paper" else Ladder
            lesson = _Lesson(scores.thresholds, estimate.antennas, kind(len(scores.thresholds)))
        self._lessons[estimate.signal] = lesson
        if len(self._lessons) > _MOST_SIGNALS:
            del self._lessons[next(iter(self._lessons))]
        return lesson

    def _learn(self, hedge: Hedge, estimate: Estimate, scores: ExpertScores) -> None:
        losses = [
            (1 - self.zeta) * err + self.zeta * spent / scores.budget
            for err, spent in zip(self._errs(estimate, scores), scores.iterations, strict=True)
        ]
        if isinstance(hedge, Ladder):
            hedge.note_work(scores.iterations)
        elif len(losses) < len(hedge.weights):
            return  # Ordered before the rule was changed.
        hedge.update(losses, self.beta)

    def _orders_from(self, hedge: Hedge, signal: int | None = None) -> HedgeOrders:
        experts = len(hedge.weights)
        if self.rule == "paper" or not isinstance(hedge, Ladder):
            expert = hedge.leader if hedge.rounds else experts - 1
            return HedgeOrders(self.thresholds, expert, score=True, signal=signal)
        reach = hedge.next_reach()
        if self.probe_every:
            reach = hedge.leader if hedge.rounds % self.probe_every else experts - 1
        if hedge.rounds < self.settle_after:
            reach = max(reach, experts // 2)
        return HedgeOrders(self.thresholds, hedge.leader, reach=reach, signal=signal)

    def _errs(self, estimate: Estimate, scores: ExpertScores) -> list[bool]:
        if self.use_truth and estimate.truth_deg is not None:
            return [not self._matches(found, estimate.truth_deg) for found in scores.angles_deg]
        freedom = estimate.snapshots * (estimate.antennas - len(estimate.angles_deg))
        tolerated = min(scores.costs) * (1 + _MATERIAL / freedom)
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
