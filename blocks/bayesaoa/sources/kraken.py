"""Samples from a KrakenSDR or KerberosSDR, through the servers of its Heimdall firmware."""

import logging
import time
from collections.abc import Collection, Generator
from contextlib import closing, suppress

from bayesaoa.errors import InputError
from bayesaoa.formats.streams import heimdall_control as control
from bayesaoa.formats.streams.heimdall import (
    HEADER_BYTES,
    MAX_CHANNELS,
    Header,
    is_header,
    parse_header,
    parse_payload,
)
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sources.kraken_link import Link
from bayesaoa.sources.live import FeedLost, LiveSource, Stream

_INDEX_RANGE = 2**32
_STALE_FRAMES = 2  # Heimdall holds this many from when it was last read, however long ago.
_SETTLING_FRAMES = 10  # More than its three other stages hold, at two frames each.
_MAX_OPEN_LINKS = 4  # Those that a stalled receiver has left unanswered must not pile up.


class KrakenSource(LiveSource):
    """Asks Heimdall for one frame after another, shaped (antennas, time).

    Stale, calibration, dummy and unsynchronised frames are counted and left out, as are those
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
    )
    gain_db: float | None = param(
        "Set every channel to the nearest gain that it has. By default they are left as they are.",
        default=None,
        unit="dB",
        at_least=0,
        at_most=50,
    )
    control_port: int | None = param(
        "Used only to set the frequency or gain. By default, the port after the IQ server's.",
        default=None,
        at_least=1,
        at_most=65535,
        fixed=True,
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
        self._to_set: set[str] = set()
        self._settling = 0  # How many more frames may still show the old settings.

    def changed(self, names: Collection[str]) -> None:
        self._to_set |= {"frequency", "gain_db"} & set(names)

    def receive(self) -> Stream:
        try:
            link = self._connect(self.port)
        except OSError as error:
            raise FeedLost(
                f"cannot connect: {error.strerror or error}; Heimdall listens only with "
                "out_data_iface_type = eth in daq_chain_config.ini"
            ) from None
        self._to_set = {"frequency", "gain_db"}  # It may have restarted, and forgotten them.
        self._settling = 0
        with closing(link):
            try:
                yield from self._frames(link)
            except OSError as error:
                raise FeedLost(f"the connection failed: {error.strerror or error}") from None

    def _connect(self, port: int) -> Link:
        self._links = [link for link in self._links if link.is_open]
        if len(self._links) >= _MAX_OPEN_LINKS:
            raise FeedLost("the receiver has not answered our earlier requests")
        self._links.append(Link(self.host, port, self.heard))
        return self._links[-1]

    def _frames(self, link: Link) -> Stream:
        request, stale, previous = b"streaming", _STALE_FRAMES, None
        while True:
            link.send(request)
            header = yield from self._header(link, first=request == b"streaming")
            payload = yield from link.read(header.payload_bytes, begun=True)
            request = b"IQDownload"
            if stale:
                stale -= 1
                self.counters["stale_frames"] += 1
                continue
            if previous:
                self._check_continuity(previous, header)
            previous = header
            try:
                if requests := self._requests(header):
                    yield from self._retune(requests)
                    stale, previous = _STALE_FRAMES, None
                else:
                    yield None if self._is_unsettled(header) else self._frame(header, payload)
            except GeneratorExit:
                with suppress(OSError):
                    link.send(b"q")
                raise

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

    def _requests(self, header: Header) -> list[bytes]:
        """What Heimdall has yet to be told. A needless retune would cost it a calibration."""
        if not header.antennas:
            return []
        names, self._to_set, requests = self._to_set, set(), []
        retunes = self._settling or not self._is_on_frequency(header)
        if "frequency" in names and self.frequency and retunes:
            self._log(logging.INFO, f"tuning to {self.frequency / 1e6:.9g} MHz")
            requests.append(control.frequency_request(self.frequency))
        if "gain_db" in names and self.gain_db is not None:
            self._log(logging.INFO, f"setting a gain of {control.nearest_gain_db(self.gain_db)} dB")
            requests.append(control.gain_request(self.gain_db, header.antennas))
        return requests

    def _retune(self, requests: list[bytes]) -> Generator[None, None, None]:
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
        self._settling = _SETTLING_FRAMES
        self.mark_gap()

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

    def _is_on_frequency(self, header: Header) -> bool:
        return not self.frequency or header.frequency == round(self.frequency)

    def _has_gain(self, header: Header) -> bool:
        return self.gain_db is None or {*header.gains_db} == {control.nearest_gain_db(self.gain_db)}

    def _is_unsettled(self, header: Header) -> bool:
        """Whether a frame dates from before the retune. Only headers show that it was obeyed."""
        if not self._settling or header.unusable:
            return False
        if self._has_gain(header) and self._is_on_frequency(header):
            self._settling = 0
            return False
        self._settling -= 1
        self.counters["stale_frames"] += 1
        if not (self._settling or self._is_on_frequency(header)):
            stays = f"{(header.frequency or 0) / 1e6:.9g} MHz"
            raise self.fault(f"the receiver did not take the frequency, and stays at {stays}")
        if not self._settling:
            self.report("refused_gains", f"the gain stays at {max(header.gains_db)} dB")
        return True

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
            self.report(counter, f"leaving out {header.unusable} frames")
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
        return frame.replace(meta={"overdriven": header.overdriven})
