"""An answer's likelihood over all azimuths: that a transmitter lies in each direction."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.constants import UNEXPLAINED_ODDS

_FLOOR = -40.0  # Nats. Exponentials that underflow are slow.


class Peak(NamedTuple):
    azimuth: float
    std: float
    weight: float


def likelihood_db(answer: Answer, twins: list[Peak], cells: int) -> np.ndarray:
    """In cells of equal width from 0°. What the weights leave is spread evenly over them all."""
    view, peaks = answer.premise.question.view, list(twins)
    for weight, fit in answer.rivals:  # Every path counts, since an echo may be the direct one.
        scale = weight / (sum(path.amplitude for path in fit.paths) + 1e-300)
        peaks += [Peak(path.azimuth, path.std, scale * path.amplitude) for path in fit.paths]
    left = 1 - sum(peak.weight for peak in peaks) - answer.hidden / 2
    density = _bells(peaks, cells, view.array.broadside_deg) + max(left, UNEXPLAINED_ODDS) / cells
    if answer.hidden > UNEXPLAINED_ODDS and (leader := answer.leader.fit):
        nearest = (view.points_deg * (cells / 360)).round().astype(int) % cells
        odds = np.bincount(nearest, leader.hidden_at, cells)
        blur = _blur(math.degrees(view.space.beam) / 4, cells, view.array.broadside_deg)
        density += answer.hidden / (2 * odds.sum() + 1e-300) * (odds @ blur)
    return np.asarray(10 * np.log10(density / density.max()))


def _bells(peaks: list[Peak], cells: int, broadside_deg: float | None) -> np.ndarray:
    """The sum of von Mises's densities. A line cannot tell its front from its back."""
    exponents: list[float] = []
    weights = []
    for azimuth, std, weight in peaks:
        sides = [azimuth] if broadside_deg is None else [azimuth, 2 * broadside_deg + 180 - azimuth]
        sharpness = math.radians(math.hypot(std, 180 / cells)) ** -2
        for angle in map(math.radians, sides):
            exponents += sharpness * math.cos(angle), sharpness * math.sin(angle), -sharpness
            weights.append(weight / len(sides))
    bells = np.exp(np.maximum(np.array(exponents).reshape(-1, 3) @ _circle(cells), _FLOOR))
    return np.asarray(weights / bells.sum(axis=1) @ bells)


@lru_cache(maxsize=1)
def _circle(cells: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(cells) / cells
    return np.array([np.cos(angles), np.sin(angles), np.ones(cells)])


@lru_cache(maxsize=8)
def _blur(std_deg: float, cells: int, broadside_deg: float | None) -> np.ndarray:
    """A bell round each cell."""
    peaks = [Peak(360 * cell / cells, std_deg, 1.0) for cell in range(cells)]
    return np.array([_bells([peak], cells, broadside_deg) for peak in peaks])
