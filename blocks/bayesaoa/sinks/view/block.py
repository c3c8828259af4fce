"""A sink that serves a page."""

import logging
import re
import secrets
from http import HTTPStatus
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import parse_qsl

import msgspec

from bayesaoa.errors import BayesAoAError, InputError
from bayesaoa.formats.mbtiles import content_type
from bayesaoa.formats.results import json_lines
from bayesaoa.records import meta
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.http import HttpServer, Reply, Request, refusal, split_address
from bayesaoa.sinks.view.band_history import BandHistory
from bayesaoa.sinks.view.controls import Change, Controls
from bayesaoa.sinks.view.files import PAGE, leaflet, plotly_script
from bayesaoa.sinks.view.history import History
from bayesaoa.sinks.view.live_map import LiveMap
from bayesaoa.sinks.view.tiles import ATTRIBUTION, TILES, Tiles

log = logging.getLogger(__name__)

_JSON = "application/json"
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
# The page may load nothing from elsewhere but tiles, nor be framed. Plotly needs inline styles.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
_TILE_PATH = re.compile(r"/tiles/(\d{1,2})/(\d{1,8})/(\d{1,8})")


class LiveView(Sink):
    """Serves a page that shows the estimates and the graph's health, and changes the graph.

    Browsers ask for what they show, so none can hold up the stream. It needs the `view` extra.
    Behind a `SignalFinder(spectrum=True)` it shows the band's spectrum and waterfall too, and
    behind a `Locator` a map.

    Usage: `graph.connect(estimator, LiveView(graph))`
    """

    address: str = param(
        "Where to listen: PORT on loopback, or HOST:PORT. Port 0 picks a free one.",
        default="127.0.0.1:8050",
        fixed=True,
    )
    title: str = param("Shown at the top of the page.", default="")
    insecure: bool = param(
        "Beyond loopback, let anyone who reaches the page change the graph.",
        default=False,
        fixed=True,
    )
    tiles: OrPath[str | None] = param(TILES, default=None, fixed=True)
    attribution: str | None = param(ATTRIBUTION, default=None, fixed=True)

    takes: ClassVar[str] = "estimates or fixes"
    stays_in_caller: ClassVar[bool] = True

    def __init__(self, graph: Flowgraph, **parameters: Any) -> None:
        if not isinstance(graph, Flowgraph):
            raise InputError("LiveView's first argument is the Flowgraph that it shows")
        self._graph = graph
        super().__init__(**parameters)

    def check(self) -> None:
        split_address(self.address)
        plotly_script()
        self._tiles = Tiles(self.tiles, self.attribution)

    def setup(self) -> None:
        self.url: str | None = None
        """Where the page is, once the graph has started."""
        self._server: HttpServer | None = None

    def start(self) -> None:
        self._files = {f"/{file.name}": file for file in PAGE.iterdir()}
        self._files |= {"/": PAGE / "index.html", "/plotly.js": plotly_script()}
        self._files |= {f"/{name}": leaflet(name) for name in ("leaflet.js", "leaflet.css")}
        # Leaflet cancels a tile by giving it an empty picture as data.
        images = " ".join(["'self'", "data:", *self._tiles.addresses])
        self._policy = f"{_POLICY}; img-src {images}" if self.tiles else _POLICY
        self._run = secrets.token_hex(4)  # Tells an open page that this is another graph.
        self._history, self._band, self._map = History(), BandHistory(), LiveMap()
        self._controls = Controls(self._graph, self._history)
        self._server = HttpServer(self.address, self._respond)
        self.url = self._server.url
        log.info("the live view is at %s", self.url)

    def work(self, frame: Frame) -> None:
        if meta.FIX.is_in(frame):
            self._map.standing.add(frame)
            return
        if fixes := self._map.standing.number:  # They were numbered along with the estimates.
            frame = frame.replace(index=frame.index - fixes)
        self._map.add_pose(frame)
        self._history.add(frame)
        self._band.add(frame, self._history.seconds)

    def finish(self) -> None:
        self._history.ended_at = self._history.seconds

    def stop(self) -> None:
        if self._server:
            self._server.close()

    def _respond(self, request: Request) -> Reply:
        if not self._server:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE)
        if self._server.is_foreign(request):
            return refusal(HTTPStatus.FORBIDDEN, "open the view by its machine's address or name")
        read_only = not (self._server.on_loopback or self.insecure)
        try:
            match request.method, request.path:
                case "GET", "/state":
                    return self._state(dict(parse_qsl(request.query)), read_only)
                case "GET", "/layers":
                    layers = self._map.layers(dict(parse_qsl(request.query)).get("of", ""))
                    return Reply(msgspec.json.encode(layers), _JSON)
                case "GET", path if place := _TILE_PATH.fullmatch(path):
                    return self._tile(*map(int, place.groups()))
                case "POST", "/change":
                    return self._change(request, read_only)
                case "GET", path if file := self._files.get(path):
                    kind = _CONTENT_TYPES[Path(file.name).suffix]
                    policy = {"Content-Security-Policy": self._policy}
                    return Reply(file.read_bytes(), kind, headers=policy)
        except (BayesAoAError, msgspec.MsgspecError, UnicodeError) as error:
            return refusal(HTTPStatus.BAD_REQUEST, str(error))
        return refusal(HTTPStatus.NOT_FOUND)

    def _state(self, query: dict[str, str], read_only: bool) -> Reply:
        seen = query if query.get("run") == self._run else {}
        after, band_after, map_after = (
            msgspec.convert(seen.get(name, "0"), int, strict=False)
            for name in ("after", "band", "map")
        )
        state = self._history.state(after) | {
            "band": self._band.state(band_after),
            "map": self._map.state(map_after),
            "tiles": self._tiles.for_page,
            "tuning": self._controls.tuning(),
            "run": self._run,
            "title": self.title,
            "blocks": self._graph.stats(),
            "read_only": read_only,
            "controls": self._controls.offered(),
            "sector_deg": self._controls.sector_deg(),
        }
        return Reply(json_lines.encode(state), _JSON)

    def _tile(self, zoom: int, x: int, y: int) -> Reply:
        file = self._tiles.file
        if file and zoom in file.zooms:
            (tile,) = file.tiles([(zoom, x, y)])
            if tile:
                return Reply(tile, content_type(tile) or "")
        return refusal(HTTPStatus.NOT_FOUND)

    def _change(self, request: Request, read_only: bool) -> Reply:
        if read_only:
            return refusal(HTTPStatus.FORBIDDEN, "beyond loopback, changes need --insecure")
        if request.headers.get_content_type() != _JSON:  # Which a form on another site cannot send.
            return refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE)
        frame = self._controls.apply(msgspec.json.decode(request.body, type=Change))
        return Reply(json_lines.encode({"frame": frame}), _JSON)
