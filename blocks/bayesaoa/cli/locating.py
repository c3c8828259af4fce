"""The flags that say where fixes go, shared by `bayesaoa locate` and by `--locate`."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

import bayesaoa
from bayesaoa.runtime.block import Block

if TYPE_CHECKING:
    from bayesaoa.formats.fixes.documents import Format
    from bayesaoa.location.screening import Span

log = logging.getLogger(__name__)

MAP_OPTIONS = (
    click.option("--map", metavar="FILE", help="Save a map, as one HTML file that works offline."),
    click.option(
        "--tiles", metavar="URL|FILE", help="Streets for the map: {z}/{x}/{y} or MBTiles."
    ),
    click.option("--attribution", metavar="TEXT", help="The credit that the tiles ask for."),
    click.option(
        "--skip-station", metavar="NAME", multiple=True, help="Leave its bearings off the map."
    ),
    click.option(
        "--skip-time",
        nargs=2,
        metavar="FROM TO",
        multiple=True,
        help="Leave out a span: seconds, or such as 2024-06-01T14:30.",
    ),
    click.option(
        "--memory",
        type=click.FloatRange(0, min_open=True),
        metavar="SECONDS",
        help="Let bearings fade in this long, for a transmitter that moves.",
    ),
)


@dataclass
class MapFlags:
    """The values of the flags above."""

    map: str | None
    tiles: str | None
    attribution: str | None
    skip_station: tuple[str, ...]
    skip_time: "tuple[Span, ...]"
    memory: float | None

    @property
    def hunt_settings(self) -> dict[str, Any]:
        return {
            "skip_stations": self.skip_station,
            "skip_times": self.skip_time,
            "memory": self.memory,
        }

    @property
    def tile_settings(self) -> dict[str, Any]:
        return {"tiles": self.tiles, "attribution": self.attribution}

    def warn_of_idle_flags(self, locates: bool, view: bool) -> None:
        """No error, since a settings file may give them to every command."""
        if not locates and any(self.hunt_settings.values()):
            log.warning("--skip-station, --skip-time and --memory do nothing without --locate")
        if not (self.map or view) and any(self.tile_settings.values()):
            log.warning("--tiles and --attribution do nothing without --map or --view")

    def fix_sinks(
        self, path: str | None, format: "Format | None", overwrite: bool
    ) -> Iterator[Block]:
        """Those that write files."""
        if path:
            yield bayesaoa.FixSink(path, format, overwrite=overwrite)
        if self.map:
            yield bayesaoa.MapSink(self.map, overwrite=overwrite, **self.tile_settings)
