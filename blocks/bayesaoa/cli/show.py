"""`bayesaoa show`: stored results, in the view or in any other output."""

import math
import warnings
from functools import partial

import click

from bayesaoa.cli.inputs import protect
from bayesaoa.cli.lasting_view import LastingView
from bayesaoa.cli.outputs import Outputs, output_options
from bayesaoa.cli.stored_view import show_in_view
from bayesaoa.cli.values import Sectioned
from bayesaoa.errors import InputError
from bayesaoa.formats.log.stored import is_log
from bayesaoa.formats.results.stored import distinct_paths
from bayesaoa.sources.results import ResultsSource, read_estimates


@click.command(cls=Sectioned)
@click.argument("names", metavar="FILE...", nargs=-1, required=True)
@click.option("--clips", metavar="FOLDER", help="Let the view play the clips that were saved here.")
@output_options
def show(names: tuple[str, ...], clips: str | None, outputs: Outputs) -> None:
    """Open results or a log that were saved as JSON Lines or CSV, by any release.

    They go to the view, which stays until Ctrl-C, unless another output is named.

    \b
      bayesaoa show night.jsonl --clips clips
      bayesaoa show night*.csv --plot run.png
      bayesaoa show results.jsonl --format table
      bayesaoa show night.jsonl --log night.csv
    """
    protect((*names, outputs.route), outputs.files.values())
    if outputs.gpsd:
        raise InputError("--gpsd tells where the array is now, not where it was; give --route")
    outputs.view |= bool(clips) or not outputs.names_any
    if not outputs.needs_a_graph:
        outputs.warn_of_idle_flags(locates=False, view=True)
        show_in_view(names, outputs.view_address, clips)
        return
    with warnings.catch_warnings(action="ignore"):  # A fault is found before any output is opened.
        count, first, last = 0, math.inf, -math.inf
        for estimate in read_estimates(*names):
            count += 1
            if estimate.time is not None:
                first, last = min(first, estimate.time), max(last, estimate.time)
    if not count:
        raise InputError(f"there are no estimates in {', '.join(names):.200}")
    outputs.attach_position.check_times(first, last)
    view = partial(LastingView, clips=clips)
    are_logs = all(is_log(path) or not path.stat().st_size for path in distinct_paths(names))
    source = ResultsSource(names)
    outputs.run(outputs.graph(), source, quiet=True, is_log=are_logs, lasting_view=view)
