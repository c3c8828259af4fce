"""Our search, which stops when the evidence for its best set passes a threshold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesaoa.dsp.geometry import Sector
from bayesaoa.dsp.search import rounds
from bayesaoa.dsp.search.grid import neighbour_moves
from bayesaoa.dsp.search.paper import Stop
from bayesaoa.dsp.search.space import Space, space_of
from bayesaoa.estimators.base import Observation
from bayesaoa.estimators.bayes_search import Search

_NONE = np.empty(0)


@dataclass
class DefaultSearch(Search):
    without: tuple[str, ...] = ()
    warm_start: bool = False
    _last: dict[int, tuple[Space, np.ndarray, bool]] = field(default_factory=dict, init=False)

    experts = (0.25, 0.5, 1.0, 2.0, 4.0)
    usual_threshold = 2.0

    def quickest_first(self, thresholds: Iterable[float]) -> list[float]:
        return sorted(thresholds)

    def usual_grid_deg(self, sector_deg: Sector) -> np.ndarray:
        return np.arange(-180.0, 180.0)

    def spend_budget(self, seen: Observation, sources: int, seed: int) -> Stop:
        return self._run(seen, sources, [np.inf], self.budget, _NONE, seed)[0]

    def stop_early(
        self, seen: Observation, sources: int, thresholds: Sequence[float], seed: int
    ) -> list[Stop]:
        space = space_of(seen.array, seen.sector_deg)
        last_space, last_deg, steady = self._last.get(sources, (None, _NONE, False))
        comparable = self.warm_start and last_space is space
        budget = self.max_iterations or rounds.ample_budget(space, sources)
        guess_deg = last_deg if comparable and steady else _NONE
        stops = self._run(seen, sources, thresholds, budget, guess_deg, seed)
        answer_deg = stops[-1].angles_deg
        steady = comparable and rounds.same_angles(space, answer_deg, last_deg)
        self._last[sources] = space, answer_deg, steady
        return stops

    def _run(
        self,
        seen: Observation,
        sources: int,
        thresholds: Sequence[float],
        budget: int,
        guess_deg: np.ndarray,
        seed: int,
    ) -> list[Stop]:
        space = space_of(seen.array, seen.sector_deg)
        grid_deg = _NONE if self.refine else self.grid(seen.sector_deg, sources)
        omitted = sum(rounds.OMISSIONS[name] for name in set(self.without))
        rows = rounds.search(
            *(space, seen.covariance, seen.snapshots, sources, guess_deg),
            *(grid_deg, neighbour_moves(sources), np.array(thresholds), budget),
            *(self.gamma, omitted, seed),
        )
        return [
            Stop(rows[n, 2:], cost, int(spent), int(spent))
            for n, (spent, cost, *_) in enumerate(rows.tolist())
        ]
