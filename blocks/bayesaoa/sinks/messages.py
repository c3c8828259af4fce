"""Sinks that send each estimate to other programs, as one ZeroMQ message."""

import logging
from contextlib import suppress
from typing import Literal

import numpy as np
import zmq

from bayesaoa.errors import InputError
from bayesaoa.formats.results import json_lines
from bayesaoa.formats.streams import pmt
from bayesaoa.formats.streams.address import split_address
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sinks.results import ResultSink

log = logging.getLogger(__name__)

_JOIN_MS = 500  # A reader that is already running tries to connect every 0.1 to 0.2 s.
_POLL_MS = 200
_LINGER_MS = 1000


class _MessageSink(ResultSink):
    endpoint: str = param(
        "Where to listen: PORT on loopback, or tcp://HOST:PORT.", fixed=True, kw_only=False
    )
    socket: Literal["pub", "push"] = param(
        "PUB serves any number of readers and never waits. PUSH waits, and loses nothing.",
        default="pub",
        fixed=True,
    )

    def message(self, estimate: Estimate) -> bytes:
        raise NotImplementedError

    def check(self) -> None:
        self._address()

    def setup(self) -> None:
        self.url = ""
        self._socket: zmq.Socket[bytes] | None = None
        self._said_waiting = False

    def start(self) -> None:
        host, port = self._address()
        # XPUB is a PUB that says when a reader has joined.
        self._socket = zmq.Context().socket(zmq.XPUB if self.socket == "pub" else zmq.PUSH)
        self._socket.linger, self._socket.sndtimeo = _LINGER_MS, _POLL_MS
        if self.socket == "push":
            self._socket.sndhwm = 1  # So that no queue is left to lose at the end.
        self._socket.ipv6 = ":" in host
        try:
            self._socket.bind(f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}")
        except zmq.ZMQError as error:
            self.stop()
            raise InputError(
                f"cannot listen on {self.endpoint}: {zmq.strerror(error.errno or 0)}; "
                "choose another address"
            ) from None
        self.url = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        log.info("sending estimates from a %s socket at %s", self.socket.upper(), self.url)
        if self.socket == "pub":
            self._socket.poll(_JOIN_MS)

    def take(self, estimate: Estimate, frame: Frame) -> None:
        assert self._socket
        while self._socket.poll(0):
            self._socket.recv()  # Subscriptions, which would pile up.
        message = self.message(estimate)
        while not self.halted:
            with suppress(zmq.Again):
                self._socket.send(message)
                return
            if not self._said_waiting:
                self._said_waiting = True
                log.warning("%s: waiting for a reader, since a PUSH socket drops nothing", self.url)

    def stop(self) -> None:
        if self._socket:
            self._socket.context.destroy()
            self._socket = None

    def _address(self) -> tuple[str, int]:
        host, port = split_address(self.endpoint.removeprefix("tcp://"))
        return "127.0.0.1" if host == "localhost" else host, port  # ZeroMQ binds to no names.


class GnuRadioSink(_MessageSink):
    """Sends each estimate as a PDU, for GNU Radio's ZMQ SUB or PULL Message Source.

    The PDU's dictionary has the fields of the JSON output, and its vector holds the angles as
    32-bit floats. While the graph runs, `url` says where it listens.

    Usage: `GnuRadioSink("tcp://127.0.0.1:5556")`
    """

    def message(self, estimate: Estimate) -> bytes:
        fields = estimate.to_dict() | {"version": json_lines.VERSION}
        return pmt.encode(pmt.Pair(fields, estimate.angles_deg.astype(np.float32)))


class ZmqJsonSink(_MessageSink):
    """Sends each estimate as one strict JSON object, with no topic before it.

    While the graph runs, `url` says where it listens.

    Usage: `ZmqJsonSink("tcp://127.0.0.1:5557")`
    """

    def message(self, estimate: Estimate) -> bytes:
        return json_lines.encode(estimate.to_dict())
