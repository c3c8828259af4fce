"""Frames over TCP, between two programs that start, stop and restart as they please.

The sender keeps each frame until the receiver acknowledges it. When acknowledgements stop it
says Hello again, and the Welcome tells it where to carry on from.
"""

import logging
import secrets
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress

import zmq

from bayesaoa.errors import InputError
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.transport import wire
from bayesaoa.runtime.transport.edges import WINDOW_BYTES, WINDOW_FRAMES
from bayesaoa.runtime.transport.sockets import receive, send, send_frames

log = logging.getLogger(__name__)

_POLL_MS = 50
_HELLO_SECONDS = 0.4
_TAKEOVER_SECONDS = 1.0
"""How long one sender must be silent before another is heard."""
_SILENCE_SECONDS = 3.0
"""How long either end waits before it says that it is waiting."""


class LinkSender:
    """Drives a DEALER socket. No method waits longer than a poll."""

    def __init__(self, socket: zmq.Socket, endpoint: str) -> None:
        self._socket = socket
        self._endpoint = endpoint
        self._session = secrets.randbits(63)
        self._kept: deque[wire.Packed] = deque()
        self._kept_bytes = self._sent = 0
        self._hello = wire.Hello(self._session, first=0, sent=0, serial=0)
        self._hello_at = self._progress_at = time.monotonic()
        self._ending = self._reported = False
        self.ended = False
        """The receiver has acknowledged the end of the stream."""
        send(self._socket, self._hello)

    @property
    def unconfirmed(self) -> int:
        return len(self._kept)

    @property
    def stalled_seconds(self) -> float:
        """How long the receiver has owed an acknowledgement."""
        return time.monotonic() - self._progress_at if self._kept or self._ending else 0.0

    def has_room(self) -> bool:
        return len(self._kept) < WINDOW_FRAMES and self._kept_bytes < WINDOW_BYTES

    def put(self, frame: Frame) -> None:
        if not self._kept:
            self._progress_at = time.monotonic()
        packed = wire.pack(frame, self._sent)
        self._kept.append(packed)
        self._kept_bytes += sum(map(len, packed))
        self._sent += 1
        send_frames(self._socket, self._session, [packed])
        self.attend(wait=False)

    def end(self) -> None:
        """Once every frame is confirmed, say that there are no more."""
        self._ending = True
        self._progress_at = time.monotonic()
        send(self._socket, wire.End(self._session))

    def attend(self, wait: bool = True) -> None:
        """Take in what the receiver has said, and call it again if it is silent."""
        if wait:
            self._socket.poll(_POLL_MS)
        with suppress(zmq.Again):
            while True:
                self._accept(receive(self._socket, wait=False)[0])
        now, stalled = time.monotonic(), self.stalled_seconds
        if min(stalled, now - self._hello_at) > _HELLO_SECONDS:
            first = self._sent - len(self._kept)
            self._hello = wire.Hello(self._session, first, self._sent, self._hello.serial + 1)
            self._hello_at = now
            send(self._socket, self._hello)
        if stalled > _SILENCE_SECONDS and not self._reported:
            self._reported = True
            log.warning("waiting for %s: it is down, behind, or has other keys", self._endpoint)

    def _accept(self, message: wire.Message) -> None:
        match message:
            case wire.Credit():
                self._confirm(message.frames)
            case wire.Welcome():
                self._confirm(message.expected)
                # Messages arrive in order, so what went before the Hello is there or lost.
                if message.serial == self._hello.serial and message.expected < self._hello.sent:
                    for packed in self._kept:
                        send_frames(self._socket, self._session, [packed])
                if self._ending:
                    send(self._socket, wire.End(self._session))
            case wire.End():
                self.ended = self._ending

    def _confirm(self, expected: int) -> None:
        while self._kept and self._sent - len(self._kept) < expected:
            self._kept_bytes -= sum(map(len, self._kept.popleft()))
            self._progress_at = time.monotonic()
            if self._reported:
                self._reported = False
                log.info("%s is taking frames again", self._endpoint)


class LinkReceiver:
    """Drives a ROUTER socket, and hears one sender at a time."""

    def __init__(self, socket: zmq.Socket, endpoint: str, counters: Counter[str]) -> None:
        self._socket = socket
        self._endpoint = endpoint
        self._counters = counters
        self._session: int | None = None
        self._expected = 0
        self._heard_at = time.monotonic()
        self._gap = self._reported = False
        self.ended = False
        """The latest sender has ended its stream."""

    def read(self) -> Iterator[Frame]:
        """The frames of the next message, if one comes within a poll."""
        if not self._socket.poll(_POLL_MS):
            if time.monotonic() - self._heard_at > _SILENCE_SECONDS and not self._reported:
                self._reported = True
                log.warning("waiting for frames at %s", self._endpoint)
            return
        peer = self._socket.recv()
        try:
            message, body = receive(self._socket)
            frames = list(wire.unpack(message, body)) if isinstance(message, wire.Frames) else []
        except InputError as error:
            self._ignore("malformed", str(error))
            return
        if isinstance(message, wire.Hello):
            self._greet(peer, message)
        if message.sender != self._session:
            return
        for frame, _ in frames:
            if frame.index == self._expected:
                self._expected += 1
                gap, self._gap = self._gap, False
                yield frame.replace(gap=True) if gap else frame
                self._reply(peer, wire.Credit(0, self._expected))
        if isinstance(message, wire.End):
            self.ended = True
            self._reply(peer, wire.End(0))
        self._heard_at, self._reported = time.monotonic(), False

    def _greet(self, peer: bytes, hello: wire.Hello) -> None:
        if hello.sender != self._session:
            if self._session is not None:
                if not self.ended and time.monotonic() - self._heard_at < _TAKEOVER_SECONDS:
                    self._ignore("refused", "a second sender must wait for the first to end")
                    return
                self._mark_gap("the sender has restarted")
            self._session, self._expected, self.ended = hello.sender, 0, False
        if (missed := hello.first - self._expected) > 0:
            self._counters["missed"] += missed
            self._mark_gap(f"{missed} frames went to an earlier receiver")
            self._expected = hello.first
        self._reply(peer, wire.Welcome(0, self._expected, hello.serial))

    def _mark_gap(self, cause: str) -> None:
        log.warning("gap at %s: %s", self._endpoint, cause)
        self._counters["gaps"] += not self._gap
        self._gap = True

    def _ignore(self, counter: str, cause: str) -> None:
        if not self._counters[counter]:
            log.warning("ignoring messages at %s: %s", self._endpoint, cause)
        self._counters[counter] += 1

    def _reply(self, peer: bytes, message: wire.Message) -> None:
        self._socket.send_multipart([peer, wire.encode(message)])
