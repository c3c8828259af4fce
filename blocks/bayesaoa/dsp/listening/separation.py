"""Weights that pass one source and null the others.

With x = A·r + n, least squares gives r̂ = A⁺·x. If the true response is A + E, then
r̂ = (I + L)·r with L = A⁺·E, so each source leaks into the others. Projecting A on the signal
subspace does not help, since L is the part of E that lies within it. But independent sources are
uncorrelated, so a correlation between the outputs is a measurement of the leaks:

    C[i, j] = L[i, j]·P[j] + conj(L[j, i])·P[i] + a sampling error of variance P[i]·P[j]/snapshots

We take out the leaks' linear MMSE estimate. Their prior variance comes from the part of E outside
the signal subspace, which can be seen. On an ideal array there is none, and A⁺ stands.
"""

import numpy as np

_FEWEST_SNAPSHOTS = 4  # For each antenna. With fewer, the eigenvalues do not give the noise.
_MISFIT_OVER_CHANCE = 10  # A misfit under this many times what noise gives is not the array's.
_SIGNAL_OVER_NOISE = 4  # The largest noise eigenvalue is 2.25 times the mean at fewest snapshots.
_ROUNDING = 1e-6  # Of the largest eigenvalue: what single precision may leave in the others.
_MOST_LEAK = 9  # A squared correlation over this many variances is the sources' own.
_USUAL_ERROR = 0.1  # A leak that this would explain is believed: few antennas show little of E.


def nulling_weights(steering: np.ndarray, covariance: np.ndarray, snapshots: int) -> np.ndarray:
    """Shaped (sources, antennas), from steering vectors shaped (antennas, sources)."""
    weights, (antennas, sources) = np.linalg.pinv(steering), steering.shape
    if not 1 < sources < antennas or snapshots < _FEWEST_SNAPSHOTS * antennas:
        return weights
    values, spare = np.linalg.eigvalsh(covariance), antennas - sources
    noise = values[:spare].mean()
    misfit = values.sum() - np.trace(steering @ weights @ covariance).real - spare * noise
    are_coherent = values[spare] <= max(_SIGNAL_OVER_NOISE * noise, _ROUNDING * values[-1])
    if are_coherent or misfit <= _MISFIT_OVER_CHANCE * sources * spare * abs(noise) / snapshots:
        return weights

    outputs = weights @ (covariance - noise * np.eye(antennas)) @ weights.conj().T
    powers = abs(outputs.diagonal())
    # If each entry of E has variance v, then L[i, j] has v·gains[i], and C[i, j] has
    # v·leaked[i, j] + sampling[i, j].
    error, gains = misfit / (spare * powers.sum()), (abs(weights) ** 2).sum(axis=1)
    leaked = np.outer(gains, powers**2) + np.outer(powers**2, gains)
    sampling = np.outer(powers, powers) / snapshots
    most_error = max(error, _USUAL_ERROR**2 * np.mean(abs(steering) ** 2))
    is_leak = abs(outputs) ** 2 < _MOST_LEAK * (most_error * leaked + sampling)
    np.fill_diagonal(is_leak, False)
    variances = np.where(is_leak, error * leaked + sampling, np.inf)
    leaks = error * np.outer(gains, powers) * outputs / variances
    return weights - leaks @ weights
