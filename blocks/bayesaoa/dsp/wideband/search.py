"""The default search, over the sum of the bands' costs. Directions are rows: azimuth, elevation."""

import numpy as np

from bayesaoa.dsp.geometry import Sector
from bayesaoa.dsp.search import newton, rounds
from bayesaoa.dsp.search.memory import memory_size
from bayesaoa.dsp.search.space import Space, space_of
from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.dsp.wideband.response import traces

Sectors = tuple[Sector, Sector | None]
"""The azimuths to search, and the elevations unless the array is a line."""

# Echoes leave so much unexplained that the search's own evidence would seldom end it. So it gets
# a budget, for each beam and each unknown, and spends it on few rounds of many draws.
_DRAWS, _STEPS = 3, 60
_DENSER, _MOST_ADDED = 3, 250


class BandSearch:
    """Searches covariances of these bands, each weighted by its trace, and counts the price."""

    def __init__(
        self,
        bands: Bands,
        sectors_deg: Sectors,
        plan: rounds.Plan,
        seed: int,
    ) -> None:
        space = space_of(bands.array, *sectors_deg, (bands.highest_ratio,))
        self._space = space._replace(beams=space.beams + min(_DENSER * space.beams, _MOST_ADDED))
        self._looks, self._plan, self._seed = round(bands.looks), plan, seed
        self.beams = space.beams
        self.evaluations = 0

    def find(self, covariances: np.ndarray, ratios: np.ndarray, sources: int) -> np.ndarray:
        self._seed += 1
        memory = np.zeros(memory_size(sources))
        problem = self._problem(covariances, ratios)
        each = _DRAWS * self._space.beams + _STEPS * sources * self._space.axes
        budget = self._plan.budget or int(sources**2 * each)
        plan = self._plan._replace(budget=budget)
        row = rounds.search(*problem, self._looks, sources, memory, plan, self._seed)[-1]
        self.evaluations += int(row[0])
        return self._directions(row[2:])

    def refine(
        self, covariances: np.ndarray, ratios: np.ndarray, directions_deg: np.ndarray
    ) -> np.ndarray:
        start_deg = directions_deg[: self._space.axes].T.flatten()
        found_deg, _, spent = newton.refine(*self._problem(covariances, ratios), start_deg)
        self.evaluations += spent
        return self._directions(found_deg)

    def _problem(self, covariances: np.ndarray, ratios: np.ndarray) -> tuple[Space, np.ndarray]:
        stack = covariances.astype(complex).reshape(-1, covariances.shape[-1])
        return self._space._replace(ratios=ratios), stack / traces(covariances).sum(dtype=float)

    def _directions(self, angles_deg: np.ndarray) -> np.ndarray:
        rows = angles_deg.reshape(-1, self._space.axes).T
        return rows if len(rows) == 2 else np.vstack((rows, 0 * rows))
