"""What the engine's compiled code fills in: a NumPy record for each frame, fit and bearing.

Python reads a stack of them as columns, and a single one as a plain `Fit` or `Bearing`.
"""

from typing import NamedTuple, Self

import msgspec
import numpy as np

from bayesaoa.dsp.inference.constants import ERRORS, Z95

FRAME = np.dtype(
    [
        ("rank", "i8"),  # Components that stand above the noise.
        ("columns", "i8"),  # As many; or if there is none, the whole frame's.
        ("looks", "f8"),  # The independent snapshots that each column stands for.
        ("freedom", "f8"),  # Those behind the noise level: next to none, if it is unknown.
        ("unit", "f8"),  # The share of the frame's power that a column of level 1 has.
        ("floor", "f8"),  # The noise's share.
        ("visible", "f8"),  # The least level at which one more component would show.
        ("plain", "f8"),  # That at which a source must be found, for an answer to be right.
        ("anywhere", "f8"),  # The log density of the columns, if they may point anywhere.
        ("is_constant", "?"),  # Whether a component is mostly the frame's mean.
        ("is_suspect", "?"),  # That, or a channel is as faint as a dead one.
    ]
)


class Bearing(NamedTuple):
    """Angles and their standard deviations are in degrees."""

    azimuth: float
    std: float
    noise_std: float
    elevation: float
    elevation_std: float
    amplitude: float  # For a frame of unit power.
    precision: float  # The log-likelihood lost, for each unit of steering mismatch.

    def moved_to(self, azimuth: float, elevation: float | None = None) -> Self:
        """With bars that still hold the truth. It works on columns of bearings too."""
        moved = self._replace(azimuth=azimuth, std=_widened(self.std, azimuth - self.azimuth))
        if elevation is None:
            return moved
        bar = _widened(self.elevation_std, elevation - self.elevation)
        return moved._replace(elevation=elevation, elevation_std=bar)


def _widened(std_deg: float, shift_deg: float) -> float:
    return (std_deg**2 + (((shift_deg + 180) % 360 - 180) / Z95) ** 2) ** 0.5


class Fit(msgspec.Struct):
    """So many paths in one frame, fitted and weighed."""

    evidence: float  # The log density of the columns, against that if they may point anywhere.
    grouping: float  # The probability that paths were rightly joined, or dropped as echoes.
    spread: float  # The probability that two of the paths are one spread source.
    resolved: int  # Whether all paths are told apart, as Laplace's method needs.
    error: float  # The posterior mean of ε².
    echo: float  # That of the diffuse field's power, against the paths'.
    ideal: float  # The probability that both are lost in the noise.
    unexplained: float  # The share of the frame's power in noise and clutter.
    weakest: int  # The path that would be missed least.
    weakest_gain: float  # The log-likelihood that it brings.
    hidden: float  # The Bayes factor for one more path, anywhere.
    unseen: float  # That for one more source, whose own component is lost in the noise.
    next_gain: float  # The log-likelihood that it would bring at best.
    next_deg: complex  # Where: azimuth + j·elevation.
    evaluations: int  # Those of the fit's own steps,
    searched: int  # and of the search that started it.
    posterior: np.ndarray  # Over ε².
    paths: list[Bearing]
    sources: list[Bearing]  # What is left once spread sources are joined, and echoes dropped.
    angles_deg: np.ndarray  # Of the paths, laid out as the search's are.
    hidden_at: np.ndarray  # `hidden`, at each of the view's points.


BEARING = np.dtype(list(Bearing.__annotations__.items()))
FIT = np.dtype(
    [
        *(field for field in Fit.__annotations__.items() if field[1] in (float, int, complex)),
        ("posterior", float, len(ERRORS)),
        ("paths", int),  # How many.
        ("sources", int),
    ]
)


def no_bearings(frames: int, most: int) -> np.ndarray:
    """BEARING records, in which every field is NaN."""
    return np.full((frames, most * len(Bearing._fields)), np.nan).view(BEARING)
