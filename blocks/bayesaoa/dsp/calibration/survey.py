"""Gains and coupling from one transmitter heard at known angles.

Response k is c_k·G·(I + E)·a_k, with G the diagonal gains. What is left of (I + E)·a_k across
the measured direction is linear in E, so E is a ridge regression. The weight of the ridge is the
one of greatest evidence (MacKay, 1992): a survey that shows no coupling is given none.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from bayesaoa.dsp.geometry import AntennaArray, wrap_deg
from bayesaoa.errors import InputError

MOST_COUPLED = 32
"""Antennas. The fit has N² unknowns, and takes N⁶ operations."""

_FEWEST_ANGLES = 3
_MOST_FOLDS = 12
_RIDGES = np.logspace(-9, 4, 53)


class Survey(NamedTuple):
    gains: np.ndarray
    """Relative to channel 0."""
    coupling: np.ndarray
    """What multiplies the ideal steering vector once the gains are undone."""
    errors_before_deg: np.ndarray
    """Each recording's error in azimuth with no calibration."""
    errors_deg: np.ndarray
    """The same, with a calibration fitted to other angles than its own."""


def fit_survey(
    responses: np.ndarray, array: AntennaArray, angles_deg: np.ndarray, elevations_deg: np.ndarray
) -> Survey:
    """`responses` is shaped (recordings, antennas)."""
    if array.fitted_pattern:
        raise InputError("a survey calibrates only antennas that have no pattern; give --angle")
    if array.antennas > MOST_COUPLED:
        raise InputError(
            f"a survey fits the coupling of up to {MOST_COUPLED} antennas, not {array.antennas}; "
            "--angle and --blind fit the gains of any number"
        )
    directions = np.column_stack((angles_deg % 360, elevations_deg)).round(6)
    direction = np.unique(directions, axis=0, return_inverse=True)[1].ravel()
    if direction.max() + 1 < _FEWEST_ANGLES:
        raise InputError(
            f"a survey takes {_FEWEST_ANGLES} different angles or more, and {2 * array.antennas} "
            "to show coupling well; for one angle, use --angle"
        )
    ideal = array.steering(angles_deg, elevations_deg).T
    folds = direction % _MOST_FOLDS
    before, after = np.empty((2, len(responses)))
    for fold in np.unique(folds):
        gains, coupling = _fit(responses[folds != fold], ideal[folds != fold])
        coupled = AntennaArray(array.xyz, coupling=coupling)
        for k in np.flatnonzero(folds == fold):
            before[k] = _error_deg(responses[k], array, angles_deg[k], elevations_deg[k])
            after[k] = _error_deg(responses[k] / gains, coupled, angles_deg[k], elevations_deg[k])
    return Survey(*_fit(responses, ideal), before, after)


def _fit(responses: np.ndarray, ideal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count, antennas = responses.shape
    levels = np.linalg.norm(_unit_rows(responses), axis=0)
    phases = np.linalg.svd(_unit_rows(responses / levels) / ideal, full_matrices=False)[2][0]
    gains = levels * np.exp(1j * np.angle(phases))
    measured = _unit_rows(responses / gains)

    across = np.eye(antennas) - measured[:, :, None] * measured[:, None].conj()
    heard = ideal[:, :, None].conj() * ideal[:, None]
    form = np.einsum("kac,kbd->abcd", across, heard, optimize=True).reshape(antennas**2, -1)
    # E may not change the mean gain towards the survey, or it would fit by hearing nothing.
    fixed = _unit_rows(heard.sum(axis=0).conj().reshape(1, -1))[0]
    free = np.eye(antennas**2) - np.outer(fixed, fixed.conj())
    identity = np.eye(antennas).ravel()
    values, vectors = np.linalg.eigh(free @ form @ free)
    pulls = vectors.conj().T @ (free @ (form @ identity))

    shrunk = np.maximum(values, 0) + _RIDGES[:, None]
    left = (identity @ form @ identity).real - np.sum(np.abs(pulls) ** 2 / shrunk, axis=1)
    losses = count * (antennas - 1) * np.log(np.maximum(left, 1e-12))
    losses += np.log(shrunk / _RIDGES[:, None]).sum(axis=1)
    matrix = (identity - vectors @ (pulls / shrunk[np.argmin(losses)])).reshape(antennas, -1)

    # Each channel keeps the power that it has with no coupling, and its own antenna's phase.
    rows = np.linalg.norm(matrix, axis=1) * np.exp(1j * np.angle(matrix.diagonal()))
    gains = gains * rows
    return gains / gains[0], matrix / rows[:, None]


def _error_deg(response: np.ndarray, array: AntennaArray, angle: float, elevation: float) -> float:
    """The error of the best fit of one source, sought everywhere at its known elevation."""

    def loss(angles_deg: np.ndarray) -> np.ndarray:
        steering = array.steering(angles_deg, elevation)
        return -np.abs(response.conj() @ steering) / np.linalg.norm(steering, axis=0)

    low, high = array.sector_deg
    if high - low < 360 and abs(wrap_deg(angle - (low + high) / 2)) > 90:
        low, high = low + 180, high + 180  # Behind a line.
    step = min(1, 3 / array.aperture)
    grid = np.arange(low + step / 2, high, step)
    near = grid[np.argmin(loss(grid))]
    best = minimize_scalar(lambda a: loss(a)[0], bounds=(near - step, near + step)).x
    return float(wrap_deg(best - angle))


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
