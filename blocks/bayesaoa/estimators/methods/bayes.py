"""BayesAoA: a TPE search for the angles that fit a frame best, with or without early stopping."""

import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, ClassVar, Literal, cast

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector
from bayesaoa.dsp.search.grid import check_grid_size, sector_around
from bayesaoa.dsp.search.rounds import USUAL_GAMMA, Plan
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Estimator, Located, Observation
from bayesaoa.estimators.judging import OwnSearch
from bayesaoa.estimators.methods.bayes_default import DefaultSearch
from bayesaoa.estimators.methods.bayes_orders import StandingOrders
from bayesaoa.estimators.methods.bayes_paper import PaperSearch
from bayesaoa.estimators.methods.bayes_search import Search
from bayesaoa.runtime.parameters import OrArray, param
from bayesaoa.runtime.recent import Recent

PAPER_THRESHOLDS = PaperSearch.experts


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
        "γ: of n draws the best ⌈γn⌉ are good in the paper's algorithm, and ⌈γ√n⌉ in ours.",
        default=USUAL_GAMMA,
        above=0,
        at_most=1,
    )
    grid_deg: OrArray[tuple[float, ...] | None] = param(
        "The angles allowed. By default the paper's 32 for its algorithm, and whole degrees "
        "for ours.",
        default=None,
        unit="°",
    )
    refine: bool = param("Answer off the grid.", default=True)
    without: OrArray[tuple[Literal["tpe", "newton", "release", "evidence", "density"], ...]] = (
        param("Ingredients of our search to leave out, to see what each buys.", default=())
    )

    method: ClassVar[str] = "bayesaoa"
    finds_elevation: ClassVar[bool] = True

    def check(self) -> None:
        super().check()
        check_grid_size(self.grid_deg)
        if self.elevation and (self._is_papers or not self.refine):
            raise InputError("elevations need our own search off the grid, and not the paper's")

    @property
    def _is_papers(self) -> bool:
        return self.algorithm == "paper" or self.engine == "hyperopt"

    def setup(self) -> None:
        self.changed(self.parameters)

    def changed(self, names: Collection[str]) -> None:
        if "seed" in names:
            self._seed = int(np.random.default_rng(self.seed).integers(2**62))
        kind: type[Search] = PaperSearch if self._is_papers else DefaultSearch
        self._search = kind.from_settings(self.settings)
        self._grid_sector = sector_around(self.grid_deg) if self.grid_deg else None

    def sector_for(self, array: AntennaArray) -> Sector:
        if self.sector_deg or not self._grid_sector:
            return super().sector_for(array)
        if array.broadside_deg is None:
            return self._grid_sector
        (low, high), (first, last) = array.sector_deg, self._grid_sector
        return (max(low, first), min(high, last)) if first < high and low < last else (first, last)

    def _understudy(self) -> Estimator:
        # hyperopt would hold the stream up for many seconds, and refuses the same frames.
        settings = self.settings
        settings["engine"] = "compiled"
        return type(self)(**settings)

    def locate(self, observation: Observation, sources: int) -> Located:
        stop = self._search.spend_budget(observation, sources, self._next_seed())
        details = {"iterations": stop.iterations}
        return Located(stop.angles_deg, stop.evaluations, None, details, stop.elevations_deg)

    def _wideband(self) -> tuple[Plan, None]:
        for name, usual in (("algorithm", "default"), ("engine", "compiled"), ("refine", True)):
            if (value := getattr(self, name)) != usual:
                raise InputError(f"a wide band cannot be searched with {name}={value!r}")
        search = cast(DefaultSearch, self._search)
        threshold = self.settings.get("threshold", math.inf)  # Without one, the budget is spent.
        return search.plan(
            (0, 0), 0, [search.usual_threshold if threshold is None else threshold]
        ), None

    def _next_seed(self) -> int:
        self._seed += 1
        return self._seed


class BayesAoAES(BayesAoA):
    """BayesAoA with early stopping: the default estimator.

    Our search stops when its stopping score passes `threshold`. The paper's stops
    when no slope of the cost exceeds it.

    Usage: `BayesAoAES(sources=3, seed=0)`
    """

    threshold: float | None = param(
        "For our search the stopping score needed, by default 2: more is surer and slower. For the "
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
        self._orders = StandingOrders()

    def changed(self, names: Collection[str]) -> None:
        super().changed(names)
        self._own_searches: Recent[int | None, OwnSearch] = Recent()

    def on_feedback(self, message: Mapping[str, Any]) -> None:
        """Take Hedge's orders: the fields of `HedgeOrders`, as plain data."""
        self._orders.take(message)
        self._own_searches.clear()

    def locate(self, observation: Observation, sources: int) -> Located:
        plan = self._orders.plan(observation, self._search, self.threshold)
        seed = self._next_seed()
        stops = self._search.stop_early(observation, sources, plan.thresholds, seed, plan.enough)
        answer, spent = plan.answer(stops), stops[-1].evaluations
        return Located(answer.angles_deg, spent, None, plan.details(stops), answer.elevations_deg)

    def _own_search(self, observation: Observation) -> OwnSearch | None:
        signal, search = observation.signal, self._search
        if signal not in self._own_searches:
            ours = self.refine and type(self).locate is BayesAoAES.locate
            if not (ours and isinstance(search, DefaultSearch)):
                return None
            orders = self._orders.plan(observation, search, self.threshold)
            self._own_searches[signal] = OwnSearch(
                search.plan(observation.sector_deg, 0, orders.answering[:1]),
                partial(search.memories, signal),
                is_scored=bool(orders.experts),
            )
        return self._own_searches[signal]
