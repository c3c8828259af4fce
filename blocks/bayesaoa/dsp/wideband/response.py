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


def slopes_over(array: AntennaArray, ratios: np.ndarray, directions_deg: np.ndarray) -> np.ndarray:
    """Derivatives per radian, shaped (ratios, antennas, 2·sources): azimuths, then elevations."""
    phases = 2 * np.pi * array.xyz @ np.tile(unit_vectors(*directions_deg), 2)
    rates = 2j * np.pi * array.xyz @ tangents(directions_deg)
    ideal = ratios[:, None, None] * rates * np.exp(1j * ratios[:, None, None] * phases)
    return ideal if array.coupling is None else array.coupling @ ideal


def tangents(directions_deg: np.ndarray) -> np.ndarray:
    """How the unit vectors move per radian: a column for each azimuth, then for each elevation."""
    angles, elevations = directions_deg
    around = unit_vectors(angles + 90) * np.cos(np.radians(elevations))
    return np.hstack((around, unit_vectors(angles, elevations + 90)))


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def traces(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...nn->...", matrices).real
