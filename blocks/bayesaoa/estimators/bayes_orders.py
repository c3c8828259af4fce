"""The estimator's side of Hedge: which thresholds a search watches, and what it reports."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec

from bayesaoa.dsp.search.paper import Stop
from bayesaoa.estimators.base import Observation
from bayesaoa.estimators.bayes_search import Search
from bayesaoa.records import ExpertScores, HedgeOrders

_MOST_SIGNALS = 1024


class Plan(NamedTuple):
    """One search's thresholds. Lists run from the quickest to stop to the slowest."""

    thresholds: list[float]
    chosen: float
    """The one that answers."""
    scored: list[float]
    budget: int

    def answer(self, stops: Sequence[Stop]) -> Stop:
        return stops[self.thresholds.index(self.chosen)]

    def details(self, stops: Sequence[Stop]) -> dict[str, Any]:
        """For the estimate, from where each of `thresholds` stopped."""
        details = {"iterations": self.answer(stops).iterations, "threshold": self.chosen}
        if not self.scored:
            return details
        scored = [stops[self.thresholds.index(threshold)] for threshold in self.scored]
        scores = ExpertScores(
            thresholds=self.scored,
            angles_deg=[sorted(stop.angles_deg.tolist()) for stop in scored],
            costs=[stop.cost for stop in scored],
            iterations=[stop.iterations for stop in scored],
            budget=self.budget,
        )
        return details | {"experts": msgspec.to_builtins(scores)}


class StandingOrders:
    """Hedge's latest orders for each signal."""

    def __init__(self) -> None:
        self._for_all = HedgeOrders()
        self._by_signal: dict[int | None, HedgeOrders] = {}

    def take(self, message: Mapping[str, Any]) -> None:
        orders = HedgeOrders.from_message(message)
        if orders.signal is None:
            self._for_all, self._by_signal = orders, {}
            return
        self._by_signal.pop(orders.signal, None)
        self._by_signal[orders.signal] = orders
        if len(self._by_signal) > _MOST_SIGNALS:
            del self._by_signal[next(iter(self._by_signal))]

    def plan(self, seen: Observation, search: Search, own: float | None) -> Plan:
        """`own` is the estimator's threshold, which answers unless an expert is named."""
        orders = self._by_signal.get(seen.signal, self._for_all)
        experts = search.quickest_first(orders.thresholds or search.experts)
        if orders.expert is None:
            chosen = search.usual_threshold if own is None else own
        else:  # An order made for a longer list of experts may still be on its way.
            chosen = experts[min(orders.expert, len(experts) - 1)]
        scored = experts if orders.score else []
        return Plan(search.quickest_first({chosen, *scored}), chosen, scored, search.budget)
