"""Beamformers and subspace methods."""

import math
from typing import Literal

import msgspec
import numpy as np

from bayesaoa.dsp.baselines import subspace
from bayesaoa.dsp.baselines.decorrelate import Decorrelated, Line, decorrelate, mirror, uniform_line
from bayesaoa.dsp.baselines.scan import beam_power, distinct, steer
from bayesaoa.errors import InputError
from bayesaoa.estimators.base import Estimator, Located, Observation
from bayesaoa.estimators.methods.scanning import ScanningEstimator
from bayesaoa.runtime.parameters import param


class CovarianceEstimator(Estimator):
    """An estimator that works from the eigenvectors of the covariance, averaged if it can be."""

    forward_backward: bool = param(
        "Average the covariance with its mirror image, if the array is symmetric about its centre.",
        default=True,
    )
    smoothing: int | Literal["auto"] = param(
        'How many subarrays of a uniform line to average; 1 is none. "auto" smooths when that '
        "lifts the weakest source's eigenvalue, as with coherent sources or few snapshots.",
        default="auto",
        at_least=1,
    )

    def most_sources(self, observation: Observation) -> int:
        counts = range(super().most_sources(observation), 1, -1)
        return next((count for count in counts if self._smoothings(observation, count)), 1)

    def decorrelated(self, observation: Observation, sources: int) -> Decorrelated:
        choices = [
            decorrelate(observation.covariance, observation.array, count, self.forward_backward)
            for count in self._smoothings(observation, sources)
        ]
        if not choices:
            raise InputError(self._refusal(observation, sources))
        return max(choices, key=lambda choice: choice.values[-sources])

    def rank_needed(self, antennas: int, sources: int) -> int:
        return sources

    def _averages(self, observation: Observation) -> bool:
        return self.forward_backward and mirror(observation.array) is not None

    def _smoothings(self, observation: Observation, sources: int) -> list[int]:
        """The numbers of subarrays to choose from: those that leave enough antennas and rank."""
        antennas = observation.array.antennas
        looks = observation.snapshots * (1 + self._averages(observation))
        usable = [
            count
            for count in range(1, antennas - sources + 1 if uniform_line(observation.array) else 2)
            if count * looks >= self.rank_needed(antennas - count + 1, sources)
        ]
        if self.smoothing != "auto":
            return [count for count in usable if count == self.smoothing]
        # Subarrays of two thirds of the line trade aperture against rank best.
        ideal = max(math.ceil((antennas + 1) / 3), sources / (1 + self._averages(observation)))
        smoothed = sorted((count for count in usable if count > 1), key=lambda n: abs(n - ideal))
        return [count for count in usable if count == 1] + smoothed[:1]

    def _refusal(self, observation: Observation, sources: int) -> str:
        line, antennas = uniform_line(observation.array), observation.array.antennas
        if self.smoothing in ("auto", 1) or (line and antennas - int(self.smoothing) >= sources):
            cause = f"{observation.snapshots} snapshot(s) are too few for {sources} source(s)"
            if not line:
                cause += ", and only a uniform line can be smoothed"
            elif self.smoothing != "auto":
                cause += f' with smoothing={self.smoothing} (try "auto")'
        elif line:
            cause = f"smoothing={self.smoothing} leaves too few antennas for {sources} source(s)"
        else:
            cause = "smoothing needs evenly spaced antennas on a line, with no coupling or pattern"
        return f"{self.method} cannot serve: {cause}; bayesaoa-es and nomp can"


class SubspaceEstimator(CovarianceEstimator):
    """An estimator that splits the eigenvectors into those of the sources and of the noise."""

    criterion: Literal["mdl", "aic"] | None = param(
        'How sources="auto" counts: by MDL or AIC, or else by the test that all methods share.',
        default=None,
    )

    def count(self, observation: Observation) -> int | None:
        if self.criterion is None:
            return None
        subarrays = 1 if self.smoothing == "auto" else self._smoothed(observation)
        averages = self._averages(observation)
        values = decorrelate(observation.covariance, observation.array, subarrays, averages).values
        if observation.snapshots * subarrays < len(values):
            raise InputError(
                f"{self.criterion} needs at least {math.ceil(len(values) / subarrays)} snapshots, "
                f"not {observation.snapshots}; without criterion, the shared test counts from one"
            )
        count = subspace.count_sources(values, observation.snapshots, self.criterion, averages)
        return min(count, self.most_sources(observation))

    def _smoothed(self, observation: Observation) -> int:
        return self.decorrelated(observation, 1).subarrays

    def uniform(self, observation: Observation) -> Line:
        if line := uniform_line(observation.array):
            return line
        raise InputError(
            f"{self.method} cannot serve: it needs antennas with no coupling or pattern, evenly "
            "spaced on a line; music and bayesaoa-es take any array"
        )


class SpectralEstimator(CovarianceEstimator, ScanningEstimator):
    """An estimator whose answers are the peaks of Σ wₖ·|vₖᴴ·a(θ)|², or of its reciprocal."""

    points_per_beam = 64
    finds_elevation = True

    def peaks(
        self,
        observation: Observation,
        split: Decorrelated,
        weights: np.ndarray,
        sources: int,
        *,
        reciprocal: bool,
    ) -> Located:
        form = beam_power(split.vectors * np.sqrt(weights))
        sign = -1 if reciprocal else 1
        details = {"subarrays": split.subarrays}

        def score(steering: np.ndarray) -> np.ndarray:
            return sign * form(steering)

        def spectrum(angles_deg: np.ndarray, scores: np.ndarray) -> np.ndarray:
            best = scores.reshape(len(angles_deg), -1).max(axis=1)  # Over the elevations.
            return np.array((angles_deg, (sign * best).clip(1e-20) ** sign))

        if observation.elevation_sector_deg:
            sky = self.sky(split.array, observation.sector_deg, observation.elevation_sector_deg)
            scores = score(sky.steering)
            (angles, elevations), spent = sky.summits(
                lambda directions: score(steer(sky.array, *directions)), scores, sources
            )
            return Located(angles, spent, spectrum(sky.angles_deg, scores), details, elevations)
        scan = self.scan(msgspec.structs.replace(observation, array=split.array), sources)
        scores = score(scan.steering)
        angles = distinct(scan.close_in(score, scan.peaks(scores, sources)))
        spent = scan.evaluations(len(angles))
        return Located(angles, spent, spectrum(scan.angles_deg, scores), details)


class Bartlett(SpectralEstimator):
    """The conventional beamformer: the peaks of aᴴ·R·a / N². Any array, any number of snapshots.

    It cannot part sources within a beamwidth. Usage: `make_estimator("bartlett", sources=1)`.
    """

    method = "bartlett"

    def decorrelated(self, observation: Observation, sources: int) -> Decorrelated:
        if self.smoothing != "auto":
            return super().decorrelated(observation, sources)
        # It needs no rank, so smoothing would only widen the beam.
        return decorrelate(observation.covariance, observation.array, 1, self.forward_backward)

    def rank_needed(self, antennas: int, sources: int) -> int:
        return 1

    def locate(self, observation: Observation, sources: int) -> Located:
        split = self.decorrelated(observation, sources)
        weights = split.values / split.array.antennas**2
        return self.peaks(observation, split, weights, sources, reciprocal=False)


class Mvdr(SpectralEstimator):
    """Capon's beamformer: the peaks of 1 / (aᴴ·R⁻¹·a). Any array; R must have full rank.

    Usage: `make_estimator("mvdr", sources=2)`.
    """

    loading: float = param(
        "Added to R's diagonal, as a share of its mean.", default=1e-3, at_least=1e-12
    )

    method = "mvdr"

    def rank_needed(self, antennas: int, sources: int) -> int:
        return antennas

    def locate(self, observation: Observation, sources: int) -> Located:
        split = self.decorrelated(observation, sources)
        weights = 1 / (split.values + self.loading / observation.array.antennas)
        return self.peaks(observation, split, weights, sources, reciprocal=True)


class Music(SpectralEstimator, SubspaceEstimator):
    """MUSIC: the peaks of 1 / ‖Eₙᴴ·a‖², where Eₙ spans R's noise subspace. Any array.

    Usage: `make_estimator("music", sources=2)`. The textbook method has `smoothing=1` and
    `forward_backward=False`.
    """

    method = "music"

    def locate(self, observation: Observation, sources: int) -> Located:
        split = self.decorrelated(observation, sources)
        is_noise = np.arange(len(split.values))[::-1] >= sources
        return self.peaks(observation, split, 1.0 * is_noise, sources, reciprocal=True)


class RootMusic(SubspaceEstimator):
    """Root-MUSIC: ‖Eₙᴴ·a‖² as a polynomial, solved and not scanned. Uniform lines only.

    Usage: `make_estimator("root-music", sources=2)`.
    """

    method = "root-music"

    def locate(self, observation: Observation, sources: int) -> Located:
        line = self.uniform(observation)
        split = self.decorrelated(observation, sources)
        noise = split.vectors[:, :-sources]
        angles = subspace.root_music(noise, line, observation.sector_deg, sources)
        return Located(distinct(angles), details={"subarrays": split.subarrays})


class Esprit(SubspaceEstimator):
    """ESPRIT: the rotation Ψ in E₂ = E₁·Ψ between two shifted subarrays. Uniform lines only.

    Usage: `make_estimator("esprit", sources=2)`.
    """

    method = "esprit"

    def locate(self, observation: Observation, sources: int) -> Located:
        line = self.uniform(observation)
        split = self.decorrelated(observation, sources)
        angles = subspace.esprit(split.vectors[:, -sources:], line, observation.sector_deg)
        return Located(distinct(angles), details={"subarrays": split.subarrays})
