"""Draws what a PlotSink kept."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from bayesaoa.formats.results.table import SIGMAS_IN_95_PERCENT, notes
from bayesaoa.records.estimate import Estimate

Panel = Callable[[Axes, np.ndarray, Sequence[Estimate]], None]

_MOST_LABELLED_TRACKS = 30
_MOST_NOTES, _NOTE_CHARACTERS = 3, 150
_LEFT = 0.095
_LONGEST_BAR_IN_FULL_DEG = 30
_INK, _FAULT = "#263445", "#d1342f"
_TRACK_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b4fc9")
# Without the reds, which mark a poor fit.
_SIGNAL_COLOURS = [
    colormaps["tab20"](n) for n in (*range(0, 20, 2), *range(1, 20, 2)) if n // 2 != 3
]


def draw_run(estimates: Sequence[Estimate], stride: int = 1, title: str = "") -> Figure:
    """One panel over another, along the stream's time. `stride` is how the run was thinned."""
    panels: list[tuple[Panel, float]] = [(_draw_angles, 4.0)]
    if any(np.isfinite(estimate.bearings_deg).any() for estimate in estimates):
        panels.append(
            (partial(_draw_directions, "bearings_deg", "bearing_std_deg", "compass (°)"), 2.4)
        )
    if any(estimate.elevations_deg.size for estimate in estimates):
        fields = ("elevations_deg", "elevation_std_deg")
        panels.append((partial(_draw_directions, *fields, "elevation (°)"), 2.4))
    if any(estimate.signal is not None for estimate in estimates):
        panels.append((_draw_signals, 3.0))
    panels.append((_draw_receiver, 1.2))
    if any(estimate.hedge for estimate in estimates):
        panels.append((_draw_weights, 1.6))
    remarks = _remarks(estimates)
    heights = [height for _, height in panels]
    # Fixed margins: working out a layout would double the time that Ctrl-C has to wait.
    foot = 0.55 + 0.17 * len(remarks)
    inches = sum(heights) + foot + 0.45
    figure = Figure(figsize=(10, inches), dpi=110)
    top = 1 - (0.65 if title else 0.35) / inches
    figure.subplots_adjust(left=_LEFT, right=0.94, bottom=foot / inches, top=top, hspace=0.17)
    column = figure.subplots(len(panels), sharex=True, height_ratios=heights)

    x, label = _time_axis(estimates)
    for axes, (draw, _) in zip(column, panels, strict=True):
        draw(axes, x, estimates)
        axes.margins(x=0.005)
        axes.spines[["top", "right"]].set_visible(False)
    column[-1].set_xlabel(label if stride == 1 else f"{label}; one estimate in {stride} is shown")
    if remarks:
        style = {"color": _FAULT, "fontsize": "small", "parse_math": False}
        figure.text(_LEFT, 0.08 / inches, "\n".join(remarks), style)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _remarks(estimates: Sequence[Estimate]) -> list[str]:
    faulty = (e.to_dict() for e in estimates if e.hint or e.excluded_channels)
    counts = Counter(note for record in faulty for note in notes(record))
    return [
        line
        for note, count in counts.most_common(_MOST_NOTES)
        for line in textwrap.wrap(f"{count} of {len(estimates)}: {note}", _NOTE_CHARACTERS)
    ]


def _time_axis(estimates: Sequence[Estimate]) -> tuple[np.ndarray, str]:
    times = np.array([estimate.time for estimate in estimates], dtype=float)
    streams = defaultdict(list)  # One sender's transmissions may overlap, or come out of order.
    for time, estimate in zip(times, estimates, strict=True):
        streams[estimate.signal, estimate.transmissions].append(time)
    advance = all((np.diff(stream) > 0).all() for stream in streams.values())
    if advance and np.ptp(times) > 0:
        return times - times.min(), "time (s)"
    return np.array([estimate.index for estimate in estimates]), "estimate"


def _colour(estimate: Estimate) -> ColorType:
    if estimate.signal is None:
        return _INK
    return _SIGNAL_COLOURS[estimate.signal % len(_SIGNAL_COLOURS)]


def _draw_directions(
    field: str, std_field: str, label: str, axes: Axes, x: np.ndarray, estimates: Sequence[Estimate]
) -> None:
    groups = defaultdict(list)
    for at, e in zip(x, estimates, strict=True):
        for angle, std in zip(getattr(e, field), getattr(e, std_field), strict=False):
            groups[e.status, _colour(e) if e.status == "ok" else _FAULT].append((at, angle, std))
    labelled = set()
    for (status, colour), rows in groups.items():
        at, angles, stds = np.transpose(rows)
        reach = np.fmin(SIGMAS_IN_95_PERCENT * stds, 360)
        legend = None if status in labelled else f"{status}, with 95% bar"
        labelled.add(status)
        axes.plot(at, angles, ".", color=colour, ms=3, label=legend)
        is_short = reach <= _LONGEST_BAR_IN_FULL_DEG  # A longer one must not set the scale.
        axes.update_datalim(np.column_stack((at.repeat(3), _bars(angles, reach * is_short))))
        limits = axes.dataLim.frozen()
        axes.plot(at.repeat(3), _bars(angles, reach), color=colour, lw=0.6, alpha=0.35)
        axes.dataLim.set(limits)
    axes.set_ylabel(label)
    axes.grid(alpha=0.2)


def _bars(angles: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """One broken line, which draws far faster than a bar each."""
    return np.column_stack((angles - reach, angles + reach, np.full(len(angles), np.nan))).ravel()


def _draw_angles(axes: Axes, x: np.ndarray, estimates: Sequence[Estimate]) -> None:
    timed = list(zip(x, estimates, strict=True))
    if truths := [(at, angle) for at, e in timed for angle in e.truth_deg or ()]:
        axes.plot(*np.transpose(truths), "o", color="#dcdfe4", ms=7, label="truth", zorder=1)
    if others := [(at, angle) for at, e in timed for angle in e.alternatives_deg]:
        axes.plot(
            *np.transpose(others), "o", color="#98a1ad", mfc="none", ms=3, label="alternative"
        )
    _draw_directions("angles_deg", "std_deg", "angle (°)", axes, x, estimates)
    if blanks := [at for at, e in timed if not len(e.angles_deg)]:
        foot = np.full(len(blanks), 0.015)
        along_foot = axes.get_xaxis_transform()
        axes.plot(blanks, foot, "|", color="#98a1ad", transform=along_foot, label="no bearing")
    _draw_tracks(axes, timed)
    _legend(axes, markerscale=1.5)


def _draw_tracks(axes: Axes, timed: Sequence[tuple[float, Estimate]]) -> None:
    paths = defaultdict(list)
    for at, estimate in timed:
        for track in estimate.tracks:
            own = _TRACK_COLOURS[(track.id - 1) % len(_TRACK_COLOURS)]
            colour = own if estimate.signal is None else _colour(estimate)
            paths[estimate.signal, track.id, colour].append((at, track.angle_deg))
    for (_, identity, colour), points in paths.items():
        path = np.array(points, dtype=float)
        wraps = np.flatnonzero(np.abs(np.diff(path[:, 1])) > 180) + 1
        axes.plot(*np.insert(path, wraps, np.nan, axis=0).T, color=colour, lw=1.5)
        if len(paths) <= _MOST_LABELLED_TRACKS:
            label = axes.annotate(f"#{identity}", points[0], (2, 7), textcoords="offset points")
            label.set(color=colour, weight="bold")


def _draw_signals(axes: Axes, x: np.ndarray, estimates: Sequence[Estimate]) -> None:
    """Each signal's place in the band, in the colour that its bearings have."""
    centres = np.array([e.frequency for e in estimates], float)
    halves = np.array([e.bandwidth for e in estimates], float) / 2
    colours = [_colour(estimate) for estimate in estimates]
    axes.vlines(x, centres - halves, centres + halves, colours, alpha=0.35)
    axes.scatter(x, centres, s=9, c=colours, lw=0)
    axes.yaxis.set_major_formatter(lambda hertz, _: f"{hertz / 1e6:.7g}")
    axes.set_ylabel("frequency (MHz)")
    axes.grid(alpha=0.2)


def _draw_receiver(axes: Axes, x: np.ndarray, estimates: Sequence[Estimate]) -> None:
    snrs_db = np.array([estimate.snr_db for estimate in estimates], float)
    axes.scatter(x, snrs_db, s=4, c=[_colour(estimate) for estimate in estimates], lw=0)
    axes.set_ylabel("SNR (dB)")
    axes.grid(alpha=0.2)
    right = axes.twinx()
    counts = [estimate.antennas - len(estimate.excluded_channels) for estimate in estimates]
    right.step(x, counts, where="post", color="#0072b2", lw=1.2)
    right.set_ylim(0, 1.15 * max(*counts, 1))
    right.set_ylabel("antennas", color="#0072b2")
    right.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    right.spines["top"].set_visible(False)


def _draw_weights(axes: Axes, x: np.ndarray, estimates: Sequence[Estimate]) -> None:
    weights: dict[float, np.ndarray] = defaultdict(lambda: np.zeros(len(x)))
    for n, estimate in enumerate(estimates):
        if hedge := estimate.hedge:
            for threshold, weight in zip(hedge.thresholds, hedge.weights, strict=True):
                weights[threshold][n] = weight
    colours = colormaps["viridis"](np.linspace(0.1, 0.95, len(weights)))
    labels = [f"threshold {threshold:g}" for threshold in weights]
    axes.stackplot(x, *weights.values(), labels=labels, colors=colours, lw=0)
    axes.set(ylabel="Hedge's weights", ylim=(0, 1))
    _legend(axes)


def _legend(axes: Axes, markerscale: float = 1) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=6,
        frameon=False,
        borderaxespad=0,
        fontsize="small",
        markerscale=markerscale,
    )
