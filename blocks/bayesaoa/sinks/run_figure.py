"""Draws what a PlotSink kept."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesaoa.estimate import Estimate

_SIGMAS_IN_95_PERCENT = 1.96
_MOST_LABELLED_TRACKS = 30
_TRACK_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b4fc9")


def draw_run(estimates: Sequence[Estimate], stride: int = 1, title: str = "") -> Figure:
    """One panel over another, along the stream's time. `stride` is how the run was thinned."""
    panels = [(_draw_angles, 4.0), (_draw_receiver, 1.2)]
    if any(estimate.hedge for estimate in estimates):
        panels.append((_draw_weights, 1.6))
    heights = [height for _, height in panels]
    # Fixed margins: working out a layout would double the time that Ctrl-C has to wait.
    inches = sum(heights) + 1
    figure = Figure(figsize=(10, inches), dpi=110)
    top = 1 - (0.65 if title else 0.35) / inches
    figure.subplots_adjust(left=0.075, right=0.94, bottom=0.55 / inches, top=top, hspace=0.17)
    column = figure.subplots(len(panels), sharex=True, height_ratios=heights)

    x, label = _time_axis(estimates)
    for axes, (draw, _) in zip(column, panels, strict=True):
        draw(axes, x, estimates)
        axes.margins(x=0.005)
        axes.spines[["top", "right"]].set_visible(False)
    column[-1].set_xlabel(label if stride == 1 else f"{label}; one estimate in {stride} is shown")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _time_axis(estimates: Sequence[Estimate]) -> tuple[np.ndarray, str]:
    times = np.array([estimate.time for estimate in estimates], dtype=float)
    if len(times) > 1 and (np.diff(times) > 0).all():
        return times - times[0], "time (s)"
    return np.array([estimate.index for estimate in estimates]), "estimate"


def _draw_angles(axes: Axes, x: np.ndarray, estimates: Sequence[Estimate]) -> None:
    timed = list(zip(x, estimates, strict=True))
    if truths := [(at, angle) for at, e in timed for angle in e.truth_deg or ()]:
        axes.plot(*np.transpose(truths), "o", color="#dcdfe4", ms=7, label="truth", zorder=1)
    for status, colour in (("ok", "#263445"), ("poor-fit", "#d1342f")):
        rows = [
            (at, angle, std)
            for at, e in timed
            if e.status == status
            for angle, std in zip(e.angles_deg, e.std_deg, strict=True)
        ]
        if rows:
            at, angles, stds = np.transpose(rows)
            reach = np.fmin(_SIGMAS_IN_95_PERCENT * stds, 360)
            axes.plot(at, angles, ".", color=colour, ms=3, label=f"{status}, with 95% bar")
            ends = np.column_stack((angles - reach, angles + reach, np.full(len(at), np.nan)))
            # One broken line draws far faster than a bar each, and must not set the scale.
            axes.autoscale_view()
            limits = axes.dataLim.frozen()
            axes.plot(at.repeat(3), ends.ravel(), color=colour, lw=0.6, alpha=0.35)
            axes.dataLim.set(limits)
    if blanks := [at for at, e in timed if not len(e.angles_deg)]:
        foot = np.full(len(blanks), 0.015)
        along_foot = axes.get_xaxis_transform()
        axes.plot(blanks, foot, "|", color="#98a1ad", transform=along_foot, label="no bearing")
    _draw_tracks(axes, timed)
    axes.set_ylabel("angle (°)")
    axes.grid(alpha=0.2)
    _legend(axes, markerscale=1.5)


def _draw_tracks(axes: Axes, timed: Sequence[tuple[float, Estimate]]) -> None:
    paths = defaultdict(list)
    for at, estimate in timed:
        for track in estimate.tracks:
            paths[track.id].append((at, track.angle_deg))
    for identity, points in paths.items():
        colour = _TRACK_COLOURS[(identity - 1) % len(_TRACK_COLOURS)]
        path = np.array(points, dtype=float)
        wraps = np.flatnonzero(np.abs(np.diff(path[:, 1])) > 180) + 1
        axes.plot(*np.insert(path, wraps, np.nan, axis=0).T, color=colour, lw=1.5)
        if len(paths) <= _MOST_LABELLED_TRACKS:
            label = axes.annotate(f"#{identity}", points[0], (2, 7), textcoords="offset points")
            label.set(color=colour, weight="bold")


def _draw_receiver(axes: Axes, x: np.ndarray, estimates: Sequence[Estimate]) -> None:
    axes.plot(x, np.array([e.snr_db for e in estimates], float), ".", color="#263445", ms=2)
    axes.set_ylabel("SNR (dB)")
    axes.grid(alpha=0.2)
    right = axes.twinx()
    counts = [estimate.antennas for estimate in estimates]
    right.step(x, counts, where="post", color="#0072b2", lw=1.2)
    right.set_ylim(0, 1.15 * max(counts))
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
