"""Samples from a KrakenSDR or KerberosSDR, through the servers of its Heimdall firmware."""

import logging
import time
from collections.abc import Collection, Generator
from contextlib import closing, suppress
from typing import ClassVar

from bayesaoa.errors import BayesAoAError, InputError
from bayesaoa.formats.streams import heimdall_control as control
from bayesaoa.formats.streams.heimdall import (
    HEADER_BYTES,
    MAX_CHANNELS,
    Header,
    is_header,
    parse_header,
    parse_payload,
)
from bayesaoa.formats.streams.heimdall_screen import screened
from bayesaoa.records import meta
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import Entry, param
from bayesaoa.sources.kraken_link import Link
from bayesaoa.sources.kraken_tuning import Tuner
from bayesaoa.sources.live import FeedLost, LiveSource, Stream

Arrivals = Generator[tuple[Header, memoryview] | None, None, None]

_INDEX_RANGE = 2**32
_STALE_FRAMES = 2  # Heimdall holds this many from when it was last read, however long ago.
_MAX_OPEN_LINKS = 4  # Those that a stalled receiver has left unanswered must not pile up.
_BAD = "leaving out bad frames, whose headers have an impossible rate, frequency or time"


class KrakenSource(LiveSource):
    """Asks Heimdall for one frame after another, shaped (antennas, time).

    Stale, calibration, dummy, unsynchronised and bad frames are counted and left out, as are those
    from before a retune. Heimdall itself skips frames when the graph is slow, and each skip is a
    marked gap. A frame that clipped lists the channels in `meta["overdriven"]`.

    Usage: `KrakenSource("krakensdr.local", frequency=433.92e6, gain_db=30)`
    """

    host: str = param("Where Heimdall runs.", default="127.0.0.1", fixed=True, kw_only=False)
    port: int = param(
        "Of its IQ server.", default=5000, at_least=1, at_most=65535, fixed=True, kw_only=False
    )
    antennas: int | None = param(
        "The channel count to insist on.", default=None, at_least=1, at_most=MAX_CHANNELS
    )
    frequency: float | None = param(
        "Tune the receiver here. By default it is left as it is.",
        default=None,
        unit="Hz",
        at_least=control.LOWEST_FREQUENCY,
        at_most=control.HIGHEST_FREQUENCY,
        control=Entry("Frequency", "MHz"),
    )
    gain_db: float | None = param(
        "Set every channel to the nearest gain that it has. By default they are left as they are.",
        default=None,
        unit="dB",
        at_least=0,
        at_most=50,
        control=Entry("Gain", "dB"),
    )
    control_port: int | None = param(
        "Used only to set the frequency or gain. By default, the port after the IQ server's.",
        default=None,
        at_least=1,
        at_most=65535,
        fixed=True,
    )

    _silence_advice: ClassVar[str] = (
        ": Heimdall serves one client, and another, such as KrakenSDR's own, may hold the port"
    )

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"kraken://{host}:{self.port}"

    def check(self) -> None:
        retunes = self.frequency or self.gain_db is not None
        if retunes and self.port == 65535 and not self.control_port:
            raise InputError("no port follows 65535, so give control_port")

    def setup(self) -> None:
        super().setup()
        self._links: list[Link] = []
        self._tuner = Tuner(self, self._say)

    def changed(self, names: Collection[str]) -> None:
        self._tuner.changed(names)

    def receive(self) -> Stream:
        try:
            link = self._connect(self.port)
        except OSError as error:
            raise FeedLost(
                f"cannot connect: {error.strerror or error}; Heimdall listens only with "
                "out_data_iface_type = eth in daq_chain_config.ini"
            ) from None
        self._tuner.restart()
        with closing(link), closing(self._arrivals(link)) as arrivals:
            try:
                yield from self._frames(arrivals)
            except OSError as error:
                raise FeedLost(f"the connection failed: {error.strerror or error}") from None

    def _say(self, message: str) -> None:
        self._log(logging.INFO, message)

    def _connect(self, port: int) -> Link:
        self._links = [link for link in self._links if link.is_open]
        if len(self._links) >= _MAX_OPEN_LINKS:
            raise FeedLost(f"it has not answered our earlier requests{self._silence_advice}")
        self._links.append(Link(self.host, port, self.heard))
        return self._links[-1]

    def _arrivals(self, link: Link) -> Arrivals:
        request = b"streaming"
        while True:
            link.send(request)
            header = yield from self._header(link, first=request == b"streaming")
            payload = yield from link.read(header.payload_bytes, begun=True)
            request = b"IQDownload"
            try:
                yield header if header.is_tuned else header.as_bad(), payload
            except GeneratorExit:
                with suppress(OSError):
                    link.send(b"q")
                raise

    def _frames(self, arrivals: Arrivals) -> Stream:
        stale, previous = _STALE_FRAMES, None
        for arrival in screened(arrivals):
            if arrival is None:
                yield None
                continue
            header, payload = arrival
            if stale:
                stale -= 1
                self.counters["stale_frames"] += 1
                continue
            # Heimdall skips frames while we talk to its control port, and none of those is wanted.
            if previous and not self._tuner.is_settling:
                self._check_continuity(previous, header)
            previous = header
            if requests := self._tuner.requests(header):
                yield from self._retune(requests)
            if self._tuner.is_settling and not header.unusable:
                self.counters["stale_frames"] += 1
                yield None
            else:
                yield self._frame(header, payload)

    def _header(self, link: Link, *, first: bool) -> Generator[None, None, Header]:
        raw = yield from link.read(HEADER_BYTES)
        if first and not is_header(raw):
            link.hang_up()  # Another kind of server may never stop sending.
        try:
            header = parse_header(raw)
        except InputError as error:
            raise self.fault(str(error)) from None
        if self.antennas not in (None, header.antennas) and not header.unusable:
            raise InputError(
                f"{self.origin} has {header.antennas} channels, not {self.antennas}: leave out "
                "--antennas, and pick the ones to use with --channels or --drop"
            )
        return header

    def _retune(self, requests: list[bytes]) -> Generator[None, None, None]:
        try:
            yield from self._send_control(requests)
        except BayesAoAError as error:
            if not self._tuner.is_precaution:
                raise
            self._tuner.forgo_detour(str(error).removeprefix(f"{self.origin}: "))
        else:
            self.mark_gap()

    def _send_control(self, requests: list[bytes]) -> Generator[None, None, None]:
        """The control port takes one client, so it is held no longer than this."""
        port = self.control_port or self.port + 1
        try:
            with closing(self._connect(port)) as link:
                for request in (control.HELLO, *requests):
                    link.send(request)
                    yield from self._await_reply(link, port)
                link.send(control.GOODBYE)
        except OSError as error:
            raise self.fault(
                f"cannot retune through port {port}: {error.strerror or error}; "
                "give control_port, or leave out the frequency and gain"
            ) from None

    def _await_reply(self, link: Link, port: int) -> Generator[None, None, None]:
        deadline, reply = time.monotonic() + self.timeout, link.read(control.MESSAGE_BYTES)
        try:
            while time.monotonic() < deadline:
                next(reply)
                self.heard()  # This silence gets a report of its own.
                yield None
        except StopIteration as whole:
            if not bytes(whole.value).startswith(control.DONE):
                link.hang_up()
                raise self.fault(f"port {port} is not Heimdall's control port") from None
        else:
            raise FeedLost(f"control port {port} does not answer: another program may hold it")

    def _check_continuity(self, previous: Header, header: Header) -> None:
        step = (header.index - previous.index) % _INDEX_RANGE
        if step > _INDEX_RANGE // 2:
            self.report("restarts", "the receiver restarted")
            self.mark_gap()
        elif step > 1:
            message = "the receiver skipped frames, as the graph or the network is too slow"
            self.report("skipped_frames", message, step - 1)
            self.mark_gap((step - 1) * header.length)

    def _frame(self, header: Header, payload: memoryview) -> Frame | None:
        if header.unusable:
            counter = f"{header.unusable} frames".replace(" ", "_")
            is_bad = header.unusable == "bad"
            self.report(counter, _BAD if is_bad else f"leaving out {header.unusable} frames")
            self.mark_gap()
            return None
        if not (self._announced or any(header.gains_db)) and self.gain_db is None:
            self._log(logging.WARNING, "the gain is 0 dB, as Heimdall starts; set gain_db")
        samples = parse_payload(header, payload)
        frame = self.frame(samples, header.frequency, header.sample_rate, header.time)
        if not header.overdriven:
            return frame
        channels = ", ".join(map(str, header.overdriven))
        self.report("overdriven_frames", f"overdrive on channel {channels}: lower gain_db")
        return meta.OVERDRIVEN.attach(frame, header.overdriven)
