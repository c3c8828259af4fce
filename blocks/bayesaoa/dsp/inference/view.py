"""What the engine works out once about an array, and the directions in which it is searched."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray, Sector
from bayesaoa.dsp.inference.constants import CROWD_FLOOR, FAINTEST_MODE, SHARED_ECHO
from bayesaoa.dsp.inference.likelihood import Field
from bayesaoa.dsp.search.sector import coordinate_at
from bayesaoa.dsp.search.space import Space, space_of, to_degrees

_POINTS_PER_BEAM = 3  # Of the scan for one more path.
_GOLDEN = (5**0.5 - 1) / 2  # Steps of this share of a turn cover it most evenly.


class View(NamedTuple):
    array: AntennaArray
    sector_deg: Sector
    elevation_sector_deg: Sector | None
    space: Space
    field: Field
    points: np.ndarray
    """Coordinates that cover the sector evenly."""
    points_deg: np.ndarray
    """Their azimuths."""
    crowd: tuple[int, float]
    """The most sources that it resolves, and the least share of a frame that more would leave."""

    def of(
        self, array: AntennaArray | None = None, elevation_sector_deg: Sector | None = None
    ) -> "View":
        """The same, with another array or with elevations."""
        heights, ratios = elevation_sector_deg or self.elevation_sector_deg, self.space.ratios
        return view_of(array or self.array, self.sector_deg, heights, tuple(ratios.tolist()))


@lru_cache(maxsize=2 * KEPT_ARRAYS)
def view_of(
    array: AntennaArray,
    sector_deg: Sector,
    elevation_sector_deg: Sector | None,
    ratios: tuple[float, ...] = (1.0,),
) -> View:
    space = space_of(array, sector_deg, elevation_sector_deg, ratios)
    count = int(_POINTS_PER_BEAM * space.beams) + 3
    evenly = (np.arange(count) + 0.5) / count
    along = evenly if space.axes == 1 else np.arange(count) * _GOLDEN % 1
    points = np.array([coordinate_at(space, *shares) for shares in zip(along, evenly, strict=True)])
    points_deg = np.array([to_degrees(space, point) for point in points])
    modes, powers = _diffuse_field(array, ratios, space.axes == 2)
    field = Field(modes, SHARED_ECHO * powers + (1 - SHARED_ECHO) * powers.mean(1, keepdims=True))
    relative = powers[-1] / powers[-1].mean()
    resolvable = min(int((relative > FAINTEST_MODE).sum()), array.antennas - 1)
    crowd = resolvable, CROWD_FLOOR * max(relative[0], FAINTEST_MODE) / array.antennas
    return View(array, sector_deg, elevation_sector_deg, space, field, points, points_deg, crowd)


def _diffuse_field(array: AntennaArray, ratios: tuple[float, ...], fills_sky: bool) -> Field:
    """The mean of a·aᴴ round the horizon, or over the sphere."""
    across = array.aperture * max(ratios)
    count = min(int(40 * (across + 1) ** (1 + fills_sky)), 40 * array.antennas + 400)
    evenly = (np.arange(count) + 0.5) / count
    directions = (360 * _GOLDEN * np.arange(count), np.degrees(np.arcsin(2 * evenly - 1)))
    steering = array.steering_over(
        np.array(ratios), *(directions if fills_sky else (360 * evenly,))
    )
    powers, modes = np.linalg.eigh(steering @ steering.conj().swapaxes(1, 2) / count)
    return Field(np.ascontiguousarray(modes.conj().swapaxes(1, 2)), powers.clip(0) / powers.mean())
