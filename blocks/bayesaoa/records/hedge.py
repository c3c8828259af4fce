"""What the estimator and Hedge tell each other.

They travel as plain data, in an estimate's `details` or a feedback message, with these fields.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import msgspec


class ExpertScores(msgspec.Struct, frozen=True):
    """Where each threshold would have stopped one search, from the quickest to the slowest.

    `thresholds` names every expert. The other lists end with the slowest that ran.
    """

    thresholds: list[float]
    angles_deg: list[list[float]]
    costs: list[float]
    iterations: list[int]
    budget: int
    """K in Hedge's loss."""
    power: float = 1.0
    """The frame's, of which a cost is a share."""


class HedgeOrders(msgspec.Struct, frozen=True):
    """What Hedge asks of the estimator."""

    thresholds: tuple[float, ...] | None = None
    """The experts, if not the search's five usual ones."""
    expert: int | None = None
    """Which of them answers, counted from the quickest."""
    score: bool = False
    """Search on until the slowest stops, and report on each."""
    reach: int | None = None
    """Search on until this one stops, report on it and all quicker, and answer with the best."""
    usual_residual: float = 0.0
    """A fit that leaves no more power than this is as good as they come, and ends the search."""
    signal: int | None = None
    """The one of a band's signals that the orders are for. None is all of them."""

    @classmethod
    def from_message(cls, message: Mapping[str, Any]) -> Self:
        """Keys that are not orders are ignored: other controllers may send their own."""
        return cls(**{name: message[name] for name in cls.__struct_fields__ if name in message})


class HedgeState(msgspec.Struct, frozen=True):
    """What Hedge has learnt."""

    thresholds: list[float]
    weights: list[float]
    threshold: float = math.nan
    """The one that gave this estimate."""
    settled: bool = False
    probe: bool = False
    """The search went on past the leader, to score slower experts."""
    resets: int = 0
