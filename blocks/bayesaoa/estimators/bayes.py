"""BayesAoA: a TPE search for the angles that fit a frame best, with or without early stopping."""

import importlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np

from bayesaoa.dsp.geometry import PlanarArray, Sector
from bayesaoa.dsp.scenes import PAPER_GRID_DEG
from bayesaoa.dsp.search import newton, rounds
from bayesaoa.dsp.search.grid import check_grid_size, grid_within, neighbour_moves, sector_around
from bayesaoa.dsp.search.paper import Stop, run_paper
from bayesaoa.dsp.search.space import Space, space_of
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Estimator, Located, Observation
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

# From the quickest to stop to the slowest.
PAPER_THRESHOLDS = (1.0, 0.5, 0.1, 0.05, 0.01)
DEFAULT_THRESHOLDS = (0.25, 0.5, 1.0, 2.0, 4.0)
_USUAL_CHOICE = 3

_NONE = np.empty(0)


class BayesAoA(Estimator):
    """Minimises J(θ) = tr[(I - P(θ))·R] with a fixed budget of evaluations.

    It needs no starting guess and no noise level.

    Usage: `BayesAoA(sources=3, max_iterations=1000)`
    """

    engine: Literal["compiled", "hyperopt"] = param(
        "hyperopt is the slow reference, and always runs the paper's algorithm.", default="compiled"
    )
    algorithm: Literal["default", "paper"] = param(
        "Our search, or the paper's to the letter.", default="default"
    )
    max_iterations: int | None = param(
        "K: the most draws of the paper's algorithm, or evaluations of ours. By default 1,000, "
        "and for our search with early stopping as many as the problem's size calls for.",
        default=None,
        at_least=20,
        at_most=10**7,
    )
    gamma: float = param(
        "γ: the best ⌈γ√n⌉ of n draws are the good ones.", default=0.25, above=0, at_most=1
    )
    grid_deg: tuple[float, ...] | None = param(
        "The angles allowed. By default the paper's 32 for its algorithm, and whole degrees "
        "for ours.",
        default=None,
        unit="°",
    )
    refine: bool = param("Answer off the grid.", default=True)
    without: tuple[Literal["tpe", "newton", "release", "evidence"], ...] = param(
        "Ingredients of our search to leave out, to see what each buys.", default=()
    )

    method: ClassVar[str] = "bayesaoa"

    def check(self) -> None:
        super().check()
        check_grid_size(self.grid_deg)

    def setup(self) -> None:
        self.changed(self.parameters)

    def changed(self, names: Collection[str]) -> None:
        if "seed" in names:
            self._seed = int(np.random.default_rng(self.seed).integers(2**62))
        self._paper = self.algorithm == "paper" or self.engine == "hyperopt"
        self._omitted = sum(rounds.OMISSIONS[name] for name in set(self.without))
        self._grids: dict[Sector, np.ndarray] = {}
        self._grid_sector = sector_around(self.grid_deg) if self.grid_deg else None

    def sector_for(self, array: PlanarArray) -> Sector:
        if self.sector_deg or not self._grid_sector:
            return super().sector_for(array)
        if array.broadside_deg is None:
            return self._grid_sector
        (low, high), (first, last) = array.sector_deg, self._grid_sector
        return (max(low, first), min(high, last)) if first < high and low < last else (first, last)

    def check_frame(self, frame: Frame) -> None:
        # hyperopt would hold the stream up for many seconds, and refuses the same frames.
        settings = self.settings
        settings["engine"] = "compiled"
        type(self)(**settings).work(frame)

    def locate(self, observation: Observation, sources: int) -> Located:
        budget = self.max_iterations or 1000
        if self._paper:
            (stop,) = self._search_as_paper(observation, sources, [0.0], budget, budget)
        else:
            (stop,) = self._search(observation, sources, [np.inf], budget, _NONE)
        return Located(stop.angles_deg, stop.evaluations, details={"iterations": stop.iterations})

    def _search(
        self,
        seen: Observation,
        sources: int,
        thresholds: Sequence[float],
        budget: int,
        guess_deg: np.ndarray,
    ) -> list[Stop]:
        space = space_of(seen.array, seen.sector_deg)
        grid_deg = _NONE if self.refine else self._grid(seen.sector_deg, sources)
        rows = rounds.search(
            *(space, seen.covariance, seen.snapshots, sources, guess_deg),
            *(grid_deg, neighbour_moves(sources), np.array(thresholds), budget),
            *(self.gamma, self._omitted, self._next_seed()),
        )
        return [
            Stop(rows[n, 2:], cost, int(spent), int(spent))
            for n, (spent, cost, *_) in enumerate(rows.tolist())
        ]

    def _search_as_paper(
        self, seen: Observation, sources: int, thresholds: Sequence[float], most: int, interval: int
    ) -> list[Stop]:
        space = space_of(seen.array, seen.sector_deg)
        grid_deg = self._grid(seen.sector_deg, sources)
        engine = importlib.import_module(f"bayesaoa.dsp.search.paper_{self.engine}").make_engine(
            space, seen.covariance, grid_deg, sources, self.gamma, self._next_seed()
        )
        stops = run_paper(engine, space, seen.covariance, thresholds, most, interval)
        return _refined(space, seen.covariance, stops) if self.refine else stops

    def _grid(self, sector_deg: Sector, sources: int) -> np.ndarray:
        if sector_deg not in self._grids:
            papers = self._paper and sector_deg[0] >= -90 and sector_deg[1] <= 90
            step = np.degrees(0.1) if self._paper else 1.0
            usual = PAPER_GRID_DEG if papers else np.arange(-180, 180, step)
            self._grids[sector_deg] = grid_within(self.grid_deg or usual, sector_deg)
        grid_deg = self._grids[sector_deg]
        if len(grid_deg) < sources:
            raise InputError(
                f"{sources} sources need more than {len(grid_deg)} grid points in the sector"
            )
        return grid_deg

    def _next_seed(self) -> int:
        self._seed += 1
        return self._seed


class BayesAoAES(BayesAoA):
    """BayesAoA with early stopping: the default estimator.

    Our search stops when its evidence for the best set passes `threshold`. The paper's stops
    when no slope of the cost exceeds it.

    Usage: `BayesAoAES(sources=3, seed=0)`
    """

    threshold: float | None = param(
        "For our search the evidence needed, by default 2: more is surer and slower. For the "
        "paper's it is ε_g, per radian, by default 0.05: less is surer and slower.",
        default=None,
        at_least=0,
    )
    interval: int = param("I: draws between the paper's gradient tests.", default=100, at_least=1)
    normalise: bool = param(
        "Scale each frame as if its sources had unit power, so that ε_g suits any gain.",
        default=True,
    )
    warm_start: bool = param("While the scene is steady, try the last answer first.", default=True)

    method: ClassVar[str] = "bayesaoa-es"

    def setup(self) -> None:
        super().setup()
        self._orders: Mapping[str, Any] = {}

    def changed(self, names: Collection[str]) -> None:
        super().changed(names)
        self._last: dict[int, tuple[Space, np.ndarray, bool]] = {}

    def on_feedback(self, message: Mapping[str, Any]) -> None:
        """Take Hedge's orders: which "expert" answers, and whether to "score" them all.

        "thresholds" may name other experts than the five usual ones. When they are scored,
        `details["experts"]` lists the answer, cost and evaluations of each.
        """
        self._orders = message

    def locate(self, observation: Observation, sources: int) -> Located:
        usual = PAPER_THRESHOLDS if self._paper else DEFAULT_THRESHOLDS
        experts = sorted(self._orders.get("thresholds") or usual, reverse=self._paper)
        expert = self._orders.get("expert")
        if expert is None:
            chosen = usual[_USUAL_CHOICE] if self.threshold is None else self.threshold
        else:  # An order made for a longer list of experts may still be on its way.
            chosen = experts[min(expert, len(experts) - 1)]
        scoring = self._orders.get("score", False)
        thresholds = sorted({chosen, *experts}, reverse=self._paper) if scoring else [chosen]
        budget = self.max_iterations or 1000
        if self._paper:
            power = sources if self.normalise else observation.power
            scaled = [threshold / (power * observation.array.antennas) for threshold in thresholds]
            stops = self._search_as_paper(observation, sources, scaled, budget, self.interval)
        else:
            stops = self._search_from_last(observation, sources, thresholds)
        answer = stops[thresholds.index(chosen)]
        details: dict[str, Any] = {"iterations": answer.iterations, "threshold": chosen}
        if scoring:
            scored = [stops[thresholds.index(threshold)] for threshold in experts]
            details["experts"] = {
                "thresholds": experts,
                "angles_deg": [sorted(stop.angles_deg.tolist()) for stop in scored],
                "costs": [stop.cost for stop in scored],
                "iterations": [stop.iterations for stop in scored],
                "budget": budget,
            }
        return Located(answer.angles_deg, stops[-1].evaluations, details=details)

    def _search_from_last(
        self, seen: Observation, sources: int, thresholds: Sequence[float]
    ) -> list[Stop]:
        space = space_of(seen.array, seen.sector_deg)
        last_space, last_deg, steady = self._last.get(sources, (None, _NONE, False))
        comparable = self.warm_start and last_space is space
        budget = self.max_iterations or rounds.ample_budget(space, sources)
        guess_deg = last_deg if comparable and steady else _NONE
        stops = self._search(seen, sources, thresholds, budget, guess_deg)
        answer_deg = stops[-1].angles_deg
        steady = comparable and rounds.same_angles(space, answer_deg, last_deg)
        self._last[sources] = space, answer_deg, steady
        return stops


def _refined(space: Space, covariance: np.ndarray, stops: list[Stop]) -> list[Stop]:
    refined, extra = [], 0
    for stop in stops:
        angles_deg, cost, spent = newton.refine(space, covariance, stop.angles_deg)
        extra += spent
        refined.append(Stop(angles_deg, cost, stop.evaluations + extra, stop.iterations))
    return refined
