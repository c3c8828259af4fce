"""Scores as a table, as CSV and as a plot."""

import csv
import dataclasses
import io
import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.evaluation.scores import Score
from bayesaoa.formats.destination import writable, write_whole
from bayesaoa.formats.spreadsheets import as_text
from bayesaoa.sinks.plot import PlotSink

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CSV_VERSION = 1

_ELEVATIONS = ("elevation_rmse_deg", "elevation_bound_deg")
_SWEPT = {
    "snr_db": "SNR (dB)",
    "antennas": "antennas",
    "snapshots": "snapshots",
    "separation_deg": "separation (°)",
    "channel_error": "channel error",
}


@dataclasses.dataclass
class Files:
    """Where scores are to be saved. What would stop that is refused before any trial runs."""

    csv: str | None
    plot: str | None
    overwrite: bool

    def __post_init__(self) -> None:
        if self.plot:
            PlotSink(self.plot)  # It knows which names will do, and what must be installed.
        paths = [writable(name, self.overwrite) for name in (self.csv, self.plot) if name]
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError("--csv and --plot name the same file")

    def save(self, scores: Sequence[Score], swept: str | None, caption: str) -> None:
        if self.csv:
            write_whole(Path(self.csv).expanduser(), csv_text(scores, swept).encode())
        if self.plot:
            path, picture = Path(self.plot).expanduser(), io.BytesIO()
            figure(scores, swept, caption).savefig(picture, format=path.suffix[1:])
            write_whole(path, picture.getvalue())


def markdown_table(heading: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned, so that it reads as well in a terminal as in a document."""
    cells = [[str(cell) for cell in row] for row in (heading, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in cells)


def table(scores: Sequence[Score], swept: str | None = None, caption: str = "") -> str:
    """For people to read. Columns with nothing in them are left out."""
    columns = {
        _SWEPT.get(swept or "", "setting"): [_figure(s.setting, "g") for s in scores],
        "method": [s.method for s in scores],
        "accuracy (95% interval)": [
            "cannot serve"
            if s.note
            else f"{s.accuracy:6.1%} ({100 * s.accuracy_low:.1f}-{100 * s.accuracy_high:.1f})"
            for s in scores
        ],
        "RMSE °": [_figure(s.rmse_deg, ".3g") for s in scores],
        "bound °": [_figure(s.bound_deg, ".3g") for s in scores],
        "error/bound": [_figure(s.error_over_bound, ".2f") for s in scores],
        "elevation RMSE °": [_figure(s.elevation_rmse_deg, ".3g") for s in scores],
        "its bound °": [_figure(s.elevation_bound_deg, ".3g") for s in scores],
        "evaluations": [_figure(s.evaluations, ".0f") for s in scores],
        "ms": [_figure(s.milliseconds, ".2f") for s in scores],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    notes = dict.fromkeys(f"\n{s.note}" for s in scores if s.note)
    text = markdown_table(list(columns), list(zip(*columns.values(), strict=True)))
    text += f"\n{textwrap.fill(caption, 80)}\n" * bool(caption)
    return text + "".join(notes) + "\n" * bool(notes)


def csv_text(scores: Sequence[Score], swept: str | None = None) -> str:
    """A row for each score, with the fields of `Score`. What cannot be had is left empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = [field.name for field in dataclasses.fields(Score) if field.name not in _ELEVATIONS]
    # Last, and only if scored, so that every other column keeps its place.
    raised = _ELEVATIONS * any(math.isfinite(score.elevation_rmse_deg) for score in scores)
    heading = ("swept", *names, "version", *raised)
    writer.writerow(heading)
    for score in scores:
        row = dataclasses.asdict(score) | {"swept": swept, "version": CSV_VERSION}
        row |= {name: as_text(value) for name, value in row.items() if isinstance(value, str)}
        writer.writerow("" if row[name] != row[name] else row[name] for name in heading)
    return text.getvalue()


def figure(scores: Sequence[Score], swept: str | None = None, title: str = "") -> "Figure":
    """RMSE with the bound, beside accuracy with its interval: curves for a sweep, else bars."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            "a plot needs matplotlib: install bayesaoa with its `plot` extra"
        ) from None

    drawn = Figure(figsize=(10, 4.2), layout="constrained")
    errors, accuracies = drawn.subplots(1, 2, sharey=not swept)
    served = [score for score in scores if not score.note]
    if swept:
        _curves(errors, accuracies, served, swept)
        legend = drawn.legend(loc="outside right center", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    else:
        _bars(errors, accuracies, served)
    for axes in (errors, accuracies):
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    drawn.suptitle(textwrap.fill(title, 125), parse_math=False, fontsize="medium")
    return drawn


def _curves(errors: "Axes", accuracies: "Axes", scores: list[Score], swept: str) -> None:
    scores = sorted(scores, key=lambda score: score.setting or 0)
    for method, marker in zip(dict.fromkeys(s.method for s in scores), cycle("osD^v<>")):
        own = [score for score in scores if score.method == method]
        x = _column(own, "setting")
        (line,) = errors.plot(x, _column(own, "rmse_deg"), marker=marker, ms=4, label=method)
        colour = line.get_color()
        accuracies.plot(x, 100 * _column(own, "accuracy"), marker=marker, ms=4, color=colour)
        low, high = 100 * _column(own, "accuracy_low"), 100 * _column(own, "accuracy_high")
        accuracies.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
    bounds = {s.setting: s.bound_deg for s in reversed(scores) if math.isfinite(s.bound_deg)}
    errors.plot(np.array(list(bounds)), list(bounds.values()), "k--", label="Cramér-Rao bound")
    errors.set(yscale="log", ylabel="RMSE (°)")
    accuracies.set(ylabel="accuracy (%)", ylim=(0, 101))
    for axes in (errors, accuracies):
        axes.set(
            xlabel=_SWEPT.get(swept, swept), xscale="log" if swept == "snapshots" else "linear"
        )


def _bars(errors: "Axes", accuracies: "Axes", scores: list[Score]) -> None:
    rows = -np.arange(len(scores))
    errors.barh(rows, _column(scores, "rmse_deg"))
    errors.set_yticks(rows, [score.method for score in scores], parse_math=False)
    errors.set(xscale="log", xlabel="RMSE (°)")
    if scores and math.isfinite(scores[0].bound_deg):
        errors.axvline(scores[0].bound_deg, color="k", linestyle="--", label="Cramér-Rao bound")
        errors.legend()
    share, low, high = (100 * _column(scores, f"accuracy{end}") for end in ("", "_low", "_high"))
    accuracies.barh(rows, share, xerr=np.abs((share - low, high - share)))
    accuracies.set(xlabel="accuracy (%)", xlim=(0, 101))


def _column(scores: list[Score], name: str) -> np.ndarray:
    return np.array([getattr(score, name) for score in scores], dtype=float)


def _figure(value: float | None, style: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, style)
