"""Sources that share cells: each band's covariance is fitted by all of them at once.

This is maximum likelihood with an unknown noise level in each band. It suits radio, and needs
fewer sources than antennas.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import gammaincc

from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.dsp.wideband.explanation import NO_DIRECTIONS
from bayesaoa.dsp.wideband.projection import Projection
from bayesaoa.dsp.wideband.response import adjoint, traces
from bayesaoa.dsp.wideband.search import BandSearch

SOURCE_PRICE = math.log(1000)
"""One more source has prior odds of a tenth. Its power may lie anywhere in 60 dB, and a ghost's
within about a hundredth of that range."""
IMPERFECTION_WEIGHT = 1.0
"""`imperfection` counts as much as one channel's measured error."""
CORRELATED_NOISE = 0.2
"""The noise in two channels may be about this coherent."""

_UNUSUAL = 5  # Times what sampling usually does.
_LOUDEST = 10  # Times the weakest signal. A 10% error in a louder one would leak as much as that.
_REWEIGHINGS = 2
_MISFITTING_BANDS = 0.1  # Of those that hold a signal.


class Together:
    """An `Explanation`. It starts with no source."""

    def __init__(
        self,
        bands: Bands,
        beams: float,
        imperfection: float,
        echoes: bool,
        directions_deg: np.ndarray = NO_DIRECTIONS,
    ) -> None:
        self.bands, self.beams, self.imperfection = bands, beams, imperfection
        self.echoes, self.directions_deg, self.evidence = echoes, directions_deg, 0.0
        self.most_sources = bands.array.antennas - 1
        self.fit = Projection(bands.array, bands.ratios, bands.covariances, directions_deg)

    def grown(self, search: BandSearch) -> "Together":
        """The newcomer is sought in the residual, and if there is one, all are sought afresh."""
        sources, ratios = self.fit.sources + 1, self.bands.ratios
        covariances, noises = self._levelled(sources), self.fit.noises[:, None, None]

        def settled(directions_deg: np.ndarray) -> Together:
            for _ in range(_REWEIGHINGS):
                weights = self._at(directions_deg).weights[:, None, None]
                directions_deg = search.refine(covariances * weights, ratios, directions_deg)
            return self.followed_by(directions_deg)

        left = self.fit.outside @ covariances @ self.fit.outside
        grown = settled(np.hstack((self.directions_deg, search.find(left / noises, ratios, 1))))
        if sources == 1 or (grown.evidence < self.evidence and not self.misfits):
            return grown
        afresh = settled(search.find(covariances / noises, ratios, sources))
        return min(grown, afresh, key=lambda each: each._cost(covariances))

    def followed_by(self, directions_deg: np.ndarray) -> "Together":
        grown = self._at(directions_deg)
        chance = max(self.beams * self._chance_of(grown.fit), 1e-300)
        grown.evidence = self.evidence - math.log(min(chance, 1)) - SOURCE_PRICE
        return grown

    @property
    def weights(self) -> np.ndarray:
        """The inverse of each band's noise, times the share of its beams that is signal."""
        fit = self.fit
        levels = fit.explained / (fit.sources * fit.noises)
        # Only as much of their variation is believed as sampling does not account for.
        chance = levels.mean() ** 2 / self.bands.looks
        levels = levels.mean() + (levels - levels.mean()) * (1 - chance / max(levels.var(), chance))
        return (1 - 1 / levels).clip(1e-6) / fit.noises

    @cached_property
    def misfits(self) -> bool:
        """Whether the sources miss the signals' subspace, or leave a residual that is not white."""
        fit, bands, antennas = self.fit, self.bands, self.bands.array.antennas
        left = antennas - fit.sources
        errors = 2 * bands.smear
        if not self.echoes:  # Or they would pass for gain errors.
            errors += (2 * self.imperfection) ** 2 * left / antennas
        excused = errors * fit.explained

        # Sampling tilts each signal's eigenvector, and the weaker it is the further.
        least, signals = bands.eigenvalues[:, :left].sum(axis=1), bands.eigenvalues[:, left:]
        tilts = signals / (signals - least[:, None] / left).clip(1e-9 * signals) / bands.looks
        tilt = np.minimum(_UNUSUAL * tilts.sum(axis=1), math.sqrt(bands.eigenvalue_spread) - 1)
        missed = fit.residuals > least * (1 + tilt) + excused
        if missed[bands.ranks > 0].sum() > _MISFITTING_BANDS * np.count_nonzero(bands.ranks):
            return True

        chance = (left**2 - 1) / bands.looks
        allowed = chance * (1 + _UNUSUAL / left / math.sqrt(len(least)))
        allowed += CORRELATED_NOISE**2 * left + (np.minimum(excused / fit.noises, left) ** 2).mean()
        return bool(left > 1 and fit.colour() > allowed)

    @property
    def shares(self) -> np.ndarray:
        fit = self.fit
        powers = np.einsum("bmm,bnm->bm", fit.clean_signals, abs(fit.steering) ** 2).real
        # A band in which two sources look alike says little of how they share it.
        trust = 1 / np.einsum("bmm->bm", fit.inverse_gram).real
        return (trust * powers).sum(axis=0).clip(0) / (traces(fit.covariances) @ trust)

    @property
    def noise_share(self) -> float:
        return float(self.fit.noises.sum() * self.bands.array.antennas) / float(
            traces(self.fit.covariances).sum()
        )

    def variances(self, axes: int) -> np.ndarray:
        return self.fit.variances(self.weights, self.bands.looks, axes, self.imperfection)

    def _levelled(self, sources: int) -> np.ndarray:
        """The covariances, with no signal so loud that the array's errors in it hide another."""
        bands = self.bands
        if sources < 2 or bands.signals < sources or not self.imperfection:
            return bands.covariances
        values, vectors = np.linalg.eigh(bands.covariances)
        most = np.where(bands.ranks >= sources, _LOUDEST * values[:, -sources], np.inf)
        return vectors * np.minimum(values, most[:, None])[:, None] @ adjoint(vectors)

    def _cost(self, covariances: np.ndarray) -> float:
        return float(np.log(traces(self.fit.outside @ covariances).clip(1e-300)).sum())

    def _at(self, directions_deg: np.ndarray) -> "Together":
        return Together(self.bands, self.beams, self.imperfection, self.echoes, directions_deg)

    def _chance_of(self, grown: Projection) -> float:
        """That in one beam, noise or the array's errors would explain as much as `grown` adds."""
        looks, antennas = self.bands.looks, self.bands.array.antennas
        weights = 1 / grown.noises
        gained = weights @ (self.fit.residuals - grown.residuals)

        # Noise gives each band a ratio of two chi-squares. Their sum is nearly a gamma variate.
        left = antennas - grown.sources
        mean = len(weights) * (1 + 1 / max(looks * left - 1, 1) + self.imperfection**2)
        shape = len(weights) * looks / (1 + 1 / left)
        by_noise = gammaincc(shape, shape * max(gained, 0) / mean)

        if self.bands.signals >= grown.sources:
            return float(by_noise)

        # Gain errors can mimic a coherent path. They are one draw, however many snapshots there
        # are, and their size is known only from the few dimensions that are left.
        freedom = max(antennas - 1.5 * grown.sources, 0) + IMPERFECTION_WEIGHT
        expected = self.imperfection**2 * (weights @ grown.explained) / antennas
        ghost = (IMPERFECTION_WEIGHT * expected + grown.gain_errors(weights)[0]) / freedom
        ghost += self.bands.smear * (weights @ self.fit.explained)
        by_errors = (1 + max(gained - mean, 0) / (freedom * ghost + 1e-100)) ** -freedom
        return float(max(by_noise, by_errors))
