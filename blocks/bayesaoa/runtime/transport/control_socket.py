"""The control socket: JSON requests that inspect and change a running graph."""

import logging
import threading
import time
from concurrent.futures import Future
from typing import Any

import msgspec
import zmq

from bayesaoa.errors import BayesAoAError, GraphError, InputError
from bayesaoa.runtime.parameters import Text
from bayesaoa.runtime.transport.keys import Keys
from bayesaoa.runtime.transport.sockets import Sockets, check_exposure, full_endpoint

log = logging.getLogger(__name__)

VERSION = 1
MAX_REQUEST_BYTES = 2**20
_MAX_UNANSWERED = 16
_CONNECT_SECONDS = 3.0


class Request(msgspec.Struct, kw_only=True):
    version: int = VERSION
    command: str
    block: str = ""
    kind: str = ""
    """For a swap: what to put in the block's place."""
    values: dict[str, Any] = {}


class _Reply(msgspec.Struct, omit_defaults=True):
    result: Any = None
    error: str = ""


class ControlServer:
    """Each request has a thread, so that a change to a stuck block holds up no other."""

    def __init__(self, graph: Any, endpoint: str, keys: str | None, insecure: bool) -> None:
        check_exposure(endpoint, protected=insecure or keys is not None)
        self.endpoint = full_endpoint(endpoint)
        self._graph = graph
        self._keys = Keys.load(keys)
        self._insecure = insecure
        self._closing = threading.Event()
        self._serving = threading.Lock()

    def listen(self) -> None:
        self._closing.clear()
        self._sockets = Sockets(self._keys, endpoint=self.endpoint)
        self._socket, self.endpoint = self._sockets.listen(
            zmq.ROUTER,
            self.endpoint,
            insecure=self._insecure,
            maxmsgsize=MAX_REQUEST_BYTES,
            rcvhwm=_MAX_UNANSWERED,
        )

    def serve(self) -> None:
        log.info("control socket at %s", self.endpoint)
        threading.Thread(target=self._serve, name="control", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        with self._serving:
            self._sockets.close()

    def _serve(self) -> None:
        unanswered: list[tuple[list[bytes], Future]] = []
        with self._serving:
            while not self._closing.is_set():
                if self._socket.poll(2 if unanswered else 50):
                    *envelope, request = self._socket.recv_multipart()
                    unanswered.append((envelope[:2], self._begin(request, len(unanswered))))
                for entry in [entry for entry in unanswered if entry[1].done()]:
                    unanswered.remove(entry)
                    self._socket.send_multipart([*entry[0], entry[1].result()])

    def _begin(self, request: bytes, unanswered: int) -> Future:
        reply: Future = Future()
        if unanswered >= _MAX_UNANSWERED:
            reply.set_result(msgspec.json.encode(_Reply(error="too many requests are waiting")))
        else:
            answer = lambda: reply.set_result(self._answer(request))  # noqa: E731
            threading.Thread(target=answer, name="control request", daemon=True).start()
        return reply

    def _answer(self, request: bytes) -> bytes:
        try:
            result = self._obey(msgspec.json.decode(request, type=Request))
            return msgspec.json.encode(_Reply(result), enc_hook=lambda number: number.tolist())
        except msgspec.DecodeError as error:
            problem = f"the request is malformed: {error}"
        except BayesAoAError as error:
            problem = str(error)
        except Exception as error:  # No request may take the graph down.
            problem = repr(error)
        return msgspec.json.encode(_Reply(error=problem))

    def _obey(self, request: Request) -> Any:
        if request.version != VERSION:
            raise InputError(f"the request is version {request.version}; ours is {VERSION}")
        values = {k: Text(v) if isinstance(v, str) else v for k, v in request.values.items()}
        match request.command:
            case "stats":
                return self._graph.stats()
            case "get":
                return self._graph.get(request.block)
            case "set":
                return self._graph.set(request.block, **values)
            case "swap":
                return self._graph.swap(request.block, request.kind, **values)
        raise InputError(f"there is no command {request.command!r:.40}")


def ask(endpoint: str, request: Request, keys: str | None = None, timeout: float = 70.0) -> Any:
    """Send one request to a graph, and give its result."""
    sockets = Sockets(Keys.load(keys))
    try:
        socket = sockets.connect(zmq.DEALER, endpoint, immediate=True)
        if not socket.poll(int(1000 * min(timeout, _CONNECT_SECONDS)), zmq.POLLOUT):
            raise GraphError(
                f"no graph answers at {full_endpoint(endpoint)}: "
                "is it running with a control socket there, and with the same keys?"
            )
        socket.send_multipart([b"", msgspec.json.encode(request)])
        deadline = time.monotonic() + timeout
        while not socket.poll(100):
            if time.monotonic() > deadline or not socket.poll(0, zmq.POLLIN | zmq.POLLOUT):
                raise GraphError(f"the graph at {full_endpoint(endpoint)} did not answer")
        reply = msgspec.json.decode(socket.recv_multipart()[-1], type=_Reply)
    except msgspec.DecodeError:
        raise GraphError(f"what answers at {full_endpoint(endpoint)} is not a graph") from None
    finally:
        sockets.close()
    if reply.error:
        raise GraphError(reply.error)
    return reply.result
