"""`bayesaoa locate`: fixes from stored bearings, or from live stations."""

import signal
import sys
from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass

import click

import bayesaoa
from bayesaoa.cli.lasting_view import LastingView
from bayesaoa.cli.locating import MAP_OPTIONS, MapFlags
from bayesaoa.cli.stored_fixes import PlayedFixes, stored_fixes
from bayesaoa.cli.values import (
    OVERWRITE_OPTION,
    VIEW_ADDRESS_OPTION,
    Sectioned,
    check_distinct,
    option_group,
    section,
)
from bayesaoa.formats.destination import writable
from bayesaoa.formats.fixes.documents import WRITERS, Format
from bayesaoa.graph.overwriting import protect
from bayesaoa.location.hunt import Hunt
from bayesaoa.runtime.block import Block

_STOPS = (signal.SIGINT, signal.SIGTERM)
_WAIT_SECONDS, _LAST_FIXES_SECONDS = 0.1, 60

_OPTIONS = (
    section("Fixes"),
    click.option("--output", "-o", metavar="FILE", help="Save them, as the extension says."),
    click.option(
        "--format",
        type=click.Choice(list(WRITERS), case_sensitive=False),
        metavar="FORMAT",
        help=f"{', '.join(WRITERS)}.  [default: by --output's extension, or table]",
    ),
    OVERWRITE_OPTION,
    click.option("--view", is_flag=True, help="Serve the map for a browser."),
    VIEW_ADDRESS_OPTION,
    *MAP_OPTIONS,
)


@dataclass
class _Flags(MapFlags):
    output: str | None
    format: Format | None
    overwrite: bool
    view: bool
    view_address: str | None

    @property
    def path(self) -> str | None:
        return None if self.output == "-" else self.output

    def sinks(self) -> Iterator[Block]:
        yield from self.fix_sinks(self.path, self.format, self.overwrite)
        yield bayesaoa.FixSink("-", None if self.path else self.format, name="terminal")

    def view_of(self, graph: "bayesaoa.Flowgraph") -> LastingView | None:
        if not (self.view or self.view_address):
            return None
        address = {"address": self.view_address} if self.view_address else {}
        return LastingView(graph, **address, **self.tile_settings)


@click.command(cls=Sectioned)
@click.argument("names", metavar="INPUT...", nargs=-1, required=True)
@option_group("flags", _Flags, _OPTIONS)
def locate(names: tuple[str, ...], flags: _Flags) -> None:
    """Find transmitters on the map, from bearings taken at known places.

    INPUT is a file of results, a KrakenSDR log, a table of bearings, or a live station: ours at
    zmq://HOST:PORT, or KrakenSDR's at http://HOST:PORT/doa.xml. With a live one, it runs until
    Ctrl-C.

    \b
      bayesaoa locate drive.jsonl kraken_log.csv notebook.csv --map hunt.html -o fixes.geojson
      bayesaoa locate zmq://roof:5557 http://mast:8081/doa.xml --view
    """
    urls, files = [n for n in names if "://" in n], [n for n in names if "://" not in n]
    protect((*files, flags.tiles), (flags.output, flags.map))
    check_distinct({"--output": flags.path, "--map": flags.map})
    graph = bayesaoa.Flowgraph()
    sinks, view = list(flags.sinks()), flags.view_of(graph)
    flags.warn_of_idle_flags(locates=True, view=bool(view))
    for path in filter(None, (flags.path, flags.map)):  # Before the long part.
        writable(path, flags.overwrite)
    last: Block
    if urls:
        last = bayesaoa.Locator(stored=tuple(files), estimates=bool(view), **flags.hunt_settings)
        graph.connect(bayesaoa.StationSource(urls), last)
    else:
        last = PlayedFixes(stored_fixes(files, Hunt(**flags.hunt_settings)))
    for sink in sinks:
        graph.connect(last, sink)
    with closing(view) if view else nullcontext():
        if view:
            graph.connect(last, view)
        if urls:
            _run_until_stopped(graph)
            return
        graph.run()
        if view:
            view.wait()


def _run_until_stopped(graph: "bayesaoa.Flowgraph") -> None:
    """Ctrl-C is how a live hunt ends, so the last fixes get time. A second one cuts that short."""
    graph.start()
    caught: list[int] = []
    handlers = {each: signal.signal(each, lambda n, _: caught.append(n)) for each in _STOPS}
    try:
        while not (caught or graph.wait(_WAIT_SECONDS)):
            pass
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    graph.stop(_LAST_FIXES_SECONDS)
    if caught:
        sys.exit(128 + caught[0])
