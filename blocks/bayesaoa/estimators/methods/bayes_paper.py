"""The paper's search, which stops when no slope of the cost exceeds a threshold."""

import importlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesaoa.dsp.emulation.scenes import PAPER_GRID_DEG
from bayesaoa.dsp.geometry import Sector
from bayesaoa.dsp.search import newton
from bayesaoa.dsp.search.paper import run_paper
from bayesaoa.dsp.search.space import Space, space_of
from bayesaoa.dsp.search.stop import Stop
from bayesaoa.estimators.base import Observation
from bayesaoa.estimators.methods.bayes_search import Search


@dataclass
class PaperSearch(Search):
    engine: str = "compiled"
    interval: int = 100
    normalise: bool = True

    experts = (1.0, 0.5, 0.1, 0.05, 0.01)
    usual_threshold = 0.05

    def quickest_first(self, thresholds: Iterable[float]) -> list[float]:
        return sorted(thresholds, reverse=True)

    def usual_grid_deg(self, sector_deg: Sector) -> np.ndarray:
        if sector_deg[0] >= -90 and sector_deg[1] <= 90:
            return np.array(PAPER_GRID_DEG)
        return np.arange(-180, 180, np.degrees(0.1))

    def spend_budget(self, seen: Observation, sources: int, seed: int) -> Stop:
        return self._run(seen, sources, [0.0], self.budget, seed)[0]

    def stop_early(
        self, seen: Observation, sources: int, thresholds: Sequence[float], seed: int, enough: float
    ) -> list[Stop]:
        power = sources if self.normalise else seen.power
        scaled = [threshold / (power * seen.array.antennas) for threshold in thresholds]
        return self._run(seen, sources, scaled, self.interval, seed)

    def _run(
        self, seen: Observation, sources: int, thresholds: Sequence[float], interval: int, seed: int
    ) -> list[Stop]:
        space = space_of(seen.array, seen.sector_deg)
        grid_deg = self.grid(seen.sector_deg, sources)
        engine = importlib.import_module(f"bayesaoa.dsp.search.paper_{self.engine}").make_engine(
            space, seen.covariance, grid_deg, sources, self.gamma, seed
        )
        budget = min(self.budget, math.comb(len(grid_deg), sources))
        stops = run_paper(engine, space, seen.covariance, thresholds, budget, interval)
        return _refined(space, seen.covariance, stops) if self.refine else stops


def _refined(space: Space, covariance: np.ndarray, stops: list[Stop]) -> list[Stop]:
    refined, extra, start_deg = [], 0, np.empty(0)
    for stop in stops:
        if not np.array_equal(stop.angles_deg, start_deg):
            start_deg = stop.angles_deg
            angles_deg, cost, spent = newton.refine(space, covariance, start_deg)
            extra += spent
        refined.append(Stop(angles_deg, cost, stop.evaluations + extra, stop.iterations))
    return refined
