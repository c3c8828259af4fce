"""Counts, bars and status where sources may outnumber the antennas, and the engine cannot serve."""

import math

import numpy as np
from msgspec.structs import replace
from scipy.special import chdtri

from bayesaoa.dsp.baselines.independent import Fit, fit_independent
from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.errors import InputError
from bayesaoa.estimators.answers import COPIES
from bayesaoa.estimators.judging import Locate
from bayesaoa.estimators.observation import Located, Observation
from bayesaoa.records.estimate import Estimate

_FALSE_ALARMS = 1e-3  # The share of sound frames that are called poor fits.
_MISFIT = (
    "these sources do not explain the frame: there may be more of them, or they are not "
    "independent, as echoes are not, or the array needs calibrating"
)


def crowd_count(seen: Observation, locate: Locate, most: int, imperfection: float) -> int:
    """The fewest that explain the frame; or if none do, the count of least description length."""
    lengths = {}
    for count in range(most + 1):
        angles = _angles(locate(seen, count)) if count else np.empty(0)
        fit = fit_independent(seen.covariance, seen.snapshots, seen.array, angles, imperfection)
        if _explains(fit):
            return len(angles)
        lengths[count] = fit.deviance + 2 * len(angles) * math.log(seen.snapshots)
    return min(lengths, key=lengths.__getitem__)


def crowd_estimate(
    seen: Observation, found: Located, asked: int, imperfection: float, blank: Estimate
) -> Estimate:
    """The method's own angles. Their bars hold how far they lie from the best fit."""
    if seen.elevation_sector_deg:
        raise InputError("elevations are found only for fewer sources than antennas")
    if not (angles := _angles(found)).size:
        return replace(blank, evaluations=found.evaluations)
    fit = fit_independent(seen.covariance, seen.snapshots, seen.array, angles, imperfection)
    moved = wrap_deg(fit.angles_deg - angles)
    hints = [COPIES.format(len(angles), asked)] * (len(angles) < asked)
    hints += [_MISFIT] * (not _explains(fit))
    scale = seen.power * seen.array.antennas
    noise_share = min(fit.noise * seen.array.antennas, 0.999)
    return replace(
        blank,
        status="poor-fit" if hints else "ok",
        angles_deg=angles,
        std_deg=np.hypot(fit.std_deg, moved),
        noise_std_deg=np.hypot(fit.noise_std_deg, moved),
        amplitudes=np.sqrt(scale * fit.powers),
        noise_variance=scale * fit.noise,
        snr_db=10 * math.log10(1 / noise_share - 1),
        evaluations=found.evaluations,
        hint="; ".join(hints),
        spectrum=found.spectrum,
        details=found.details,
    )


def _angles(found: Located) -> np.ndarray:
    if np.ndim(found.angles_deg) > 1:
        raise InputError(f"locate() must give an angle for each source, not {found.angles_deg}")
    angles = np.sort(np.ravel(found.angles_deg).astype(float))
    return angles if np.isfinite(angles).all() else angles[:0]


def _explains(fit: Fit) -> bool:
    return bool(fit.deviance <= chdtri(max(fit.freedom, 1), _FALSE_ALARMS))
