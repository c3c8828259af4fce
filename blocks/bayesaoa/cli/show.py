"""`bayesaoa show`: stored results, in the view or in any other output."""

import warnings

import click

from bayesaoa.cli.inputs import protect
from bayesaoa.cli.outputs import Outputs, output_options
from bayesaoa.cli.values import Sectioned
from bayesaoa.errors import InputError
from bayesaoa.sources.results import ResultsSource, read_estimates

# The view keeps four estimates a second, for a minute.
_SLOWEST_RATE, _LONGEST_REPLAY_SECONDS = 3.5, 60


@click.command(cls=Sectioned)
@click.argument("name", metavar="FILE")
@output_options
def show(name: str, outputs: Outputs) -> None:
    """Open results that were saved as JSON Lines or CSV, by any release.

    They go to the view, which stays until Ctrl-C, unless another output is named.

    \b
      bayesaoa show results.jsonl
      bayesaoa show results.csv --plot run.png
      bayesaoa show results.jsonl --format table
    """
    protect([name], (outputs.output, outputs.plot))
    if outputs.gpsd:
        raise InputError("--gpsd tells where the array is now, not where it was; give --heading")
    with warnings.catch_warnings(action="ignore"):  # A fault is found before any output is opened.
        count = sum(1 for _ in read_estimates(name))
    if not count:
        raise InputError(f"{name} holds no estimates")
    outputs.view |= not outputs.names_any
    rate = max(_SLOWEST_RATE, count / _LONGEST_REPLAY_SECONDS) if outputs.view else None
    outputs.run(outputs.graph(), ResultsSource(name, rate=rate), quiet=True, keep_view=True)
