"""HedgeBayesAoA-ES: learns online which stopping threshold suits the receiver as it is now."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import msgspec

from bayesaoa.dsp.hedge import Hedge, ShiftDetector
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.estimate import Estimate, with_details
from bayesaoa.records import ExpertScores, HedgeOrders, HedgeState
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param

_SETTLED_WEIGHT = 0.9
_WITHIN_REACH = 0.04  # Of the leader's weight. Rare probes could never overturn a longer lead.
_DOUBT_FRAMES = 30  # Scored after the leader errs where another does not: times may have changed.
_MATERIAL = 2.0  # A fit is materially worse when it leaves this many samples' noise more.


class HedgeController(Block):
    """Weighs stopping thresholds by loss = (1 - ζ)·err + ζ·k/K, and has the estimator use the best.

    It starts over when the antenna count changes or the estimated noise level shifts. Estimates
    pass through with their `hedge` filled in.

    Usage: `graph.connect(estimator, hedge)`, then `graph.feedback(hedge, estimator)`
    """

    beta: float = param(
        "β: a loss of one multiplies a weight by this.", default=0.5, above=0, at_most=1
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
        "Run only the leader after this many scored frames, or once it has 90% of the weight.",
        default=100,
        at_least=1,
    )
    probe_every: int = param("Once settled, score all experts this often.", default=10, at_least=1)

    takes: ClassVar[str] = "estimates"

    def check(self) -> None:
        if self.thresholds is not None and not 0 < len(self.thresholds) <= 64:
            raise InputError(f"Hedge takes 1 to 64 thresholds, not {len(self.thresholds)}")

    def setup(self) -> None:
        self._experts: list[float] = []
        self._antennas = self._frames = 0
        self._start_over()

    def changed(self, names: Collection[str]) -> None:
        if "thresholds" in names:
            self._experts = []
            self._start_over()

    def feedback(self) -> Mapping[str, Any]:
        probing = self._frames < self._doubt_until or self._frames % self.probe_every == 0
        orders = HedgeOrders(
            thresholds=self.thresholds,
            expert=self._hedge.leader if self._experts else -1,
            score=probing or not self._settled,
        )
        return msgspec.structs.asdict(orders)

    def work(self, frame: Frame) -> Iterator[Frame]:
        estimate = Estimate.from_frame(frame)
        scores, used = estimate.experts, estimate.threshold
        if not self._frames and not scores and used is not None:
            warnings.warn(
                "Hedge has no say: add graph.feedback(hedge, estimator)", BayesAoAWarning, 1
            )
        self._frames += 1
        if self._receiver_changed(estimate, scores):
            self.counters["resets"] += 1
            self._start_over()
        self._antennas = estimate.antennas
        if scores:
            if scores.thresholds != self._experts:
                self._experts = scores.thresholds
                self._start_over()
            self._learn(self._errs(estimate, scores), scores)
        if not self._experts or (estimate.angles_deg.size and used is None):
            yield frame  # This estimator has no threshold to choose.
            return
        state = HedgeState(
            thresholds=self._experts,
            weights=self._hedge.weights,
            threshold=self._experts[self._hedge.leader] if used is None else used,
            settled=self._settled,
            probe=bool(scores),
            resets=self.counters["resets"],
        )
        yield with_details(frame, hedge=state, experts=None)

    def _start_over(self) -> None:
        self._hedge = Hedge(len(self._experts) or 1)
        self._settled = False
        self._doubt_until = 0
        self._noise: defaultdict[float, ShiftDetector] = defaultdict(ShiftDetector)

    def _receiver_changed(self, estimate: Estimate, scores: ExpertScores | None) -> bool:
        if self._antennas and estimate.antennas != self._antennas:
            return True
        threshold, noise = estimate.threshold, estimate.noise_variance
        if threshold is None or noise is None:
            return False
        # A hasty search leaves more behind, so each expert is compared only with itself.
        costs = dict(zip(scores.thresholds, scores.costs, strict=True)) if scores else {}
        own = costs.setdefault(threshold, 1.0)
        return any(
            self._noise[expert].shifted(noise * cost / own) for expert, cost in costs.items()
        )

    def _errs(self, estimate: Estimate, scores: ExpertScores) -> list[bool]:
        if self.use_truth and estimate.truth_deg is not None:
            return [not self._matches(found, estimate.truth_deg) for found in scores.angles_deg]
        freedom = estimate.snapshots * (estimate.antennas - len(estimate.angles_deg))
        tolerated = scores.costs[-1] * (1 + _MATERIAL / freedom)
        return [cost > tolerated for cost in scores.costs]

    def _learn(self, errs: list[bool], scores: ExpertScores) -> None:
        if errs[self._hedge.leader] and not all(errs):
            self._doubt_until = self._frames + _DOUBT_FRAMES
        losses = [
            (1 - self.zeta) * err + self.zeta * min(iterations / scores.budget, 1)
            for err, iterations in zip(errs, scores.iterations, strict=True)
        ]
        self._hedge.update(losses, self.beta, _WITHIN_REACH if self._settled else 0.0)
        if max(self._hedge.weights) >= _SETTLED_WEIGHT or self._hedge.rounds >= self.settle_after:
            self._settled = True

    def _matches(self, found_deg: Sequence[float], truth_deg: Sequence[float]) -> bool:
        """Both are ascending, but on a circle they may start at different sources."""
        return len(found_deg) == len(truth_deg) and any(
            all(
                abs((found_deg[m - turn] - true + 180) % 360 - 180) <= self.tolerance_deg
                for m, true in enumerate(truth_deg)
            )
            for turn in range(len(found_deg))
        )
