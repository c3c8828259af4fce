"""`bayesaoa compare`: several methods on the same trials."""

import dataclasses
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import click
import numpy as np

import bayesaoa
from bayesaoa.cli.inputs import Inputs, input_options, protect
from bayesaoa.cli.values import CHANNELS, SETTING, Sectioned
from bayesaoa.errors import InputError
from bayesaoa.evaluation import captions, report
from bayesaoa.evaluation.recordings import described_array, recorded_trials
from bayesaoa.evaluation.scenes import Scene, Trial

_METHODS = "bayesaoa-es,music,root-music,esprit,nomp,iaa"
_ELEVATION_METHODS = "bayesaoa-es,bartlett,mvdr,music"
_ELEVATIONS_DEG = (10.0, 60.0)  # Clear of where a flat array is blind: the horizon and the zenith.
_SWEPT = {
    "snr": "snr_db",
    "antennas": "antennas",
    "snapshots": "snapshots",
    "separation": "separation_deg",
    "error": "channel_error",
}
_PLACING = {"within_deg", "min_separation_deg", "separation_deg"}
_TRIALS = 200
_MOST_SETTINGS = 1000


@click.command(cls=Sectioned)
@click.argument("names", metavar="[RECORDING]...", nargs=-1)
@click.option(
    "--method",
    "--methods",
    "methods",
    multiple=True,
    metavar="NAME[:PARAMETER=VALUE]...,",
    help=f"The estimators: names, .py files, or all.  [default: {_METHODS}]",
)
@click.option("--angles", metavar="A,B,...", help="The true angles.  [default: drawn afresh]")
@click.option("--snapshots", type=int, metavar="N", help="Samples in a trial.  [default: 1]")
@click.option("--sector", type=float, nargs=2, metavar="FROM TO", help="Degrees to search.")
@click.option("--elevation", is_flag=True, help="Find elevations too, and score them.")
@click.option(
    "--elevations", metavar="A,B,...", help="The true ones.  [default: drawn, with --elevation]"
)
@click.option(
    "--elevation-sector",
    type=float,
    nargs=2,
    metavar="FROM TO",
    help="Elevations to search, and to draw from.  [default: all, and 10 to 60]",
)
@click.option(
    "--sweep",
    type=(click.Choice(list(_SWEPT)), str),
    metavar="WHAT VALUES",
    help="snr, antennas, snapshots, separation or error; then A,B,... or FROM:TO:STEP.",
)
@click.option("--sources", type=int, metavar="N", help="How many to draw.  [default: 3]")
@click.option("--snr", "snr_db", type=float, metavar="DB", help="Of each source.  [default: 20]")
@click.option("--powers", "powers_db", metavar="DB,...", help="Added to each source's SNR.")
@click.option("--coherent", is_flag=True, default=None, help="All sources send one signal.")
@click.option(
    "--within",
    "within_deg",
    type=float,
    nargs=2,
    metavar="FROM TO",
    help="Where they are drawn.  [default: the sector, or ±60° for a line, or all round]",
)
@click.option(
    "--min-separation", "min_separation_deg", type=float, metavar="DEG", help="[default: 10]"
)
@click.option("--separation", "separation_deg", type=float, metavar="DEG", help="An exact one.")
@click.option(
    "--channel-error", type=float, metavar="X", help="The gains' RMS relative error, such as 0.1."
)
@click.option("--coupling", "coupling_db", type=float, metavar="DB", help="Between neighbours.")
@click.option("--extra-noise", "extra_noise_db", metavar="DB,...", help="Added to each channel's.")
@click.option("--dead", "dead_channels", type=CHANNELS, help="Channels that hear only noise.")
@input_options
@click.option("--calibration", metavar="FILE", help="Apply a file from `bayesaoa calibrate`.")
@click.option(
    "--trials",
    type=click.IntRange(1),
    metavar="N",
    help=f"For each setting.  [default: {_TRIALS}, or all of a recording]",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Fixes every draw.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0),
    default=2.0,
    show_default=True,
    metavar="DEG",
    help="An estimate is right if every angle is this close.",
)
@click.option(
    "--format",
    type=click.Choice(["table", "csv"], case_sensitive=False),
    default="table",
    show_default=True,
    help="What goes to standard output.",
)
@click.option("--csv", metavar="FILE", help="Save the scores as CSV.")
@click.option("--plot", metavar="FILE", help="Save a plot: PNG, SVG or PDF.")
@click.option("--overwrite", is_flag=True, help="Replace output files that exist.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="[default: one for each core]")
@click.option(
    "--runner",
    type=click.Choice(["processes", "ray"]),
    default="processes",
    show_default=True,
    help="Where the trials run.",
)
def compare(
    names: tuple[str, ...],
    inputs: Inputs,
    methods: tuple[str, ...],
    angles: str | None,
    snapshots: int | None,
    sector: tuple[float, float] | None,
    elevation: bool,
    elevations: str | None,
    elevation_sector: tuple[float, float] | None,
    sweep: tuple[str, str] | None,
    calibration: str | None,
    trials: int | None,
    seed: int,
    tolerance: float,
    format: str,
    csv: str | None,
    plot: str | None,
    overwrite: bool,
    jobs: int | None,
    runner: Any,
    **emulation: Any,
) -> None:
    """Score several methods on the same emulated scenes, or on a recording.

    Scenes are heard by 8 antennas unless --antennas says otherwise.

    \b
      bayesaoa compare --sweep snr 0:40:10 --plot snr.png
      bayesaoa compare --method bayesaoa-es,music:smoothing=1 --coherent --snapshots 64
      bayesaoa compare --sweep error 0:0.3:0.05 --powers 0,-10 --snapshots 64
      bayesaoa compare burst.npy --angles -26.8,11.8 --spacing 0.94 --snapshots 128
    """
    protect((*names, inputs.array, inputs.pattern, calibration), (csv, plot))
    files = report.Files(csv, plot, overwrite)
    truth = None if angles is None else _numbers("--angles", angles)
    raised = None if elevations is None else _numbers("--elevations", elevations)
    emulation = {name: value for name, value in emulation.items() if value is not None}
    if truth and emulation.pop("sources", len(truth)) != len(truth):
        raise InputError(f"--angles gives {len(truth)} sources, and --sources another number")
    for name, flag in (("powers_db", "--powers"), ("extra_noise_db", "--extra-noise")):
        if name in emulation:
            emulation[name] = _numbers(flag, emulation[name])
    if not truth and (listed := emulation.get("powers_db", raised)):
        emulation.setdefault("sources", len(listed))
    swept = _SWEPT[sweep[0]] if sweep else None

    cases: Iterator[Trial]
    if names:
        if emulation or sweep:
            raise InputError("--sweep, and flags that describe a scene, do not go with a recording")
        if not truth or not snapshots:
            raise InputError("a recording needs its true --angles, and --snapshots for one trial")
        if elevation and not raised:
            raise InputError("with --elevation, a recording needs its true --elevations")
        chain = inputs.blocks(names, calibration=calibration)
        cases = islice(recorded_trials(chain, truth, snapshots, raised), trials)
        sources, total = len(truth), trials
        caption = captions.of_recording(names, truth, snapshots)
    else:
        if truth and _PLACING & {*emulation, swept}:
            raise InputError("--angles fixes the sources, so --within and separations do not apply")
        if calibration or inputs.remove_dc or inputs.bandwidth or inputs.channels:
            raise InputError("--calibration, --channels and tuning need a recording")
        given = {"angles_deg": truth, "within_deg": sector, "elevations_deg": raised} | emulation
        given["elevation_within_deg"] = elevation_sector or (_ELEVATIONS_DEG if elevation else None)
        given["snapshots"] = 1 if snapshots is None else snapshots
        scenes = _scenes(inputs, given, sweep)
        count = trials or _TRIALS
        cases = (t for value, scene in scenes.items() for t in scene.trials(count, seed, value))
        first = next(iter(scenes.values()))
        sources, total = first.sources, count * len(scenes)
        caption = captions.of_scene(first, swept, seed)

    estimators = _estimators(
        methods or (_ELEVATION_METHODS if elevation else _METHODS,),
        sources=sources,
        sector_deg=sector,
        elevation=elevation,
        elevation_sector_deg=elevation_sector,
        seed=seed,
    )
    scores = bayesaoa.compare(
        estimators,
        cases,
        tolerance_deg=tolerance,
        runner=runner,
        jobs=jobs,
        progress=True,
        total=total,
    )
    if all(score.note for score in scores):
        raise InputError(scores[0].note)
    caption += " " + captions.of_scoring(max(score.trials for score in scores), tolerance)
    text = (
        report.csv_text(scores, swept) if format == "csv" else report.table(scores, swept, caption)
    )
    click.echo(text, nl=False)
    files.save(scores, swept, caption)


def _scenes(
    inputs: Inputs, given: dict[str, Any], sweep: tuple[str, str] | None
) -> dict[float | None, Scene]:
    """The scene for each value of the sweep."""
    name = ""
    values: list[Any] = [None]
    if sweep:
        name, values = _SWEPT[sweep[0]], _numbers("--sweep", sweep[1])
        if name in ("antennas", "snapshots"):
            if any(value % 1 for value in values):
                raise InputError(f"--sweep {name} takes whole numbers, not {sweep[1]}")
            values = [int(value) for value in values]
    count = inputs.attach_array().antennas if inputs.antennas is None else inputs.antennas
    if inputs.array not in (None, "ula") and count is None and name != "antennas":
        raise InputError(f"--array {inputs.array} needs --antennas")
    if (inputs.array, inputs.spacing, inputs.radius, inputs.pattern) == (None,) * 4:
        inputs = dataclasses.replace(inputs, array="ula")
    scenes: dict[float | None, Scene] = {}
    for value in values:
        fields = given | ({name: value} if sweep else {})
        antennas = fields.pop("antennas", 8 if count is None else count)
        array = described_array(inputs.attach_array(), antennas)
        scenes[value] = Scene(array=array, **fields)
    return scenes


def _estimators(methods: tuple[str, ...], **shared: Any) -> dict[str, "bayesaoa.Estimator"]:
    # Not at the top, where --help would wait for numba.
    from bayesaoa.cli.methods import method_named
    from bayesaoa.estimators.registry import estimator_class, estimator_names

    estimators = {}
    for text in re.split(r",(?![^\[]*\])", ",".join(methods)):  # Commas outside [lists].
        labels = estimator_names() if text.strip() == "all" else [text.strip()]
        if shared["elevation"] and text.strip() == "all":
            labels = [label for label in labels if estimator_class(label).finds_elevation]
        for label in labels:
            method, *settings = label.split(":")
            estimators[label] = method_named(method)(**shared | dict(map(SETTING, settings)))
    return estimators


def _numbers(flag: str, text: str) -> list[Any]:
    try:
        numbers = np.array(re.split(r"[,:\s]+", text.strip(" ,")), dtype=float)
        if ":" in text:
            low, high, step = numbers.tolist()
            steps = min(int((high - low) / step + 1e-9), _MOST_SETTINGS)
            numbers = (low + step * np.arange(steps + 1)).round(9)
    except (ValueError, ArithmeticError):
        numbers = np.empty(0)
    if not 0 < len(numbers) <= _MOST_SETTINGS or not np.isfinite(numbers).all():
        raise InputError(
            f"{flag} takes up to {_MOST_SETTINGS} numbers as A,B,... or FROM:TO:STEP, not {text!r}"
        )
    return list(numbers.tolist())
