"""Attaches the outputs that a command's flags ask for, and runs the graph."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import bayesaoa
from bayesaoa.cli.hang_up import reopening_on_hang_up
from bayesaoa.cli.locating import MapFlags
from bayesaoa.cli.output_flags import OPTIONS, TEXT_SINKS
from bayesaoa.cli.terminal import is_watched, progress_bar
from bayesaoa.cli.values import (
    check_distinct,
    option_group,
)
from bayesaoa.conditioning.attach_position import AttachPosition
from bayesaoa.conditioning.limit import Limit
from bayesaoa.errors import GraphError, InputError
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.flowgraph import Flowgraph

if TYPE_CHECKING:
    from bayesaoa.cli.lasting_view import LastingView

log = logging.getLogger(__name__)

_HURRIED_INTERVAL = 30.0  # Seconds of a stream that is played as fast as it can be.
_FORMAT_OF_SUFFIX = {
    ".csv": "csv",
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    **dict.fromkeys(("", ".txt", ".text", ".log", ".out"), "table"),
}


@dataclass
class Outputs(MapFlags):
    """The values of the output flags. A sink's module is imported only if its flag is given."""

    format: str | None
    output: str | None
    log: str | None
    plot: str | None
    overwrite: bool
    append: bool
    rotate: str | None
    limit: int | None
    track: bool
    view: bool
    view_address: str | None
    kraken_out: str | None
    station: str | None
    position: tuple[float, float] | None
    heading: float | None
    gpsd: str | None
    route: str | None
    mount: float | None
    magnetic: bool
    declination: float | None
    heading_std: float | None
    locate: bool
    fixes: str | None
    gnuradio_out: str | None
    zmq_out: str | None
    runner: str
    control: str | None
    control_keys: str | None
    insecure: bool

    def __post_init__(self) -> None:
        self.view |= self.view_address is not None
        is_for_gis = Path(self.output or "").suffix.lower() in (".geojson", ".kml")
        if self.locate and is_for_gis and not (self.format or self.fixes):
            self.fixes, self.output = self.output, None
        self.locate |= bool(self.fixes or self.map)
        if self.fixes == "-":
            self.fixes = None
            if self._prints_estimates:
                raise click.UsageError("standard output cannot take both estimates and --fixes")
        if self.log == "-" and self._prints_estimates:
            raise click.UsageError("standard output cannot take both estimates and --log")
        if self.control_keys and not self.control:
            raise click.UsageError("--control-keys needs --control")
        check_distinct(self.files)
        if self.append and self.overwrite and not self.files.keys() - {"--output", "--log"}:
            self.append, self.overwrite = _is_typed("append"), _is_typed("overwrite")
            if self.append == self.overwrite:
                raise click.UsageError("give either --append or --overwrite")

    @property
    def files(self) -> dict[str, str]:
        """Those that will be written, by their flags."""
        flags = ("output", "log", "plot", "fixes", "map")
        return {f"--{flag}": name for flag in flags if (name := getattr(self, flag))}

    @property
    def file_settings(self) -> dict[str, Any]:
        """For the sinks whose files grow. With --append, --overwrite is only for the others."""
        overwrite = self.overwrite and not self.append
        return {"overwrite": overwrite, "append": self.append, "rotate": self.rotate}

    def graph(self) -> Flowgraph:
        return Flowgraph(self.control, keys=self.control_keys, insecure=self.insecure)

    @property
    def pose_settings(self) -> dict[str, Any]:
        """For the blocks that say where the array was. Empty if no flag does."""
        return self._pose | _given(
            gpsd=self.gpsd,
            route=self.route,
            mount_deg=self.mount,
            magnetic=self.magnetic or None,
            declination_deg=self.declination,
            heading_std_deg=self.heading_std,
        )

    @cached_property
    def attach_position(self) -> AttachPosition:
        """`run` uses it if a flag asks for it, or if the input `has_poses`."""
        return AttachPosition(station=self.station, **self.pose_settings)

    @property
    def view_settings(self) -> dict[str, Any]:
        return _given(address=self.view_address, insecure=self.insecure, **self.tile_settings)

    @property
    def needs_a_graph(self) -> bool:
        """Whether anything is asked for but the view of the estimates as they are."""
        changes = (self.limit, self.track, self.pose_settings, self.station, self.control)
        return any((*self._named_beside_view, *changes))

    @property
    def names_any(self) -> bool:
        return self.view or any(self._named_beside_view)

    def run(
        self,
        graph: Flowgraph,
        last_block: Block,
        *sinks: Block,
        quiet: bool = False,
        has_poses: bool = False,
        is_band: bool = False,
        is_log: bool = False,
        lasting_view: "Callable[..., LastingView] | None" = None,
    ) -> None:
        """Attach the outputs and `sinks` to the block that gives the estimates, and run the graph.

        With `quiet`, estimates are written only if --format or --output asks for them. The view
        stays after the end for a person at the terminal, or if `lasting_view` makes it.
        """
        if self.log and not (is_band or is_log):
            raise InputError(
                "--log needs transmissions, which come from --scan, --tune or another log; "
                "to save estimates, give --output"
            )
        self.warn_of_idle_flags(self.locate, self.view)
        chain = [last_block]
        if self.limit:
            chain.append(Limit(self.limit))
        if has_poses or self.pose_settings or self.station is not None:
            chain.append(self.attach_position)
        has_heading = has_poses or self.gpsd or self.route or self.heading is not None
        if self.mount is not None and not has_heading:
            log.warning("--mount has no heading to turn: give --heading, --gpsd or --route")
        if is_band:
            chain.append(bayesaoa.Identifier())
        chain += self._renumbering()
        if self.track:
            chain.append(bayesaoa.Tracker())
        if len(chain) > 1:
            graph.connect(*chain)
        for sink in (*sinks, *self._sinks(quiet or self.locate or self.log == "-")):
            graph.connect(chain[-1], sink)
        shown = self._connect_locator(graph, chain[-1]) if self.locate else chain[-1]
        page = self.view_settings
        if self.view and (lasting_view or is_watched()):
            from bayesaoa.cli.lasting_view import LastingView

            with closing((lasting_view or LastingView)(graph, **page)) as view:
                graph.connect(shown, view)
                self._run_and_sum_up(graph, chain[-1])
                view.wait()
            return
        if self.view:
            graph.connect(shown, bayesaoa.LiveView(graph, **page))
        self._run_and_sum_up(graph, chain[-1])

    def _renumbering(self) -> list[Block]:
        """Above all the outputs, so that they agree with the log that is added to."""
        if not (self.log and self.append) or self.log == "-":
            return []
        from bayesaoa.conditioning.renumber import Renumber
        from bayesaoa.formats.log.layouts import highest_numbers

        return [Renumber(*used)] if any(used := highest_numbers(self.log)) else []

    def _connect_locator(self, graph: Flowgraph, last_block: Block) -> Block:
        from bayesaoa.sinks.fixes.block import LoggedFixes

        locator = bayesaoa.Locator(estimates=self.view, **self.hunt_settings)
        if _is_hurried(next(iter(graph.blocks.values()), last_block)):
            locator.configure(interval=_HURRIED_INTERVAL)
        graph.connect(last_block, locator)
        for sink in self.fix_sinks(self.fixes, None, self.overwrite):
            graph.connect(locator, sink)
        is_taken = self._prints_estimates or self.log == "-"
        terminal = LoggedFixes if is_taken else bayesaoa.FixSink
        graph.connect(locator, terminal(name="terminal"))
        return locator

    def _run_and_sum_up(self, graph: Flowgraph, last_block: Block) -> None:
        from bayesaoa.sinks.summary import Summary

        def sum_up() -> None:
            counters = sum((Counter(block.counters) for block in graph.stats()), Counter[str]())
            if not counters["closed_pipes"]:  # Like other commands, end quietly after `| head`.
                lost = counters["dropped"] + counters["skipped_frames"]
                log.info("%s", summary.text(time.monotonic() - began, lost))

        if self.rotate and not any(_rotates(block) for block in graph.blocks.values()):
            log.warning("--rotate has no file to rotate: give --output, --log or --record")
        summary, began = Summary(), time.monotonic()
        graph.connect(last_block, summary)
        try:
            with reopening_on_hang_up(graph), progress_bar(graph):
                graph.run(runner=self.runner)
        except (KeyboardInterrupt, SystemExit):
            sum_up()
            raise
        except GraphError:
            if summary.count:  # The log then tells when a long run failed.
                sum_up()
            raise
        sum_up()

    @property
    def _named_beside_view(self) -> tuple[object, ...]:
        files = (self.format, self.output, self.log, self.plot, self.locate)
        return (*files, self.kraken_out, self.gnuradio_out, self.zmq_out)

    @property
    def _prints_estimates(self) -> bool:
        """Beside --locate, they go to standard output only if a flag sends them there."""
        return self.output == "-" or bool(self.format and not self.output)

    @property
    def _format(self) -> str:
        suffix = Path(self.output or "").suffix.lower()
        if not (format := self.format or _FORMAT_OF_SUFFIX.get(suffix)):
            raise InputError(
                f"cannot write {suffix} files: end the name in .csv, .jsonl or .txt, "
                "or give --format"
            )
        return format

    @property
    def _pose(self) -> dict[str, Any]:
        latitude, longitude = self.position or (None, None)
        return _given(latitude_deg=latitude, longitude_deg=longitude, heading_deg=self.heading)

    def _sinks(self, quiet: bool) -> Iterator[Block]:
        if self.format or self.output or not quiet:
            kind = TEXT_SINKS[self._format]
            yield getattr(bayesaoa, kind)(self.output or "-", **self.file_settings)
        if self.log:
            yield bayesaoa.LogSink(self.log, renumber=False, **self.file_settings)
        if self.plot:
            yield bayesaoa.PlotSink(self.plot, overwrite=self.overwrite)
        if self.kraken_out:
            station = _given(station=self.station) | self._pose
            yield bayesaoa.KrakenSink(address=self.kraken_out, **station)
        if self.gnuradio_out:
            yield bayesaoa.GnuRadioSink(endpoint=self.gnuradio_out)
        if self.zmq_out:
            yield bayesaoa.ZmqJsonSink(endpoint=self.zmq_out)


output_options = option_group("outputs", Outputs, OPTIONS)


def _is_typed(flag: str) -> bool:
    """Whether it is on the command line, which wins over a settings file."""
    return click.get_current_context().get_parameter_source(flag) is ParameterSource.COMMANDLINE


def _is_hurried(source: Block) -> bool:
    """Whether it is a file or an emulator that plays as fast as it can."""
    settings = source.settings
    return ("path" in settings or "realtime" in settings) and not settings.get("realtime")


def _rotates(block: Block) -> bool:
    return "rotate" in block.parameters and block.settings["path"] != "-"


def _given(**values: Any) -> dict[str, Any]:
    """Leave out the flags that were not given, so that the block's own defaults hold."""
    return {name: value for name, value in values.items() if value is not None}
