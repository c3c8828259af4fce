"""What several baselines share: a grid of angles to scan, and random draws."""

from collections.abc import Collection
from typing import ClassVar

import numpy as np

from bayesaoa.dsp.baselines.scan import Scan, even_grid_deg
from bayesaoa.dsp.baselines.sky import SkyScan, sky_grid_deg
from bayesaoa.dsp.geometry import AntennaArray, Sector
from bayesaoa.dsp.search.grid import check_grid_size, grid_within
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Estimator, Observation
from bayesaoa.runtime.parameters import OrArray, param

_KEPT_SCANS = 8


class RandomEstimator(Estimator):
    """An estimator that draws from `rng`, which its seed fixes."""

    def setup(self) -> None:
        super().setup()
        self.rng = np.random.default_rng(self.seed)

    def changed(self, names: Collection[str]) -> None:
        super().changed(names)
        if "seed" in names:
            self.rng = np.random.default_rng(self.seed)


class ScanningEstimator(Estimator):
    """An estimator with a grid, which it keeps while the array and the sector stay the same."""

    grid_deg: OrArray[tuple[float, ...] | None] = param(
        "The angles to try. By default, an even grid as fine as the method needs.",
        default=None,
        unit="°",
    )
    refine: bool = param("Move the answer off the grid.", default=True)

    points_per_beam: ClassVar[float] = 8

    def setup(self) -> None:
        super().setup()
        self._scans: dict[object, Scan] = {}
        self._skies: dict[object, SkyScan] = {}

    def changed(self, names: Collection[str]) -> None:
        super().changed(names)
        self._scans, self._skies = {}, {}

    def check(self) -> None:
        super().check()
        check_grid_size(self.grid_deg)

    def scan(self, observation: Observation, sources: int, per_beam: float | None = None) -> Scan:
        """The grid in the observation's sector. It has a point for each source, at least."""
        array, sector = observation.array, observation.sector_deg
        key = (array, sector, per_beam)
        if key not in self._scans:
            if len(self._scans) == _KEPT_SCANS:
                self._scans.clear()
            if self.grid_deg is None:
                angles = even_grid_deg(array, sector, per_beam or self.points_per_beam)
            else:
                angles = grid_within(self.grid_deg, sector)
            self._require(len(angles), sources)
            self._scans[key] = Scan(array, sector, angles, self.refine)
        self._require(len(self._scans[key].angles_deg), sources)
        return self._scans[key]

    def sky(self, array: AntennaArray, sector_deg: Sector, elevations_deg: Sector) -> SkyScan:
        """The grid over both angles. `grid_deg` gives its azimuths."""
        sectors = sector_deg, elevations_deg
        if (array, sectors) not in self._skies:
            angles, elevations = sky_grid_deg(array, *sectors, self.points_per_beam)
            if self.grid_deg is not None:
                angles = grid_within(self.grid_deg, sector_deg)
                self._require(len(angles), 1)
            sky = SkyScan(array, sectors, (angles, elevations), self.refine)
            self._skies = {(array, sectors): sky}  # One may take many megabytes.
        return self._skies[array, sectors]

    def _require(self, points: int, sources: int) -> None:
        if points < sources:
            raise InputError(f"grid_deg has {points} angle(s) in the sector, for {sources} sources")
