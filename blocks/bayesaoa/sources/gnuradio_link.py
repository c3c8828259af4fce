"""One connection to one of GNU Radio's ZeroMQ stream sinks."""

from collections import deque

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from bayesaoa.errors import InputError
from bayesaoa.formats.streams.gnuradio_stream import Message, Tag, has_header, parse_message
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.sources.live import FeedLost

_QUEUED_MESSAGES = 256
_NEVER_MS = 10**9
_DOUBTS_ALLOWED = 3
_EVENTS = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_DISCONNECTED


class Link:
    """Holds the unread part of the latest message: `samples`, which start at `offset`."""

    def __init__(
        self,
        socket: zmq.Socket[bytes],
        endpoint: str,
        channels: int,
        tagged: bool | None,
    ) -> None:
        self.socket, self.endpoint, self.tagged = socket, endpoint, tagged
        self.samples = np.empty((channels, 0), np.complex64)
        self.offset = 0
        self.tags: deque[Tag] = deque()
        self.refused = False
        """Nothing was listening, so `dial` must be called again."""
        self.restarted = False
        """The latest message starts before the end of the one before."""
        self._greeted = self._ended = False
        self._last: tuple[int, int] | None = None  # The offset and length of the latest message.
        self._doubts: int | None = 0  # None once the offsets have confirmed the channel count.
        self._monitor = socket.get_monitor_socket(_EVENTS)
        socket.rcvhwm, socket.maxmsgsize = _QUEUED_MESSAGES, MAX_FRAME_BYTES
        socket.ipv6 = "[" in endpoint
        # ZeroMQ would join a restarted sender's samples to the old ones without a sign.
        socket.reconnect_ivl = _NEVER_MS
        self.dial()

    def dial(self) -> None:
        try:
            if self.refused:
                self.socket.disconnect(self.endpoint)
            self.socket.connect(self.endpoint)
        except zmq.ZMQError:
            raise InputError(
                f"{self.endpoint!r} is not an endpoint: write tcp://HOST:PORT"
            ) from None
        self.refused = False

    def fill(self) -> bool:
        """Whether there are samples, after taking the next message if it has come."""
        if not self.samples.size and (self.socket.poll(0) or self._look_again()):
            raw = self.socket.recv_multipart(copy=False)[-1].buffer  # A PUB's key comes first.
            try:
                self._accept(self._parse(raw))
            except InputError as error:
                raise InputError(f"{self.endpoint}: {error}") from None
        return bool(self.samples.size)

    def take(self, count: int) -> np.ndarray:
        """Remove up to this many samples from the front."""
        count = min(count, self.samples.shape[1])
        taken, self.samples = self.samples[:, :count], self.samples[:, count:]
        self.offset += count
        return taken

    def _look_again(self) -> bool:
        """Read the connection's events. Its end counts only once every message has been taken."""
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            self._greeted |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._ended |= event == zmq.EVENT_DISCONNECTED
            self.refused |= event == zmq.EVENT_CONNECT_RETRIED and not self._ended
        if self.socket.poll(0):
            return True
        if self._ended and not self._greeted:
            ours, other = ("PUB", "push") if self.socket.type == zmq.SUB else ("PUSH", "pub")
            raise FeedLost(f"it is not a ZMQ {ours} Sink, and may need socket={other}")
        if self._ended:
            raise FeedLost("the connection ended")
        return False

    def _parse(self, raw: memoryview) -> Message:
        # Samples can look like a header by chance, so only the first message is judged.
        if self._last is None and has_header(raw) and self.tagged is False:
            raise InputError(
                "a message starts with a tag header; the likely cause is that the sink's "
                "Pass Tags is on, and tags are off here"
            )
        if self.tagged is None:
            self.tagged = has_header(raw)
        return parse_message(raw, len(self.samples), self.tagged)

    def _accept(self, message: Message) -> None:
        offset = self.offset if message.offset is None else message.offset
        if self._last and self._doubts is not None:
            self._check_channel_count(offset - self._last[0], self._last[1])
        self.restarted = offset < self.offset
        self.samples, self.offset = message.samples, offset
        self.tags.extend(sorted(message.tags, key=lambda tag: tag.offset))
        self._last = (offset, message.samples.shape[1])

    def _check_channel_count(self, step: int, length: int) -> None:
        """Offsets count the sender's vectors, so the step between messages gives their size."""
        channels = len(self.samples)
        if step == length > 0:
            self._doubts = None
        elif step > 0 and length and (channels * length) % step == 0:
            # A long step may only be a loss, unless there is never any other kind.
            self._doubts = (self._doubts or 0) + 1
            if step < length or self._doubts > _DOUBTS_ALLOWED:
                raise InputError(
                    f"the offsets fit vectors of {channels * length // step} samples, not "
                    f"{channels}; the likely cause is a wrong channel count: see --antennas"
                )
