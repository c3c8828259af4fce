"""Gains and phases from one transmitter heard at many unknown angles.

The model is that of Weiss and Friedlander (1990): response k is c_k·g ⊙ a(θ_k). The sizes of the
gains are the responses' own. Their phases φ are fitted by Gauss-Newton, with each window's angle
and common phase projected out. No guess is needed: one window's angle fixes φ, so every angle
is tried for it.
"""

from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, wrap_deg
from bayesaoa.errors import InputError

MOST_ERROR_DEG = 1.0
"""A calibration that would leave more than this in bearings is no help, and is refused."""

_FEWEST_WINDOWS = 3  # Two directions make a chord, which fits the horizon in two places.
_START_WINDOWS = 48
_STARTS = 8
_MOST_MISFIT = np.radians(25)  # Random phases on five antennas can be fitted to about 40°.
_LEAST_MISFIT = np.radians(1)  # An antenna 0.003 λ from its place, which a short walk would hide.
_LEAST_MOVEMENT = 3  # In units of one window's error: noise alone scatters the angles by one.
_RIVAL_ODDS = 1e-3  # Another answer must be less likely than this.
_STRETCH_DEG = 10  # Echoes and coupling err alike over about this much of the walk.
_MOVE = "move the transmitter through a wider arc, 90° or more, or give its --angle"


class Walk(NamedTuple):
    gains: np.ndarray
    """Relative to channel 0."""
    span_deg: float
    """The arc that the transmitter covered."""
    misfit_deg: float
    """The RMS phase that one direction for each window leaves unexplained."""
    error_deg: float
    """The RMS error that the gains are expected to leave in bearings."""


class _Fit(NamedTuple):
    phases: np.ndarray
    angles_deg: np.ndarray
    residuals: np.ndarray
    """In radians, shaped (windows, antennas)."""
    slopes: np.ndarray
    """Of each antenna's phase with the angle, less their mean; shaped as the residuals."""

    @property
    def variance(self) -> float:
        """Of one phase. The median lets windows with an echo or another signal pass."""
        freedom = self.residuals.shape[1] - 2
        typical = freedom * (1 - 2 / (9 * freedom)) ** 3  # The median of χ².
        return max(float(np.median(np.sum(self.residuals**2, axis=1))) / typical, 1e-12)

    def excess(self, variance: float) -> np.ndarray:
        """Each window's squared residual, over four times what is usual."""
        return np.sum(self.residuals**2, axis=1) / (4 * (self.residuals.shape[1] - 2) * variance)

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of the information on φ at unit variance, and each window's pull on φ."""
        weights = 1 / (1 + self.excess(self.variance))  # Cauchy's.
        turns = self.slopes / np.maximum(np.linalg.norm(self.slopes, axis=1, keepdims=True), 1e-9)
        antennas = turns.shape[1]
        information = weights.sum() * (np.eye(antennas) - 1 / antennas) - weights * turns.T @ turns
        return np.linalg.pinv(information, 1e-9, hermitian=True), weights[:, None] * self.residuals


def fit_walk(responses: np.ndarray, array: AntennaArray) -> Walk:
    """`responses` is shaped (windows, antennas). A line's gains are given no slope of phase."""
    if array.fitted_pattern:
        raise InputError("a walk calibrates only antennas that have no pattern; give --angle")
    if array.antennas < 3:
        raise InputError("two antennas cannot tell their phases from an angle; give --angle")
    if len(responses) < _FEWEST_WINDOWS:
        raise InputError(
            f"{len(responses)} window(s) hold the signal, and so the angles are too few to tell "
            "the gains; record for longer, or give fewer --snapshots"
        )
    phasors = responses / np.abs(responses)
    scan = _Scan(array)
    few = np.unique(np.linspace(0, len(phasors) - 1, _START_WINDOWS).astype(int))
    tries = [scan.refine(phasors[few], start) for start in scan.starts(phasors[few])]
    variance = min(fit.variance for fit in tries)
    # Less the log of each fit's likelihood, with errors as heavy-tailed as their weights say.
    losses = [2 * (array.antennas - 2) * np.log1p(fit.excess(variance)).sum() for fit in tries]
    fit = scan.refine(phasors, tries[np.argmin(losses)].phases)

    if fit.variance > _MOST_MISFIT**2:
        raise InputError(
            f"one direction at a time leaves {np.degrees(fit.variance**0.5):.0f}° of each phase "
            "unexplained; check the array's flags and the order of the cables, and use one "
            "strong transmitter in line of sight"
        )
    span = _span_deg(fit.angles_deg)
    too_few = f"the transmitter covered {span:.0f}°, and the angles are too few to tell the gains"
    error, unexplained = scan.expected_errors_deg(fit)
    if not _moved(fit):
        raise InputError(f"{too_few}: it moved no more than noise would make it seem to; {_MOVE}")
    if error > MOST_ERROR_DEG:
        raise InputError(f"{too_few}: bearings could be left {error:.1f}° wrong; {_MOVE}")
    for rival, loss in zip(tries, losses, strict=True):
        apart = scan.bearing_error_deg(rival.phases - tries[np.argmin(losses)].phases)
        if loss - min(losses) < -np.log(_RIVAL_ODDS) and apart > 5 * MOST_ERROR_DEG:
            raise InputError(f"{too_few}: quite other gains fit as well; {_MOVE}")

    levels = np.log(np.abs(responses))
    sizes = np.exp(np.median(levels - levels.mean(axis=1, keepdims=True), axis=0))
    gains = sizes * scan.levelled(fit.phases)
    misfit = float(np.degrees(fit.variance**0.5))
    return Walk(gains / gains[0], span, misfit, float(np.hypot(error, unexplained)))


class _Scan:
    """The array's steering vectors, over all that it can tell apart."""

    def __init__(self, array: AntennaArray) -> None:
        self.array, self.is_line = array, array.dimensions == 1
        low, high = array.sector_deg
        # Steps that turn no antenna's phase by more than about 10° from the centre's.
        self.step_deg = min(2, 3 / array.aperture)
        self.angles_deg = np.arange(low + self.step_deg / 2, high, self.step_deg)
        self.steering = array.steering(self.angles_deg)

    def starts(self, phasors: np.ndarray) -> np.ndarray:
        """The best few phases that put the most typical window at an angle of the scan."""
        typical = phasors[np.argmax(np.abs(phasors @ phasors.conj().T).sum(axis=1))]
        gains = typical * self.steering.T.conj()
        fits = np.array([self._beams(phasors / g).max(axis=1).sum() for g in gains])
        peaks = np.flatnonzero((fits >= np.roll(fits, 1)) & (fits >= np.roll(fits, -1)))
        return np.angle(gains[peaks[np.argsort(-fits[peaks])[:_STARTS]]])

    def refine(self, phasors: np.ndarray, phases: np.ndarray) -> _Fit:
        for _ in range(30):
            fit = self._locate(phasors, phases)
            inverse, pulls = fit.normal_equations()
            step = inverse @ pulls.sum(axis=0)
            if (largest := np.abs(step).max()) < 1e-5:
                break
            phases = phases + step * min(1, 0.3 / largest)  # The model is linear no further.
        return fit

    def levelled(self, phases: np.ndarray) -> np.ndarray:
        """exp(jφ), for a line without the slope of phase that it cannot tell from a turn."""
        gains = np.exp(1j * phases)
        if not self.is_line:
            return gains
        slope = self._locate(gains[None], np.zeros(len(gains))).angles_deg
        return gains / self.array.steering(slope)[:, 0]

    def bearing_error_deg(self, phase_errors: np.ndarray) -> float:
        """The RMS error that these leave all round. A line's is unknowable, and is left out."""
        if self.is_line:
            return 0.0
        found = self._locate(self.steering.T, phase_errors).angles_deg
        return float(np.sqrt(np.mean(wrap_deg(found - self.angles_deg) ** 2)))

    def expected_errors_deg(self, fit: _Fit) -> tuple[float, float]:
        """The RMS errors in bearings from doubt about the gains, and from what no gain explains.

        Noise averages out over the windows. What neighbouring angles share does so only over
        the stretches of the walk.
        """
        if self.is_line:
            return 0.0, 0.0
        steps = np.diff(fit.residuals[np.argsort(fit.angles_deg % 360)], axis=0)
        noise = fit._replace(residuals=steps).variance / 2
        shared = max(fit.variance - noise, _LEAST_MISFIT**2)
        stretches = len(np.unique(fit.angles_deg // _STRETCH_DEG))
        variance = noise + shared * len(fit.angles_deg) / stretches
        slopes = self._slopes(self.angles_deg)
        gauges = slopes / np.sum(slopes**2, axis=1, keepdims=True)  # From phases to a bearing.
        doubt = variance * np.sum(gauges @ fit.normal_equations()[0] * gauges) / len(gauges)
        return tuple(np.degrees(np.sqrt((doubt, shared * np.sum(gauges**2) / len(gauges)))))

    def _beams(self, phasors: np.ndarray) -> np.ndarray:
        return np.abs(phasors @ self.steering.conj())

    def _slopes(self, angles_deg: np.ndarray) -> np.ndarray:
        slopes = (self.array.slopes(angles_deg)[0] / self.array.steering(angles_deg)).imag.T
        return slopes - slopes.mean(axis=1, keepdims=True)

    def _locate(self, phasors: np.ndarray, phases: np.ndarray) -> _Fit:
        corrected = phasors * np.exp(-1j * phases)
        angles = self.angles_deg[np.argmax(self._beams(corrected), axis=1)]
        for _ in range(3):
            left = corrected * self.array.steering(angles).T.conj()
            residuals = np.angle(left * left.sum(axis=1, keepdims=True).conj())
            residuals -= residuals.mean(axis=1, keepdims=True)
            slopes = self._slopes(angles)
            turns = np.sum(slopes * residuals, axis=1) / (np.sum(slopes**2, axis=1) + 1e-12)
            angles = angles + np.clip(np.degrees(turns), -self.step_deg, self.step_deg)
        return _Fit(phases, angles, residuals - turns[:, None] * slopes, slopes)


def _moved(fit: _Fit) -> bool:
    """Whether a tenth of the windows or more lie clear of where the transmitter mostly was."""
    centre = np.angle(np.exp(1j * np.radians(fit.angles_deg)).sum(), deg=True)
    offsets = wrap_deg(fit.angles_deg - centre)
    away = np.radians(np.abs(offsets - np.median(offsets)))
    errors = np.sqrt(fit.variance) / np.maximum(np.linalg.norm(fit.slopes, axis=1), 1e-9)
    # Among Gaussian errors, a tenth lie beyond 1.645.
    return bool(np.quantile(away / errors, 0.9) > 1.645 * _LEAST_MOVEMENT)


def _span_deg(angles_deg: np.ndarray) -> float:
    ordered = np.sort(angles_deg % 360)
    return float(360 - np.diff(ordered, append=ordered[0] + 360).max())
