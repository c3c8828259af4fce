"""Tells a signal from its neighbours' skirts, which have those neighbours' spatial signatures.

The whitened covariance of some cells is fitted, by maximum likelihood, as

    C = I + Σ pⱼ·vⱼ·vⱼᴴ + Σ aₖ·aₖᴴ

with each neighbour's vⱼ known and its pⱼ bounded, and as few sources aₖ of its own as will do.
Each term in turn has a best value in closed form (Tipping and Faul, 2003).
"""

from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.jacobi import rotate
from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.scan.skirt_bounds import SKIRT_MARGIN
from bayesaoa.dsp.scan.window import Totals
from bayesaoa.dsp.search.cost import dot, scaled

_MOST_TERMS = 8
_SWEEPS, _FIRST_STEPS = 40, 8
_SETTLED = 2e-3  # Of the log likelihood for one look: a tenth of the least that a source gains.
# Of a signal's strongest source. Anything fainter is likelier to be a skirt that was not traced,
# or the channels' responses drifting apart over the signal's width.
_FAINTEST = 1e-3
_MISMATCH = 0.01  # Of a skirt's power that may lie outside its neighbour's signature.
_EXACT = 10**12  # As a count of snapshots, to which rows are made orthogonal.

AS_FOUND = -1
"""In place of a count of sources: the signal was not fitted, or the fit found nothing in it."""


class _Fit(NamedTuple):
    """The first five have an entry for each term: the neighbours', and then the signal's own."""

    terms: np.ndarray
    kept_terms: np.ndarray
    bounds: np.ndarray
    trial: np.ndarray
    kept_powers: np.ndarray
    inverse: np.ndarray
    """C⁻¹."""
    scratch: np.ndarray
    offered: np.ndarray
    """The bound for each of the neighbours' signatures that is not a term yet."""


def own_sources(
    totals: Totals,
    chosen: np.ndarray,
    bounds: np.ndarray,
    signatures: np.ndarray,
    shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each signal, how many sources it has, and their rows aₖ: orthogonal, rising in power.

    The signals are the first of the neighbours, and those `chosen` are fitted in turn. `bounds` is
    shaped (signals, neighbours). A neighbour has two `signatures`, and for each the share of its
    skirts that it may have. Both are brought up to date, so that later signals meet it as it is.
    """
    signals, antennas = totals.scales.shape
    terms, kept_terms, scratch = np.empty((3, _MOST_TERMS + antennas, antennas), complex)
    highest, trial, kept_powers = np.empty((3, len(terms)))
    inverse, offered = np.empty((antennas, antennas), complex), np.empty(shares.size)
    fit = _Fit(terms, kept_terms, highest, trial, kept_powers, inverse, scratch, offered)
    counts = np.full(signals, AS_FOUND)
    sources = np.zeros((signals, antennas - 1, antennas), complex)
    _fit_each(
        totals.whitened, totals.scales, totals.edges, chosen, bounds, signatures, shares, fit,
        counts, sources,
    )  # fmt: skip
    return counts, sources


@compiled
def _fit_each(
    covariances: np.ndarray,
    scales: np.ndarray,
    edges: np.ndarray,
    chosen: np.ndarray,
    bounds: np.ndarray,
    signatures: np.ndarray,
    shares: np.ndarray,
    fit: _Fit,
    counts: np.ndarray,
    sources: np.ndarray,
) -> None:
    for n in range(len(covariances)):
        if not chosen[n]:
            continue
        known = _take_nearest(bounds[n], signatures, shares, scales[n], fit)
        count, skirts = _fit(covariances[n], known, edges[n], fit), 0.0
        for j in range(known):
            skirts += fit.kept_powers[j]
        heard = 0.0
        for i in range(covariances.shape[1]):
            heard += covariances[n, i, i].real - 1
        if not count and skirts <= max(edges[n] - 1, heard) / 2:
            continue
        rows, powers = fit.kept_terms[known : known + count], fit.kept_powers[known:]
        rotate(rows, powers, count, _EXACT, _SWEEPS)
        while count and powers[count - 1] <= _FAINTEST * powers[0]:
            count -= 1
        counts[n], shares[n, 1] = count, count > 0
        shares[n, 0] = min(SKIRT_MARGIN * powers[1] / powers[0], 1.0) if count > 1 else 0.0
        for k in range(count):
            for i in range(rows.shape[1]):
                sources[n, count - 1 - k, i] = rows[k, i]
                if k < 2:
                    signatures[n, 1 - k, i] = scaled(rows[k, i], scales[n, i])


@kernel
def _take_nearest(
    bounds: np.ndarray, signatures: np.ndarray, shares: np.ndarray, scales: np.ndarray, fit: _Fit
) -> int:
    """Make terms of the signatures that may have the highest skirts here, and count them."""
    offered = fit.offered
    for n in range(len(offered)):
        offered[n] = bounds[n // 2] * shares[n // 2, n % 2]
    for known in range(_MOST_TERMS):
        best = 0
        for n in range(len(offered)):
            best = n if offered[n] > offered[best] else best
        if not offered[best] > 0:
            return known
        vector = signatures[best // 2, best % 2]
        term = fit.terms[known]
        for i in range(len(term)):
            term[i] = scaled(vector[i], 1 / scales[i])
        _resize(term, 1.0, term)
        fit.bounds[known], offered[best] = offered[best], 0
    return _MOST_TERMS


@kernel
def _fit(covariance: np.ndarray, known: int, edge: float, fit: _Fit) -> int:
    """Counts the sources, and keeps the fit that has that many, each term as long as it is strong.

    A source must explain as much as an eigenvalue of `edge` would, over unit noise.
    """
    antennas, terms, trial, inverse = len(covariance), fit.terms, fit.trial, fit.inverse
    solved, turned = fit.scratch[0], fit.scratch[1]
    for j in range(len(trial)):
        trial[j] = 0
    for i in range(antennas):
        for k in range(antennas):
            inverse[i, k] = i == k
            terms[known + k, i] = covariance[i, (k + 1) % antennas] + 1  # Any start will do.
    log_determinant, best = 0.0, np.inf
    for count in range(known, known + antennas):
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
                trial[j] = min(power, fit.bounds[j]) if j < known else power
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
            fit.kept_powers[j] = trial[j]
            _resize(terms[j], trial[j], fit.kept_terms[j])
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
    _resize(turned, 1.0, term)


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
def _resize(vector: np.ndarray, power: float, resized: np.ndarray) -> None:
    scale = np.sqrt(power / (dot(vector, vector).real + 1e-300))
    for i in range(len(vector)):
        resized[i] = scaled(vector[i], scale)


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
