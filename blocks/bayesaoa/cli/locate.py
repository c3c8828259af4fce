"""`bayesaoa locate`: fixes from stored bearings, or from live stations."""

import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import click

import bayesaoa
from bayesaoa.cli.lasting_view import LastingView
from bayesaoa.cli.locating import MAP_OPTIONS, MapFlags
from bayesaoa.cli.terminal import showing_progress
from bayesaoa.cli.values import Sectioned, option_group, section
from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writable
from bayesaoa.formats.fixes.documents import WRITERS, Format
from bayesaoa.graph.overwriting import protect
from bayesaoa.location.hunt import Hunt
from bayesaoa.location.stored import looks_in, settled
from bayesaoa.records.fix import MappedFix
from bayesaoa.runtime.block import Block, Source
from bayesaoa.runtime.frame import Frame

_READING_SHARE = 0.8  # Of the time that a long file takes.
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
    click.option("--overwrite", is_flag=True, help="Replace output files that exist."),
    click.option("--view", is_flag=True, help="Serve the map for a browser."),
    click.option(
        "--view-address",
        metavar="[HOST:]PORT",
        help="Where the view listens; implies --view.  [default: 127.0.0.1:8050]",
    ),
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
    if flags.path and flags.map and Path(flags.path).resolve() == Path(flags.map).resolve():
        raise click.UsageError("--output and --map name the same file")
    graph = bayesaoa.Flowgraph()
    sinks, view = list(flags.sinks()), flags.view_of(graph)
    for path in filter(None, (flags.path, flags.map)):  # Before the long part.
        writable(path, flags.overwrite)
    last: Block
    if urls:
        last = bayesaoa.Locator(stored=tuple(files), estimates=bool(view), **flags.hunt_settings)
        graph.connect(bayesaoa.StationSource(urls), last)
    else:
        last = _Played(_stored_fixes(files, Hunt(**flags.hunt_settings)))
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


def _stored_fixes(files: Sequence[str], hunt: Hunt) -> list[MappedFix]:
    lines, read, worked_out = sum(map(_lines_in, files)) or 1, 0, [0.0]

    def done() -> float:
        if worked_out[-1]:
            return _READING_SHARE + (1 - _READING_SHARE) * worked_out[-1]
        return _READING_SHARE * min(read / lines, 1)

    with showing_progress(done):
        for look in looks_in(files):
            read += 1
            if look:
                hunt.add(look)
        fixes = settled(hunt, worked_out.append)
    if not fixes:
        cause = "none of its bearings can be used" if hunt.offered else "it holds no bearings"
        raise InputError(f"there is nothing to locate in {', '.join(files):.200}: {cause}")
    return fixes


def _lines_in(name: str) -> int:
    path = Path(name).expanduser()
    try:
        if not path.is_file():
            return 0
        with path.open("rb") as file:
            return sum(chunk.count(b"\n") for chunk in iter(partial(file.read, 2**20), b""))
    except OSError:
        return 0  # The reader will say why.


class _Played(Source):
    """Sends fixes that have been worked out to the sinks."""

    gives: ClassVar[str] = "fixes"

    def __init__(self, fixes: list[MappedFix]) -> None:
        self._fixes = fixes
        super().__init__(name="fixes")

    def generate(self) -> Iterator[Frame]:
        standing = [mapped.fix.transmitter for mapped in self._fixes]
        return (mapped.to_frame(standing) for mapped in self._fixes)
