"""The posterior of one transmitter's position, as samples."""

from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.location import priors
from bayesaoa.dsp.location.bearings import Bearings, wrapped
from bayesaoa.dsp.location.errors import (
    KINDS_OF_BAR,
    deviations,
    own_scales,
    typical_excess,
    wild_odds,
)
from bayesaoa.dsp.location.model import Model, or_wild, student
from bayesaoa.dsp.location.places import extent_of, is_stationary, weights_of
from bayesaoa.dsp.location.sampler import Samples, resample, sample


class Effort(NamedTuple):
    looks: int
    particles: int


_ROUGH = Effort(looks=64, particles=200)  # Finds the range to within a factor of two.
_FULL = Effort(looks=320, particles=1000)
"""A route seldom has more independent places. The samples' median is good to σ/20."""
_ROUNDS, _PARENTS, _TRIALS = 12, 24, 96  # They bring the peak within about σ/100.
_FAR = 1e3  # Times the range: so far that all bearings are parallel.
_GATE_SIGMAS = 3.2  # Holds 95% of Student's t with 3 degrees of freedom.


class Posterior(NamedTuple):
    positions: np.ndarray
    """Equally likely rows of (x, y), with the height if there are elevations."""
    peak: np.ndarray
    """The position that fits best."""
    vehicles: np.ndarray
    deviation: np.ndarray
    """At the peak: the multiple of each of the vehicles' `deviations`."""
    excesses: np.ndarray
    """For each kind of bar, the multiple of its typical excess."""
    log_evidence: float
    """Nats for one transmitter, against bearings that point anywhere."""
    parallax: float
    """Nats by which the peak fits better than a transmitter infinitely far away."""

    def errors(self, bearings: Bearings) -> np.ndarray:
        """How far each lobe points from the peak."""
        corrected = bearings.bearing + deviations(bearings, self.vehicles) @ self.deviation
        return wrapped(corrected - bearings.toward(self.peak)[0][:, None])

    def stds(self, bearings: Bearings) -> np.ndarray:
        """Each lobe's, with what was learnt."""
        kind, typical = typical_excess(bearings)
        of_position = bearings.position_std / (bearings.toward(self.peak)[1] + 1e-9)
        added = np.hypot(typical * self.excesses[kind], of_position[:, None])
        return np.asarray(np.hypot(own_scales(bearings, self.vehicles), added))

    def likelihoods(self, bearings: Bearings) -> np.ndarray:
        """Of each look's azimuths at the peak, as in `model`."""
        density = student(self.errors(bearings), self.stds(bearings) ** 2)
        gains = bearings.mass * (or_wild(density, wild_odds(bearings)) - 1)
        return np.asarray(1 + gains.sum(axis=1))

    def explains(self, bearings: Bearings) -> np.ndarray:
        """The lobes that point at the peak."""
        is_near = abs(self.errors(bearings)) < _GATE_SIGMAS * self.stds(bearings)
        return np.asarray(is_near & (bearings.mass > 0))

    def hits(self, bearings: Bearings) -> np.ndarray:
        """The looks that have such a lobe."""
        return np.asarray(self.explains(bearings).any(axis=1))

    def weights(self, bearings: Bearings) -> np.ndarray:
        """How much of an independent look each one is, for a transmitter at the peak."""
        return weights_of(bearings, bearings.toward(self.peak)[1])


def posterior_of(bearings: Bearings) -> Posterior:
    """What counts as one place depends on the range, so a rough search comes first."""
    model, samples = _search(bearings, _typical_ranges(bearings), _ROUGH)
    ranges = bearings.toward(np.median(model.unknowns(samples.particles).position, axis=0))[1]
    return _summed_up(*_search(bearings, ranges, _FULL))


def rough_posterior_of(bearings: Bearings, excess: float | None = None) -> Posterior:
    """Five times as quick, for trying an idea. With `excess`, that is not learnt."""
    return _summed_up(*_search(bearings, _typical_ranges(bearings), _ROUGH, excess))


def _typical_ranges(bearings: Bearings) -> np.ndarray:
    return np.full(len(bearings.time), priors.TYPICAL_RANGE * extent_of(bearings.position))


def _summed_up(model: Model, samples: Samples) -> Posterior:
    unknowns, peak = model.unknowns(samples.particles), model.unknowns(_peak(model, samples))
    far = unknowns._replace(position=model.middle + _FAR * (unknowns.position - model.middle))
    excesses = np.ones(len(KINDS_OF_BAR))
    excesses[model.kinds] = np.median(unknowns.excess, axis=0)[: len(model.kinds)]
    return Posterior(
        positions=unknowns.position,
        peak=peak.position[0],
        vehicles=model.vehicles,
        deviation=peak.deviation[0],
        excesses=excesses,
        log_evidence=samples.log_evidence,
        parallax=samples.log_likelihoods.max() - model.log_likelihood(far).max(),
    )


def _search(
    bearings: Bearings, ranges: np.ndarray, effort: Effort, excess: float | None = None
) -> tuple[Model, Samples]:
    weights, stationary = weights_of(bearings, ranges), is_stationary(bearings)
    if len(weights) > effort.looks:
        chosen, copies = np.unique(resample(weights, effort.looks), return_counts=True)
        weights = weights.sum() * copies / effort.looks
        bearings, stationary = bearings.rows(chosen), stationary[chosen]
    model = Model(bearings, weights, stationary, excess)

    def log_likelihood(particles: np.ndarray) -> np.ndarray:
        return model.log_likelihood(model.unknowns(particles))

    return model, sample(log_likelihood, model.dimensions, effort.particles)


def _peak(model: Model, samples: Samples) -> np.ndarray:
    """Differential evolution from the best samples. The position's prior is left out, so that
    bearings which meet in a point give that point."""
    rng, axes = np.random.default_rng(0), model.axes

    def scores_of(particles: np.ndarray, log_likelihoods: np.ndarray) -> np.ndarray:
        return np.asarray(log_likelihoods - (particles[:, axes:] ** 2).sum(axis=1) / 2)

    particles, scores = samples.particles, scores_of(samples.particles, samples.log_likelihoods)
    for _ in range(_ROUNDS):
        best = np.argsort(-scores)[:_PARENTS]
        base, one, other = particles[rng.choice(best, (3, _TRIALS))]
        tried = base + (one - other) / 2
        particles = np.vstack((particles[best], tried))
        scores = np.r_[scores[best], scores_of(tried, model.log_likelihood(model.unknowns(tried)))]
    return np.asarray(particles[[scores.argmax()]])
