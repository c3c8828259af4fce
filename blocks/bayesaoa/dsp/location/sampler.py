"""Sequential Monte Carlo, for a likelihood with many peaks and a standard normal prior.

Particles start as draws from the prior. The likelihood is raised to a power that climbs from 0 to
1, in steps that keep half of the particles useful. After each step they are resampled by weight,
and spread again by Metropolis moves: short steps, and fresh draws from a mixture fitted to them,
which keep each peak's share right. The mean weights multiply to the evidence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from bayesaoa.dsp.location.mixture import Mixture

_MOVES = 4  # About half are taken, so nearly all copies of a particle have parted after these.
_USEFUL_SHARE = 0.5


class Samples(NamedTuple):
    particles: np.ndarray
    """Equally likely draws from the posterior, as rows."""
    log_likelihoods: np.ndarray
    log_evidence: float


def sample(
    log_likelihood: Callable[[np.ndarray], np.ndarray], dimensions: int, count: int
) -> Samples:
    """The same likelihood always gives the same samples."""
    rng = np.random.default_rng(0)
    particles = rng.standard_normal((count, dimensions))
    scores, power, log_evidence = log_likelihood(particles), 0.0, 0.0
    while power < 1:
        step = _next_step(scores - scores.max(), 1 - power)
        weights = np.exp(step * (scores - scores.max()))
        log_evidence += step * scores.max() + np.log(weights.mean())
        power = 1.0 if step == 1 - power else power + step
        chosen = resample(weights, count)
        particles, scores = particles[chosen], scores[chosen]
        mixture = Mixture(particles, rng)
        for move in range(_MOVES):
            if move == _MOVES - 1:
                proposed, gain = particles + _steps(particles, rng), np.zeros(count)
            else:
                proposed = mixture.draw(count, rng)
                gain = mixture.log_density(particles) - mixture.log_density(proposed)
            new_scores = log_likelihood(proposed)
            gain += power * (new_scores - scores) + ((particles**2 - proposed**2) / 2).sum(axis=1)
            taken = gain > -rng.exponential(size=count)
            particles[taken], scores[taken] = proposed[taken], new_scores[taken]
    return Samples(particles, scores, log_evidence)


def resample(weights: np.ndarray, count: int) -> np.ndarray:
    """Indices, each repeated in proportion to its weight."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)


def _next_step(scores: np.ndarray, longest: float) -> float:
    def spare(step: float) -> float:
        weights = np.exp(step * scores)
        return float(weights.mean() ** 2 / (weights**2).mean() - _USEFUL_SHARE)

    return longest if spare(longest) >= 0 else float(brentq(spare, 0, longest, rtol=0.01))


def _steps(particles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shares of differences between other particles, which have the posterior's own shape."""
    one, other = rng.integers(len(particles), size=(2, len(particles)))
    lengths = 10 ** rng.uniform(-1, 0, (len(particles), 1))
    return np.asarray(lengths * (particles[one] - particles[other]))
