"""Two ways to weigh experts by their losses, and what Hedge watches of the noise."""

import math
import statistics
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

import numpy as np

_UNDERFLOW_GUARD = 1e-12
_HANDICAP = 1e-3  # A slower expert must be right once more in a thousand frames, or it loses.
_FADING = 1 - 1 / 1000  # For each frame, so that a change which resets nothing is learnt too.
_PROBE_SHARE = 0.3  # Of the leader's work, for probing an expert that weighs as much as it.
_LEAST_PROBE_SHARE = 0.01


class Hedge:
    """Freund and Schapire's: w ← w·β^loss for each expert, normalised to sum to one."""

    def __init__(self, experts: int) -> None:
        self.weights = [1 / experts] * experts
        self.rounds = 0

    def update(self, losses: Sequence[float], beta: float, spent: Sequence[float] = ()) -> None:
        """Learn from a round in which every expert ran. What each `spent` is in its loss."""
        if len(losses) == len(self.weights):
            self._weigh([w * beta**loss for w, loss in zip(self.weights, losses, strict=True)])

    @property
    def leader(self) -> int:
        """The heaviest expert; of equals, the first."""
        return self.weights.index(max(self.weights))

    def _weigh(self, weights: Sequence[float]) -> None:
        floor = _UNDERFLOW_GUARD * max(weights)
        weights = [max(weight, floor) for weight in weights]
        total = sum(weights)
        self.weights = [weight / total for weight in weights]
        self.rounds += 1


@dataclass
class _Rung:
    """From one expert to the next slower: fading sums over the frames on which both ran."""

    loss: float = 0.0
    squared_loss: float = 0.0
    quicker_work: float = 0.0
    slower_work: float = 0.0
    savings: float = 0.0
    """Towards the next probe of the slower, in frames of the leader's work."""

    @property
    def surplus(self) -> float:
        """The slower expert's extra loss, in standard errors."""
        return self.loss / math.sqrt(self.squared_loss) if self.squared_loss else 0.0

    @property
    def growth(self) -> float:
        """The slower expert's work over the quicker's. Until it is seen, double."""
        return self.slower_work / self.quicker_work if self.quicker_work else 2.0


class Ladder(Hedge):
    """Hedge for experts that stop one search, so that running one scores every quicker one free.

    Experts come quickest first. Each weighs β^z times as much as the one before it, where z is
    its extra loss in standard errors. So the weights show how sure the choice is, however small
    the losses are, and however seldom an expert has run.
    """

    def __init__(self, experts: int) -> None:
        super().__init__(experts)
        self._rungs = [_Rung() for _ in range(experts - 1)]

    def update(self, losses: Sequence[float], beta: float, spent: Sequence[float] = ()) -> None:
        """Learn from the experts that ran. What each `spent` sets the price of probing it."""
        for rung, quicker, slower in zip(self._rungs, spent, spent[1:], strict=False):
            rung.quicker_work = rung.quicker_work * _FADING + quicker
            rung.slower_work = rung.slower_work * _FADING + slower
        for n, rung in enumerate(self._rungs):
            extra = losses[n + 1] - losses[n] + _HANDICAP if n + 1 < len(losses) else 0.0
            rung.loss = rung.loss * _FADING + extra
            rung.squared_loss = rung.squared_loss * _FADING**2 + extra**2
        surpluses = list(accumulate((rung.surplus for rung in self._rungs), initial=0.0))
        least = min(surpluses)
        self._weigh([beta ** (surplus - least) for surplus in surpluses])

    def next_reach(self) -> int:
        """The slowest expert to run on the next frame.

        Each one past the leader saves up a share of the leader's work, which grows with its
        weight, and is probed when it can pay for its extra work.
        """
        reach = leader = self.leader
        work = 1.0
        for expert, rung in enumerate(self._rungs[leader:], leader + 1):
            work *= rung.growth
            weight = self.weights[expert] / self.weights[leader]
            rung.savings += _LEAST_PROBE_SHARE + _PROBE_SHARE * weight
            if rung.savings >= work - 1:
                rung.savings, reach = 0.0, expert
        return reach


class NoiseFloor:
    """The residual that a right answer seldom passes, from the median of recent ones.

    Noise leaves a residual with a gamma distribution. The median holds while most fits are right.
    """

    _KEPT, _LEAST = 64, 16
    _DEVIATIONS = 1.645  # So that it covers 95% of right answers.

    def __init__(self) -> None:
        self._residuals: deque[float] = deque(maxlen=self._KEPT)
        self.level = 0.0

    def note(self, residual: float, freedom: int) -> None:
        """`freedom` is the residual's complex degrees of freedom."""
        self._residuals.append(residual)
        if len(self._residuals) >= self._LEAST:
            # The cube root of a gamma variable is nearly normal (Wilson and Hilferty).
            variance = 1 / (9 * freedom)
            margin = (1 + self._DEVIATIONS * math.sqrt(variance) / (1 - variance)) ** 3
            self.level = margin * statistics.median(self._residuals)


class ShiftDetector:
    """Notices when recent values run at over twice, or under half, the earlier ones.

    It compares whole distributions (Kolmogorov-Smirnov), because a noise level measured on one
    snapshot scatters over decades.
    """

    _RECENT = (32, 128)  # A large shift shows quickly, and a small one in time.
    _KEPT, _EVERY = 384, 8
    _FACTOR = 2.0
    _SURPRISE = 6.0  # A test fires by chance with probability below exp(-2·this).

    def __init__(self) -> None:
        self._values = array("d")
        self._seen = 0

    def shifted(self, value: float) -> bool:
        self._values.append(value)
        self._seen += 1
        turn, early = divmod(self._seen, self._EVERY)
        size = self._RECENT[turn % 4 == 0]
        if early or self._seen <= size:
            return False
        del self._values[: -self._KEPT]
        values = np.array(self._values)
        earlier, recent = values[:-size], values[-size:]
        earlier.sort()
        recent.sort()
        needed = math.sqrt(self._SURPRISE * (1 / len(earlier) + 1 / len(recent)))
        return max(self._lead(earlier, recent), self._lead(recent, earlier)) > needed

    def _lead(self, low: np.ndarray, high: np.ndarray) -> float:
        """The most by which the share of `low` under some level passes that of `high`/factor."""
        high_under = high.searchsorted(self._FACTOR * low, "right") / len(high)
        leads = _shares(len(low)) - high_under
        return leads.item(leads.argmax())


@cache
def _shares(count: int) -> np.ndarray:
    return np.arange(1, count + 1) / count
