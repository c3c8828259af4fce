"""What the engine's compiled code fills in: NumPy records, one for each frame or path."""

import numpy as np

from bayesaoa.dsp.inference.constants import ERRORS

FRAME = np.dtype(
    [
        ("rank", "i8"),  # Components that stand above the noise.
        ("columns", "i8"),  # As many; or if there is none, the whole frame's.
        ("looks", "f8"),  # The independent snapshots that each column stands for.
        ("freedom", "f8"),  # Those behind the noise level: next to none, if it is unknown.
        ("unit", "f8"),  # The share of the frame's power that a column of level 1 has.
        ("floor", "f8"),  # The noise's share.
        ("visible", "f8"),  # The least level at which one more component would show.
        ("anywhere", "f8"),  # The log density of the columns, if they may point anywhere.
        ("is_constant", "?"),  # Whether a component is mostly the frame's mean.
        ("is_suspect", "?"),  # That, or a channel is as faint as a dead one.
    ]
)

FIT = np.dtype(
    [
        ("evidence", "f8"),  # The log density of the columns, given this many paths.
        ("paths", "i8"),
        ("sources", "i8"),  # What is left once spread sources are joined, and echoes dropped.
        ("sure", "f8"),  # The probability that those were the right choices.
        ("pair", "f8"),  # The same, of the least certain join.
        ("resolved", "i8"),  # Whether all paths are told apart, as Laplace's method needs.
        ("error", "f8"),  # The posterior mean of ε².
        ("echo", "f8"),  # That of the diffuse field's power, against the paths'.
        ("ideal", "f8"),  # The probability that both are lost in the noise.
        ("unexplained", "f8"),  # The share of the frame's power in noise and clutter.
        ("weakest", "i8"),  # The path that would be missed least.
        ("weakest_gain", "f8"),  # The log-likelihood that it brings.
        ("hidden", "f8"),  # The Bayes factor for one more path, anywhere.
        ("next_gain", "f8"),  # The log-likelihood that it would bring at best.
        ("next_deg", "c16"),  # Where: azimuth + j·elevation.
        ("evaluations", "i8"),  # Those of the fit's own steps,
        ("searched", "i8"),  # and of the search that started it.
        ("posterior", "f8", len(ERRORS)),  # Over ε².
    ]
)

BEARING = np.dtype(
    [
        ("azimuth", "f8"),  # Degrees, as are the next four.
        ("std", "f8"),
        ("noise_std", "f8"),
        ("elevation", "f8"),
        ("elevation_std", "f8"),
        ("amplitude", "f8"),  # For a frame of unit power.
        ("precision", "f8"),  # The log-likelihood lost, for each unit of steering mismatch.
    ]
)


def no_bearings(frames: int, most: int) -> np.ndarray:
    """Every field is NaN."""
    return np.full((frames, most * len(BEARING)), np.nan).view(BEARING)
