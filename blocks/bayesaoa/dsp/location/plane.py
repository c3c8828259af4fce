"""The plane on which positions are sought, in metres east and north of the stations' middle.

For latitudes and longitudes it touches the Earth there, and a point on it stands for the ground
straight below. Each station keeps its own north, so bearings are exact at any distance.
"""

import numpy as np
import pymap3d


class Plane:
    """For points that are in metres already. Points are rows of (x, y)."""

    def __init__(self, points: np.ndarray) -> None:
        self._middle = points.mean(axis=0)

    def positions(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(points - self._middle)

    def points(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray(positions + self._middle)

    def to_east_north(self, points: np.ndarray) -> np.ndarray:
        """For each point, the 2 × 3 matrix from a position (x, y, 1) to its own east and north."""
        axes = np.broadcast_to(np.eye(2), (len(points), 2, 2))
        return np.concatenate((axes, -self.positions(points)[:, :, None]), axis=2)

    def offsets(self, positions: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Metres east and north on the ground, from the position `origin`."""
        return np.asarray(positions - origin)


class TangentPlane(Plane):
    """For points that are (longitude, latitude) on WGS 84."""

    def __init__(self, points: np.ndarray) -> None:
        middle = np.mean(pymap3d.geodetic2ecef(points[:, 1], points[:, 0], 0), axis=1)
        self._touching = (*pymap3d.ecef2geodetic(*middle)[:2], 0)

    def positions(self, points: np.ndarray) -> np.ndarray:
        east, north, _ = pymap3d.geodetic2enu(points[:, 1], points[:, 0], 0, *self._touching)
        return np.column_stack((east, north))

    def points(self, positions: np.ndarray) -> np.ndarray:
        latitude, longitude, _ = pymap3d.enu2geodetic(*positions.T, 0, *self._touching)
        return np.column_stack((longitude, latitude))

    def to_east_north(self, points: np.ndarray) -> np.ndarray:
        def seen(east: float, north: float) -> np.ndarray:
            there = pymap3d.enu2ecef(east, north, 0, *self._touching)
            return np.column_stack(pymap3d.ecef2enu(*there, points[:, 1], points[:, 0], 0)[:2])

        middle, step = seen(0, 0), 1e3  # The map is linear, and a long step rounds less.
        east, north = (seen(step, 0) - middle) / step, (seen(0, step) - middle) / step
        return np.stack((east, north, middle), axis=2)

    def offsets(self, positions: np.ndarray, origin: np.ndarray) -> np.ndarray:
        return TangentPlane(self.points(origin[None])).positions(self.points(positions))
