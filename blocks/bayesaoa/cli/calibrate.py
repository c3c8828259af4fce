"""`bayesaoa calibrate`: each channel's gain, phase and delay, saved for `bayesaoa estimate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import bayesaoa
from bayesaoa.cli.inputs import Inputs, input_options, protect
from bayesaoa.cli.values import Sectioned
from bayesaoa.errors import InputError
from bayesaoa.formats.arrays.calibration import Calibration, read_calibration, write_calibration
from bayesaoa.formats.arrays.survey import read_survey
from bayesaoa.formats.destination import writable
from bayesaoa.runtime.block import Block

# Extensions that promise something other than JSON. Any other, as in roof.cal, is allowed.
_OTHER_FORMATS = {
    ".csv",
    ".jsonl",
    ".kml",
    ".mat",
    ".npy",
    ".npz",
    ".toml",
    ".xlsx",
    ".xml",
    ".yaml",
}


@click.command(cls=Sectioned)
@click.argument("names", metavar="INPUT...", nargs=-1)
@click.option("--splitter", is_flag=True, help="The source feeds every channel alike.")
@click.option("--angle", type=float, metavar="DEG", help="The source is at this known angle.")
@click.option("--blind", is_flag=True, help="The source moves through unknown angles.")
@click.option(
    "--survey",
    metavar="FILE",
    help="In place of INPUT, a CSV file with columns file, angle and perhaps elevation. "
    "Fits the coupling too; or with -o FILE.csv, writes a pattern.",
)
@input_options
@click.option(
    "--samples",
    type=int,
    metavar="N",
    help="How many of a recording to use at most.  [default: 262144, or all with --blind]",
)
@click.option(
    "--snapshots",
    type=click.IntRange(1),
    metavar="N",
    help="With --blind, samples over which the source stays put.  [default: 1024, or a burst]",
)
@click.option(
    "--output",
    "-o",
    default="calibration.json",
    metavar="FILE",
    show_default=True,
    help="Save here.",
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def calibrate(
    names: tuple[str, ...],
    splitter: bool,
    angle: float | None,
    blind: bool,
    survey: str | None,
    inputs: Inputs,
    samples: int | None,
    snapshots: int | None,
    output: str,
    overwrite: bool,
) -> None:
    """Measure each channel's gain, phase and delay.

    INPUT is as for `bayesaoa estimate`, which applies the result with --calibration FILE.

    \b
      bayesaoa calibrate noise.sigmf-meta --splitter
      bayesaoa calibrate beacon.sigmf-meta --angle 30 --array kraken --radius 16.5cm
      bayesaoa calibrate walk.npy --blind --snapshots 256 --array kraken --radius 0.4
      bayesaoa calibrate --survey survey.csv --array kraken --radius 0.4
      bayesaoa calibrate --survey survey.csv -o pattern.csv
    """
    if splitter + (angle is not None) + blind + (survey is not None) != 1:
        raise InputError(
            "say where the signal comes from: give one of --blind, --survey FILE, "
            "--angle DEG or --splitter"
        )
    if bool(names) == (survey is not None):
        raise InputError("give either an INPUT or a --survey, which lists its own recordings")
    if snapshots and not blind:
        raise InputError("--snapshots goes with --blind; see --samples")
    if samples is not None and samples < 1:
        raise InputError(f"--samples must be at least 1, not {samples}")
    stations = [] if survey is None else read_survey(Path(survey).expanduser())
    protect(
        (*names, inputs.array, inputs.pattern, survey, *(str(s.path) for s in stations)), (output,)
    )
    if (suffix := Path(output).suffix.lower()) == ".csv" and stations:
        from bayesaoa.cli.survey import save_pattern

        click.echo(save_pattern(inputs, stations, samples, writable(output, overwrite)))
        click.echo(f"Saved. Use it with: bayesaoa estimate --pattern {output}", err=True)
        return
    if suffix in _OTHER_FORMATS:
        raise InputError(f"cannot write {suffix} files: a calibration is JSON, as in -o cal.json")
    destination = writable(output, overwrite)

    if blind or stations:
        from bayesaoa.cli.survey import from_survey, from_walk  # It imports what compiles.

        calibration, summary = (
            from_walk(inputs, names, snapshots, samples)
            if blind
            else from_survey(inputs, stations, samples)
        )
        write_calibration(destination, calibration)
        click.echo(_table(calibration) + summary)
    else:
        most = {} if samples is None else {"samples": samples}
        _listen(inputs, names, output, angle, overwrite=overwrite, **most)
        click.echo(_table(read_calibration(destination)), nl=False)
    click.echo(f"Saved. Use it with: bayesaoa estimate --calibration {output}", err=True)


def _listen(
    inputs: Inputs, names: Sequence[str], output: str, angle: float | None, **settings: Any
) -> None:
    chain: list[Block] = [inputs.source(names, calibration=True)]
    if inputs.maps_channels or angle is not None:
        chain.append(inputs.attach_array())
    if inputs.remove_dc:
        chain.append(bayesaoa.DCRemover())
    sink = bayesaoa.CalibrationSink(
        output, angle_deg=angle, offset=inputs.offset or 0, bandwidth=inputs.bandwidth, **settings
    )
    graph = bayesaoa.Flowgraph()
    graph.connect(*chain, sink)
    graph.run()


def _table(calibration: Calibration) -> str:
    lines = ["antenna  gain (dB)  phase (°)  delay (samples)"]
    lines += [
        f"{n:7}  {c.gain_db:9.2f}  {c.phase_deg:9.1f}  {round(c.delay_samples, 3):15g}"
        for n, c in enumerate(calibration.channels)
    ]
    if calibration.coupling:
        sizes = np.abs(calibration.coupling.matrix)
        np.fill_diagonal(sizes, 1e-6)
        lines[0] += "  strongest coupling (dB)"
        for n, size in enumerate(sizes.max(axis=1), 1):
            lines[n] += f"  {20 * np.log10(size):23.1f}"
    return "\n".join(lines) + "\n"
