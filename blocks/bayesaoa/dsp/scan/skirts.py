"""Tells a signal from its neighbours' skirts, which have those neighbours' spatial signatures.

The whitened covariance of some cells is fitted, by maximum likelihood, as

    C = I + Σ pⱼ·vⱼ·vⱼᴴ + Σ aₖ·aₖᴴ

with each neighbour's vⱼ known and its pⱼ bounded, and as few sources aₖ of its own as will do.
Each term in turn has a best value in closed form (Tipping and Faul, 2003).
"""

import numpy as np

from bayesaoa.dsp.jit import compiled, kernel

_SWEEPS, _FIRST_STEPS = 40, 8
_SETTLED = 2e-3  # Of the log likelihood for one look: a tenth of the least that a source gains.
# Of a signal's strongest source. Anything fainter is likelier to be a skirt that was not traced,
# or the channels' responses drifting apart over the signal's width.
_FAINTEST = 1e-3
_MISMATCH = 0.01  # Of a skirt's power that may lie outside its neighbour's signature.


def own_sources(
    covariance: np.ndarray, signatures: np.ndarray, bounds: np.ndarray, edge: float
) -> tuple[np.ndarray, float]:
    """The rows aₖ, orthogonal and rising in power, and Σ pⱼ.

    `signatures` has a unit row for each neighbour. A source must explain as much as an eigenvalue
    of `edge` would, over unit noise.
    """
    antennas, known = len(covariance), len(bounds)
    terms = np.concatenate((signatures, covariance[:, 1:].T + 1))  # Any start will do.
    powers, inverse = np.zeros((2, len(terms))), np.eye(antennas, dtype=complex)
    scratch = np.empty((len(terms) + 2, antennas), complex)
    own = slice(known, known + _fit(covariance, terms, powers, bounds, edge, inverse, scratch))
    sources = np.sqrt(powers[1, own, None]) * scratch[own]
    if len(sources) > 1:
        _, sizes, directions = np.linalg.svd(sources, full_matrices=False)
        sources = (sizes[:, None] * directions)[sizes**2 > _FAINTEST * sizes[0] ** 2][::-1]
    return sources, float(powers[1, :known].sum())


@compiled
def _fit(
    covariance: np.ndarray,
    terms: np.ndarray,
    powers: np.ndarray,
    bounds: np.ndarray,
    edge: float,
    inverse: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Counts the sources. The fit that has that many is left in `powers[1]` and `scratch`."""
    known, antennas = len(bounds), len(covariance)
    trial, solved, turned = powers[0], scratch[-1], scratch[-2]
    log_determinant, best = 0.0, np.inf
    for count in range(known, len(terms) + 1):
        for _ in range(_FIRST_STEPS if count > known else 0):
            _turn(covariance, inverse, terms[count - 1], solved, turned)
        cost = np.inf
        for _ in range(_SWEEPS):
            for j in range(count):
                term = terms[j]
                log_determinant += _add(inverse, term, -trial[j], solved)
                if j >= known:
                    _turn(covariance, inverse, term, solved, turned)
                seen = _times(inverse, term, solved)
                power = max(_times(covariance, solved, turned) / seen - 1, 0) / seen
                trial[j] = min(power, bounds[j]) if j < known else power
                log_determinant += _add(inverse, term, trial[j], solved)
            before, cost = cost, log_determinant
            for i in range(antennas):
                for k in range(antennas):
                    cost += (inverse[i, k] * covariance[k, i]).real
            if before - cost < _SETTLED:
                break
        least = edge
        for j in range(known):
            least += _MISMATCH * trial[j]
        if not best - cost > least - 1 - np.log(least):  # What such an eigenvalue would gain.
            return count - known - 1
        best = cost
        for j in range(count):
            powers[1, j] = trial[j]
            _unit(terms[j], scratch[j])
    return antennas - 1


@kernel
def _turn(
    covariance: np.ndarray,
    inverse: np.ndarray,
    term: np.ndarray,
    solved: np.ndarray,
    turned: np.ndarray,
) -> None:
    """A step of power iteration, towards the direction that the rest of C explains least."""
    _times(inverse, term, solved)
    _times(covariance, solved, turned)
    _unit(turned, term)


@kernel
def _times(matrix: np.ndarray, vector: np.ndarray, product: np.ndarray) -> float:
    """Sets product = M·v, and gives vᴴ·M·v."""
    form = 0.0
    for i in range(len(vector)):
        total = 0j
        for k in range(len(vector)):
            total += matrix[i, k] * vector[k]
        product[i] = total
        form += (total * vector[i].conjugate()).real
    return form


@kernel
def _unit(vector: np.ndarray, unit: np.ndarray) -> None:
    size = 0.0
    for value in vector:
        size += value.real**2 + value.imag**2
    for i in range(len(vector)):
        unit[i] = vector[i] * (size + 1e-300) ** -0.5


@kernel
def _add(inverse: np.ndarray, vector: np.ndarray, power: float, solved: np.ndarray) -> float:
    """Turns C⁻¹ into (C + p·v·vᴴ)⁻¹, and gives the rise in log det C."""
    if not power:
        return 0.0
    growth = 1 + power * _times(inverse, vector, solved)
    for i in range(len(vector)):
        for k in range(len(vector)):
            inverse[i, k] -= power / growth * solved[i] * solved[k].conjugate()
    return np.log(growth)
