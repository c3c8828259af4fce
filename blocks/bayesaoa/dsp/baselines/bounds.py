"""The least error that an unbiased estimator can have (Stoica and Nehorai, 1990)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.sparse_lines import most_independent_sources
from bayesaoa.errors import InputError

Model = Literal["deterministic", "stochastic"]


def cramer_rao_deg(
    array: AntennaArray,
    angles_deg: ArrayLike,
    *,
    elevations_deg: ArrayLike | None = None,
    noise_variance: float,
    snapshots: int = 1,
    powers: ArrayLike = 1.0,
    model: Model = "deterministic",
) -> np.ndarray:
    """The Cramér-Rao bound on each angle's standard deviation, in degrees.

    `powers` is one power for all sources, one for each, or their covariance P, shaped
    (sources, sources). The deterministic model takes the signals S as fixed unknowns, with
    P = S·Sᴴ/T; the stochastic one draws them from a Gaussian. With steering vectors A, their
    derivatives D and R = A·P·Aᴴ + σ²I, the Fisher information is

        2T/σ² · Re[(Dᴴ·(I - A·A⁺)·D) ⊙ Wᵀ],  W = P (deterministic) or P·Aᴴ·R⁻¹·A·P (stochastic)

    As many sources as antennas, or more, have only the stochastic bound. They are then known to be
    independent, and on the horizon.

    With `elevations_deg` both angles are unknown, and the result has two rows: the azimuths'
    bounds over the elevations'.

    The bound is infinite for an angle that the array cannot sense, such as endfire on a line,
    and for all of them if two sources coincide.
    """
    angles = np.atleast_1d(np.asarray(angles_deg, dtype=float))
    most = array.antennas - 1
    if angles.size > most and model == "stochastic" and elevations_deg is None:
        most = most_independent_sources(array)
    if angles.ndim != 1 or not 0 < angles.size <= most or not np.isfinite(angles).all():
        raise InputError(f"angles_deg must be 1 to {most} finite angles")
    if array.fitted_pattern:
        array.fitted_pattern.check_covers(angles)
    if not 0 <= noise_variance < np.inf or snapshots < 1:
        raise InputError("noise_variance must be finite and at least 0, and snapshots at least 1")
    if model not in ("deterministic", "stochastic"):
        raise InputError(f'model must be "deterministic" or "stochastic", not {model!r}')
    weights = _source_covariance(powers, angles.size)
    if angles.size >= array.antennas:
        from bayesaoa.dsp.baselines.independent import independent_bound_deg

        if np.count_nonzero(weights - np.diag(weights.diagonal())):
            raise InputError("as many sources as antennas must be independent: give their powers")
        return independent_bound_deg(
            array, angles, weights.diagonal().real, noise_variance, snapshots
        )

    elevations = np.asarray(0 if elevations_deg is None else elevations_deg, dtype=float)
    if elevations.shape not in ((), angles.shape) or not (abs(elevations) <= 90).all():
        raise InputError("elevations_deg must be one for each angle, from -90 to 90")
    unknowns = 1 if elevations_deg is None else 2
    bound = np.full(angles.shape if elevations_deg is None else (2, angles.size), np.inf)

    steering = array.steering(angles, elevations)
    if np.linalg.matrix_rank(steering) < angles.size:
        return bound
    if model == "stochastic" and noise_variance:
        heard = steering.conj().T @ steering @ weights
        weights = weights @ np.linalg.solve(heard + noise_variance * np.eye(angles.size), heard)
    slopes = np.concatenate(array.slopes(angles, elevations)[:unknowns], axis=1)
    weights = np.tile(weights, (unknowns, unknowns))
    basis = np.linalg.qr(steering)[0]
    slopes -= basis @ (basis.conj().T @ slopes)
    information = 2 * snapshots * (slopes.conj().T @ slopes * weights.T).real

    sensed = (np.linalg.norm(slopes, axis=0) > 1e-12) & (information.diagonal() > 0)
    try:
        variances = np.linalg.inv(information[np.ix_(sensed, sensed)]).diagonal()
    except np.linalg.LinAlgError:
        return bound
    if (variances > 0).all():
        bound.flat[sensed] = np.degrees(np.sqrt(noise_variance * variances))
    return bound


def _source_covariance(powers: ArrayLike, sources: int) -> np.ndarray:
    given = np.asarray(powers, dtype=complex)
    if given.shape not in ((), (sources,), (sources, sources)):
        raise InputError(f"powers must be one number, {sources}, or a {sources}×{sources} matrix")
    covariance = given if given.ndim == 2 else np.eye(sources) * given
    if not np.isfinite(covariance).all() or (covariance.diagonal().real < 0).any():
        raise InputError("powers must be finite and at least 0")
    return covariance
