"""Freund and Schapire's Hedge, and a test for a shift in level that tells when to start over."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

_UNDERFLOW_GUARD = 1e-12


class Hedge:
    """w ← w·β^loss for each expert, normalised to sum to one."""

    def __init__(self, experts: int) -> None:
        self.weights = [1 / experts] * experts
        self.rounds = 0

    def update(self, losses: Sequence[float], beta: float, least: float = 0.0) -> None:
        """No weight falls below `least` of the heaviest."""
        weights = [w * beta**loss for w, loss in zip(self.weights, losses, strict=True)]
        floor = max(least, _UNDERFLOW_GUARD) * max(weights)
        weights = [max(weight, floor) for weight in weights]
        total = sum(weights)
        self.weights = [weight / total for weight in weights]
        self.rounds += 1

    @property
    def leader(self) -> int:
        """The heaviest expert; of equals, the last."""
        return len(self.weights) - 1 - self.weights[::-1].index(max(self.weights))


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
        self._values: deque[float] = deque(maxlen=self._KEPT)
        self._seen = 0

    def shifted(self, value: float) -> bool:
        self._values.append(value)
        self._seen += 1
        turn, early = divmod(self._seen, self._EVERY)
        size = self._RECENT[turn % 4 == 0]
        if early or self._seen <= size:
            return False
        values = np.array(self._values)
        earlier, recent = np.sort(values[:-size]), np.sort(values[-size:])
        needed = math.sqrt(self._SURPRISE * (1 / len(earlier) + 1 / len(recent)))
        return max(self._lead(earlier, recent), self._lead(recent, earlier)) > needed

    def _lead(self, low: np.ndarray, high: np.ndarray) -> float:
        """The most by which the share of `low` under some level passes that of `high`/factor."""
        high_under = np.searchsorted(high, self._FACTOR * low, side="right") / len(high)
        return float((np.arange(1, len(low) + 1) / len(low) - high_under).max())
