"""Random scenes: where sources are, and the noise around them."""

import numpy as np

from bayesaoa.dsp.geometry import Sector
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


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> np.ndarray:
    """Circular Gaussian noise, drawn in time order so that framing does not change it."""
    parts = rng.normal(0, (variance / 2) ** 0.5, (*shape[::-1], 2))
    return parts.view(complex)[..., 0].T
