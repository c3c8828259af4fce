"""The flags that say where estimates go and how the graph runs, shared by the commands."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

import bayesaoa
from bayesaoa.cli.values import option_group
from bayesaoa.conditioning.limit import Limit
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.execution.runners import RUNNERS
from bayesaoa.runtime.flowgraph import Flowgraph

_TEXT_SINKS = {"table": "TableSink", "jsonl": "JsonLinesSink", "csv": "CsvSink"}
_FORMAT_OF_SUFFIX = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}

_OPTIONS = (
    click.option(
        "--format",
        type=click.Choice(list(_TEXT_SINKS), case_sensitive=False),
        help="How estimates are written.  [default: by --output's extension, or table]",
    ),
    click.option("--output", "-o", metavar="FILE", help="Write them here, not to standard output."),
    click.option("--plot", metavar="FILE", help="Save a plot of the run: PNG, SVG or PDF."),
    click.option("--overwrite", is_flag=True, help="Replace output files that exist."),
    click.option("--limit", type=click.IntRange(1), metavar="N", help="Stop after N estimates."),
    click.option("--track", is_flag=True, help="Follow each source, and give it an identity."),
    click.option("--view", is_flag=True, help="Serve a live view for a browser."),
    click.option(
        "--view-address",
        metavar="[HOST:]PORT",
        help="Where the view listens; implies --view.  [default: 127.0.0.1:8050]",
    ),
    click.option(
        "--kraken-out", metavar="[HOST:]PORT", help="Serve KrakenSDR's CSV and XML over HTTP."
    ),
    click.option("--station", metavar="NAME", help="The station's name, for --kraken-out."),
    click.option(
        "--position", type=float, nargs=2, metavar="LAT LON", help="Where it is, in degrees."
    ),
    click.option(
        "--heading", type=float, metavar="DEG", help="Where +x points, clockwise from north."
    ),
    click.option("--gnuradio-out", metavar="ENDPOINT", help="Publish GNU Radio messages here."),
    click.option("--zmq-out", metavar="ENDPOINT", help="Publish JSON over ZeroMQ here."),
    click.option(
        "--runner",
        type=click.Choice(list(RUNNERS)),
        default="threads",
        show_default=True,
        help="Where the blocks run.",
    ),
    click.option("--control", metavar="ENDPOINT", help="Listen here for `bayesaoa control`."),
    click.option("--control-keys", metavar="FILE", help="The keys that --control asks for."),
    click.option("--insecure", is_flag=True, help="Take commands from other machines, unchecked."),
)


@dataclass
class Outputs:
    """The values of the flags above. A sink's module is imported only if its flag is given."""

    format: str | None
    output: str | None
    plot: str | None
    overwrite: bool
    limit: int | None
    track: bool
    view: bool
    view_address: str | None
    kraken_out: str | None
    station: str | None
    position: tuple[float, float] | None
    heading: float | None
    gnuradio_out: str | None
    zmq_out: str | None
    runner: str
    control: str | None
    control_keys: str | None
    insecure: bool

    def __post_init__(self) -> None:
        self.view |= self.view_address is not None
        if not self.kraken_out and {self.station, self.position, self.heading} != {None}:
            raise click.UsageError("--station, --position and --heading need --kraken-out")
        if self.control_keys and not self.control:
            raise click.UsageError("--control-keys needs --control")
        if self.output and self.plot and Path(self.output).resolve() == Path(self.plot).resolve():
            raise click.UsageError("--output and --plot name the same file")

    def graph(self) -> Flowgraph:
        return Flowgraph(self.control, keys=self.control_keys, insecure=self.insecure)

    def run(self, graph: Flowgraph, last_block: Block, *sinks: Block, quiet: bool = False) -> None:
        """Attach the outputs and `sinks` to the block that gives the estimates, and run the graph.

        With `quiet`, estimates are written only if --format or --output asks for them.
        """
        chain = [last_block]
        if self.limit:
            chain.append(Limit(self.limit))
        if self.track:
            chain.append(bayesaoa.Tracker())
        if len(chain) > 1:
            graph.connect(*chain)
        for sink in (*sinks, *self._sinks(graph, quiet)):
            graph.connect(chain[-1], sink)
        graph.run(runner=self.runner)

    def _sinks(self, graph: Flowgraph, quiet: bool) -> Iterator[Block]:
        if self.format or self.output or not quiet:
            path = self.output or "-"
            format = self.format or _FORMAT_OF_SUFFIX.get(Path(path).suffix.lower(), "table")
            yield getattr(bayesaoa, _TEXT_SINKS[format])(path, overwrite=self.overwrite)
        if self.plot:
            yield bayesaoa.PlotSink(self.plot, overwrite=self.overwrite)
        if self.view:
            address = _given(address=self.view_address)
            yield bayesaoa.LiveView(graph, insecure=self.insecure, **address)
        if self.kraken_out:
            latitude, longitude = self.position or (None, None)
            station = _given(
                station=self.station,
                latitude_deg=latitude,
                longitude_deg=longitude,
                heading_deg=self.heading,
            )
            yield bayesaoa.KrakenSink(address=self.kraken_out, **station)
        if self.gnuradio_out:
            yield bayesaoa.GnuRadioSink(endpoint=self.gnuradio_out)
        if self.zmq_out:
            yield bayesaoa.ZmqJsonSink(endpoint=self.zmq_out)


output_options = option_group("outputs", Outputs, _OPTIONS)


def _given(**values: Any) -> dict[str, Any]:
    """Leave out the flags that were not given, so that the block's own defaults hold."""
    return {name: value for name, value in values.items() if value is not None}
