"""One moving bearing, filtered. Angles are in degrees, and time is in steps."""

import math

import numpy as np

from bayesaoa.dsp.geometry import wrap_deg

# Nobody says how sharply a source turns, or how far bearings scatter beyond their error bars.
# So there is a model for each pair of these, and the bearings decide among them.
_ACCELERATIONS = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_SCATTERS = (1e-3, 0.1, 0.5, 2.0)
_TURN_VARIANCE, _SCATTER_VARIANCE = np.square(np.meshgrid(_ACCELERATIONS, _SCATTERS)).reshape(2, -1)
_MODELS = len(_TURN_VARIANCE)

_SWITCH = 1e-3  # The chance, at each bearing, that the source has changed its ways.
_FIRST_DRIFT_STD = 2.0
_STANDING = 0.8  # Of a band's transmitters, the share that is expected to stand still.
_SPEEDING_STEPS = 100  # A source that may be standing has gathered speed for no longer than this.
_SCATTER_MEMORY = 100  # Bearings.


class MotionFilter:
    """Interacting constant-velocity Kalman filters, each of which discounts outliers.

    The arrays have an entry for each model. Their angles are not wrapped; differences are.
    """

    def __init__(self, angle_deg: float, std_deg: float, *, may_stand: bool = False) -> None:
        """With `may_stand`, the calm models start out still, so a second bearing sharpens them."""
        self._weights = np.full(_MODELS, 1 / _MODELS)
        self._angle = np.full(_MODELS, angle_deg)
        self._drift = np.zeros(_MODELS)
        self._angle_variance = std_deg**2 + _SCATTER_VARIANCE
        self._covariance = np.zeros(_MODELS)
        self._drift_variance = np.full(_MODELS, _FIRST_DRIFT_STD**2)
        if may_stand:
            gathered = _SPEEDING_STEPS**2 * _TURN_VARIANCE
            self._drift_variance = np.minimum(self._drift_variance, gathered)
            self._weights *= 1 - _STANDING
            self._weights[0] += _STANDING
        self._bearings, self._scatter, self._precision = 1, 0.0, _precision(std_deg)

    @property
    def angle_deg(self) -> float:
        return math.remainder(self._weights @ self._angle, 360)

    @property
    def std_deg(self) -> float:
        apart = self._angle - self._weights @ self._angle
        return math.sqrt(self._weights @ (self._angle_variance + apart**2))

    @property
    def error_deg(self) -> float:
        """`std_deg`, and the errors that do not average out.

        An array's error is the same in every bearing. So if bearings scatter by only a share of
        their variance, the rest of it stays, however many there are.
        """
        filtered, single = self.std_deg**2, 1 / self._precision
        lasting = max(1 - self._scatter, 0) * single
        return math.sqrt(max(filtered, min(filtered + lasting, single)))

    @property
    def drift_deg(self) -> float:
        return float(self._weights @ self._drift)

    @property
    def drift_std_deg(self) -> float:
        """A geometric mean, which the unlikely models cannot swamp."""
        return math.exp(self._weights @ np.log(self._drift_variance) / 2)

    @property
    def spread_deg(self) -> float:
        """How far from `angle_deg` a bearing with no noise is expected to be."""
        return math.sqrt(self.std_deg**2 + self._weights @ _SCATTER_VARIANCE)

    def predict(self, steps: float) -> None:
        self._angle += steps * self._drift
        self._angle_variance += steps * (2 * self._covariance + steps * self._drift_variance)
        self._angle_variance += steps**3 / 3 * _TURN_VARIANCE
        self._covariance += steps * self._drift_variance + steps**2 / 2 * _TURN_VARIANCE
        self._drift_variance += steps * _TURN_VARIANCE

    def density(self, angles_deg: np.ndarray, std_deg: np.ndarray) -> np.ndarray:
        """How likely each of these bearings is, per degree."""
        return _normal(*self._surprise(angles_deg[:, None], std_deg[:, None])) @ self._weights

    def correct(self, angle_deg: float, std_deg: float, outliers: float) -> None:
        """Take a bearing. `outliers` is the density, per degree, of those that mean nothing."""
        error, variance = self._surprise(angle_deg, std_deg)
        density = _normal(error, variance)
        trust = density / (density + outliers)
        self._bearings = min(self._bearings + 1, _SCATTER_MEMORY)
        scatter = self._weights @ np.minimum(error**2 / (variance - _SCATTER_VARIANCE + 1e-12), 9)
        self._scatter += (scatter - self._scatter) / self._bearings
        self._precision += (_precision(std_deg) - self._precision) / self._bearings
        pull = trust * error / variance
        self._angle += pull * self._angle_variance
        self._drift += pull * self._covariance
        # Doubt about whether the bearing was an outlier gives back some of the certainty gained.
        gained = trust * (1 - (1 - trust) * error**2 / variance) / variance
        self._drift_variance -= gained * self._covariance**2
        self._covariance -= gained * self._covariance * self._angle_variance
        self._angle_variance -= gained * self._angle_variance**2
        self._weights *= density + outliers
        self._weights /= self._weights.sum()
        self._mix()

    def shift(self, by_deg: float) -> None:
        """Move the angle, and leave the drift alone."""
        self._angle += by_deg

    def _surprise(
        self, angle_deg: float | np.ndarray, std_deg: float | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A bearing's error under each model, and the variance that the model expects of it."""
        variance = self._angle_variance + _SCATTER_VARIANCE + std_deg**2
        return wrap_deg(angle_deg - self._angle), variance

    def _mix(self) -> None:
        """Give each model a little of the consensus, so that one long wrong can take over."""
        weights = self._weights
        self._weights = (1 - _SWITCH) * weights + _SWITCH / _MODELS
        share = _SWITCH / _MODELS / self._weights
        angle_apart = weights @ self._angle - self._angle
        drift_apart = weights @ self._drift - self._drift
        for moment, apart in (
            (self._angle_variance, angle_apart**2),
            (self._covariance, angle_apart * drift_apart),
            (self._drift_variance, drift_apart**2),
        ):
            moment += share * (weights @ (moment + apart) - moment + (1 - share) * apart)
        self._angle += share * angle_apart
        self._drift += share * drift_apart


def _precision(std_deg: float) -> float:
    return 1 / (std_deg**2 + _SCATTER_VARIANCE[0])


def _normal(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * error**2 / variance) / np.sqrt(2 * np.pi * variance)
