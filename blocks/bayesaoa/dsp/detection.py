"""How many sources a frame holds, and whether a fit deserves trust.

Both rest on least-squares fits, so they hold for coherent sources and for
a single snapshot. `imperfection` is the RMS relative error of the channels' complex gains.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bayesaoa.dsp.fit import Fit
from bayesaoa.dsp.search.cost import EXACT

_FALSE_ALARM = 0.002  # For each source tested.
_LOOKS_PER_BEAM = 4  # A peak may lie anywhere, which gives noise this many chances a beam.
_MOST_MISSES = 3  # In a row. One of several equal sources may not stand out until all are fitted.
_ERROR_PEAK = 5.0  # Channel errors rarely put more than this times their mean in one direction.
_ROUNDING = 1e-12  # What single-precision samples leave of a perfect fit.

MISFIT = (
    "the model leaves a signal unexplained: look for more sources or reflections, swapped "
    "cables, a wrong spacing or frequency, or a calibration gone stale since a restart"
)
FAINT = (
    "the fit is no better than noise would give: the signal is too weak for this many "
    "snapshots, or cables are swapped, or the calibration is stale"
)


def count_sources(
    fit_with: Callable[[int], Fit],
    covariance: np.ndarray,
    most: int,
    beams: float,
    imperfection: float,
) -> int:
    """The largest count whose last source explains more than noise and channel errors could.

    That source must also stand out from what is still unexplained, or the diffuse echoes of a
    room would be counted one beam at a time.
    """
    count = possible = 0
    last = fit_with(0)
    for sources in range(1, most + 1):
        if last.cost < _ROUNDING or last.snapshots * (last.spare - 1) - sources / 2 < 1:
            break
        fit = fit_with(sources)
        if not _identifiable(fit, covariance, imperfection):
            break
        above_noise = last.cost - fit.cost - fit.cost / fit.spare
        if _earns_its_place(last, fit, beams, imperfection) and _resolved(fit):
            possible = sources
            count = sources if above_noise > _structure(fit) else count
        elif sources - possible == _MOST_MISSES or _nothing_left(fit, imperfection):
            break
        last = fit
    return count or possible


def complaint(fit: Fit, beams: float, imperfection: float) -> str:
    """Why the fit should not be trusted, or nothing."""
    signal = max(1 - fit.cost * fit.antennas / fit.spare, 0.0)
    if _structure(fit) > (0.02 + 8 * imperfection**2) * signal:
        return MISFIT
    if fit.cost > 0.3:
        fitted = fit.snapshots * (fit.antennas - fit.spare)
        if 1 - fit.cost < _noise_share(fitted, fit.freedom, beams):
            return FAINT
    return ""


def _identifiable(fit: Fit, covariance: np.ndarray, imperfection: float) -> bool:
    """Signals of rank r fix M angles only if M < 2rN/(2r + 1), by Wax and Ziskind.

    Past that, coherent sources fit anything, channel errors included.
    """
    rank_needed = (fit.antennas - fit.spare) // (2 * fit.spare) + 1
    if rank_needed == 1:
        return True
    noise = fit.cost / fit.spare * (1 + math.sqrt(fit.antennas / fit.snapshots)) ** 2
    weakest = np.linalg.eigvalsh(covariance)[-rank_needed]
    return bool(weakest > noise * (1 + 4 * imperfection) + _ROUNDING)


def _resolved(fit: Fit) -> bool:
    """Angles that crowd within their own error bars are mending the model, not finding sources."""
    angles_deg, std_deg, _ = fit.sources
    return bool((np.diff(angles_deg) > np.minimum(std_deg[1:], std_deg[:-1])).all())


def _earns_its_place(without: Fit, fit: Fit, beams: float, imperfection: float) -> bool:
    gain = without.cost - fit.cost
    if gain < without.cost * _noise_share(fit.snapshots, fit.freedom, beams):
        return False
    above_noise = gain - fit.cost / fit.spare
    if above_noise > _error_level(fit, imperfection):
        return True
    # Channel errors scatter in all directions, like one snapshot of noise. A faint source
    # is told from them by leaving next to nothing behind.
    behind = max(fit.leftover, fit.cost / math.sqrt(fit.snapshots), EXACT)
    freedom = fit.spare - (fit.antennas - fit.spare) / 2
    return freedom >= 1 and above_noise / (above_noise + behind) > _noise_share(1, freedom, beams)


def _nothing_left(fit: Fit, imperfection: float) -> bool:
    """With enough snapshots, the residual itself shows that no more sources hide in it."""
    return fit.snapshots >= fit.antennas and _structure(fit) <= _error_level(fit, imperfection)


def _error_level(fit: Fit, imperfection: float) -> float:
    """What gain errors can pass off as a source: they leak signal, and make the noise uneven."""
    return _ERROR_PEAK * imperfection**2 / fit.antennas + 2 * imperfection * fit.cost / fit.spare


@lru_cache(maxsize=1024)
def _noise_share(fitted: float, freedom: float, beams: float) -> float:
    """The share of pure noise that a fit with this many degrees of freedom rarely exceeds."""
    chance = _FALSE_ALARM / (_LOOKS_PER_BEAM * beams)
    if fitted == 1:
        return float(1 - chance ** (1 / freedom))
    from scipy.special import betainccinv

    return float(betainccinv(fitted, freedom, chance))


def _structure(fit: Fit) -> float:
    """How much of the residual is not white noise; zero if it passes for white.

    That is John's test of sphericity, at about four standard deviations of its χ².
    """
    terms = fit.spare**2 - 1
    white = fit.cost**2 * terms / (fit.spare**2 * fit.snapshots)
    if not terms or fit.leftover**2 <= white * (1 + 4 * math.sqrt(2 / terms) + 6 / terms):
        return 0.0
    return math.sqrt(fit.leftover**2 - white)
