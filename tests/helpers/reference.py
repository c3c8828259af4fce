"""The evidence for M paths in plain NumPy, to hold the kernels against. See docs/evidence.md.

A frame is K columns of N antennas. Each stands for L looks, and is Gaussian:

    y ~ CN(0, C/τ),    C = A·diag(γ)·Aᴴ + (σ² + ε²·e)·I + η·Σγ·Γ,    τ ~ Gamma(ν, rate ν)

σ² is the column's own variance, and e its mean power within the span of A, which is held fixed.
Γ is the coherence of a diffuse field. Where no component stands out, the noise level is unknown
(ν → 0) and takes in the array's errors, so that the field can only change its shape:

    C = A·diag(γ)·Aᴴ + (1 - η)·I + η·Γ

Each path is uniform on the search's chart, Σγ is log-uniform, and the shares γ/Σγ are Dirichlet.
ε² and η take the values in ERRORS and ECHOES. Every density here keeps all of its constants.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, logsumexp, softmax

from bayesaoa.dsp.inference.constants import (
    ECHOES,
    ERRORS,
    LEVEL_RANGE,
    SHARE_CONCENTRATION,
    SHARED_ECHO,
)
from bayesaoa.dsp.search.space import DISC, LINE


class Model:
    """Of the first frame of `components`, with paths near `angles_deg`.

    A *point* is the paths' coordinates on the chart, and then the log of each one's power.
    Methods take any stack of points.
    """

    def __init__(self, view, components, angles_deg):
        frame, space = components.frames[0], view.space
        self.array, self.space, self.axes = view.array, space, space.axes
        self.looks, self.freedom, self.rank = frame["looks"], frame["freedom"], frame["rank"]
        self.columns = components.columns[0, : frame["columns"]]
        self.variances = components.variances[0, : frame["columns"]]
        self.ratios = space.ratios[components.bands[0, : frame["columns"]]]
        self.coherence = coherence(view.array, self.ratios, fills_sky=space.axes == 2)
        self.area = np.prod([space.high - space.low, space.top - space.bottom][: space.axes])
        self.start = self.to_coordinates(np.reshape(angles_deg, (-1, space.axes)))
        a = self.steering(self.start)
        within_span = a @ np.linalg.pinv(a) @ self.columns[..., None]
        self.explained = np.mean(abs(within_span) ** 2, axis=(1, 2))

    def log_joint(self, points, error=0.0, echo=0.0):
        """log p(y, θ, log γ | ε², η)"""
        paths = points.shape[-1] // (self.axes + 1)
        coordinates = points[..., :-paths].reshape(*points.shape[:-1], paths, self.axes)
        powers = np.exp(points[..., -paths:])
        prior = log_power_prior(powers) - paths * np.log(self.area)
        return self.log_likelihood(self.covariances(coordinates, powers, error, echo)) + prior

    def covariances(self, coordinates, powers, error, echo):
        """C, shaped (..., columns, antennas, antennas)."""
        a, powers = self.steering(coordinates), powers[..., None, None, :]
        signal, identity = (a * powers) @ a.conj().mT, np.eye(self.array.antennas)
        if not self.rank:
            return signal + (1 - echo) * identity + echo * self.coherence
        white = (self.variances + error * self.explained)[:, None, None] * identity
        return signal + white + echo * powers.sum(-1, keepdims=True) * self.coherence

    def log_likelihood(self, covariances):
        """log p(y | C). With τ integrated out, it is Student's t."""
        y, looks, freedom = self.columns, self.looks, self.freedom
        solved = np.linalg.solve(covariances, y[..., None])[..., 0]
        quadratic = looks * np.sum(y.conj() * solved, axis=(-2, -1)).real
        log_determinant = looks * np.linalg.slogdet(np.pi * covariances)[1].sum(-1)
        shape = freedom + looks * y.size
        constant = gammaln(shape) - gammaln(freedom) + freedom * np.log(freedom)
        return constant - shape * np.log(freedom + quadratic) - log_determinant

    def log_anywhere(self):
        """log p(y) for components that may point anywhere, or with none for white noise."""
        count, antennas = self.columns.shape
        if self.rank:
            return log_anywhere(self.columns)
        return self.log_likelihood(np.tile(np.eye(antennas), (count, 1, 1)))

    def steering(self, coordinates):
        """A, shaped (..., columns, antennas, paths), of coordinates shaped (..., paths, axes)."""
        angles_deg = self.to_degrees(coordinates).reshape(-1, self.axes)
        a = self.array.steering_over(self.ratios, *angles_deg.T)
        return np.moveaxis(a.reshape(*a.shape[:2], *coordinates.shape[:-1]), (0, 1), (-3, -2))

    def to_coordinates(self, angles_deg):
        coordinates = np.radians(angles_deg)
        if self.space.chart == LINE:
            coordinates[..., 0] = np.sin(coordinates[..., 0] - self.space.facing)
        if self.space.chart == DISC:
            coordinates[..., 1] = np.cos(coordinates[..., 1])
        return coordinates

    def to_degrees(self, coordinates):
        angles = np.array(coordinates)
        if self.space.chart == LINE:
            angles[..., 0] = np.arcsin(coordinates[..., 0].clip(-1, 1)) + self.space.facing
        if self.space.chart == DISC:
            angles[..., 1] = np.arccos(coordinates[..., 1].clip(-1, 1))
        return np.degrees(angles)


def coherence(array, ratios, fills_sky):
    """Γ: part is the mean of a·aᴴ round the horizon or over the sphere, and the rest is white."""
    sines, weights = np.polynomial.legendre.leggauss(24 if fills_sky else 1)
    azimuths, elevations = np.meshgrid(np.arange(0, 360, 5), np.degrees(np.arcsin(sines)))
    a = array.steering_over(ratios, azimuths.ravel(), elevations.ravel())
    shared = (a * weights.repeat(72)) @ a.conj().mT
    shared *= array.antennas / np.linalg.trace(shared).real[:, None, None]
    return SHARED_ECHO * shared + (1 - SHARED_ECHO) * np.eye(array.antennas)


def log_power_prior(powers):
    """The density of log γ: Dirichlet shares of a log-uniform total."""
    paths, alpha = powers.shape[-1], SHARE_CONCENTRATION
    shares = powers / powers.sum(-1, keepdims=True)
    constant = gammaln(paths * alpha) - paths * gammaln(alpha) - np.log(LEVEL_RANGE)
    return constant + alpha * np.log(shares).sum(-1)


def log_anywhere(columns):
    """Uniform singular vectors, and the prior on powers for the squared singular values λ.

    The volume of the K×N matrices with given λ is the one in the complex Wishart density:

        dY = π^(NK) · Π λ^(N-K) · Π (λi - λj)² / Π Γ(N-k)·Γ(K-k) · dλ,    k = 0 … K-1
    """
    count, antennas = columns.shape[-2:]
    values, k = np.linalg.svd(columns, compute_uv=False) ** 2, np.arange(count)
    stronger, weaker = np.triu_indices(count, 1)
    volume = count * antennas * np.log(np.pi) + (antennas - count) * np.log(values).sum(-1)
    volume += 2 * np.log(values[..., stronger] - values[..., weaker]).sum(-1)
    volume -= np.sum(gammaln(antennas - k) + gammaln(count - k))
    in_order = log_power_prior(values) - np.log(values).sum(-1) + gammaln(count + 1)
    return in_order - volume


class Evidence(NamedTuple):
    log_density: float
    """log p(y | M paths)"""
    angles_deg: np.ndarray
    """The posterior mean, shaped (paths, axes),"""
    std_deg: np.ndarray
    """and the standard deviation."""
    nodes: np.ndarray
    """The posterior over ERRORS (rows) and ECHOES."""


def evidence(model, error_prior, echo_prior):
    """Laplace's method over angles and powers at every node, and the sum over the nodes."""
    paths, prior = len(model.start), np.outer(error_prior, echo_prior)
    levels = np.full(prior.shape, -np.inf)
    coordinates, variances = np.zeros((2, *prior.shape, model.start.size))
    for row, column in np.argwhere(prior):
        at_node = partial(model.log_joint, error=ERRORS[row], echo=ECHOES[column])
        level, peak, covariance = laplace(at_node, model.start)
        levels[row, column] = level + np.log(prior[row, column])
        coordinates[row, column], variances[row, column] = (
            peak[:-paths],
            covariance.diagonal()[:-paths],
        )
    nodes = softmax(levels)
    mean = np.tensordot(nodes, coordinates)
    std = np.sqrt(np.tensordot(nodes, variances + (coordinates - mean) ** 2))
    mean, std = mean.reshape(paths, -1), std.reshape(paths, -1)
    std_deg = abs(model.to_degrees(mean + std) - model.to_degrees(mean - std)) / 2
    # The same peak recurs for each order of the paths.
    return Evidence(logsumexp(levels) + gammaln(paths + 1), model.to_degrees(mean), std_deg, nodes)


def laplace(log_density, coordinates):
    """The log of its integral round a peak near this start, that peak, and its covariance."""
    start = np.append(coordinates, np.zeros(len(coordinates)))
    steps = np.repeat([1e-4, 1e-2], [coordinates.size, len(coordinates)])
    # Central differences: each pair of coordinates is moved to the four corners of a square.
    one, other = np.diag(steps)[:, None], np.diag(steps)[None]
    corners = np.array([one + other, one - other, other - one, -one - other])

    def slope(point):
        ahead, behind = -log_density(point + np.array([np.diag(steps), -np.diag(steps)]))
        return (ahead - behind) / (2 * steps)

    def curvature(point):
        differences = np.tensordot([-1, 1, 1, -1], log_density(point + corners), 1)
        return differences / (4 * np.outer(steps, steps))

    found = minimize(
        lambda point: -log_density(point),
        start,
        jac=slope,
        hess=curvature,
        method="trust-exact",
        options={"gtol": 0.02, "initial_trust_radius": 0.1},
    )
    covariance = np.linalg.inv(found.hess)
    return np.linalg.slogdet(2 * np.pi * covariance)[1] / 2 - found.fun, found.x, covariance
