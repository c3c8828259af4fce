"""Samples from a GNU Radio flowgraph, through its ZMQ PUB Sink or ZMQ PUSH Sink."""

import time
import warnings
from collections.abc import Collection
from typing import ClassVar, Literal

import numpy as np
import zmq

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.streams.gnuradio_stream import Tag
from bayesaoa.limits import MAX_ANTENNAS
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param
from bayesaoa.runtime.transport.sockets import full_endpoint
from bayesaoa.sources.gnuradio_link import Link
from bayesaoa.sources.live import POLL_SECONDS, FeedLost, LiveSource, Stream

_TIME_RESOLUTION = 1e-6  # Seconds: about what a float keeps of a Unix time.


class GnuRadioSource(LiveSource):
    """Reads complex samples from GNU Radio, and sends frames shaped (antennas, time).

    They come as vectors on one socket, or on one socket for each antenna. With tags, sockets are
    aligned by their offsets, a jump in offset or time is a marked gap, and rx_time, rx_rate and
    rx_freq reach the frames.

    Usage: `GnuRadioSource("tcp://127.0.0.1:5555", antennas=4, socket="push")`
    """

    endpoint: OrArray[str | list[str]] = param(
        "The sink's address, or a list of them in antenna order.", fixed=True, kw_only=False
    )
    antennas: int | None = param(
        "Channels in all. By default, one for each address in a list.",
        default=None,
        at_least=1,
        at_most=MAX_ANTENNAS,
    )
    socket: Literal["pub", "push"] = param("The kind of sink.", default="pub", fixed=True)
    tags: bool | None = param("The sink's Pass Tags. By default it is detected.", default=None)
    key: str = param("A PUB sink's Filter Key. By default, any.", default="")
    frequency: float | None = param(
        "The centre frequency, until a tag gives it.", default=None, unit="Hz", above=0
    )
    sample_rate: float | None = param(
        "The sample rate, until a tag gives it.", default=None, unit="Hz", above=0
    )
    lossy: bool | None = param(  # type: ignore[assignment]
        "Drop whole frames when the graph is behind. By default PUB does, and PUSH waits.",
        default=None,
    )

    reopened_by: ClassVar[Collection[str]] = ("antennas", "tags", "key")

    @property
    def origin(self) -> str:
        return ", ".join(self._endpoints)

    def check(self) -> None:
        sockets = len(self._endpoints)
        if not 1 <= sockets <= MAX_ANTENNAS or len(set(self._endpoints)) < sockets:
            raise InputError(f"give 1 to {MAX_ANTENNAS} endpoints, each once")
        if self.antennas is None and sockets == 1:
            raise InputError(f"{self.origin} needs --antennas: the sink's Vector Length")
        if (self.antennas or sockets) % sockets:
            raise InputError(
                f"{sockets} sockets cannot carry {self.antennas} antennas (--antennas)"
            )
        if self.key and self.socket == "push":
            raise InputError("only a PUB sink has a key")

    def setup(self) -> None:
        super().setup()
        if self.lossy is None:
            vars(self)["lossy"] = self.socket == "pub"
        self._tagged: dict[str, float] = {}  # Kept over a reconnection, as it is sent only once.
        self._time_tag: Tag | None = None
        self._next: int | None = None  # The sender's offset for the sample after our last.

    def changed(self, names: Collection[str]) -> None:
        super().changed(names)
        if "frequency" in names:
            self._tagged.pop("rx_freq", None)
        if "sample_rate" in names:
            self._tagged.pop("rx_rate", None)

    def receive(self) -> Stream:
        context = zmq.Context()
        try:
            links = [self._link(context, endpoint) for endpoint in self._endpoints]
            while True:
                if waiting := [link for link in links if not link.fill()]:
                    self._wait_for(waiting)
                    yield None
                else:
                    self.heard()
                    yield self._aligned_frame(links)
        finally:
            context.destroy(linger=0)

    @property
    def _endpoints(self) -> list[str]:
        given = [self.endpoint] if isinstance(self.endpoint, str) else self.endpoint
        return [full_endpoint(endpoint) for endpoint in given]

    @property
    def _rate(self) -> float | None:
        return self._tagged.get("rx_rate", self.sample_rate)

    def _link(self, context: zmq.Context[zmq.Socket[bytes]], endpoint: str) -> Link:
        socket = context.socket(zmq.SUB if self.socket == "pub" else zmq.PULL)
        if self.socket == "pub":
            socket.subscribe(self.key)
        channels = self.antennas // len(self._endpoints) if self.antennas else 1
        return Link(socket, endpoint, channels, self.tags)

    def _wait_for(self, links: list[Link]) -> None:
        if refused := [link for link in links if link.refused]:
            time.sleep(POLL_SECONDS)
            for link in refused:
                which = "" if link.endpoint == self.origin else f" at {link.endpoint}"
                self.report("refusals", f"nothing is listening{which}; trying again")
                link.dial()
            self.heard()  # Silence is timed from when there is a sender.
        else:
            zmq.select([link.socket for link in links], [], [], POLL_SECONDS)

    def _aligned_frame(self, links: list[Link]) -> Frame | None:
        """As many samples as every link holds, up to the next tag."""
        if len(links) > 1:
            self._check_alignable(links)
        start = max(link.offset for link in links)
        self._check_continuity(start)
        for link in links:
            link.take(start - link.offset)
            while link.tags and link.tags[0].offset <= start:
                self._apply(link.tags.popleft())
        ends = [link.offset + link.samples.shape[1] for link in links]
        end = min(ends + [link.tags[0].offset for link in links if link.tags])
        if end <= start:
            return None
        self._next = end
        samples = np.array([row for link in links for row in link.take(end - start)])
        frequency = self._tagged.get("rx_freq", self.frequency)
        return self.frame(samples, frequency, self._rate, self._time_at(start))

    def _check_alignable(self, links: list[Link]) -> None:
        if any(link.restarted for link in links):
            raise FeedLost("the sender restarted")
        if len({link.tagged for link in links}) > 1:
            raise InputError(f"{self.origin}: Pass Tags is on at some sinks, and off at others")
        if self.socket == "pub" and not links[0].tagged and self._next is None:
            warnings.warn(
                "PUB sockets without tags can slip against each other unnoticed, which ruins the "
                "angles: turn on Pass Tags, use PUSH, or send one vector stream",
                BayesAoAWarning,
                stacklevel=2,
            )

    def _check_continuity(self, start: int) -> None:
        if self._next is not None and start > self._next:
            self.report("lost_samples", "samples were lost on the way", start - self._next)
            self.mark_gap(start - self._next)
        elif self._next is not None and start < self._next:
            self.report("restarts", "the stream started again")
            self.mark_gap()
            self._time_tag = None
        self._next = start

    def _apply(self, tag: Tag) -> None:
        expected = self._time_at(tag.offset)
        if tag.key != "rx_time":
            if tag.key == "rx_rate" and expected is not None:  # Count on from here, at this rate.
                self._time_tag = Tag(tag.offset, "rx_time", expected)
            self._tagged[tag.key] = tag.value
            return
        # A USRP that overflows goes on counting samples, and only its time shows the loss.
        tolerance = max(1 / self._rate if self._rate else 0, _TIME_RESOLUTION)
        if self._time_tag and (expected is None or abs(tag.value - expected) > tolerance):
            self.report("time_jumps", "the time jumped, so the receiver probably overflowed")
            self.mark_gap()
        self._time_tag = tag

    def _time_at(self, offset: int) -> float | None:
        if self._time_tag is None:
            return None
        elapsed = offset - self._time_tag.offset
        if self._rate:
            return self._time_tag.value + elapsed / self._rate
        return None if elapsed else self._time_tag.value
