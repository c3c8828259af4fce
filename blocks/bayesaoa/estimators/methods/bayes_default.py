"""Our search, which stops when its stopping score passes a threshold."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesaoa.dsp.geometry import Sector
from bayesaoa.dsp.search import rounds
from bayesaoa.dsp.search.grid import neighbour_moves
from bayesaoa.dsp.search.memory import memory_size
from bayesaoa.dsp.search.space import Space, space_of
from bayesaoa.dsp.search.stop import Stop
from bayesaoa.estimators.base import Observation
from bayesaoa.estimators.methods.bayes_search import Search
from bayesaoa.limits import MAX_SOURCES
from bayesaoa.runtime.recent import Recent

_MEMORY_SHAPE = MAX_SOURCES + 1, memory_size(MAX_SOURCES)


@dataclass
class DefaultSearch(Search):
    without: tuple[str, ...] = ()
    warm_start: bool = False
    _memories: Recent[Hashable, tuple[Space, np.ndarray]] = field(
        default_factory=Recent, init=False
    )

    experts = (0.25, 0.5, 1.0, 2.0, 4.0)
    usual_threshold = rounds.USUAL_THRESHOLD

    def quickest_first(self, thresholds: Iterable[float]) -> list[float]:
        return sorted(thresholds)

    def usual_grid_deg(self, sector_deg: Sector) -> np.ndarray:
        return np.arange(-180.0, 180.0)

    def spend_budget(self, seen: Observation, sources: int, seed: int) -> Stop:
        plan = self.plan(seen.sector_deg, sources, [np.inf])._replace(budget=self.budget)
        return self._run(seen, sources, plan, seed)[0]

    def stop_early(
        self, seen: Observation, sources: int, thresholds: Sequence[float], seed: int, enough: float
    ) -> list[Stop]:
        plan = self.plan(seen.sector_deg, sources, thresholds)._replace(enough=enough)
        return self._run(seen, sources, plan, seed)

    def plan(self, sector_deg: Sector, sources: int, thresholds: Sequence[float]) -> rounds.Plan:
        """With `refine` it is the same for any sector and number of sources."""
        return rounds.Plan(
            None if self.refine else self.grid(sector_deg, sources),
            None if self.refine else neighbour_moves(sources),
            np.array(thresholds, float),
            self.max_iterations or 0,
            float(self.gamma),
            sum(rounds.OMISSIONS[name] for name in set(self.without)),
        )

    def memories(self, signal: Hashable, space: Space) -> np.ndarray:
        """Row M is what searches for M sources remember of this signal, in a `space_of`."""
        # The Space is kept too, so that no other can take its id.
        key = signal, id(space)
        _, rows = self._memories.get(key) or (space, np.zeros(_MEMORY_SHAPE))
        if self.warm_start:
            self._memories[key] = space, rows
        return rows

    def _run(self, seen: Observation, sources: int, plan: rounds.Plan, seed: int) -> list[Stop]:
        space = space_of(seen.array, seen.sector_deg, seen.elevation_sector_deg)
        memories, counts = self.memories(seen.signal, space), np.array([sources])
        problem = space, seen.covariance[None], seen.snapshots, counts
        (rows,) = rounds.search_stack(*problem, memories, plan, seed)
        return [
            Stop(
                rows[n, 2 :: space.axes],
                cost,
                int(spent),
                int(spent),
                rows[n, 3::2] if space.axes == 2 else None,
            )
            for n, (spent, cost, *_) in enumerate(rows.tolist())
        ]
