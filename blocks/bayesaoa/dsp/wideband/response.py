"""An array's response at many frequencies at once, each a ratio to that of its geometry."""

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import AntennaArray, unit_vectors


def steering_over(
    array: AntennaArray, ratios: np.ndarray, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0
) -> np.ndarray:
    """`array.at(ratio).steering(...)` for each ratio, shaped (ratios, antennas, angles)."""
    phases = 2 * np.pi * array.xyz @ unit_vectors(angles_deg, elevations_deg)
    ideal = np.exp(1j * ratios[:, None, None] * phases)
    return ideal if array.coupling is None else array.coupling @ ideal
