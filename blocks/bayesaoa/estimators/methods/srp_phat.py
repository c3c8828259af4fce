"""The usual baseline for microphone arrays."""

import numpy as np

from bayesaoa.dsp.baselines.scan import even_grid_deg
from bayesaoa.dsp.baselines.sky import SkyScan, sky_grid_deg
from bayesaoa.dsp.geometry import AntennaArray, Sector
from bayesaoa.dsp.inference.question import Question
from bayesaoa.dsp.search.rounds import Plan
from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.estimators.base import Estimator, Located, Observation
from bayesaoa.estimators.judging import COUNTING
from bayesaoa.estimators.methods.searches import finished
from bayesaoa.estimators.wideband import LocateCells
from bayesaoa.runtime.parameters import param

_POINTS_PER_BEAM = 4


class SrpPhat(Estimator):
    """Steered response power with the phase transform: the peaks of Σ |aᴴ·x/|x||² over cells.

    Any array. It is made for a Wideband block's frames, and takes any other as one band.
    Usage: `make_estimator("srp-phat", sources=2)`.
    """

    refine: bool = param("In a frame of one band, fit the azimuths by least squares.", default=True)

    method = "srp-phat"
    finds_elevation = True

    def locate(self, observation: Observation, sources: int) -> Located:
        sectors = observation.sector_deg, observation.elevation_sector_deg
        cells = observation.samples.T[None]
        (angles, elevations), spent = _peaks(observation.array, np.ones(1), cells, sectors, sources)
        if observation.elevation_sector_deg:
            return Located(angles, spent, elevations_deg=elevations)
        return finished(observation, [angles.copy()], spent, self.refine)

    def _wideband(self) -> tuple[Plan, LocateCells]:
        return COUNTING.plan, _locate_cells


def _locate_cells(bands: Bands, question: Question, count: int) -> tuple[np.ndarray, int]:
    sectors_deg = question.view.sector_deg, question.view.elevation_sector_deg
    return _peaks(bands.array, bands.bin_ratios.mean(axis=1), bands.cells, sectors_deg, count)


def _peaks(
    array: AntennaArray,
    ratios: np.ndarray,
    cells: np.ndarray,
    sectors_deg: tuple[Sector, Sector | None],
    count: int,
) -> tuple[np.ndarray, int]:
    phases = np.sign(cells.astype(complex))
    covariances = phases.swapaxes(1, 2) @ phases.conj()

    def power(directions_deg: np.ndarray) -> np.ndarray:
        total = np.zeros(directions_deg.shape[1])
        step = max(2**18 // (array.antennas * len(total)), 1)  # Bands at once, to bound memory.
        for some in (slice(first, first + step) for first in range(0, len(ratios), step)):
            steering = array.steering_over(ratios[some], *directions_deg)
            steering /= np.linalg.norm(steering, axis=1, keepdims=True) + 1e-300
            total += (steering.conj() * (covariances[some] @ steering)).real.sum(axis=(0, 1))
        return total

    (around, up), widest = sectors_deg, array.at(ratios.max())
    if up:
        grids = sky_grid_deg(widest, around, up, _POINTS_PER_BEAM)
    else:
        grids = even_grid_deg(widest, around, 4 * _POINTS_PER_BEAM), np.zeros(1)
    sky = SkyScan(array, (around, up or (0.0, 0.0)), grids, refine=True)
    return sky.summits(power, power(sky.directions_deg), count)
