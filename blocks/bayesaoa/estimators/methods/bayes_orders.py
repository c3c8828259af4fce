"""The estimator's side of Hedge: which thresholds a search watches, and what it reports."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec

from bayesaoa.dsp.search.stop import Stop
from bayesaoa.estimators.base import Observation
from bayesaoa.estimators.methods.bayes_search import Search
from bayesaoa.records.hedge import ExpertScores, HedgeOrders
from bayesaoa.runtime.recent import Recent


class Plan(NamedTuple):
    """One search's thresholds. Lists run from the quickest to stop to the slowest."""

    thresholds: list[float]
    answering: list[float]
    """Of these, the quickest with the best fit answers."""
    experts: list[float]
    """Hedge's, if it wants a report."""
    budget: int
    power: float
    enough: float
    """A cost that leaves nothing to search for."""

    def answer(self, stops: Sequence[Stop]) -> Stop:
        return stops[self._chosen(stops)]

    def details(self, stops: Sequence[Stop]) -> dict[str, Any]:
        """For the estimate, from where each of `thresholds` stopped."""
        chosen = self._chosen(stops)
        details = {"iterations": stops[chosen].iterations, "threshold": self.thresholds[chosen]}
        if not self.experts:
            return details
        stop_at = dict(zip(self.thresholds, stops, strict=True))
        scored = [stop_at[expert] for expert in self.experts if expert in stop_at]
        scores = ExpertScores(
            thresholds=self.experts,
            angles_deg=[sorted(stop.angles_deg.tolist()) for stop in scored],
            costs=[stop.cost for stop in scored],
            iterations=[stop.iterations for stop in scored],
            budget=self.budget,
            power=self.power,
        )
        return details | {"experts": msgspec.structs.asdict(scores)}

    def _chosen(self, stops: Sequence[Stop]) -> int:
        return min(map(self.thresholds.index, self.answering), key=lambda n: stops[n].cost)


class StandingOrders:
    """Hedge's latest orders for each signal."""

    def __init__(self) -> None:
        self._for_all = HedgeOrders()
        self._by_signal: Recent[int | None, HedgeOrders] = Recent()

    def take(self, message: Mapping[str, Any]) -> None:
        orders = HedgeOrders.from_message(message)
        if orders.signal is None:
            self._for_all, self._by_signal = orders, Recent()
        else:
            self._by_signal[orders.signal] = orders

    def plan(self, seen: Observation, search: Search, own: float | None) -> Plan:
        """`own` is the estimator's threshold, which answers unless an expert is named."""
        orders = self._by_signal.get(seen.signal, self._for_all)
        experts = search.quickest_first(orders.thresholds or search.experts)
        if orders.expert is None:
            chosen = search.usual_threshold if own is None else own
        else:  # An order made for a longer list of experts may still be on its way.
            chosen = experts[min(orders.expert, len(experts) - 1)]
        answering, scored = [chosen], experts if orders.score else []
        if orders.reach is not None:
            scored = experts[: orders.reach + 1]
            answering += scored[orders.expert :]
        thresholds = search.quickest_first({chosen, *scored})
        reported, enough = experts if scored else [], orders.usual_residual / seen.power
        return Plan(thresholds, answering, reported, search.budget, seen.power, enough)
