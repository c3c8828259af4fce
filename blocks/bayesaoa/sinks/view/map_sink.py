"""A sink that writes the map as a file."""

from pathlib import Path
from typing import Any, ClassVar

from bayesaoa.errors import InputError
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.fixes.document import DocumentSink
from bayesaoa.sinks.fixes.standing import Entry
from bayesaoa.sinks.view.embedded_tiles import embedded
from bayesaoa.sinks.view.map_data import MOST_POINTS, plain_fix, plain_layers
from bayesaoa.sinks.view.map_page import map_page
from bayesaoa.sinks.view.tiles import ATTRIBUTION, TILES, Tiles

# The best supported fixes keep all their layers. The rest share this many points in each kind
# of list, so that a map of 2,000 is some 6 MB, and opens on a phone.
_WHOLE_FIXES = 50
_SHARED_POINTS = 60_000
_LEAST_POINTS = 16


class MapSink(DocumentSink):
    """Writes a map of the fixes as one HTML file, which works offline.

    The file is replaced in one step as fixes change. It holds up to 16 MiB of an MBTiles file's
    tiles, round the scene. Only tiles from a URL are fetched when it is opened.

    Usage: `MapSink("hunt.html")`, `MapSink("hunt.html", tiles="county.mbtiles")`
    """

    path: OrPath[str] = param("An .html file.", fixed=True, kw_only=False)
    tiles: OrPath[str | None] = param(TILES, default=None, fixed=True, kw_only=False)
    attribution: str | None = param(ATTRIBUTION, default=None, fixed=True, kw_only=False)
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)

    _needs_layers: ClassVar[bool] = True

    def check(self) -> None:
        if Path(self.path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"a map's name ends in .html; {self.path} does not")
        self._tiles = Tiles(self.tiles, self.attribution)

    def _document(self, entries: list[Entry]) -> str:
        share = min(max(_SHARED_POINTS // max(len(entries), 1), _LEAST_POINTS), MOST_POINTS)
        fixes = [
            plain_fix(entry)
            | {"layers": plain_layers(entry, MOST_POINTS if rank < _WHOLE_FIXES else share)}
            for rank, entry in enumerate(entries)
        ]
        data = {"title": Path(self.path).stem, "fixes": fixes, "tiles": self._tiles_for(fixes)}
        return map_page(data, self._tiles.addresses)

    def _tiles_for(self, fixes: list[dict[str, Any]]) -> dict[str, Any] | None:
        file, described = self._tiles.file, self._tiles.for_page
        if not (file and described):
            return described
        fixes = [fix for fix in fixes if not fix["in_metres"]]
        places = [(f["longitude_deg"], f["latitude_deg"]) for f in fixes]
        places = [place for place in places if None not in place]
        routes = [route["points"] for fix in fixes for route in fix["layers"]["routes"]]
        scene = places + [point for route in routes for point in route]
        return described | {"embedded": embedded(file, scene, places) if scene else {}}
