"""A few normal densities fitted to particles, from which new ones can be drawn."""

import numpy as np
from scipy.cluster.vq import vq

_PARTICLES_IN_A_PART = 150  # Enough for a covariance in some ten dimensions.
_WIDENING = 1.3  # Of variances: a proposal must be wider than what it stands for.
_RIDGE = 1e-3  # Keeps a covariance positive when many particles are copies.


class Mixture:
    """Particles are grouped by their first two coordinates, in which the peaks lie apart."""

    def __init__(self, particles: np.ndarray, rng: np.random.Generator) -> None:
        count, dimensions = particles.shape
        labels = _clusters(particles[:, :2], max(count // _PARTICLES_IN_A_PART, 1), rng)
        parts = [particles[labels == each] for each in np.unique(labels)]
        parts = [part for part in parts if len(part) > 2 * dimensions] or [particles]
        sizes = np.array([len(part) for part in parts])
        covariances = _WIDENING * np.array([np.cov(part.T) for part in parts])
        covariances += np.eye(dimensions) * (_RIDGE * covariances + 1e-18)
        self._shares, self._means = sizes / sizes.sum(), np.array([p.mean(axis=0) for p in parts])
        self._roots = np.linalg.cholesky(covariances)
        self._whitening = np.linalg.inv(self._roots).transpose(0, 2, 1)
        self._log_heights = np.log(self._shares) - np.linalg.slogdet(self._roots)[1]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        part = rng.choice(len(self._shares), count, p=self._shares)
        normal = rng.standard_normal((count, self._means.shape[1]))
        return np.asarray(self._means[part] + np.einsum("nij,nj->ni", self._roots[part], normal))

    def log_density(self, particles: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        squares = (((particles - self._means[:, None]) @ self._whitening) ** 2).sum(axis=2)
        return np.asarray(np.logaddexp.reduce(self._log_heights[:, None] - squares / 2))


def _clusters(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """By a few rounds of k-means++, which need not settle. SciPy's warns of an empty cluster."""
    centres = points[rng.choice(len(points), 1)]
    while len(centres) < count:
        squares = vq(points, centres, check_finite=False)[1] ** 2 + 1e-30
        centres = np.vstack((centres, rng.choice(points, p=squares / squares.sum())))
    for _ in range(4):
        labels = vq(points, centres, check_finite=False)[0]
        centres = np.array([points[labels == each].mean(axis=0) for each in np.unique(labels)])
    return np.asarray(labels)
