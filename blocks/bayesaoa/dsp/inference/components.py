"""The independent signals in a covariance, and the noise under them.

Array errors change a signal's eigenvector but not the covariance's rank, so this step needs no
steering vector. The rank is chosen by Laplace's method as in Minka, "Automatic choice of
dimensionality for PCA" (2000), and uneven noise is fitted as in factor analysis.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.inference import priors
from bayesaoa.dsp.inference.eigen import ROUNDING, decompose
from bayesaoa.dsp.jit_link import kernel
from bayesaoa.dsp.search.cost import dot, power, scaled
from bayesaoa.dsp.search.room import take

_MOST_NOISE_STEPS = 30


class Components(NamedTuple):
    covariance: np.ndarray
    """With a trace of one, and the noise made even."""
    values: np.ndarray
    """Its eigenvalues, descending. Those of a white floor may be left mixed."""
    vectors: np.ndarray
    """Rows: the eigenvectors whose eigenvalues are not zero."""
    count: int  # type: ignore[assignment]
    """How many stand above the noise."""
    noise: float
    ceiling: float
    """No eigenvalue past `count` is larger."""
    snapshots: int
    uneven: bool


@kernel
def separate(covariance: np.ndarray, snapshots: int, room: np.ndarray) -> Components:
    antennas = len(covariance)
    vectors = take(room, (antennas, antennas), np.complex128)
    values = take(room, antennas, np.float64)
    stored, count, ceiling = decompose(covariance, snapshots, vectors, values, True)
    evidence, uneven = 0.0, False
    if not count:
        count, evidence = _count(values, snapshots)
    if count and not ceiling and snapshots >= 2 * antennas and values[-1] > ROUNDING:
        noise = take(room, antennas, np.float64)
        # What the other channels cannot predict of a channel is at least its noise.
        for n in range(antennas):
            precision = 0.0
            for k in range(antennas):
                precision += power(vectors[k, n]) / values[k]
            noise[n] = snapshots / (snapshots - antennas + 1) / precision
            uneven |= values[count - 1] < _noise_edge(antennas, snapshots) * noise[n]
        if uneven:
            evened = take(room, (antennas, antennas), np.complex128)
            fewer = _even_out(covariance, snapshots, count, evidence, noise, evened, room)
            uneven = fewer >= 0
            if uneven:
                covariance, count = evened, fewer
                stored = decompose(covariance, snapshots, vectors, values, False)[0]
    floor = _total(values[count:]) / (antennas - count) * snapshots / (snapshots - count)
    ceiling = ceiling if ceiling else values[count]
    vectors = vectors[:stored]
    return Components(covariance, values, vectors, count, floor, ceiling, snapshots, uneven)


@kernel
def compose(vectors: np.ndarray, weights: np.ndarray, covariance: np.ndarray) -> None:
    """Σ weight·v·vᴴ over the rows of `vectors`, scaled to a trace of one."""
    trace = 0.0
    for k in range(len(vectors)):
        trace += weights[k] * dot(vectors[k], vectors[k]).real
    for i in range(len(covariance)):
        for j in range(len(covariance)):
            entry = 0j
            for k in range(len(vectors)):
                entry += scaled(vectors[k, i], weights[k] / trace) * vectors[k, j].conjugate()
            covariance[i, j] = entry


@kernel
def _count(values: np.ndarray, snapshots: int) -> tuple[int, float]:
    """The likeliest number of components over white noise, and its log odds against none."""
    count, best, evidence = 0, 0.0, 0.0
    for k in range(min(len(values), snapshots) - 1):
        room, looks = len(values) - k, snapshots - k
        rest = _total(values[k + 1 :])
        rise = values[k] * (room - 1) / rest
        evidence += priors.COMPONENT_ODDS
        if rise > 1:
            evidence += looks * (room * math.log((rest + values[k]) * (room - 1) / (rest * room)))
            evidence -= looks * math.log(rise)
            sharpness = looks * (room - 1) * (1 - 1 / rise) / rest
            width = math.sqrt(2 * math.pi / looks) / priors.LEVEL_RANGE
            for j in range(1, room):
                width *= j / max(sharpness * (values[k] - values[k + j]), j)
                if width < 1e-200 or j == room - 1:
                    evidence, width = evidence + math.log(width), 1.0
        if evidence > best:
            count, best = k + 1, evidence
    return count, best


@kernel
def _even_out(
    covariance: np.ndarray,
    snapshots: int,
    count: int,
    rival: float,
    most_noise: np.ndarray,
    evened: np.ndarray,
    room: np.ndarray,
) -> int:
    """Try fewer components over uneven noise. If that wins, fill `evened` and give their count."""
    antennas = len(covariance)
    white = take(room, (antennas, antennas), np.complex128)
    vectors = take(room, (antennas, antennas), np.complex128)
    values, noise = take(room, antennas, np.float64), take(room, antennas, np.float64)
    # Past this rank the noise levels cannot be told from the signals (Ledermann's bound).
    most = min(count - 1, int(antennas - math.sqrt(antennas)))
    rank, found = 0, -1
    while rank <= most:
        for n in range(antennas):
            noise[n] = most_noise[n]
        last, fewer = -np.inf, count
        for step in range(_MOST_NOISE_STEPS):
            trace = 0.0
            for i in range(antennas):
                for j in range(antennas):
                    white[i, j] = scaled(covariance[i, j], 1 / math.sqrt(noise[i] * noise[j]))
                trace += white[i, i].real
            decompose(white, snapshots, vectors, values, False)
            while not step and rank < count and values[rank] > _noise_edge(antennas, snapshots):
                rank += 1  # No noise can explain these (Guttman's bound).
            fewer, evidence = _count(values, snapshots)
            evidence += _noise_evidence(noise, trace, snapshots, 1 - rank / antennas)
            gain, last = evidence - last, evidence
            if evidence > rival and fewer < count:
                rival, found = evidence, fewer
                _rebuild(vectors, values, noise, fewer, white, evened)
            if gain < 0.1 or rival - evidence > 10 * gain or rank > most:
                break
            _step_noise(vectors[rank:], values[rank:], noise)
        rank = rank + 1 if fewer > rank else count
    return found


@kernel
def _noise_evidence(noise: np.ndarray, trace: float, snapshots: int, seen: float) -> float:
    """For these noise levels against equal ones. `seen` is the share of noise outside signals."""
    antennas, mean = len(noise), 0.0
    for level in noise:
        mean += math.log(level) / antennas
    evidence = priors.UNEVEN_NOISE_ODDS - antennas * snapshots * (mean + math.log(trace))
    evidence -= (antennas - 1) / 2 * math.log1p(snapshots * (seen * priors.NOISE_SPREAD) ** 2)
    for level in noise:
        evidence -= 2 * math.log1p(((math.log(level) - mean) / priors.NOISE_SPREAD) ** 2 / 3)
    return evidence


@kernel
def _step_noise(vectors: np.ndarray, values: np.ndarray, noise: np.ndarray) -> None:
    """Scale each channel's noise by how far the whitened floor is from level on it."""
    level = _total(values) / len(values)
    for n in range(len(noise)):
        share = heard = 0.0
        for k in range(len(values)):
            share += power(vectors[k, n])
            heard += power(vectors[k, n]) * values[k]
        noise[n] *= math.exp(math.log(heard / (share * level)) / max(share, 0.5))


@kernel
def _rebuild(
    vectors: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray,
    count: int,
    scratch: np.ndarray,
    evened: np.ndarray,
) -> None:
    """The signals as the channels heard them, over the whitened floor at the mean noise."""
    antennas = len(noise)
    level, mean = _total(values[count:]) / (antennas - count), _total(noise) / antennas
    trace = 0.0
    for k in range(antennas):
        for n in range(antennas):
            scratch[k, n] = scaled(vectors[k, n], math.sqrt(noise[n] if k < count else mean))
        trace += (values[k] - level) * dot(scratch[k], scratch[k]).real + level * mean
    for i in range(antennas):
        for j in range(antennas):
            entry = complex(level * mean if i == j else 0.0)
            for k in range(antennas):
                entry += scaled(scratch[k, i], (values[k] - level)) * scratch[k, j].conjugate()
            evened[i, j] = scaled(entry, 1 / trace)


@kernel
def _noise_edge(antennas: int, snapshots: int) -> float:
    """A little over the largest eigenvalue of unit noise, by Marchenko and Pastur."""
    return 1.2 * (1 + math.sqrt(antennas / snapshots)) ** 2


@kernel
def _total(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
