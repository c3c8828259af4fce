"""`bayesaoa estimate`: angles from a recording or a live feed."""

import logging
from typing import Any

import click
from click.core import ParameterSource

import bayesaoa
from bayesaoa.cli.inputs import Inputs, input_options, protect
from bayesaoa.cli.listening import ListeningFlags, listening_options
from bayesaoa.cli.outputs import Outputs, output_options
from bayesaoa.cli.scan import ScanFlags, scan_options
from bayesaoa.cli.switched import SwitchFlags, switch_options
from bayesaoa.cli.values import COUNT_OR_AUTO, SETTING, Sectioned, section
from bayesaoa.cli.wideband import WidebandFlags, wideband_options
from bayesaoa.conditioning.band_advice import AdvisingBuffer
from bayesaoa.conditioning.tag_position import TagPosition
from bayesaoa.errors import InputError
from bayesaoa.formats.results.table import is_unix_time

log = logging.getLogger(__name__)


@click.command(cls=Sectioned)
@click.argument("names", metavar="INPUT...", nargs=-1, required=True)
@input_options
@section("Array")
@click.option("--calibration", metavar="FILE", help="Apply a file from `bayesaoa calibrate`.")
@section("Input")
@click.option("--record", metavar="NAME", help="Save the samples as they arrive, as SigMF.")
@click.option("--realtime", is_flag=True, help="Play a file at its sample rate.")
@section("Signal")
@scan_options
@click.option(
    "--snapshots",
    type=COUNT_OR_AUTO,
    default="auto",
    help="Samples for one estimate.  [default: 0.1 s of them, or 65536 if the rate is unknown]",
)
@click.option("--overlap", default=0, metavar="N", help="Samples that successive estimates share.")
@click.option("--squelch", type=float, metavar="DB", help="Give no angles below this power.")
@wideband_options
@switch_options
@section("Estimator")
@click.option(
    "--method",
    default="bayesaoa-es",
    metavar="NAME",
    show_default=True,
    help="The estimator, such as music or esprit, or a .py file that defines one.",
)
@click.option(
    "--sources", type=COUNT_OR_AUTO, default="auto", show_default=True, help="How many to find."
)
@click.option(
    "--sector", "sector_deg", type=float, nargs=2, metavar="FROM TO", help="Degrees to search."
)
@click.option("--elevation", is_flag=True, default=None, help="Find elevations too.")
@click.option(
    "--elevation-sector",
    "elevation_sector_deg",
    type=float,
    nargs=2,
    metavar="FROM TO",
    help="Elevations to search: -90 0 for an array that looks down.",
)
@click.option(
    "--imperfection", type=float, metavar="X", help="The channels' RMS relative error; 0 is ideal."
)
@click.option("--seed", type=int, metavar="N", help="Fixes the method's random draws.")
@click.option(
    "--set", "settings", type=SETTING, multiple=True, help="Any other parameter of the method."
)
@click.option("--hedge", is_flag=True, help="Learn when the search can stop.")
@listening_options
@section("Running")
@click.option("--replicas", type=click.IntRange(1), metavar="N", help="Run N estimators at once.")
@output_options
def estimate(
    names: tuple[str, ...],
    inputs: Inputs,
    outputs: Outputs,
    scan: ScanFlags,
    wideband: WidebandFlags,
    switch: SwitchFlags,
    listening: ListeningFlags,
    calibration: str | None,
    record: str | None,
    realtime: bool,
    snapshots: Any,
    overlap: int,
    squelch: float | None,
    method: str,
    settings: tuple[tuple[str, Any], ...],
    hedge: bool,
    replicas: int | None,
    **parameters: Any,
) -> None:
    """Find angles in a recording or a live feed.

    INPUT is a file (SigMF, raw IQ, .npy, .npz, .mat, WAV, .iqf), one file for each antenna,
    - for raw samples on standard input, or a URL such as kraken://HOST:PORT.

    \b
      bayesaoa estimate burst.npy --sources 2 --spacing 0.94 --sector -32 32
      bayesaoa estimate kraken://127.0.0.1:5000 --array kraken --radius 16.5cm --scan
    """
    protect(
        (
            *names,
            inputs.array,
            inputs.pattern,
            calibration,
            outputs.control_keys,
            outputs.route,
            scan.tune_list,
        ),
        (record, *outputs.files.values()),
    )
    flag = scan.flag(inputs)
    windowing = {"--wideband": wideband.band, "--overlap": overlap}
    if switch.switched:
        others = windowing | {flag or "--scan": flag, "--bandwidth": inputs.bandwidth}
        _refuse(others, "--switched, which needs the raw samples")
        chain = switch.blocks(inputs, names, calibration, realtime, snapshots)
        if switch.cte:
            _refuse({"--snapshots": snapshots != "auto"}, "--cte, where each packet is a window")
            if not _is_given("sources"):
                parameters["sources"] = 1  # A packet has one sender.
    elif flag:
        others = windowing | {"--squelch": squelch is not None}
        _refuse(others, f"{flag}, which picks its own signals")
        playback = {"calibration": calibration, "realtime": realtime}
        chain = scan.blocks(inputs, names, view=outputs.view, **playback)
    elif wideband.band:
        chain = wideband.blocks(inputs, names, calibration, realtime, snapshots, overlap)
    else:
        chain = inputs.blocks(names, calibration=calibration, realtime=realtime)
        buffer = AdvisingBuffer if inputs.bandwidth is None else bayesaoa.SnapshotBuffer
        chain.append(buffer(snapshots, overlap=overlap))
    if outputs.view and isinstance(chain[0], bayesaoa.FileSource) and chain[0].peek().sample_rate:
        chain[0].realtime = True  # The view lasts only as long as the stream.
    has_poses = False
    if isinstance(chain[0], bayesaoa.FileSource):
        _match_times(chain[0], outputs, realtime)
        has_poses = chain[0].has_poses
    if squelch is not None:
        chain.append(bayesaoa.Squelch(squelch))
    given = {name: value for name, value in parameters.items() if value is not None}
    from bayesaoa.cli.methods import method_named  # Not at the top, where --help would wait for it.

    estimator = method_named(method)(**{"name": "estimator"} | given | dict(settings))
    chain.append(estimator)
    if hedge:
        chain.append(bayesaoa.HedgeController())

    graph = outputs.graph()
    graph.connect(*chain)
    if hedge:
        graph.feedback(chain[-1], estimator)
    if replicas:
        graph.replicate(estimator, replicas)
    if record:
        # Unmapped, so that the same flags serve for the replay, and with no assumed array.
        source, attach = chain[:2]
        is_described = inputs.describes_array and not (inputs.maps_channels or switch.switched)
        tapped = attach if is_described else source
        tag = [TagPosition(**outputs.pose_settings)] if outputs.pose_settings else []
        graph.connect(tapped, *tag, bayesaoa.SigMFSink(record, **outputs.file_settings))
    clips = listening.sinks(
        graph, chain, snapshots, has_gpsd=bool(outputs.gpsd), has_view=outputs.view
    )
    is_cut_at_once = flag and chain[2].gives == "cells" and not (record or clips)
    if is_cut_at_once and isinstance(chain[0], bayesaoa.FileSource):
        chain[0].leave_bytes()
    outputs.run(graph, chain[-1], *clips, has_poses=has_poses, is_band=bool(flag))


def _match_times(source: "bayesaoa.FileSource", outputs: Outputs, realtime: bool) -> None:
    """Before any output is opened, see that gpsd or the route can know of a file's times."""
    if outputs.route is not None:
        outputs.attach_position.check_times(*source.times or (None, None))
    elif not outputs.gpsd or is_unix_time(source.peek().time):
        return
    elif realtime:
        log.warning("the recording has no date, so --gpsd takes it to be heard now")
    else:
        log.warning(
            "--gpsd is not used: it tells where the array is now, and the recording has no date; "
            "give --position and --heading"
        )
        outputs.gpsd = None


def _refuse(flags: dict[str, Any], beside: str) -> None:
    if given := next(filter(flags.get, flags), None):
        raise InputError(f"{given} does not go with {beside}")


def _is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT
