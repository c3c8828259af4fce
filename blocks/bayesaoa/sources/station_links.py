"""How a station is heard: ours over ZeroMQ, and KrakenSDR's software over HTTP.

A link yields estimates as plain data, None while it waits, and a `Fault` in place of whatever
went wrong. It never ends, so a station that returns is heard again.
"""

import http.client
import time
from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from bayesaoa.errors import InputError
from bayesaoa.formats.bearings.kraken import records_of_reply
from bayesaoa.formats.results import json_lines
from bayesaoa.formats.results.csv_rows import Record

_WAIT_SECONDS = 0.1
_ASKED_EVERY_SECONDS = 0.2  # KrakenSDR has a new bearing every 0.44 s.
_TIMEOUT_SECONDS = 5
_MOST_BYTES = 2**20  # Of a message. KrakenSDR's 16 channels take 50 kB.
_QUEUED_MESSAGES = 20_000  # A busy scan's, while stored bearings are read.
_EVENTS = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_DISCONNECTED


class Fault(NamedTuple):
    counter: str
    cause: str


Link = Generator[Record | Fault | None, None, None]


def address_of(url: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        has_port = bool(parts.port)
    except ValueError:
        pass
    else:
        is_known = parts.scheme in ("http", "https") or (
            parts.scheme in ("zmq", "tcp") and has_port
        )
        if is_known and parts.hostname and "@" not in parts.netloc:
            return parts
    raise InputError(f"a station is zmq://HOST:PORT or http://HOST:PORT/doa.xml, not {url!r:.80}")


def link_to(address: SplitResult) -> Link:
    return _polled(address) if address.scheme.startswith("http") else _subscribed(address)


def _subscribed(address: SplitResult) -> Link:
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger, socket.rcvhwm, socket.maxmsgsize = 0, _QUEUED_MESSAGES, _MOST_BYTES
        socket.ipv6 = "[" in address.netloc
        # A subscriber sends nothing, so it would wait for ever on a station that lost its power.
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, 1000 * _TIMEOUT_SECONDS
        socket.subscribe(b"")
        with socket.get_monitor_socket(_EVENTS) as monitor:
            socket.connect(f"tcp://{address.netloc}")
            while True:
                if socket.poll(round(1000 * _WAIT_SECONDS)):
                    yield _record(socket.recv_multipart()[-1])
                    continue
                event = None
                while monitor.poll(0):
                    event = recv_monitor_message(monitor)["event"]
                is_lost = event in (zmq.EVENT_CONNECT_RETRIED, zmq.EVENT_DISCONNECTED)
                yield Fault("failed_connections", "no --zmq-out answers") if is_lost else None


def _record(message: bytes) -> Record | Fault:
    try:
        record = msgspec.json.decode(message, type=Record)
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        return Fault("bad_messages", "it sends something other than the JSON of --zmq-out")
    if record.get("version") not in range(1, json_lines.VERSION + 1):
        return Fault("bad_messages", "its results are of an unknown version: upgrade bayesaoa")
    return record


def _polled(address: SplitResult) -> Link:
    """A bearing stays up until the next replaces it, and is passed on once."""
    latest: set[str] = set()
    while True:
        try:
            records = {repr(record): record for record in records_of_reply(_fetched(address))}
        except InputError as error:
            yield Fault("bad_messages", str(error))
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            yield Fault("failed_connections", str(getattr(error, "strerror", None) or error))
        else:
            yield from (record for key, record in records.items() if key not in latest)
            latest = set(records) or latest  # Its file is empty while it is being rewritten.
        yield None
        time.sleep(_ASKED_EVERY_SECONDS)


def _fetched(address: SplitResult) -> bytes:
    """Directly and with no redirects, so that only the station that was named is contacted."""
    kind = http.client.HTTPSConnection if address.scheme == "https" else http.client.HTTPConnection
    path = address.path if address.path.strip("/") else "/DOA_value.html"
    with closing(kind(address.netloc, timeout=_TIMEOUT_SECONDS)) as connection:
        connection.request("GET", f"{path}?{address.query}" if address.query else path)
        reply = connection.getresponse()
        if reply.status != http.client.OK:
            raise InputError(f"it answers {reply.status} for {path}")
        return reply.read(_MOST_BYTES)
