"""The page's server: its files, and its questions about a run."""

import logging
import math
import re
import secrets
import threading
import time
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import parse_qsl

import msgspec

from bayesaoa.dsp.jit_state import COMPILING
from bayesaoa.dsp.listening.audio import Modulation
from bayesaoa.errors import BayesAoAError, InputError
from bayesaoa.formats.mbtiles import content_type
from bayesaoa.formats.results import json_lines
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.sinks.http import HttpServer, Reply, Request, refusal
from bayesaoa.sinks.view import page_data, queries
from bayesaoa.sinks.view.controls import Change, Controls
from bayesaoa.sinks.view.files import PAGE, leaflet
from bayesaoa.sinks.view.intake import Intake
from bayesaoa.sinks.view.live_map import LiveMap
from bayesaoa.sinks.view.tiles import Tiles
from bayesaoa.sinks.view.timeline import Timeline

if TYPE_CHECKING:
    from bayesaoa.sinks.view.sound import Sound

log = logging.getLogger(__name__)

ADDRESS = "127.0.0.1:8050"

_JSON = "application/json"
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
# The page may load nothing from elsewhere but tiles, nor be framed.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
_TILE_PATH = re.compile(r"/tiles/(\d{1,2})/(\d{1,8})/(\d{1,8})")
_FAREWELL_SECONDS = 0.7  # A page asks four times a second.
_WATERFALL_SECONDS = 30.0
_WATERFALL_AHEAD = 3.0  # Seconds past a picked moment, so that what starts then can be seen.

_Time = Annotated[float, msgspec.Meta(ge=-1e13, le=1e13)]


class _Query(msgspec.Struct):
    """All that the page's questions may say."""

    at: _Time = math.inf
    """The moment. By default, the present."""
    sender: Annotated[int, msgspec.Meta(ge=-1, lt=2**31)] = -1
    start: _Time = -math.inf
    end: _Time = math.inf
    columns: Annotated[int, msgspec.Meta(ge=1, le=2000)] = 400
    way: Literal[-1, 1] = 1
    by: Literal["time", "began"] = "time"
    map: int = 0
    """The number of the fixes that the page has."""
    of: str = ""
    """A fix's name."""
    page: str = ""
    mode: Modulation = "fm"


class Console:
    """Serves one run until `close`. A stored run may have no graph."""

    def __init__(
        self, address: str, graph: Flowgraph | None, tiles: Tiles, *, insecure: bool = False
    ) -> None:
        self.title = ""
        self.is_stored = self.has_ended = False
        self.loaded: float | None = None
        """The share of a stored run that has been read, if it is known."""
        self.sound: Sound | None = None
        self._graph, self._tiles, self._insecure = graph, tiles, insecure
        self._files = {f"/{file.name}": file for file in PAGE.iterdir()} | {
            "/": PAGE / "index.html"
        }
        self._files |= {f"/{name}": leaflet(name) for name in ("leaflet.js", "leaflet.css")}
        # Leaflet cancels a tile by giving it an empty picture as data.
        images = " ".join(["'self'", "data:", *tiles.addresses])
        self._policy = f"{_POLICY}; img-src {images}" if tiles.for_page else _POLICY
        self._asked_at, self._has_told_end = -math.inf, threading.Event()
        self.forget()
        self._server: HttpServer | None = None
        self._server = HttpServer(address, self._respond)
        self.url = self._server.url
        log.info("the live view is at %s", self.url)

    def forget(self) -> None:
        """Start afresh. An open page sees that this is another run, and loads itself again."""
        self.timeline, self.map = Timeline(), LiveMap()
        self.intake = Intake(self.timeline)
        self._controls = self._graph and Controls(self._graph, self.intake)
        self._run = secrets.token_hex(4)

    def close(self) -> None:
        """An open page is first told of the end, which it could not tell from a crash."""
        if self.has_ended and time.monotonic() - self._asked_at < _FAREWELL_SECONDS:
            self._has_told_end.wait(_FAREWELL_SECONDS)
        if self._server:
            self._server.close()

    def _respond(self, request: Request) -> Reply:
        if not self._server:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE)
        if self._server.is_foreign(request):
            return refusal(HTTPStatus.FORBIDDEN, "open the view by its machine's address or name")
        read_only = not (self._server.on_loopback or self._insecure)
        try:
            match request.method, request.path:
                case "POST", "/change":
                    return self._change(request, read_only)
                case "GET", path if place := _TILE_PATH.fullmatch(path):
                    return self._tile(*map(int, place.groups()))
                case "GET", path if file := self._files.get(path):
                    kind = _CONTENT_TYPES[Path(file.name).suffix]
                    policy = {"Content-Security-Policy": self._policy}
                    return Reply(file.read_bytes(), kind, headers=policy)
                case "GET", path:
                    query = msgspec.convert(dict(parse_qsl(request.query)), _Query, strict=False)
                    return self._answer(path, query, read_only)
        except (BayesAoAError, msgspec.MsgspecError, UnicodeError, OSError) as error:
            return refusal(HTTPStatus.BAD_REQUEST, str(error))
        return refusal(HTTPStatus.NOT_FOUND)

    def _answer(self, path: str, query: _Query, read_only: bool) -> Reply:
        self.intake.flush()
        timeline, at, sender = self.timeline, query.at, query.sender
        match path:
            case "/state":
                answer = self._health(read_only) | self._moment(query)
                self._asked_at = time.monotonic()
                if answer["ended"]:
                    self._has_told_end.set()
            case "/plot":
                if not 0 < query.end - query.start < math.inf:
                    raise InputError("a plot needs a start, and an end after it")
                answer = page_data.plot(timeline, query.start, query.end, query.columns, sender)
            case "/transmissions":
                answer = {"rows": page_data.transmissions(timeline, sender, at)}
            case "/next":
                chunks = timeline.archive.chunks
                answer = {"time": queries.next_time(chunks, at, query.way, sender, query.by)}
            case "/layers":
                return Reply(self.map.layers(query.of, at), _JSON)
            case "/sound" if self.sound and query.page:
                return Reply(self.sound.live(timeline, sender, query.page, query.mode), "audio/wav")
            case "/sound" if self.sound:
                sound = self.sound.of_transmission(timeline, sender, at, query.mode)
                return Reply(sound, "audio/wav")
            case _:
                return refusal(HTTPStatus.NOT_FOUND)
        return Reply(json_lines.encode(answer), _JSON)

    def _health(self, read_only: bool) -> dict[str, Any]:
        controls = self._controls
        return {
            "run": self._run,
            "title": self.title,
            "stored": self.is_stored,
            "ended": self.has_ended,
            "loaded": self.loaded,
            "compiling": COMPILING.is_set(),
            "quiet": self.intake.quiet,
            "pace": self.intake.pace,
            "read_only": read_only,
            "tiles": self._tiles.for_page,
            "blocks": self._graph.stats() if self._graph else [],
            "controls": controls.offered() if controls else {},
            "tuning": controls and controls.tuning(),
            "sector_deg": controls and controls.sector_deg(),
        }

    def _moment(self, query: _Query) -> dict[str, Any]:
        timeline, at = self.timeline, query.at
        extent = page_data.extent(timeline)
        moment: dict[str, Any] = {"extent": extent, "senders": []}
        moment["map"] = self.map.state(query.map, at)
        moment["sound"] = self.sound and self.sound.offered(timeline, query.sender)
        if not extent:
            return moment
        shown = extent["now"] if at == math.inf else at
        moment["senders"] = page_data.senders_at(timeline, at, query.sender)
        moment["details"] = page_data.details_at(timeline, shown, query.sender)
        if timeline.has_band:
            end = shown if at == math.inf else shown + _WATERFALL_AHEAD
            start = min(max(query.start, end - _WATERFALL_SECONDS), end - 1)
            moment["waterfall"] = page_data.waterfall(timeline, start, end)
            moment["spectrum"] = timeline.waterfall.spectrum(shown)
        return moment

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
        if not self._controls:
            raise InputError("a stored run cannot be changed")
        frame = self._controls.apply(msgspec.json.decode(request.body, type=Change))
        return Reply(json_lines.encode({"frame": frame}), _JSON)
