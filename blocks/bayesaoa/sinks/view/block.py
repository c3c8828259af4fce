"""A sink that serves a page."""

import importlib.util
import logging
import secrets
from http import HTTPStatus
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import parse_qsl

import msgspec

from bayesaoa.errors import BayesAoAError, InputError
from bayesaoa.formats.results import json_lines
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sinks.http import HttpServer, Reply, Request, refusal, split_address
from bayesaoa.sinks.view.band_history import BandHistory
from bayesaoa.sinks.view.controls import Change, Controls
from bayesaoa.sinks.view.history import History

log = logging.getLogger(__name__)

_JSON = "application/json"
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
# The page may load nothing from elsewhere, nor be framed. Plotly needs its inline styles.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"


class LiveView(Sink):
    """Serves a page that shows the estimates and the graph's health, and changes the graph.

    Browsers ask for what they show, so none can hold up the stream. It needs the `view` extra.
    Behind a `SignalFinder(spectrum=True)` it shows the band's spectrum and waterfall too.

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

    takes: ClassVar[str] = "estimates"
    stays_in_caller: ClassVar[bool] = True

    def __init__(self, graph: Flowgraph, **parameters: Any) -> None:
        if not isinstance(graph, Flowgraph):
            raise InputError("LiveView's first argument is the Flowgraph that it shows")
        self._graph = graph
        super().__init__(**parameters)

    def check(self) -> None:
        split_address(self.address)
        _plotly_script()

    def setup(self) -> None:
        self.url: str | None = None
        """Where the page is, once the graph has started."""
        self._server: HttpServer | None = None

    def start(self) -> None:
        page = resources.files("bayesaoa.sinks.view") / "page"
        self._files = {f"/{file.name}": file for file in page.iterdir()}
        self._files |= {"/": page / "index.html", "/plotly.js": _plotly_script()}
        self._run = secrets.token_hex(4)  # Tells an open page that this is another graph.
        self._history, self._band = History(), BandHistory()
        self._controls = Controls(self._graph, self._history)
        self._server = HttpServer(self.address, self._respond)
        self.url = self._server.url
        log.info("the live view is at %s", self.url)

    def work(self, frame: Frame) -> None:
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
                case "POST", "/change":
                    return self._change(request, read_only)
                case "GET", path if file := self._files.get(path):
                    content_type = _CONTENT_TYPES[Path(file.name).suffix]
                    policy = {"Content-Security-Policy": _POLICY}
                    return Reply(file.read_bytes(), content_type, headers=policy)
        except (BayesAoAError, msgspec.MsgspecError, UnicodeError) as error:
            return refusal(HTTPStatus.BAD_REQUEST, str(error))
        return refusal(HTTPStatus.NOT_FOUND)

    def _state(self, query: dict[str, str], read_only: bool) -> Reply:
        seen = query if query.get("run") == self._run else {}
        after, band_after = (
            msgspec.convert(seen.get(name, "0"), int, strict=False) for name in ("after", "band")
        )
        state = self._history.state(after) | {
            "band": self._band.state(band_after),
            "tuning": self._controls.tuning(),
            "run": self._run,
            "title": self.title,
            "blocks": self._graph.stats(),
            "read_only": read_only,
            "controls": self._controls.offered(),
            "sector_deg": self._controls.sector_deg(),
        }
        return Reply(json_lines.encode(state), _JSON)

    def _change(self, request: Request, read_only: bool) -> Reply:
        if read_only:
            return refusal(HTTPStatus.FORBIDDEN, "beyond loopback, changes need --insecure")
        if request.headers.get_content_type() != _JSON:  # Which a form on another site cannot send.
            return refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE)
        frame = self._controls.apply(msgspec.json.decode(request.body, type=Change))
        return Reply(json_lines.encode({"frame": frame}), _JSON)


def _plotly_script() -> Path:
    """Plotly's Python package carries its JavaScript. It is found without being imported."""
    package = importlib.util.find_spec("plotly")
    if not (package and package.origin):
        raise InputError("the live view needs plotly: install bayesaoa with its `view` extra")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
