"""A small HTTP server for sinks. Each client gets a thread, so none can hold up the graph.

A client that takes nothing for 10 s is dropped, and so is the idlest when there are too many.
"""

import ipaddress
import socket
import socketserver
import struct
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.message import Message
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from bayesaoa.errors import InputError
from bayesaoa.formats.streams.address import split_address

MAX_BODY_BYTES = 4096
MAX_CLIENTS = 32  # A browser opens six connections at most.
_PATIENCE_SECONDS = 10
_SEND_BUFFER_BYTES = 2**17  # Or the kernel would hold 4 MiB for each client.


class Request(NamedTuple):
    method: str
    path: str
    query: str
    headers: Message
    body: bytes


class Reply(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: int = HTTPStatus.OK
    headers: Mapping[str, str] = {}


def refusal(status: HTTPStatus, reason: str = "") -> Reply:
    return Reply((reason or status.phrase).encode(), status=status)


class HttpServer(socketserver.ThreadingTCPServer):
    """Answers GET and POST with `respond`, from now until `close`. Port 0 picks a free one."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, address: str, respond: Callable[[Request], Reply]) -> None:
        self.respond = respond
        self._active_at: dict[socket.socket, float] = {}
        self._large_body = b""
        self._host, port = split_address(address)
        self.address_family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            super().__init__((self._host, port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot listen on {address}: {error.strerror}; choose another address"
            ) from None
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"http://{host}:{self.server_address[1]}/"

    @property
    def on_loopback(self) -> bool:
        return ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def is_foreign(self, request: Request) -> bool:
        """Whether another site's page sent this, by its own origin or by a name pointed at us."""
        headers = request.headers
        host = headers.get("Host", "")
        own_origin = f"http://{host}"
        own_page = headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        followed_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
        return not (
            self._is_called(host)
            and headers.get("Origin", own_origin) == own_origin
            and (own_page or followed_link)
        )

    def process_request(self, request: Any, client_address: Any) -> None:
        clients = self._active_at.copy()
        if len(clients) >= MAX_CLIENTS:
            self._drop(min(clients, key=clients.__getitem__))
        self._active_at[request] = time.monotonic()
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        self._active_at.pop(request, None)
        super().close_request(request)

    def shared(self, body: bytes) -> bytes:
        """One copy of a large body serves all who are reading it."""
        if len(body) <= _SEND_BUFFER_BYTES:
            return body
        if body == (held := self._large_body):
            return held
        self._large_body = body
        return body

    def send(self, client: socket.socket, body: bytes) -> None:
        """However slowly the client reads, so long as it does."""
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        rest = memoryview(body)
        try:
            while rest:
                rest = rest[client.send(rest) :]
                self._active_at[client] = time.monotonic()
        except TimeoutError:
            self._drop(client)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A client may leave at any time.
            super().handle_error(request, client_address)

    def _drop(self, client: socket.socket) -> None:
        """Wakes the client's thread, whose close then frees what the kernel has not sent."""
        self._active_at.pop(client, None)
        with suppress(OSError):
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.shutdown(socket.SHUT_RDWR)

    def _is_called(self, host: str) -> bool:
        """Whether a Host header names this machine. Any port will do, so that tunnels work."""
        names = {"localhost", self._host.lower()}
        if not self.on_loopback:
            machine = socket.gethostname().lower()
            names |= {machine, f"{machine}.local"}
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in names or ipaddress.ip_address(name).is_loopback or not self.on_loopback
        except ValueError:  # Neither one of our names nor a number.
            return False


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    timeout = _PATIENCE_SECONDS

    def do_GET(self) -> None:
        reply = self._reply()
        reply = reply._replace(body=self.server.shared(reply.body))
        self.send_response(reply.status)
        headers = {
            "Content-Type": reply.content_type,
            "Content-Length": str(len(reply.body)),
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
            **reply.headers,
        }
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.server.send(self.connection, reply.body)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _reply(self) -> Reply:
        length = self.headers.get("Content-Length", "0")
        if not (length.isdecimal() and len(length) < 10 and int(length) <= MAX_BODY_BYTES):
            reason = f"a request holds at most {MAX_BODY_BYTES} bytes"
            return refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)
        path, _, query = self.path.partition("?")
        body = self.rfile.read(int(length))
        return self.server.respond(Request(self.command, path, query, self.headers, body))
