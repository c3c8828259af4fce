"""The model of independent sources, under which they may outnumber the antennas.

    R = G·(Σₖ pₖ·aₖ·aₖᴴ)·Gᴴ + σ²·I

G is the channels' gains, whose logarithms have a normal prior. For T snapshots the Fisher
information is T·tr(R⁻¹·∂ᵢR·R⁻¹·∂ⱼR) (Wang and Nehorai, 2017), and the fit is by Fisher's scoring.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from bayesaoa.dsp.geometry import AntennaArray

_MOST_STEPS = 30
_SETTLED = 0.01  # Of the deviance.
_LEAST_POWER = 1e-6  # Of the trace, which is one.
_LONGEST_STEP = 1.0  # In a logarithm, or in radians of phase across the array.


class Fit(NamedTuple):
    angles_deg: np.ndarray
    std_deg: np.ndarray
    noise_std_deg: np.ndarray
    """If the gains were known."""
    powers: np.ndarray
    noise: float
    deviance: float
    """Twice the log-likelihood that it loses to a covariance with no model, and its prior."""
    freedom: int
    """What that would be on average, if the model held."""


def fit_independent(
    covariance: np.ndarray,
    snapshots: int,
    array: AntennaArray,
    start_deg: np.ndarray,
    imperfection: float,
) -> Fit:
    """From these angles, for a covariance whose trace is one."""
    count, antennas = len(start_deg), array.antennas
    steering = array.steering(start_deg)
    terms = np.concatenate((_outer(steering, steering), np.eye(antennas)[None]))
    levels = nnls(_flat(terms).T, _flat(covariance[None])[0], maxiter=100 * len(terms))[0]
    # The angles in radians, the logs of the powers and noise, and the gains' logs and phases.
    values = np.r_[np.radians(start_deg), np.log(levels.clip(_LEAST_POWER)), np.zeros(2 * antennas)]
    prior = np.r_[np.zeros(2 * count + 1), np.full(2 * antennas, 2 / max(imperfection, 1e-6) ** 2)]
    scales = np.r_[np.full(count, 2 * np.pi * array.aperture), np.ones(len(values) - count)]

    def judged(values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        model, slopes = _model(array, values, count)
        whitener = np.linalg.inv(np.linalg.cholesky(model + 1e-12 * np.eye(antennas)))
        seen, slopes = (whitener @ each @ whitener.conj().T for each in (covariance, slopes))
        ratios = np.linalg.eigvalsh(seen).clip(1e-12)
        deviance = 2 * snapshots * np.sum(ratios - 1 - np.log(ratios)) + prior @ values**2
        flat = _flat(slopes)
        score = snapshots * flat @ _flat((seen - np.eye(antennas))[None])[0] - prior * values
        return float(deviance), score, snapshots * flat @ flat.T + np.diag(prior + 1e-9)

    (deviance, score, information), damping = judged(values), 1e-3
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(information + damping * np.diag(information.diagonal()), score)
        tried = values + (step * scales).clip(-_LONGEST_STEP, _LONGEST_STEP) / scales
        gain = deviance - (new := judged(tried))[0]
        if gain > 0:
            values, (deviance, score, information) = tried, new
        if abs(gain) < _SETTLED:
            break
        damping *= 0.1 if gain > 0 else 10
    own = slice(2 * count + 1)
    errors = np.degrees([_errors(information)[own], _errors(information[own, own])])
    (std, noise_std), freedom = errors[:, :count], antennas**2 - own.stop
    *powers, noise = np.exp(values[count : own.stop])
    angles_deg = np.degrees(values[:count])
    return Fit(angles_deg, std, noise_std, np.array(powers), noise, deviance, freedom)


def independent_bound_deg(
    array: AntennaArray, angles_deg: np.ndarray, powers: np.ndarray, noise: float, snapshots: int
) -> np.ndarray:
    """The stochastic Cramér-Rao bound, where the sources are known to be independent."""
    count, levels = len(angles_deg), np.r_[powers, noise].clip(1e-12 * powers.max() + 1e-300)
    values = np.r_[np.radians(angles_deg), np.log(levels), np.zeros(2 * array.antennas)]
    model, slopes = _model(array, values, count)
    whitener = np.linalg.inv(np.linalg.cholesky(model))
    flat = _flat(whitener @ slopes[: 2 * count + 1] @ whitener.conj().T)
    if np.linalg.matrix_rank(flat) < len(flat):
        return np.full(count, np.inf)
    return np.degrees(_errors(snapshots * flat @ flat.T)[:count])


def _model(array: AntennaArray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """R, and its derivative by each of the values."""
    angles, logs, (noise,), sizes, phases = np.split(
        values, np.cumsum([count, count, 1, array.antennas])
    )
    weights = np.exp(sizes + 1j * phases)[:, None] * np.exp(logs / 2)
    angles_deg = np.degrees(angles)
    steering, slopes = weights * array.steering(angles_deg), weights * array.slopes(angles_deg)[0]
    sources, floor = _outer(steering, steering), np.exp(noise) * np.eye(array.antennas)
    rows = np.eye(array.antennas)[:, :, None] * sources.sum(axis=0)
    halves = np.concatenate(
        (_outer(slopes, steering), sources / 2, floor[None] / 2, rows, 1j * rows)
    )
    return sources.sum(axis=0) + floor, halves + halves.conj().mT


def _outer(columns: np.ndarray, others: np.ndarray) -> np.ndarray:
    return columns.T[:, :, None] * others.T[:, None].conj()


def _flat(matrices: np.ndarray) -> np.ndarray:
    """Hermitian ones as real rows, whose dot products are the traces of their products."""
    return (matrices.real + matrices.imag).reshape(len(matrices), -1)


def _errors(information: np.ndarray) -> np.ndarray:
    return np.sqrt(abs(np.linalg.inv(information).diagonal()))
