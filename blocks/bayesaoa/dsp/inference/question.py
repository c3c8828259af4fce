"""What is asked of a stack of covariances, and the call that answers it."""

from collections.abc import Callable
from functools import lru_cache

import msgspec
import numpy as np

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray, Sector
from bayesaoa.dsp.inference.explain import explain
from bayesaoa.dsp.inference.finding import FINDING
from bayesaoa.dsp.search.room import make_room
from bayesaoa.dsp.search.rounds import Plan
from bayesaoa.dsp.search.space import Space, space_of

NO_MEANS = np.empty((0, 0), complex)
_NONE, _NO_ROWS, _NO_FINDINGS = np.empty(0), np.empty((0, 0)), np.empty(0, FINDING)
_CROWD_SHARE = 0.3  # Measured: N + 1 sources rarely leave less than this/N of a full sky's floor.
_LEAST_SKY_FLOOR = 0.03  # Channel errors fill the modes that a small array hardly hears.

Memories = Callable[[str, Space], np.ndarray]
"""The search's memory for one reading of a stream's frames."""


class Question(msgspec.Struct, frozen=True):
    array: AntennaArray
    sector_deg: Sector
    elevation_sector_deg: Sector | None
    snapshots: int
    sources: int
    """0 to count them."""
    most: int
    prior: np.ndarray
    """Over ε²."""
    silence: float
    """The log odds of no signal."""
    plan: Plan
    seed: int
    memories: Memories | None = None

    def answer(
        self,
        covariances: np.ndarray,
        means: np.ndarray = NO_MEANS,
        reading: str = "",
        given_deg: np.ndarray = _NONE,
    ) -> np.ndarray:
        """A FINDING for each covariance. `given_deg` is weighed in place of a search."""
        space = space_of(self.array, self.sector_deg, self.elevation_sector_deg)
        memories = self.memories(reading, space) if self.memories else _NO_ROWS
        findings = np.empty(len(covariances), FINDING)
        crowd = (0, 0.0) if self.sources else _crowd(self.array)
        most = self.sources or self.most
        explain(
            space, covariances, means, self.snapshots, self.sources, most, given_deg, self.prior,
            self.silence, crowd, memories, self.plan, self.seed, make_room(space, most), findings,
            _NO_ROWS,
        )  # fmt: skip
        return findings


def search_off_grid(
    space: Space,
    covariance: np.ndarray,
    snapshots: int,
    sources: int,
    memories: np.ndarray,
    plan: Plan,
    seed: int,
) -> np.ndarray:
    """`rounds.search`, by the code that is compiled for answers. Row M of `memories` is its own."""
    stops = np.empty((len(plan.thresholds), 2 + sources * space.axes))
    explain(
        space, covariance[None], NO_MEANS, snapshots, sources, sources, _NONE, _NONE, 0.0, (0, 0.0),
        memories, plan, seed, make_room(space, sources), _NO_FINDINGS, stops,
    )  # fmt: skip
    return stops


@lru_cache(maxsize=KEPT_ARRAYS)
def _crowd(array: AntennaArray) -> tuple[int, float]:
    """For sources all round: the modes that they fill, and their least share in any direction."""
    steering = array.steering(np.linspace(0, 360, 72 + 4 * array.antennas, endpoint=False))
    values = np.linalg.eigvalsh(steering @ steering.conj().T)
    values /= values.mean()
    floor = _CROWD_SHARE * max(values[0], _LEAST_SKY_FLOOR) / array.antennas**2
    return int((values > _LEAST_SKY_FLOOR).sum()), float(floor)
