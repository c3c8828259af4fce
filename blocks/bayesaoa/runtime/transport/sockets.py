"""ZeroMQ sockets: opening them safely, and passing our messages through them."""

import errno
import ipaddress
import os
import socket as system_socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import zmq
from zmq.utils import garbage

from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.runtime.transport import wire
from bayesaoa.runtime.transport.keys import Keys

# Arithmetic on pyzmq's enums costs more than sending a message.
_MORE, _NO_WAIT = int(zmq.SNDMORE), int(zmq.DONTWAIT)

# pyzmq frees uncopied buffers in a thread fed by a socket. A frame that was passed on frees
# the one before it, so that thread feeds itself, and would deadlock at a high-water mark.
garbage.gc.context.setsockopt(zmq.SNDHWM, 0)
garbage.gc.context.setsockopt(zmq.RCVHWM, 0)


class Sockets:
    """Opens sockets, encrypted if there are keys, and closes them all."""

    def __init__(self, keys: Keys | None = None, *, endpoint: str = "inproc://") -> None:
        """Give the `endpoint` to be listened on, and its port is free when `close` returns."""
        self._keys = keys
        # inproc needs the shared context. One of our own has room for a gatekeeper, and can be
        # ended, which waits for what ZeroMQ would otherwise close in the background.
        self._owns_context = bool(keys) or not endpoint.startswith("inproc://")
        self._context: zmq.Context = zmq.Context() if self._owns_context else zmq.Context.instance()
        self._gatekeeper: Any = None
        self._opened: list[zmq.Socket] = []
        self._files: list[Path] = []

    def listen(
        self, kind: int, endpoint: str, *, insecure: bool = False, **options: int
    ) -> tuple[zmq.Socket, str]:
        """A bound socket, and its endpoint with any `*` for the port filled in."""
        endpoint = full_endpoint(endpoint)
        check_exposure(endpoint, protected=insecure or self._keys is not None)
        socket = self._open(kind, endpoint, options)
        if self._keys:
            self._gatekeeper = self._gatekeeper or self._keys.gatekeeper(self._context)
            socket.curve_server = True
        path = Path(endpoint.removeprefix("ipc://")) if endpoint.startswith("ipc://") else None
        with self._closing_if_refused(f"listen on {endpoint}"):
            if path and os.path.lexists(path) and not _is_abandoned_socket(path):
                raise zmq.ZMQError(errno.EEXIST)  # ZeroMQ would delete the file.
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        if path:
            self._files.append(path.absolute())
        return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, kind: int, endpoint: str, **options: int) -> zmq.Socket:
        endpoint = full_endpoint(endpoint)
        socket = self._open(kind, endpoint, options)
        if self._keys:
            socket.curve_serverkey = self._keys.public
        with self._closing_if_refused(f"connect to {endpoint}"):
            socket.connect(endpoint)
        return socket

    def close(self) -> None:
        for socket in self._opened:
            socket.close()
        if self._gatekeeper:
            self._gatekeeper.stop()
            self._gatekeeper = None
        if self._owns_context:
            self._context.term()
        while self._files:
            self._files.pop().unlink(missing_ok=True)

    @contextmanager
    def _closing_if_refused(self, action: str) -> Iterator[None]:
        try:
            yield
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot {action}: {zmq.strerror(error.errno or 0)}") from None

    def _open(self, kind: int, endpoint: str, options: dict[str, int]) -> zmq.Socket:
        socket: zmq.Socket = self._context.socket(kind)
        self._opened.append(socket)
        defaults = {"linger": 0, "maxmsgsize": MAX_FRAME_BYTES, "ipv6": "[" in endpoint}
        for name, value in (defaults | options).items():
            setattr(socket, name, value)
        if self._keys:
            socket.curve_publickey, socket.curve_secretkey = self._keys
        return socket


def full_endpoint(endpoint: str) -> str:
    """`PORT` and `HOST:PORT` as ZeroMQ spells them. A port alone is on loopback."""
    if endpoint.startswith(("ipc://", "inproc://")):
        return endpoint
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    if "/" in host or not (port == "*" or (port.isdecimal() and int(port) < 2**16)):
        raise InputError(f"{endpoint!r} is not an endpoint: give PORT, HOST:PORT or ipc://PATH")
    return f"tcp://{host or '127.0.0.1'}:{port}"


def check_exposure(endpoint: str, *, protected: bool) -> None:
    """Refuse to listen where other machines can reach, unless that has been provided for."""
    endpoint = full_endpoint(endpoint)
    if protected or not endpoint.startswith("tcp://"):
        return
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    with suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return
    raise InputError(
        f"other machines could reach {endpoint}: give keys (make them with "
        "`bayesaoa control keygen FILE`), or say insecure to let anyone in"
    )


def send(socket: zmq.Socket, message: wire.Message) -> None:
    """Never waits: a peer that has gone, or a link's full queue, misses the message."""
    with suppress(zmq.Again):
        socket.send(wire.encode(message), _NO_WAIT)


def send_frames(socket: zmq.Socket, sender: int, frames: Sequence[wire.Packed]) -> None:
    headers, buffers = zip(*frames, strict=True)
    body = buffers[0] if len(buffers) == 1 else b"".join(buffers)
    with suppress(zmq.Again):
        socket.send(wire.encode(wire.Frames(sender, list(headers))), _MORE | _NO_WAIT)
        socket.send(body, _NO_WAIT, copy=len(body) < wire.LARGE_BYTES)


def receive(socket: zmq.Socket, *, wait: bool = True) -> tuple[wire.Message, wire.Buffer]:
    """The next message and its body. A bad one is read to its end, and raises InputError."""
    first = part = socket.recv(0 if wait else _NO_WAIT, copy=False)
    parts = 1
    while part.more:
        part = socket.recv(copy=False)
        parts += 1
    message = wire.decode(first.bytes)
    if parts != (2 if isinstance(message, wire.Frames) else 1):
        raise InputError(f"a message is malformed: it has {parts} parts")
    return message, part.buffer.toreadonly()


def _is_abandoned_socket(path: Path) -> bool:
    if not path.is_socket():
        return False
    with system_socket.socket(system_socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) != 0
