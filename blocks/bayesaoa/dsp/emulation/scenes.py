"""Random scenes: where sources are, and the noise around them."""

from collections.abc import Sequence

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector
from bayesaoa.errors import InputError

PAPER_GRID_DEG = tuple(np.degrees(-1.57 + 0.1 * np.arange(32)).tolist())


def draw_angles(
    rng: np.random.Generator, count: int, sector_deg: Sector, separation_deg: float = 0.0
) -> np.ndarray:
    """Ascending angles, uniform over all the sets in the sector that keep the separation."""
    low, high = sector_deg
    wraps = high - low >= 360
    room = high - low - (count if wraps else count - 1) * separation_deg
    if room < 0:
        raise InputError(
            f"{count} sources {separation_deg:g}° apart do not fit between {low:g}° and {high:g}°"
        )
    offsets = np.sort(rng.uniform(0, room, count)) + separation_deg * np.arange(count)
    if wraps:
        offsets = np.sort((offsets + rng.uniform(0, 360)) % 360)
    return low + offsets


def draw_elevations(rng: np.random.Generator, count: int, sector_deg: Sector) -> np.ndarray:
    low, high = sector_deg
    if not -90 <= low <= high <= 90:
        raise InputError(f"elevations run from low to high within ±90°, not {low:g}° to {high:g}°")
    return rng.uniform(low, high, count)


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> np.ndarray:
    """Circular Gaussian noise, drawn in time order so that framing does not change it."""
    parts = rng.normal(0, (variance / 2) ** 0.5, (*shape[::-1], 2))
    return parts.view(complex)[..., 0].T


def faulty_receiver(
    rng: np.random.Generator,
    array: AntennaArray,
    channel_error: float = 0.0,
    coupling_db: float | None = None,
    dead_channels: Sequence[int] = (),
) -> np.ndarray:
    """The matrix G·C that turns what the antennas should hear into what the channels give.

    G is diagonal: 1 + `channel_error`·CN(0, 1), or 0 for a dead channel. C couples the nearest
    antennas by `coupling_db`, with a random phase, and the rest as a wave would: falling as
    1/distance, and later by the distance.
    """
    if not set(dead_channels) <= set(range(array.antennas)):
        raise InputError(
            f"dead channels must be among 0 to {array.antennas - 1}, not {list(dead_channels)}"
        )
    gains = 1 + channel_error * complex_noise(rng, (array.antennas,), 1)
    gains[list(dead_channels)] = 0
    coupling = np.eye(array.antennas, dtype=complex)
    if coupling_db is not None:
        if not array.has_positions:
            raise InputError("a measured pattern holds its coupling already, and has no distances")
        distances = np.linalg.norm(array.xyz[:, None] - array.xyz, axis=2)
        apart = distances[distances > 0]
        waves = apart.min() / apart * np.exp(2j * np.pi * (rng.random() - apart))
        coupling[distances > 0] = 10 ** (coupling_db / 20) * waves
    return gains[:, None] * coupling


def noise_levels(extra_noise_db: Sequence[float], antennas: int) -> np.ndarray:
    """A column of each channel's noise amplitude. Channels past those listed have 0 dB."""
    if len(extra_noise_db) > antennas:
        raise InputError(
            f"the extra noise has {len(extra_noise_db)} values for {antennas} channels"
        )
    return 10 ** (np.pad(extra_noise_db, (0, antennas - len(extra_noise_db)))[:, None] / 20)
