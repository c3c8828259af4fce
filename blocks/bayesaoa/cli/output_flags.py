"""The flags that say where estimates go and how the graph runs, shared by the commands."""

import click

from bayesaoa.cli.locating import MAP_OPTIONS
from bayesaoa.cli.values import OVERWRITE_OPTION, ROTATION, VIEW_ADDRESS_OPTION, section
from bayesaoa.runtime.execution.runners import RUNNERS

TEXT_SINKS = {"table": "TableSink", "jsonl": "JsonLinesSink", "csv": "CsvSink"}

OPTIONS = (
    section("Results"),
    click.option(
        "--format",
        type=click.Choice(list(TEXT_SINKS), case_sensitive=False),
        metavar="FORMAT",
        help="table, jsonl or csv.  [default: by --output's extension, or table]",
    ),
    click.option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    click.option(
        "--log", metavar="FILE", help="Save a row for each transmission: JSON Lines or CSV."
    ),
    click.option("--plot", metavar="FILE", help="Save a plot of the run: PNG, SVG or PDF."),
    OVERWRITE_OPTION,
    click.option("--append", is_flag=True, help="Add to results, logs and recordings."),
    click.option(
        "--rotate", type=ROTATION, metavar="WHEN", help="Start new ones after, say, 1h or 100MB."
    ),
    click.option("--limit", type=click.IntRange(1), metavar="N", help="Stop after N estimates."),
    click.option("--track", is_flag=True, help="Follow each source, and give it an identity."),
    click.option("--view", is_flag=True, help="Serve a live view for a browser."),
    VIEW_ADDRESS_OPTION,
    section("Position and compass bearings"),
    click.option(
        "--position", type=float, nargs=2, metavar="LAT LON", help="Of the array, in degrees."
    ),
    click.option(
        "--heading", type=float, metavar="DEG", help="Where +x points, clockwise from north."
    ),
    click.option(
        "--gpsd", metavar="HOST:PORT", help="Take both live from gpsd, unless they are given."
    ),
    click.option("--route", metavar="FILE", help="Take both from a GPX or NMEA log."),
    click.option(
        "--mount", type=float, metavar="DEG", help="From the vehicle's front to +x, clockwise."
    ),
    click.option("--magnetic", is_flag=True, help="The heading is from magnetic north."),
    click.option(
        "--declination",
        type=float,
        metavar="DEG",
        help="East of true north.  [default: the World Magnetic Model's]",
    ),
    click.option(
        "--heading-std", type=float, metavar="DEG", help="The error of --heading, or of a compass."
    ),
    click.option("--station", metavar="NAME", help="The station's name, for every result."),
    section("Transmitters on the map"),
    click.option("--locate", is_flag=True, help="Cross the bearings, and give each fix."),
    click.option(
        "--fixes", metavar="FILE", help="Save the fixes: GeoJSON, KML, JSON Lines or CSV."
    ),
    *MAP_OPTIONS,
    section("Other programs"),
    click.option(
        "--kraken-out", metavar="[HOST:]PORT", help="Serve KrakenSDR's CSV and XML over HTTP."
    ),
    click.option("--gnuradio-out", metavar="ENDPOINT", help="Publish GNU Radio messages here."),
    click.option("--zmq-out", metavar="ENDPOINT", help="Publish JSON over ZeroMQ here."),
    section("Running"),
    click.option(
        "--runner",
        type=click.Choice(list(RUNNERS)),
        default="threads",
        metavar="RUNNER",
        show_default=True,
        help=f"Where the blocks run: {', '.join(RUNNERS)}.",
    ),
    click.option("--control", metavar="ENDPOINT", help="Listen here for `bayesaoa control`."),
    click.option("--control-keys", metavar="FILE", help="The keys that --control asks for."),
    click.option("--insecure", is_flag=True, help="Take commands from other machines, unchecked."),
)
