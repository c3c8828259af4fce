"""The least-squares fit of some directions to each band, and what it says of its own errors."""

from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.wideband.response import adjoint, slopes_over, steering_over, traces

_ECHO_GROUPS = 12  # Echoes are alike in neighbouring bands, so these many are taken as independent.


class Projection:
    """R = A·S·Aᴴ + residual in each band, from covariances shaped (bands, antennas, antennas)."""

    def __init__(
        self,
        array: AntennaArray,
        ratios: np.ndarray,
        covariances: np.ndarray,
        directions_deg: np.ndarray,
    ) -> None:
        self.array, self.ratios, self.covariances = array, ratios, covariances
        self.directions_deg = directions_deg
        self.sources = directions_deg.shape[1]
        self.steering = steering_over(array, ratios, *directions_deg)
        gram = adjoint(self.steering) @ self.steering
        # Sources that alias onto one another in a band share what it holds.
        self.inverse_gram = np.linalg.inv(gram + 1e-10 * array.antennas * np.eye(self.sources))
        self._unmixing = self.inverse_gram @ adjoint(self.steering)
        self.outside = np.eye(array.antennas) - self.steering @ self._unmixing
        self.signals = self._unmixing @ covariances @ adjoint(self._unmixing)
        self.residuals = np.einsum("bnk,bkn->b", self.outside, covariances).real.clip(1e-300)
        self.noises = self.residuals / (array.antennas - self.sources)
        self.explained = traces(covariances) - self.residuals

    @cached_property
    def clean_signals(self) -> np.ndarray:
        """S without the noise that falls in the sources' beams."""
        return self.signals - self.noises[:, None, None] * self.inverse_gram

    def gain_errors(self, weights: np.ndarray) -> tuple[float, float]:
        """The weighted residual that errors in the channels' gains, alike in all bands, explain.

        With it comes what errors of unit RMS would leave.
        """
        weighted = weights[:, None, None] * self.covariances
        inside = np.eye(self.array.antennas) - self.outside
        pull = np.einsum("bnk,bkn->n", self.outside @ weighted, inside)
        normal = np.einsum("bnk,bkn->nk", self.outside, inside @ weighted @ inside)
        errors = np.linalg.lstsq(normal, pull, rcond=1e-6)[0]
        return float(np.vdot(pull, errors).real), float(traces(normal))

    def colour(self) -> float:
        """How far the residual is from noise that is independent between channels, however uneven.

        It is the mean squared Frobenius distance, in units of each band's noise.
        """
        left = self.outside @ self.covariances @ self.outside / self.noises[:, None, None]
        diagonal = np.einsum("bnn->n", left).real
        levels = np.linalg.lstsq((abs(self.outside) ** 2).sum(axis=0), diagonal, rcond=1e-9)[0]
        return float((abs(left) ** 2).sum() - diagonal @ levels) / len(left)

    def variances(
        self, weights: np.ndarray, looks: np.ndarray | float, axes: int, imperfection: float
    ) -> np.ndarray:
        """Of the angles that minimise the weighted residual: radians², shaped (axes, sources).

        They add the larger of the noise's part and the scatter between groups of bands, which
        holds the echoes, to the part of gain errors as large as the residual shows.
        """
        unknowns = axes * self.sources
        source = np.arange(unknowns) % self.sources
        slopes = self._slopes[:, :, :unknowns]
        overlaps = 2 * weights[:, None, None] * adjoint(slopes) @ slopes
        bends, clean_bends = (
            (overlaps * signals.conj()[:, source][:, :, source]).real
            for signals in (self.signals, self.clean_signals)
        )
        bend = clean_bends.sum(axis=0)
        inverse = np.linalg.inv(bend + np.diag(1e-12 * abs(bend.diagonal()) + 1e-300))

        noise_levels = weights * self.noises / looks
        noise = (inverse @ np.tensordot(noise_levels, bends, 1) @ inverse).diagonal()

        heard = (self._unmixing @ self.covariances)[:, source]
        pulls = 2 * weights[:, None] * np.einsum("bkn,bnk->bk", heard, slopes).real
        groups = np.array([part.sum(axis=0) for part in np.array_split(pulls, _ECHO_GROUPS)])
        scatter = ((groups @ inverse) ** 2).sum(axis=0)

        waves = (self.steering @ self.clean_signals)[:, :, source]
        levers = np.einsum("b,bnk,bnk->nk", weights, waves.conj(), slopes) @ inverse
        error = self._gain_error(weights, float(np.mean(noise_levels)), unknowns, imperfection)
        gains = 2 * error**2 * (abs(levers) ** 2).sum(axis=0)
        return (np.maximum(noise, scatter) + gains).reshape(axes, -1)

    def snapshot_variances(self, axes: int) -> np.ndarray:
        """The same if the whole residual were one draw, each angle taken alone."""
        powers = np.tile(np.einsum("bmm->bm", self.signals).real, 2)
        bends = 2 * np.einsum("bnk,bk->k", abs(self._slopes) ** 2, powers)
        return (self.noises.sum() / (bends + 1e-300)).reshape(2, -1)[:axes]

    @cached_property
    def _slopes(self) -> np.ndarray:
        return self.outside @ slopes_over(self.array, self.ratios, self.directions_deg)

    def _gain_error(
        self, weights: np.ndarray, noise: float, unknowns: int, imperfection: float
    ) -> float:
        """Their RMS. Where few channels show it, it is widened as far as `imperfection`."""
        explained, per_unit = self.gain_errors(weights)
        channels = self.array.antennas - 1
        freedom = max(channels - unknowns / 2, 0.5)  # The angles have absorbed the rest.
        error = np.sqrt(max(explained / freedom - noise, 0) * channels / max(per_unit, 1e-300))
        return float(min(error * stdtrit(2 * freedom, 0.975) / 1.96, max(error, imperfection)))
