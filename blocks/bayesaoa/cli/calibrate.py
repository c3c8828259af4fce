"""`bayesaoa calibrate`: each channel's gain, phase and delay, saved for `bayesaoa estimate`."""

from pathlib import Path

import click

import bayesaoa
from bayesaoa.cli.inputs import Inputs, input_options, protect
from bayesaoa.errors import InputError
from bayesaoa.formats.arrays.calibration import read_calibration
from bayesaoa.runtime.block import Block
from bayesaoa.sinks.calibration import CalibrationSink


@click.command()
@click.argument("names", metavar="INPUT...", nargs=-1, required=True)
@click.option("--angle", type=float, metavar="DEG", help="The source is at this known angle.")
@click.option("--splitter", is_flag=True, help="The source feeds every channel alike.")
@input_options
@click.option(
    "--samples",
    default=CalibrationSink.parameters["samples"].default,
    metavar="N",
    show_default=True,
    help="How many to use at most.",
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
    angle: float | None,
    splitter: bool,
    inputs: Inputs,
    samples: int,
    output: str,
    overwrite: bool,
) -> None:
    """Measure each channel's gain, phase and delay.

    INPUT is as for `bayesaoa estimate`, which applies the result with --calibration FILE.

    \b
      bayesaoa calibrate noise.sigmf-meta --splitter
      bayesaoa calibrate beacon.sigmf-meta --angle 30 --array kraken --radius 16.5cm
    """
    if splitter == (angle is not None):
        raise InputError("say where the signal comes from: give either --angle DEG or --splitter")
    protect((*names, inputs.array), (output,))
    chain: list[Block] = [inputs.source(names, calibration=True)]
    if inputs.channels or not splitter:
        chain.append(inputs.attach_array())
    if inputs.remove_dc:
        chain.append(bayesaoa.DCRemover())
    sink = CalibrationSink(
        output,
        angle_deg=angle,
        samples=samples,
        offset=inputs.offset or 0,
        bandwidth=inputs.bandwidth,
        overwrite=overwrite,
    )
    graph = bayesaoa.Flowgraph()
    graph.connect(*chain, sink)
    graph.run()

    click.echo("antenna  gain (dB)  phase (°)  delay (samples)")
    for n, channel in enumerate(read_calibration(Path(output)).channels):
        click.echo(
            f"{n:7}  {channel.gain_db:9.2f}  {channel.phase_deg:9.1f}  {channel.delay_samples:15}"
        )
    click.echo(f"Saved. Use it with: bayesaoa estimate --calibration {output}", err=True)
