"""One hypothesis over a stack of frames: so many paths in each, fitted and weighed."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from bayesaoa.dsp.geometry import KEPT_ARRAYS, AntennaArray, Sector
from bayesaoa.dsp.inference.bearings import assign_paths, fill_bearings
from bayesaoa.dsp.inference.components import Components
from bayesaoa.dsp.inference.constants import CROWD_FLOOR, FAINTEST_MODE, SHARED_ECHO
from bayesaoa.dsp.inference.evidence import make_posterior, weigh
from bayesaoa.dsp.inference.likelihood import Field, make_fitting
from bayesaoa.dsp.inference.next_path import fill_gaps, orthonormalise, scan
from bayesaoa.dsp.inference.records import FIT, Bearing, Fit, no_bearings
from bayesaoa.dsp.jit import compiled
from bayesaoa.dsp.search.cost import power
from bayesaoa.dsp.search.sector import place_at
from bayesaoa.dsp.search.space import (
    Space,
    space_of,
    to_angles,
    to_degrees,
    to_elevation,
    to_places,
)

_POINTS_PER_BEAM = 4  # Of the scan for one more path.
_GOLDEN = (5**0.5 - 1) / 2  # Steps of this share of a turn cover it most evenly.


class View(NamedTuple):
    """An array, and the directions in which it is searched."""

    array: AntennaArray
    sector_deg: Sector
    elevation_sector_deg: Sector | None
    space: Space
    field: Field
    points: np.ndarray
    """Places that cover the sector evenly."""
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
    count = int(_POINTS_PER_BEAM * space.beams) + 8
    evenly = (np.arange(count) + 0.5) / count
    along = evenly if space.axes == 1 else np.arange(count) * _GOLDEN % 1
    points = np.array([place_at(space, *shares) for shares in zip(along, evenly, strict=True)])
    points_deg = np.array([to_degrees(space, point) for point in points])
    modes, powers = _diffuse_field(array, ratios, space.axes == 2)
    field = Field(modes, SHARED_ECHO * powers + (1 - SHARED_ECHO) * powers.mean(1, keepdims=True))
    heard = powers[-1] / powers[-1].mean()
    resolvable = min(int((heard > FAINTEST_MODE).sum()), array.antennas - 1)
    crowd = resolvable, CROWD_FLOOR * max(heard[0], FAINTEST_MODE) / array.antennas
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


class Fits(NamedTuple):
    """A `Fit` for each frame of a stack, as columns."""

    records: np.ndarray
    angles_deg: np.ndarray
    paths: np.ndarray
    """Padded with NaN, as are the sources."""
    sources: np.ndarray
    hidden_at: np.ndarray
    start_deg: np.ndarray

    def at(self, rows: slice) -> Self:
        return self._make([part[rows] for part in self])

    def fit(self, row: int = 0) -> Fit:
        *numbers, paths, sources = self.records.item(row)
        axes = self.angles_deg.shape[1] // self.paths.shape[1]
        return Fit(  # type: ignore[misc]
            *numbers,
            paths=[Bearing(*self.paths.item(row, m)) for m in range(paths)],
            sources=[Bearing(*self.sources.item(row, m)) for m in range(sources)],
            angles_deg=self.angles_deg[row, : paths * axes],
            hidden_at=self.hidden_at[row],
        )


def fit_paths(
    view: View,
    components: Components,
    counts: np.ndarray,
    start_deg: np.ndarray,
    priors: tuple[np.ndarray, np.ndarray],
    asked: int = 0,
) -> Fits:
    """`priors` are over ε² and over the diffuse field. `asked` is a count that the user gave."""
    frames, most = len(counts), start_deg.shape[1] // view.space.axes
    found = Fits(
        np.zeros(frames, FIT),
        np.array(start_deg, order="C"),
        no_bearings(frames, most),
        no_bearings(frames, most),
        np.empty((frames, len(view.points))),
        start_deg,
    )
    _fit_stack(
        view.space, view.field, view.points, *components[:4], counts, asked, *priors, *found[:5]
    )
    return found


@compiled
def _fit_stack(
    space: Space,
    field: Field,
    points: np.ndarray,
    frames: np.ndarray,
    columns: np.ndarray,
    variances: np.ndarray,
    bands: np.ndarray,
    counts: np.ndarray,
    asked: int,
    error_prior: np.ndarray,
    echo_prior: np.ndarray,
    fits: np.ndarray,
    angles_deg: np.ndarray,
    paths: np.ndarray,
    sources: np.ndarray,
    hidden: np.ndarray,
) -> None:
    (_, most_columns, antennas), most = columns.shape, paths.shape[1]
    fitting = make_fitting(most, space.axes, most_columns, len(space.ratios), antennas)
    posterior = make_posterior(most * space.axes, most_columns, antennas)
    all_places, gaps, owners = np.empty(most * space.axes), np.empty(most), np.empty(most, np.int64)
    for row in range(len(frames)):
        frame, fit, count = frames[row], fits[row], counts[row]
        fitting.paths, fitting.count = count, frame["columns"]
        fitting.looks, fitting.freedom = frame["looks"], frame["freedom"]
        clutter = 0.0
        for k in range(fitting.count):
            band = fitting.bands[k] = bands[row, k]
            fitting.noise[k] = variances[row, k]
            for mode in range(antennas):
                entry = 0j
                for n in range(antennas):
                    entry += field.modes[band, mode, n] * columns[row, k, n]
                fitting.columns[k, mode] = entry
                clutter += power(entry) / antennas if k >= count and not band else 0.0
        # Where the noise is unknown, a diffuse field only changes its shape.
        for band in range(len(space.ratios)):
            mean = 0.0
            for mode in range(antennas):
                mean += field.powers[band, mode] / antennas
            for mode in range(antennas):
                shape = field.powers[band, mode]
                fitting.shape[band, mode] = shape if frame["rank"] else shape / mean - 1

        places = all_places[: count * space.axes]
        to_places(space, angles_deg[row], places)
        weigh(fitting, posterior, space, field, places, error_prior, echo_prior, fit)
        to_angles(space, places, angles_deg[row])
        fit["evidence"] -= frame["anywhere"]
        fit["paths"], fit["weakest_gain"] = count, np.inf
        if frame["rank"]:
            fit["unexplained"] = frame["floor"] + clutter * frame["unit"]
        else:
            fit["unexplained"] = fitting.count * frame["unit"] / fitting.scale
            fit["echo"] /= fitting.looks * fitting.count  # It differs from snapshot to snapshot.
        for m in range(count):
            gain, owners[m] = 0.0, m
            for k in range(fitting.count):
                precision = (1 + fitting.ratios[k, m]) / fitting.powers[m] * fitting.scale
                gain += fitting.looks * power(fitting.amplitudes[k, m]) * precision
                gain -= fitting.looks * np.log1p(fitting.ratios[k, m])
            if gain < fit["weakest_gain"]:
                fit["weakest"], fit["weakest_gain"] = m, gain

        about = frame["unit"], fit["echo"]
        fill_bearings(fitting, posterior, space, places, owners, *about, paths[row])
        orthonormalise(fitting)
        fill_gaps(fitting, space, places, gaps)
        assign_paths(fitting, posterior, space, places, frame, asked, gaps, owners, fit)
        fit["sources"] = fill_bearings(
            fitting, posterior, space, places, owners, *about, sources[row]
        )
        scan(fitting, posterior, space, columns[row], frame, points, hidden[row], fit)
        place = fit["next_deg"]
        fit["next_deg"] = complex(to_degrees(space, place), to_elevation(space, place))
