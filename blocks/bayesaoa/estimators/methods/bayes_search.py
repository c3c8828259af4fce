"""What BayesAoA asks of a search. Ours and the paper's each answer it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from bayesaoa.dsp.geometry import Sector
from bayesaoa.dsp.search.grid import grid_within
from bayesaoa.dsp.search.stop import Stop
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Observation

USUAL_BUDGET = 1000


@dataclass
class Search(ABC):
    """Minimises a frame's cost. Its fields are the block's parameters of the same names."""

    max_iterations: int | None
    gamma: float
    grid_deg: tuple[float, ...] | None
    refine: bool
    _grids: dict[Sector, np.ndarray] = field(default_factory=dict, init=False)

    experts: ClassVar[tuple[float, ...]]
    """Hedge's usual thresholds, from the quickest to stop to the slowest."""
    usual_threshold: ClassVar[float]

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        return cls(**{f.name: settings[f.name] for f in fields(cls) if f.name in settings})

    @property
    def budget(self) -> int:
        return self.max_iterations or USUAL_BUDGET

    @abstractmethod
    def spend_budget(self, seen: Observation, sources: int, seed: int) -> Stop:
        """The best set found without early stopping."""

    @abstractmethod
    def stop_early(
        self, seen: Observation, sources: int, thresholds: Sequence[float], seed: int, enough: float
    ) -> list[Stop]:
        """Where each threshold stops one search. They come quickest first.

        Past the first, the search may end as soon as its cost is no more than `enough`.
        """

    @abstractmethod
    def quickest_first(self, thresholds: Iterable[float]) -> list[float]: ...

    @abstractmethod
    def usual_grid_deg(self, sector_deg: Sector) -> np.ndarray: ...

    def grid(self, sector_deg: Sector, sources: int) -> np.ndarray:
        """The angles allowed in a sector."""
        if sector_deg not in self._grids:
            whole_deg = self.grid_deg or self.usual_grid_deg(sector_deg)
            self._grids[sector_deg] = grid_within(whole_deg, sector_deg)
        grid_deg = self._grids[sector_deg]
        if len(grid_deg) < sources:
            raise InputError(
                f"{sources} sources need more than {len(grid_deg)} grid points in the sector"
            )
        return grid_deg
