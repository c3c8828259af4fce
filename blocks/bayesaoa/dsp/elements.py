"""Antennas with a simple pattern of their own, each facing its own way along the horizon.

    g(γ) = b + (1 - b)·cos²ᑫ(γ/2)

γ is the angle from where it faces, b its back lobe, and q is set by its half-power beamwidth.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import AntennaArray, array_from, unit_vectors
from bayesaoa.dsp.pattern import Pattern, fit_pattern
from bayesaoa.errors import InputError

ELEMENTS = {"patch": 75.0, "cardioid": 131.0, "yagi": 50.0}
"""Usual half-power beamwidths, in degrees."""

_BACK_LOBE = 0.1  # 20 dB down, as real antennas' are, more or less.
_NARROWEST_DEG, _WIDEST_DEG = 25.0, 180.0  # Beyond these, the series would be too long.


def beamwidth_of(element: str | float) -> float:
    try:
        width = ELEMENTS.get(str(element).lower()) or float(element)
    except ValueError:
        width = math.nan
    if not _NARROWEST_DEG <= width <= _WIDEST_DEG:
        raise InputError(
            f"--element is {', '.join(ELEMENTS)}, or a beamwidth from {_NARROWEST_DEG:g}° to "
            f"{_WIDEST_DEG:g}°, not {element!r:.40}"
        )
    return width


def _facing_outwards(array: AntennaArray) -> tuple[float, ...]:
    """Azimuths away from the array's centre; on a line, its broadside."""
    if array.broadside_deg is not None:
        return (array.broadside_deg,) * array.antennas
    x, y, _ = (array.xyz - array.xyz.mean(axis=0)).T
    if np.hypot(x, y).min() < 1e-3 * array.extent:
        raise InputError("an antenna at the array's centre cannot face outwards; give --facing")
    return tuple(np.degrees(np.arctan2(y, x)).round(6).tolist())


def with_elements(
    array: AntennaArray, element: str | float, facing_deg: ArrayLike | None = None
) -> AntennaArray:
    """The array with a "patch", "cardioid", "yagi" or a beam so many degrees wide at each place.

    `facing_deg` is one azimuth for all, or one for each. By default they face outwards.
    """
    if not array.is_ideal:
        raise InputError("--element is for an array that has no coupling or pattern of its own")
    facing = _facing_outwards(array) if facing_deg is None else tuple(np.ravel(facing_deg).tolist())
    if len(facing) not in (1, array.antennas):
        raise InputError(f"--facing has {len(facing)} angles for {array.antennas} antennas")
    pattern = _pattern(beamwidth_of(element), facing * (array.antennas // len(facing)))
    return array_from(array.geometry, None, pattern.packed)


@lru_cache(maxsize=16)
def _pattern(beamwidth_deg: float, facing_deg: tuple[float, ...]) -> Pattern:
    half_power = (math.sqrt(0.5) - _BACK_LOBE) / (1 - _BACK_LOBE)
    power = math.log(half_power) / math.log(math.cos(math.radians(beamwidth_deg) / 4) ** 2)
    axes = unit_vectors(facing_deg).T

    def gains(angles_deg: np.ndarray, elevation_deg: float) -> np.ndarray:
        front = ((1 + axes @ unit_vectors(angles_deg, elevation_deg)) / 2).clip(0)
        return np.asarray(_BACK_LOBE + (1 - _BACK_LOBE) * front**power, complex)

    return fit_pattern(gains, has_sky=True)
