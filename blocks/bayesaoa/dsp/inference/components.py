"""From a covariance to the columns that the engine explains.

Array errors change a signal's eigenvector but not the covariance's rank, so this step needs no
steering vector. The rank is chosen by Laplace's method as in Minka, "Automatic choice of
dimensionality for PCA" (2000), and uneven noise is fitted as in factor analysis.

Each component becomes a column, y = √(λ - σ²)·u, with the variance that sampling leaves in it.
If none stands out, as in one snapshot, the whole frame is the columns, over unknown noise.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from bayesaoa.dsp.inference.constants import (
    DEAD_LEVEL,
    FALSE_ALARM_RATE,
    LEVEL_RANGE,
    NOISE_SPREAD,
    PLAIN_SOURCE,
    SHARE_CONCENTRATION,
    UNEVEN_NOISE_ODDS,
)
from bayesaoa.dsp.inference.eigen import ROUNDING, decompose
from bayesaoa.dsp.inference.records import FRAME
from bayesaoa.dsp.jit import compiled, kernel, merged
from bayesaoa.dsp.search.cost import dot, power, scaled

UNKNOWN_NOISE = 1e-30
"""Degrees of freedom so few that the prior on the noise level is Jeffreys's."""

_MOST_NOISE_STEPS = 30
_LEAST_VARIANCE = 1e-10  # Of an eigenvector, by rounding.


class Components(NamedTuple):
    """Of a stack of frames. The strongest column has a mean square of 1: its level."""

    frames: np.ndarray
    """FRAME records."""
    columns: np.ndarray
    """Shaped (frames, columns, antennas), and padded with zeros."""
    variances: np.ndarray
    """Of each column's entries."""
    bands: np.ndarray
    """Each column's band. They are in order."""
    covariances: np.ndarray
    """For the search: each band's below the last, with the noise made even and a trace of one."""

    means: np.ndarray
    """On the scale of the covariances, and zero where they are not known."""

    def at(self, rows: np.ndarray | slice | list[int]) -> Self:
        return type(self)(*[part[rows] for part in self])

    # The rest are for a stack of one frame.

    def channel_levels(self) -> np.ndarray:
        """Each channel's part of the columns' power, with a mean of 1."""
        powers = (abs(self.columns[0]) ** 2).sum(axis=0)
        return np.asarray(powers / powers.mean())

    def column_levels(self) -> np.ndarray:
        return np.asarray((abs(self.columns[0]) ** 2).mean(axis=1))

    def last_level(self) -> float:
        """That of the last band's faintest column."""
        return float(self.column_levels()[self.frames["columns"].item() - 1])

    def levelled(self, misfit: float) -> np.ndarray:
        """Covariances in which this share of a loud component cannot drown a faint one."""
        if self.frames["rank"][0] < 2:
            return self.covariances
        columns, antennas = self.columns[0], self.columns.shape[2]
        weighted = columns / np.sqrt(self.variances[0] + misfit * self.column_levels())[:, None]
        in_band = self.bands[0] == np.arange(self.covariances.shape[1] // antennas)[:, None, None]
        stack = (in_band * weighted.T) @ weighted.conj() / np.vdot(weighted, weighted).real
        return stack.reshape(self.covariances.shape)

    def of_channels(self, kept: np.ndarray) -> Self:
        antennas = self.columns.shape[2]
        stack = self.covariances.reshape(-1, antennas, antennas).take(kept, 1).take(kept, 2)
        return self._with(self.columns.take(kept, 2), stack[None])

    def times(self, gains: np.ndarray) -> Self:
        """A frame for each row of gains."""
        antennas, rows = self.columns.shape[2], gains[:, None]
        stack = self.covariances.reshape(-1, antennas, antennas) * rows[..., None]
        return self.at([0] * len(gains))._with(self.columns * rows, stack * rows[:, None].conj())

    def _with(self, columns: np.ndarray, stacks: np.ndarray) -> Self:
        stacks = stacks / np.einsum("fbnn->f", stacks).real[:, None, None, None]
        flat = stacks.reshape(len(stacks), -1, stacks.shape[-1])
        return self._replace(columns=columns, covariances=flat)


def components_of(
    covariances: np.ndarray, snapshots: int, means: np.ndarray | None = None
) -> Components:
    """Of narrowband covariances, each with a trace of one."""
    found = blank_components(covariances, means)
    _separate(found.covariances, found.means, snapshots, *found[:3])
    return found


def blank_components(covariances: np.ndarray, means: np.ndarray | None = None) -> Components:
    shape = covariances.shape[:2]
    return Components(
        np.zeros(len(covariances), FRAME),
        np.zeros(covariances.shape, complex),
        np.empty(shape),
        np.zeros(shape, np.int64),
        covariances.copy(),
        np.zeros(shape, complex) if means is None else means,
    )


@compiled
def _separate(
    covariances: np.ndarray,
    means: np.ndarray,
    snapshots: int,
    frames: np.ndarray,
    columns: np.ndarray,
    variances: np.ndarray,
) -> None:
    antennas = covariances.shape[1]
    vectors, values = np.empty((antennas, antennas), np.complex128), np.empty(antennas)
    for row in range(len(covariances)):
        covariance, frame = covariances[row], frames[row]
        stored, rank = decompose(covariance, snapshots, vectors, values, True)
        unevenness = 0.0
        if not rank:
            rank, evidence = _count(values, snapshots)
            if rank and snapshots >= 2 * antennas and values[-1] > ROUNDING:
                fewer = _even_out(covariance, snapshots, vectors, values, rank, evidence)
                if fewer < rank:
                    rank, unevenness = fewer, NOISE_SPREAD**2
                    stored = decompose(covariance, snapshots, vectors, values, False)[0]
        noise = _total(values[rank:]) / (antennas - rank) * snapshots / (snapshots - rank)
        count = rank if rank else min(stored, snapshots)
        constancy = 0.0
        for k in range(antennas):
            variances[row, k] = 1.0
            constancy += power(dot(vectors[k], means[row])) / values[k] if k < rank else 0.0
        for k in range(count):
            values[k] = max(values[k] - noise, 1e-3 * noise) if rank else values[k]
            if rank:
                spread = _eigenvector_variance(values[k] / noise, antennas, rank, snapshots)
                variances[row, k] = spread * values[k] / values[0]
            for n in range(antennas):
                size = math.sqrt(antennas * values[k] / values[0])
                columns[row, k, n] = scaled(vectors[k, n], size)
        frame["rank"], frame["columns"], frame["unit"] = rank, count, values[0]
        frame["floor"] = noise * antennas
        edge = (1 + math.sqrt(antennas / snapshots)) ** 2 - 1
        frame["visible"] = (edge + unevenness) * noise / values[0]
        frame["plain"] = PLAIN_SOURCE / math.sqrt(snapshots) * noise / values[0] if rank else 0.0
        frame["is_constant"] = constancy > 0.5 and snapshots > 2 * antennas
        frame["is_suspect"] = frame["is_constant"] or _has_faint_channel(columns[row], count)
        _density_anywhere(frame, values, snapshots)


@kernel
def _has_faint_channel(columns: np.ndarray, count: int) -> bool:
    least, mean = np.inf, 0.0
    for n in range(columns.shape[1]):
        level = 0.0
        for k in range(count):
            level += power(columns[k, n])
        least, mean = min(least, level), mean + level / columns.shape[1]
    return least < DEAD_LEVEL * mean


@kernel
def _eigenvector_variance(excess: float, antennas: int, rank: int, snapshots: int) -> float:
    """Relative, for an eigenvalue this many times the noise above the noise."""
    ratio = (antennas - rank) / snapshots
    # A sample eigenvalue overstates its component (Baik and Silverstein, 2006).
    half = (excess - ratio) / 2
    level = max(half + math.sqrt(max(half * half - ratio, 0.0)), math.sqrt(2 * ratio))
    return antennas * (level + 1) / (snapshots * (level * level - ratio)) + _LEAST_VARIANCE


@kernel
def _density_anywhere(frame: Any, values: np.ndarray, snapshots: int) -> None:
    """Components with any directions and the paths' prior on their powers; or else white noise."""
    antennas, rank, count = len(values), frame["rank"], frame["columns"]
    total = _total(values[:count]) * antennas / values[0]
    if not rank:
        frame["looks"], frame["freedom"] = snapshots / count, UNKNOWN_NOISE
        cells = antennas * snapshots
        density = math.lgamma(cells) - cells * math.log(total * frame["looks"])
        frame["anywhere"] = density - math.lgamma(UNKNOWN_NOISE)
        return
    frame["looks"], frame["freedom"] = 1.0, (antennas - rank) * (snapshots - rank)
    density = math.lgamma(rank + 1) + math.lgamma(rank * SHARE_CONCENTRATION)
    for k in range(rank):
        energy = antennas * values[k] / values[0]
        density += SHARE_CONCENTRATION * math.log(energy / total) - math.lgamma(SHARE_CONCENTRATION)
        # The Jacobian from eigenvalues and eigenvectors to columns.
        density += math.lgamma(antennas - k) + math.lgamma(rank - k)
        density -= (antennas + rank - 1 - 2 * k) * math.log(energy)
    # That Jacobian takes the eigenvalues to be far apart. This empirical term, a fit to Monte
    # Carlo integrals up to rank 7, makes the density's total one again.
    density += rank * (rank - 1) / 4 * (rank / 2) ** -0.1
    frame["anywhere"] = density - math.log(LEVEL_RANGE)


@kernel
def _count(values: np.ndarray, snapshots: int) -> tuple[int, float]:
    """The likeliest number of components over white noise, and its log odds against none."""
    count, best, evidence = 0, 0.0, 0.0
    for k in range(min(len(values), snapshots) - 1):
        dimensions, looks = len(values) - k, snapshots - k
        rest = _total(values[k + 1 :])
        rise = values[k] * (dimensions - 1) / rest
        evidence += math.log(FALSE_ALARM_RATE)
        if rise > 1:
            evidence += looks * (
                dimensions * math.log((rest + values[k]) * (dimensions - 1) / (rest * dimensions))
            )
            evidence -= looks * math.log(rise)
            sharpness = looks * (dimensions - 1) * (1 - 1 / rise) / rest
            width = math.sqrt(2 * math.pi / looks) / LEVEL_RANGE
            for j in range(1, dimensions):
                width *= j / max(sharpness * (values[k] - values[k + j]), j)
                if width < 1e-200 or j == dimensions - 1:
                    evidence, width = evidence + math.log(width), 1.0
        if evidence > best:
            count, best = k + 1, evidence
    return count, best


@merged
def _even_out(
    covariance: np.ndarray,
    snapshots: int,
    eigenvectors: np.ndarray,
    eigenvalues: np.ndarray,
    count: int,
    rival: float,
) -> int:
    """Try fewer components over uneven noise. If that wins, even `covariance` out in place."""
    antennas, could_hide = len(covariance), False
    # What the other channels cannot predict of a channel is at least its noise.
    most_noise = np.empty(antennas)
    for n in range(antennas):
        precision = 0.0
        for k in range(antennas):
            precision += power(eigenvectors[k, n]) / eigenvalues[k]
        most_noise[n] = snapshots / (snapshots - antennas + 1) / precision
        could_hide |= eigenvalues[count - 1] < _noise_edge(antennas, snapshots) * most_noise[n]
    square = antennas, antennas
    white, evened = np.empty(square, np.complex128), np.empty(square, np.complex128)
    vectors, values, noise = np.empty(square, np.complex128), np.empty(antennas), np.empty(antennas)
    # Past this rank the noise levels cannot be told from the signals (Ledermann's bound).
    most = min(count - 1, int(antennas - math.sqrt(antennas)))
    rank, found = 0, count
    while could_hide and rank <= most:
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
    for i in range(antennas if found < count else 0):
        for j in range(antennas):
            covariance[i, j] = evened[i, j]
    return found


@kernel
def _noise_evidence(noise: np.ndarray, trace: float, snapshots: int, seen: float) -> float:
    """For these noise levels against equal ones. `seen` is the share of noise outside signals."""
    antennas, mean = len(noise), 0.0
    for level in noise:
        mean += math.log(level) / antennas
    evidence = math.log(UNEVEN_NOISE_ODDS) - antennas * snapshots * (mean + math.log(trace))
    evidence -= (antennas - 1) / 2 * math.log1p(snapshots * (seen * NOISE_SPREAD) ** 2)
    for level in noise:
        evidence -= 2 * math.log1p(((math.log(level) - mean) / NOISE_SPREAD) ** 2 / 3)
    return evidence


@kernel
def _step_noise(vectors: np.ndarray, values: np.ndarray, noise: np.ndarray) -> None:
    """Scale each channel's noise by how far the whitened floor is from level on it."""
    level = _total(values) / len(values)
    for n in range(len(noise)):
        share = power_seen = 0.0
        for k in range(len(values)):
            share += power(vectors[k, n])
            power_seen += power(vectors[k, n]) * values[k]
        noise[n] *= math.exp(math.log(power_seen / (share * level)) / max(share, 0.5))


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
