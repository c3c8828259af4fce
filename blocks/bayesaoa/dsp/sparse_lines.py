"""Lines whose few antennas have many different distances between them: their *coarray*."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.geometry import KEPT_ARRAYS, ULA, AntennaArray, PlanarArray
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_ANTENNAS

_TOLERANCE = 1e-3  # Of a step.


class NestedArray(PlanarArray):
    """A dense line along +y and then a sparse one (Pal and Vaidyanathan, 2010).

    Six antennas lie at 0, 1, 2, 3, 7 and 11 times `spacing`, in wavelengths.
    """

    def __init__(self, antennas: int, spacing: float = 0.5) -> None:
        dense = ULA(antennas, spacing).antennas // 2
        steps = [*range(dense), *((dense + 1) * n - 1 for n in range(1, antennas - dense + 1))]
        super().__init__([(0, step * spacing) for step in steps])


class CoprimeArray(PlanarArray):
    """Q antennas P steps apart, and 2P that are Q apart, along +y (Pal and Vaidyanathan, 2011).

    P and Q are the coprime pair with the longest coarray. Six lie at 0, 2, 3, 4, 6 and 9 steps.
    """

    def __init__(self, antennas: int, spacing: float = 0.5) -> None:
        total = ULA(antennas, spacing).antennas + 1
        pairs = [(p, total - 2 * p) for p in range(2, total // 3 + 1)]
        if not (pairs := [(p, q) for p, q in pairs if p < q and math.gcd(p, q) == 1]):
            raise InputError(
                f"no coprime line has {antennas} antennas: 6, 8 and 10 do; or use nested"
            )
        p, q = max(pairs, key=lambda pair: pair[0] * (pair[1] + 1))
        steps = sorted({*range(0, p * q, p), *range(0, 2 * p * q, q)})
        super().__init__([(0, step * spacing) for step in steps])


class Coarray(NamedTuple):
    lags: np.ndarray
    """For each pair of antennas, the first's place less the second's, in steps."""
    line: AntennaArray
    """A uniform one, with an antenna for each lag from 0 up to the first that is missing."""

    def covariance(self, measured: np.ndarray) -> np.ndarray:
        """What that line would measure, if the sources are independent."""
        means = np.array([measured[self.lags == lag].mean() for lag in range(self.line.antennas)])
        apart = np.arange(len(means))[:, None] - np.arange(len(means))
        return np.where(apart < 0, means[abs(apart)].conj(), means[abs(apart)])


@lru_cache(maxsize=KEPT_ARRAYS)
def coarray_of(array: AntennaArray) -> Coarray | None:
    """None unless the antennas are ideal, on a level line, and whole steps apart."""
    if not array.is_ideal or array.broadside_deg is None or not array.is_level:
        return None
    facing = math.radians(array.broadside_deg)
    axis = np.array((-math.sin(facing), math.cos(facing), 0))
    apart = np.subtract.outer(*[array.xyz @ axis] * 2)
    step = apart[apart > _TOLERANCE * array.extent].min()
    lags = np.rint(apart / step).astype(int)
    if abs(apart / step - lags).max() > _TOLERANCE * max(lags.max(), 10):
        return None
    count = next(lag for lag in range(lags.max() + 2) if lag not in lags)
    return Coarray(lags, AntennaArray(np.outer(step * np.arange(min(count, MAX_ANTENNAS)), axis)))


def most_independent_sources(array: AntennaArray) -> int:
    """As many as it has different baselines, which on a uniform line is one under its antennas."""
    baselines = (array.xyz[:, None] - array.xyz).reshape(-1, 3).round(6) + 0.0
    return max(len(np.unique(baselines, axis=0)) // 2, array.antennas - 1)
