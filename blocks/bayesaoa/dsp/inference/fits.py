"""One hypothesis over a stack of frames: so many paths in each, fitted and weighed."""

from typing import Any, NamedTuple, Self

import numpy as np

from bayesaoa.dsp.geometry import ULA
from bayesaoa.dsp.inference.bearings import assign_paths, fill_bearings
from bayesaoa.dsp.inference.components import Components, blank_components
from bayesaoa.dsp.inference.constants import ECHOES, ERRORS
from bayesaoa.dsp.inference.evidence import weigh
from bayesaoa.dsp.inference.likelihood import Field, Fitting, make_fitting
from bayesaoa.dsp.inference.next_path import fill_gaps, orthonormalise, scan
from bayesaoa.dsp.inference.nodes import make_posterior
from bayesaoa.dsp.inference.records import FIT, Bearing, Fit, no_bearings
from bayesaoa.dsp.inference.view import View, view_of
from bayesaoa.dsp.jit import compiled, kernel
from bayesaoa.dsp.jit_aside import Aside
from bayesaoa.dsp.search.cost import power
from bayesaoa.dsp.search.space import (
    Space,
    to_angles,
    to_coordinates,
    to_degrees,
    to_elevation,
)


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
        return type(self)(*[part[rows] for part in self])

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
    BUILD.wait()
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
    all_coordinates, gaps, owners = (
        np.empty(most * space.axes),
        np.empty(most),
        np.empty(most, np.int64),
    )
    for row in range(len(frames)):
        frame, fit, count = frames[row], fits[row], counts[row]
        fitting.paths = fit["paths"] = count
        clutter = _load(fitting, field, frame, columns[row], variances[row], bands[row])
        coordinates = all_coordinates[: count * space.axes]
        to_coordinates(space, angles_deg[row], coordinates)
        weigh(fitting, posterior, space, field, coordinates, error_prior, echo_prior, fit)
        to_angles(space, coordinates, angles_deg[row])
        fit["evidence"] -= frame["anywhere"]
        if frame["rank"]:
            fit["unexplained"] = frame["floor"] + clutter * frame["unit"]
        else:
            fit["unexplained"] = fitting.count * frame["unit"] / fitting.scale
            fit["echo"] /= fitting.looks * fitting.count  # It differs from snapshot to snapshot.
        fit["weakest"], fit["weakest_gain"] = _weakest(fitting)

        for m in range(count):
            owners[m] = m
        about = frame["unit"], fit["echo"]
        fill_bearings(fitting, posterior, space, coordinates, owners, *about, paths[row])
        orthonormalise(fitting)
        fill_gaps(fitting, space, coordinates, gaps)
        assign_paths(fitting, posterior, space, coordinates, frame, asked, gaps, owners, fit)
        fit["sources"] = fill_bearings(
            fitting, posterior, space, coordinates, owners, *about, sources[row]
        )
        scan(fitting, posterior, space, columns[row], frame, points, hidden[row], fit)
        coordinate = fit["next_deg"]
        fit["next_deg"] = complex(to_degrees(space, coordinate), to_elevation(space, coordinate))


@kernel
def _load(
    fitting: Fitting,
    field: Field,
    frame: Any,
    columns: np.ndarray,
    variances: np.ndarray,
    bands: np.ndarray,
) -> float:
    """Put a frame in the field's modes. Returns the level of the columns past the paths."""
    fitting.count, fitting.looks, fitting.freedom = (
        frame["columns"],
        frame["looks"],
        frame["freedom"],
    )
    antennas, clutter = columns.shape[1], 0.0
    for k in range(fitting.count):
        fitting.bands[k], fitting.noise[k] = bands[k], variances[k]
        for mode in range(antennas):
            entry = 0j
            for n in range(antennas):
                entry += field.modes[bands[k], mode, n] * columns[k, n]
            fitting.columns[k, mode] = entry
            clutter += power(entry) / antennas if k >= fitting.paths and not bands[k] else 0.0
    for band in range(len(field.powers)):
        mean = 0.0
        for mode in range(antennas):
            mean += field.powers[band, mode] / antennas
        for mode in range(antennas):
            # Where the noise is unknown, a diffuse field only changes its shape.
            shape = field.powers[band, mode]
            fitting.shape[band, mode] = shape if frame["rank"] else shape / mean - 1
    return clutter


@kernel
def _weakest(fitting: Fitting) -> tuple[int, float]:
    """The path that would be missed least, and the log-likelihood that it brings."""
    weakest, least = 0, np.inf
    for m in range(fitting.paths):
        gain = 0.0
        for k in range(fitting.count):
            precision = (1 + fitting.ratios[k, m]) / fitting.powers[m] * fitting.scale
            gain += power(fitting.amplitudes[k, m]) * precision - np.log1p(fitting.ratios[k, m])
        if gain < least:
            weakest, least = m, gain
    return weakest, fitting.looks * least


def fit_nothing() -> None:
    """A stack of no frames, which has the types of any other."""
    view, counts = view_of(ULA(2), (-90, 90), None), np.empty(0, np.int64)
    fit_paths(
        view,
        blank_components(np.empty((0, 2, 2), complex)),
        counts,
        np.empty((0, 1)),
        (ERRORS, ECHOES),
    )


BUILD = Aside(_fit_stack, fit_nothing)
"""The fit takes about as long to compile as all that comes before it."""
