"""Where the antennas are. +x is broadside, and angles run from +x towards +y."""

import math
from functools import cached_property, lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_ANTENNAS, MAX_APERTURE

Sector = tuple[float, float]

_TOLERANCE = 1e-6  # Wavelengths: what rounding may leave in a position.


class PlanarArray:
    """Antennas at any (x, y) positions, in wavelengths."""

    def __init__(self, positions: ArrayLike) -> None:
        self.positions = np.array(positions, dtype=float, order="C")
        if self.positions.ndim != 2 or self.positions.shape[1] != 2:
            raise InputError(f"positions must be shaped (antennas, 2), not {self.positions.shape}")
        self.antennas = _checked_count(len(self.positions))
        if not np.isfinite(self.positions).all():
            raise InputError("antenna positions must be finite")
        if self.aperture < _TOLERANCE:
            raise InputError("the antennas are all in one place")
        if self.aperture > MAX_APERTURE:
            raise InputError(
                f"the array is {self.aperture:.3g} wavelengths across, past the limit of "
                f"{MAX_APERTURE}: check the units of its size and frequency"
            )
        self.geometry = tuple((x, y) for x, y in self.positions.tolist())
        """The positions as a frame carries them."""
        self._hash = hash(self.geometry)

    def steering(self, angles_deg: ArrayLike) -> np.ndarray:
        """exp(+j2π(x·cosθ + y·sinθ)), shaped (antennas, angles)."""
        angles = np.radians(np.atleast_1d(angles_deg))
        return np.exp(2j * np.pi * (self.positions @ np.array((np.cos(angles), np.sin(angles)))))

    @cached_property
    def aperture(self) -> float:
        """The longest distance between two antennas, in wavelengths."""
        return float(np.linalg.norm(self.positions[:, None] - self.positions, axis=2).max())

    @cached_property
    def broadside_deg(self) -> float | None:
        """The direction that a straight line of antennas faces; None for any other shape."""
        offsets = self.positions - self.positions[0]
        x, y = offsets[np.argmax(np.hypot(*offsets.T))]
        if np.abs(offsets @ (y, -x)).max() > _TOLERANCE * self.aperture:
            return None
        facing = round(math.degrees(math.atan2(-x, y)), 9)
        return 90 - (90 - facing) % 180

    @cached_property
    def spacing(self) -> float | None:
        """The step along +y from each antenna to the next; None unless the array is a ULA."""
        steps = np.diff(self.positions, axis=0)
        step = float(steps[:, 1].mean())
        return step if np.abs(steps - (0, step)).max() < _TOLERANCE else None

    @cached_property
    def sector_deg(self) -> Sector:
        """The angles it can tell apart: a line cannot tell front from back."""
        if self.broadside_deg is None:
            return (-180.0, 180.0)
        return (self.broadside_deg - 90, self.broadside_deg + 90)

    def safe_sector_deg(self, sector_deg: Sector) -> Sector | None:
        """If two angles in the sector look the same to a line, a sector in which none do."""
        if self.broadside_deg is None:
            return None
        facing = math.radians(self.broadside_deg)
        along = np.unique((self.positions @ (-math.sin(facing), math.cos(facing))).round(9))
        steps = np.diff(along)
        # The longest pitch that divides every step. Half a wavelength or less never aliases.
        pitches = steps.min() / np.arange(1, 2 * steps.min() + 1)
        pitch = next(
            (p for p in pitches if np.allclose(steps / p, np.round(steps / p), 0, 1e-3)), 0
        )
        sines = np.sin(np.radians(np.linspace(*sector_deg, 361)) - facing)
        if pitch * np.ptp(sines) <= 1 + _TOLERANCE:
            return None
        half = math.floor(10 * math.degrees(math.asin(0.5 / pitch))) / 10
        return (self.broadside_deg - half, self.broadside_deg + half)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlanarArray) and self.geometry == other.geometry

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.antennas} antennas, {self.aperture:.3g} λ across)"


class ULA(PlanarArray):
    """A line along +y, with element n at n·spacing wavelengths."""

    def __init__(self, antennas: int, spacing: float = 0.5) -> None:
        if not spacing > 0:
            raise InputError(f"spacing must be above 0 wavelengths, not {spacing}")
        super().__init__([(0, n * spacing) for n in range(_checked_count(antennas))])


class UCA(PlanarArray):
    """A circle, radius in wavelengths, with element 0 on +x. KrakenSDR's runs clockwise."""

    def __init__(self, antennas: int, radius: float, *, clockwise: bool = False) -> None:
        if not radius > 0:
            raise InputError(f"radius must be above 0 wavelengths, not {radius}")
        turns = np.arange(_checked_count(antennas)) / antennas
        places = radius * np.exp((-2j if clockwise else 2j) * np.pi * turns)
        super().__init__(np.column_stack((places.real, places.imag)))


@lru_cache(maxsize=64)
def array_from(geometry: tuple[tuple[float, float], ...]) -> PlanarArray:
    """The array that a frame describes; the same object each time, so its tables are kept."""
    return PlanarArray(geometry)


def wrap_deg(angles_deg: ArrayLike) -> np.ndarray:
    """The same directions, from -180 up to 180."""
    return (np.asarray(angles_deg) + 180) % 360 - 180


def _checked_count(antennas: int) -> int:
    if not isinstance(antennas, Integral) or not 2 <= antennas <= MAX_ANTENNAS:
        raise InputError(f"an array has 2 to {MAX_ANTENNAS} antennas, not {antennas}")
    return antennas
