"""A response that is not the ideal one, as each antenna's complex gain over direction.

    aₙ(φ, ϑ) = gₙ(φ, ϑ)·exp(j2π·pₙ·u),    gₙ(φ, ϑ) = Σₘ Σₗ Wₙₘₗ·exp(j·(m·φ + l·ϑ))

φ is the azimuth and ϑ the elevation. Any response has this form, and W is known as its effective
aperture distribution. The positions p carry the fast part of the phase, so that W is small however
large the array. They also carry the frequency: g is taken not to change with it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.errors import InputError

Span = tuple[float, float]
Gains = Callable[[np.ndarray, float], np.ndarray]
"""From azimuths and one elevation, in degrees, to g shaped (antennas, azimuths)."""

HORIZON_ONLY, ALL_ROUND = (0.0, 0.0), (-180.0, 180.0)
SLOPE_STEP_DEG = 0.01
"""Slopes are differences over this, so a pattern is read as far past its elevations."""

_SKIES = ((-90.0, 90.0), (0.0, 90.0), (-90.0, 0.0))  # A ground plane leaves only one half smooth.
_TOLERANCES = (1e-6, 1e-4, 1e-3, 3e-3, 1e-2)  # Relative RMS errors; the least that can be met.
_CLOSE = 1e-3  # A fit as close as this is not given up for a closer one of less sky.
MOST_AZIMUTH_ORDER, MOST_ELEVATION_ORDER = 128, 20
MOST_TERMS = 1024  # Each costs time in every evaluation, and room in every frame.
_AZIMUTHS_DEG = np.linspace(-180, 180, 4 * MOST_AZIMUTH_ORDER, endpoint=False)
_RINGS = 48
_WEIGHT = np.dtype("<c16")


class _Packed(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    shape: tuple[int, int, int]
    elevations_deg: Span
    weights: bytes
    azimuths_deg: Span = ALL_ROUND


@dataclass(frozen=True, eq=False)
class Pattern:
    weights: np.ndarray
    """W, shaped (antennas, 2M + 1, 2L + 1), for m from -M to M and l from -L to L."""
    elevations_deg: Span
    """Where it holds. That always includes the horizon."""
    azimuths_deg: Span = ALL_ROUND
    """Where it was measured. The series runs on smoothly beyond, but means nothing there."""

    def gains(self, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0) -> np.ndarray:
        """g, shaped (antennas, angles). It is 0 at elevations where it does not hold."""
        around = harmonics(angles_deg, self.weights.shape[1] // 2)
        up = harmonics(elevations_deg, self.weights.shape[2] // 2) * self._holds(elevations_deg)
        if up.shape[1] == 1:
            return (self.weights @ up[:, 0]) @ around
        return np.asarray(sum(self.weights[:, :, k] @ around * up[k] for k in range(len(up))))

    def covers(self, angles_deg: ArrayLike) -> np.ndarray:
        low, high = self.azimuths_deg
        along = (np.atleast_1d(angles_deg) - low + SLOPE_STEP_DEG) % 360
        return along <= high - low + 2 * SLOPE_STEP_DEG

    def check_covers(self, angles_deg: ArrayLike) -> None:
        if not self.covers(angles_deg).all():
            low, high = self.azimuths_deg
            raise InputError(f"this array's pattern is known only from {low:g}° to {high:g}°")

    def terms(self, *, on_horizon: bool) -> tuple[np.ndarray, np.ndarray]:
        """The series laid flat: (m, l) for each term, and weights shaped (antennas, terms).

        They are scaled to an RMS gain of one, as ideal antennas have, whatever the user's units.
        """
        weights = self.weights.sum(axis=2, keepdims=True) if on_horizon else self.weights
        rings_deg = [0.0] if on_horizon else np.linspace(*self.elevations_deg, 7).tolist()
        known_deg = _AZIMUTHS_DEG[self.covers(_AZIMUTHS_DEG)]
        size = _rms(np.array([self.gains(known_deg, ring) for ring in rings_deg])) or 1.0
        orders = np.indices(weights.shape[1:]).reshape(2, -1).T - np.array(weights.shape[1:]) // 2
        return orders, weights.reshape(len(weights), -1) / size

    def of(self, antennas: Sequence[int]) -> "Pattern":
        return Pattern(self.weights[list(antennas)], self.elevations_deg, self.azimuths_deg)

    def check_search(self, elevation_sector_deg: Span) -> None:
        if self.elevations_deg == HORIZON_ONLY:
            raise InputError(
                "this array cannot find elevations: off the horizon its steering is missing, "
                "never changes, or changes too sharply; a --pattern needs a column of elevations"
            )
        self.check_known(elevation_sector_deg)

    def check_known(self, elevations_deg: ArrayLike) -> None:
        if not self._holds(elevations_deg).all():
            bottom, top = self.elevations_deg
            where = f"from {bottom:g}° to {top:g}°" if top > bottom else "of 0°"
            raise InputError(f"this array's response is known only at elevations {where}")

    @cached_property
    def packed(self) -> bytes:
        """As a frame carries it."""
        antennas, around, up = self.weights.shape
        weights = self.weights.astype(_WEIGHT).tobytes()
        # The default itself is left out, so that earlier releases still read the rest.
        azimuths_deg = ALL_ROUND if self.azimuths_deg == ALL_ROUND else self.azimuths_deg
        return msgspec.msgpack.encode(
            _Packed((antennas, around, up), self.elevations_deg, weights, azimuths_deg)
        )

    def _holds(self, elevations_deg: ArrayLike) -> np.ndarray:
        heights = np.atleast_1d(elevations_deg)
        return abs(heights - heights.clip(*self.elevations_deg)) <= 2 * SLOPE_STEP_DEG


def unpack_pattern(packed: bytes, antennas: int) -> Pattern:
    try:
        fields = msgspec.msgpack.decode(packed, type=_Packed)
        weights = np.frombuffer(fields.weights, _WEIGHT).reshape(fields.shape)
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(f"the array's pattern is malformed: {error}") from None
    (bottom, top), terms = fields.elevations_deg, weights.shape[1] * weights.shape[2]
    is_series = terms % 2 and terms <= MOST_TERMS and np.isfinite(weights).all() and weights.any()
    if not (
        is_series and -90 <= bottom <= 0 <= top <= 90 and 0 < np.diff(fields.azimuths_deg) <= 360
    ):
        raise InputError("the array's pattern is malformed: its weights or elevations cannot be")
    if len(weights) != antennas:
        raise InputError(f"the array's pattern is for {len(weights)} antennas, not {antennas}")
    return Pattern(weights.astype(complex), fields.elevations_deg, fields.azimuths_deg)


def fit_pattern(gains: Gains, *, has_sky: bool) -> Pattern:
    """The series for these gains, over as much of the sky as one can follow them."""
    horizon = gains(_AZIMUTHS_DEG, 0.0)
    if not np.isfinite(horizon).all():
        raise InputError("an array's steering must be finite all round the horizon")
    rough = None
    for span in _SKIES if has_sky else ():
        for pattern, tolerance in _fits(gains, span):
            if tolerance <= _CLOSE:
                return pattern
            rough = rough or pattern
    if rough:
        return rough
    for pattern, _ in _fits(gains, HORIZON_ONLY):
        return pattern
    if not horizon.any():
        raise InputError("an array's steering must not be zero all round the horizon")
    raise InputError(
        f"this array's steering changes too sharply with azimuth: {MOST_AZIMUTH_ORDER} harmonics "
        f"leave over {_TOLERANCES[-1]:.0%} of it; smooth its noise, steps and corners, make it "
        "meet itself at ±180°, and give the antennas' true positions"
    )


def _fits(gains: Gains, span: Span) -> Iterator[tuple[Pattern, float]]:
    """The shortest series that meets each tolerance, if one does, from the closest."""
    # Chebyshev's nodes keep a fit from swinging at the span's ends.
    nodes = np.cos(np.pi * (np.arange(_RINGS) + 0.5) / _RINGS)
    rings_deg = np.unique(np.interp(nodes, (-1, 1), span))
    # A fit is judged between the points that made it, and on the horizon, which matters most.
    between_deg = _AZIMUTHS_DEG + (5**0.5 - 1) / 2 * 360 / len(_AZIMUTHS_DEG)
    trial_rings_deg = np.unique([0.0, *(rings_deg[1::6] + rings_deg[:-1:6]) / 2])
    try:
        table = np.stack([gains(_AZIMUTHS_DEG, ring) for ring in rings_deg.tolist()], axis=2)
        trials = {ring: gains(between_deg, ring) for ring in trial_rings_deg.tolist()}
    except (ValueError, NotImplementedError):  # As from a table that has no such elevations.
        return
    if not np.isfinite(table).all() or not table.any():
        return
    size = _rms(table)
    spectrum = np.fft.fft(np.fft.ifftshift(table, axes=1), axis=1, norm="forward")
    for tolerance in _TOLERANCES:
        if (weights := _series(spectrum, rings_deg, tolerance)) is not None:
            pattern = Pattern(weights, span)
            errors = [_rms(pattern.gains(between_deg, at) - true) for at, true in trials.items()]
            if np.max(errors) <= 3 * tolerance * size:  # One ring may be worse than the mean.
                yield pattern, tolerance


def _series(spectrum: np.ndarray, rings_deg: np.ndarray, tolerance: float) -> np.ndarray | None:
    """W from each ring's azimuth harmonics, with the lowest orders that each leave `tolerance`."""
    powers = (abs(spectrum) ** 2).sum(axis=(0, 2))
    allowed = tolerance**2 * powers.sum()
    for order in range(MOST_AZIMUTH_ORDER + 1):
        if powers[order + 1 : len(powers) - order].sum() <= allowed:
            break
    else:
        return None
    kept = spectrum[:, np.arange(-order, order + 1)]
    most = min(MOST_ELEVATION_ORDER, (MOST_TERMS // kept.shape[1] - 1) // 2)
    # Elevations fill half of a period at most, so their harmonics are fitted by least squares.
    for elevation_order in range(most + 1):
        basis = harmonics(rings_deg, elevation_order)
        weights = kept @ np.linalg.pinv(basis, 1e-8)
        if (abs(weights @ basis - kept) ** 2).sum() <= allowed:
            return weights
    return None


def harmonics(angles_deg: ArrayLike, order: int) -> np.ndarray:
    return np.exp(1j * np.outer(np.arange(-order, order + 1), np.radians(angles_deg)))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(abs(values) ** 2)))
