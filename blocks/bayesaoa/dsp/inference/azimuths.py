"""An answer's likelihood over all azimuths: that a transmitter lies in each direction."""

import math

import numpy as np

from bayesaoa.dsp.inference.answer import Answer
from bayesaoa.dsp.inference.constants import UNEXPLAINED_ODDS

Peak = tuple[float, float, float]
"""An azimuth, its standard deviation, and a weight."""

_LEAST_HIDDEN = 0.01  # A probability. Less would stay under the floor.


def peaks_of(answer: Answer) -> list[Peak]:
    """Every path of every rival, since an echo may be the direct path, and what may be hidden."""
    peaks = []
    for weight, fit in answer.rivals:
        paths = fit.paths.tolist()[: fit.fits["paths"]]
        total = sum(fit.paths["amplitude"].tolist()[: len(paths)]) + 1e-300
        peaks += [(azimuth, std, weight * size / total) for azimuth, std, *_, size, _ in paths]
    if answer.hidden > _LEAST_HIDDEN and (fit := answer.leader.fit):
        view = answer.premise.question.view
        weights = answer.hidden * fit.hidden / (fit.hidden.sum() + 1e-300) / 2
        width = math.degrees(view.space.beam) / 4
        peaks += [(azimuth, width, w) for azimuth, w in zip(view.points_deg, weights, strict=True)]
    return peaks


def likelihood_db(
    peaks: list[Peak], cells_deg: np.ndarray, broadside_deg: float | None
) -> np.ndarray:
    """In cells of equal width. What the peaks' weights leave is spread evenly over them all."""
    if broadside_deg is not None:  # A line cannot tell its front from its back.
        peaks = [*peaks, *((2 * broadside_deg + 180 - azimuth, *rest) for azimuth, *rest in peaks)]  # type: ignore[list-item]
    cell = 360 / len(cells_deg)
    sharpened = [
        (a + 180, -0.5 / (v := std**2 + cell**2 / 4), w / math.sqrt(2 * math.pi * v))
        for a, std, w in peaks
    ]
    opposites, sharpness, heights = np.array(sharpened).reshape(-1, 3).T
    away = (opposites - cells_deg[:, None]) % 360 - 180
    left = max(
        1 - sum(weight for *_, weight in peaks) / (1 if broadside_deg is None else 2),
        UNEXPLAINED_ODDS,
    )
    density = np.exp(away * away * sharpness) @ heights + left / 360
    return np.asarray(10 * np.log10(density / density.max()))
