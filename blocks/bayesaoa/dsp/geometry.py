"""The array's response. Azimuths run from +x, broadside, towards +y; elevations towards +z."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from numbers import Integral
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.pattern import ALL_ROUND, SLOPE_STEP_DEG, Pattern, fit_pattern, unpack_pattern
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_ANTENNAS, MAX_APERTURE

Sector = tuple[float, float]
Positions = tuple[tuple[float, ...], ...]
Directions = tuple[ArrayLike, ArrayLike]
"""Azimuths and elevations."""

KEPT_ARRAYS = 256
"""The size of each cache of tables for an array. A band has an array for each wavelength."""

_TOLERANCE = 1e-6  # Wavelengths: what rounding may leave in a position.
_COUPLING = np.dtype("<c16")
_ALIKE = 0.9  # Steering vectors that correlate better are confused by ordinary gain errors.
_LEAST_TURNING = 1e-3  # Radians for each radian. Less is a fit's rounding.
_AROUND_DEG = np.arange(-179.5, 180)


class AntennaArray:
    """An array's response: from a direction to a steering vector and its slopes.

    `positions` holds each antenna's (x, y, z), or (x, y), in wavelengths. `coupling` is an N×N
    complex matrix that multiplies the ideal steering vector. Its diagonal holds the gains.

    For any other response, override `steering`: all else follows it. It must not change once the
    array is in use.
    """

    _COLUMNS: ClassVar[tuple[int, ...]] = (3, 2)

    def __init__(self, positions: ArrayLike, *, coupling: ArrayLike | None = None) -> None:
        self.positions = _checked_positions(positions, self._COLUMNS)
        self.antennas = len(self.positions)
        self.xyz = np.zeros((self.antennas, 3))
        """The positions, always with a column of heights."""
        self.xyz[:, : self.positions.shape[1]] = self.positions
        self.extent = float(np.linalg.norm(self.xyz[:, None] - self.xyz, axis=2).max())
        """The longest distance between two antennas, in wavelengths."""
        self.has_positions = self.extent >= _TOLERANCE
        """False if its pattern is all that is known of it."""
        if not (self.has_positions or type(self).steering is not AntennaArray.steering):
            raise InputError("the antennas are all in one place")
        if self.extent > MAX_APERTURE:
            raise InputError(
                f"the array is {self.extent:.3g} wavelengths across, past the limit of "
                f"{MAX_APERTURE}: check the units of its size and frequency"
            )
        self.coupling = None if coupling is None else _checked_coupling(coupling, self.antennas)
        columns = 3 if self.xyz[:, 2].any() else 2
        self.geometry: Positions = tuple(map(tuple, self.xyz[:, :columns].tolist()))
        """The positions as a frame carries them: pairs, unless there are heights."""
        self.packed_coupling = None if self.coupling is None else self.coupling.tobytes()
        """The coupling as a frame carries it."""
        self._is_replaced = type(self).steering is not AntennaArray.steering
        self.is_ideal = self.coupling is None and not self._is_replaced
        """Whether the positions alone give the response."""

    def steering(self, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0) -> np.ndarray:
        """C·exp(+j2π·p·u), shaped (antennas, angles), with u the unit vector to the source."""
        return self._coupled(self._ideal(unit_vectors(angles_deg, elevations_deg)))

    def steering_over(
        self, ratios: np.ndarray, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0
    ) -> np.ndarray:
        """`at(ratio).steering(...)` for each frequency ratio, shaped (ratios, antennas, angles).

        Where a pattern is not known it is 0, so that a sum over the sphere leaves that part out.
        """
        phases = 2 * np.pi * self.xyz @ unit_vectors(angles_deg, elevations_deg)
        ideal = np.exp(1j * ratios[:, None, None] * phases)
        if self.fitted_pattern:
            gains = self.fitted_pattern.gains(angles_deg, elevations_deg)
            return gains * self.fitted_pattern.covers(angles_deg) * ideal
        return self._coupled(ideal)

    def slopes(self, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0) -> np.ndarray:
        """The steering vectors' derivatives per radian, by azimuth and then by elevation.

        They are shaped (2, antennas, angles).
        """
        towards = unit_vectors(angles_deg, elevations_deg)
        around = (-towards[1], towards[0], np.zeros_like(towards[2]))
        upwards = unit_vectors(angles_deg, np.add(elevations_deg, 90))
        rates = 2j * np.pi * self.xyz @ np.array((around, upwards))
        if not self._is_replaced:
            return self._coupled(rates * self._ideal(towards))
        changes = [
            self._over_ideal(np.add(angles_deg, across), np.add(elevations_deg, up))
            - self._over_ideal(np.subtract(angles_deg, across), np.subtract(elevations_deg, up))
            for across, up in SLOPE_STEP_DEG * np.eye(2)
        ]
        of_gains = np.array(changes) / math.radians(2 * SLOPE_STEP_DEG)
        return (rates * self._over_ideal(angles_deg, elevations_deg) + of_gains) * self._ideal(
            towards
        )

    def at(self, frequency_ratio: float) -> "AntennaArray":
        """The same antennas at this many times the frequency, with the same coupling or pattern."""
        if not frequency_ratio > 0:
            raise InputError(f"frequency_ratio must be above 0, not {frequency_ratio}")
        if self.fitted_pattern:
            return _PatternedArray(frequency_ratio * self.positions, self.fitted_pattern)
        return _array(frequency_ratio * self.positions, self.coupling)

    def without(self, channels: Iterable[int]) -> "AntennaArray":
        """The array that the other channels make, each in its place.

        An antenna that is left out still couples into the rest. That share is kept as far as
        their own signals predict it, by least squares around the horizon.
        """
        dropped = sorted(set(channels))
        if not set(dropped) <= set(range(self.antennas)):
            raise InputError(f"the channels are 0 to {self.antennas - 1}, not {dropped}")
        kept = [n for n in range(self.antennas) if n not in dropped]
        if self.fitted_pattern:
            return _PatternedArray(self.positions[kept], self.fitted_pattern.of(kept))
        if self.coupling is None:
            return _array(self.positions[kept], None)
        ideal = self._ideal(unit_vectors(np.arange(360)))
        predictor = np.linalg.lstsq(ideal[kept].T, ideal[dropped].T, rcond=1e-3)[0].T
        rows = self.coupling[kept]
        return _array(self.positions[kept], rows[:, kept] + rows[:, dropped] @ predictor)

    @cached_property
    def fitted_pattern(self) -> Pattern | None:
        """An overridden `steering`, with any coupling, as compiled code and frames take it."""
        if not self._is_replaced:
            return None
        return fit_pattern(self._over_ideal, has_sky=self._changes_with_elevation())

    @cached_property
    def aperture(self) -> float:
        """The `extent`; or if a pattern narrows the beam, that of a circle with such a beam."""
        if not self.fitted_pattern:
            return self.extent
        known_deg = _AROUND_DEG[self.fitted_pattern.covers(_AROUND_DEG)]
        steering = self._ideal(unit_vectors(known_deg)) * self.fitted_pattern.gains(known_deg)
        slopes = _PatternedArray(self.positions, self.fitted_pattern).slopes(known_deg)[0]
        powers = (abs(steering) ** 2).sum(axis=0) + 1e-300
        slopes -= steering * (steering.conj() * slopes).sum(axis=0) / powers
        # On a circle, the steering vector turns by π/√2 times the diameter for each radian.
        turning = math.sqrt((abs(slopes) ** 2).sum() / powers.sum())
        if not (self.has_positions or turning > _LEAST_TURNING):
            raise InputError("the channels' responses keep their ratios in every direction")
        return max(self.extent, turning * math.sqrt(2) / math.pi)

    @cached_property
    def outline(self) -> np.ndarray:
        """Points about the origin, `aperture` across, whose phases turn as fast as its response."""
        if self.has_positions:
            return (self.xyz - self.xyz.mean(axis=0)) * self.aperture / self.extent
        return UCA(max(self.antennas, 3), self.aperture / 2).xyz

    @cached_property
    def described(self) -> tuple[Positions, bytes | None, bytes | None]:
        """The geometry, coupling and pattern that a frame carries, and `array_from` takes."""
        if self.fitted_pattern:
            return self.geometry, None, self.fitted_pattern.packed
        return self.geometry, self.packed_coupling, None

    @cached_property
    def dimensions(self) -> int:
        """1 if the antennas lie on a line, 2 if in a plane, and otherwise 3."""
        if not self.has_positions:
            return 3 if self.fitted_pattern and any(self.fitted_pattern.elevations_deg) else 2
        offsets = self.xyz - self.xyz.mean(axis=0)
        axes = np.linalg.svd(offsets, full_matrices=False)[2]
        return max(int((np.abs(offsets @ axes.T).max(axis=0) > _TOLERANCE).sum()), 1)

    @cached_property
    def is_level(self) -> bool:
        """Whether the antennas are all at one height, so that up looks the same as down."""
        return bool(np.ptp(self.xyz[:, 2]) < _TOLERANCE) and self.has_positions

    @cached_property
    def broadside_deg(self) -> float | None:
        """The direction that it faces, if from above it is a straight line; otherwise None.

        It is None too for a line whose pattern tells front from back.
        """
        if not self.has_positions:
            return None
        offsets = self.xyz[:, :2] - self.xyz[0, :2]
        x, y = offsets[np.argmax(np.hypot(*offsets.T))]
        if np.abs(offsets @ (y, -x)).max() > _TOLERANCE * self.extent:
            return None
        facing = round(math.degrees(math.atan2(-x, y)), 9)
        if self.fitted_pattern and not self.confuses(
            (_AROUND_DEG, 0), (180 + 2 * facing - _AROUND_DEG, 0)
        ):
            return None
        return 90 - (90 - facing) % 180

    @cached_property
    def spacing(self) -> float | None:
        """The step along +y from each antenna to the next; None unless the array is a ULA."""
        steps = np.diff(self.xyz, axis=0)
        step = float(steps[:, 1].mean())
        return step if np.abs(steps - (0, step, 0)).max() < _TOLERANCE else None

    @property
    def elevation_sector_deg(self) -> Sector:
        """The elevations it can tell apart: a level array is taken to look up."""
        bottom, top = self.fitted_pattern.elevations_deg if self.fitted_pattern else (-90.0, 90.0)
        return (0.0, top) if self.is_level and top else (bottom, top)

    @cached_property
    def sector_deg(self) -> Sector:
        """The angles it can tell apart: a line cannot tell front from back."""
        if self.broadside_deg is None:
            return self.fitted_pattern.azimuths_deg if self.fitted_pattern else ALL_ROUND
        return (self.broadside_deg - 90, self.broadside_deg + 90)

    def safe_sector_deg(self, sector_deg: Sector) -> Sector | None:
        """If two angles in the sector look the same to a line, a sector in which none do."""
        if self.broadside_deg is None:
            return None
        facing = math.radians(self.broadside_deg)
        along = np.unique((self.xyz @ (-math.sin(facing), math.cos(facing), 0)).round(9))
        steps = np.diff(along)
        if not steps.size:
            return None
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

    def confuses(self, directions_deg: Directions, others_deg: Directions) -> bool:
        """Whether on the whole each direction looks like its other, but for a gain."""
        one, other = self.steering(*directions_deg), self.steering(*others_deg)
        sizes = np.linalg.norm(one, axis=0) * np.linalg.norm(other, axis=0)
        return bool(abs((one.conj() * other).sum(axis=0)).sum() >= _ALIKE * sizes.sum())

    def _over_ideal(self, angles_deg: ArrayLike, elevations_deg: ArrayLike) -> np.ndarray:
        """`steering` over the ideal steering vector."""
        angles = np.atleast_1d(np.asarray(angles_deg, float))
        ideal = self._ideal(unit_vectors(angles, elevations_deg))
        steering = np.asarray(self.steering(angles, elevations_deg))
        if steering.shape != ideal.shape:
            raise InputError(
                f"{type(self).__name__}.steering must be shaped (antennas, angles) = "
                f"{ideal.shape}, not {steering.shape}"
            )
        return steering * ideal.conj()

    def _changes_with_elevation(self) -> bool:
        level = self.steering(_AROUND_DEG, 0.0)
        for elevation in (40.0, -40.0):
            with suppress(ValueError, NotImplementedError):
                if not np.array_equal(self.steering(_AROUND_DEG, elevation), level):
                    return True
        return False

    def _ideal(self, towards: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * (self.xyz @ towards))

    def _coupled(self, vectors: np.ndarray) -> np.ndarray:
        return vectors if self.coupling is None else self.coupling @ vectors

    @cached_property
    def _hash(self) -> int:
        return hash(self.described)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AntennaArray) and self.described == other.described

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        size = f"{self.extent:.3g} λ across" if self.has_positions else "known by their pattern"
        return f"{type(self).__name__}({self.antennas} antennas, {size})"


class _PatternedArray(AntennaArray):
    """An array that is known by its pattern alone, as one from a frame is."""

    fitted_pattern: Pattern

    def __init__(self, positions: ArrayLike, pattern: Pattern) -> None:
        super().__init__(positions)
        self.fitted_pattern = pattern

    def steering(self, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0) -> np.ndarray:
        self.fitted_pattern.check_known(elevations_deg)
        ideal = super().steering(angles_deg, elevations_deg)
        return self.fitted_pattern.gains(angles_deg, elevations_deg) * ideal


class PlanarArray(AntennaArray):
    """Antennas at any (x, y) positions, in wavelengths."""

    _COLUMNS = (2,)


class ULA(PlanarArray):
    """A line along +y, with element n at n·spacing wavelengths."""

    def __init__(
        self, antennas: int, spacing: float = 0.5, *, coupling: ArrayLike | None = None
    ) -> None:
        if not spacing > 0:
            raise InputError(f"spacing must be above 0 wavelengths, not {spacing}")
        super().__init__(
            [(0, n * spacing) for n in range(_checked_count(antennas))], coupling=coupling
        )


class UCA(PlanarArray):
    """A circle, radius in wavelengths, with element 0 on +x. KrakenSDR's runs clockwise."""

    def __init__(
        self,
        antennas: int,
        radius: float,
        *,
        clockwise: bool = False,
        coupling: ArrayLike | None = None,
    ) -> None:
        if not radius > 0:
            raise InputError(f"radius must be above 0 wavelengths, not {radius}")
        turns = np.arange(_checked_count(antennas)) / antennas
        places = radius * np.exp((-2j if clockwise else 2j) * np.pi * turns)
        super().__init__(np.column_stack((places.real, places.imag)), coupling=coupling)


@lru_cache(maxsize=KEPT_ARRAYS)
def array_from(
    geometry: Positions, packed_coupling: bytes | None = None, packed_pattern: bytes | None = None
) -> AntennaArray:
    """The array that a frame describes; the same object each time, so its tables are kept."""
    if packed_pattern is not None:
        if packed_coupling is not None:
            raise InputError("a frame has both a coupling and a pattern, which is a whole response")
        return _PatternedArray(geometry, unpack_pattern(packed_pattern, len(geometry)))
    if packed_coupling is None:
        return _array(geometry, None)
    if len(packed_coupling) != _COUPLING.itemsize * len(geometry) ** 2:
        raise InputError(
            f"the frame's coupling is not that of {len(geometry)} antennas: "
            "choose the channels before calibrating them"
        )
    return _array(geometry, np.frombuffer(packed_coupling, _COUPLING).reshape(len(geometry), -1))


def unit_vectors(angles_deg: ArrayLike, elevations_deg: ArrayLike = 0) -> np.ndarray:
    """Rows of x, y and z, towards each direction."""
    azimuths, elevations = np.radians(np.atleast_1d(angles_deg)), np.radians(elevations_deg)
    level = np.cos(elevations)
    x, y = level * np.cos(azimuths), level * np.sin(azimuths)
    return np.array((x, y, np.sin(elevations) + 0 * x))


def wrap_deg(angles_deg: ArrayLike) -> np.ndarray:
    """The same directions, from -180 up to 180."""
    return (np.asarray(angles_deg) + 180) % 360 - 180


def _checked_count(antennas: int) -> int:
    if not isinstance(antennas, Integral) or not 2 <= antennas <= MAX_ANTENNAS:
        raise InputError(f"an array has 2 to {MAX_ANTENNAS} antennas, not {antennas}")
    return antennas


def _array(positions: ArrayLike, coupling: np.ndarray | None) -> AntennaArray:
    points = _checked_positions(positions, (3, 2))
    return (PlanarArray if points.shape[1] == 2 else AntennaArray)(points, coupling=coupling)


def _checked_positions(positions: ArrayLike, columns: tuple[int, ...]) -> np.ndarray:
    shapes = " or ".join(f"(antennas, {count})" for count in columns)
    try:
        points = np.array(positions, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"positions must be numbers, shaped {shapes}") from None
    if points.ndim != 2 or points.shape[1] not in columns:
        advice = "; AntennaArray takes heights" if points.shape[1:] == (3,) else ""
        raise InputError(f"positions must be shaped {shapes}, not {points.shape}{advice}")
    _checked_count(len(points))
    if not np.isfinite(points).all():
        raise InputError("antenna positions must be finite")
    return points


def _checked_coupling(coupling: ArrayLike, antennas: int) -> np.ndarray:
    wanted = f"coupling must be a {antennas}×{antennas} matrix of numbers"
    try:
        matrix = np.array(coupling, dtype=_COUPLING, order="C")
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if matrix.shape != (antennas, antennas):
        raise InputError(f"{wanted}, not shaped {matrix.shape}")
    if not np.isfinite(matrix).all() or not matrix.any():
        raise InputError("coupling must be finite, and not all zero")
    return matrix
