"""Samples from a KrakenSDR or KerberosSDR, through the IQ server of its Heimdall firmware."""

import socket
from collections.abc import Generator
from contextlib import suppress

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.streams.heimdall import (
    HEADER_BYTES,
    MAX_CHANNELS,
    Header,
    parse_header,
    parse_payload,
)
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sources.live import POLL_SECONDS, FeedLost, LiveSource, Stream

_CONNECT_SECONDS = 1.0
_INDEX_RANGE = 2**32


class KrakenSource(LiveSource):
    """Asks Heimdall for one frame after another, shaped (antennas, time).

    Calibration, dummy and unsynchronised frames are counted and left out. Heimdall itself skips
    frames when the graph is slow, and each skip is a marked gap. A frame that clipped lists the
    channels in `meta["overdriven"]`.

    Usage: `KrakenSource("krakensdr.local")`
    """

    host: str = param("Where Heimdall runs.", default="127.0.0.1", fixed=True, kw_only=False)
    port: int = param(
        "Of its IQ server.", default=5000, at_least=1, at_most=65535, fixed=True, kw_only=False
    )
    antennas: int | None = param(
        "The channel count to insist on.", default=None, at_least=1, at_most=MAX_CHANNELS
    )

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"kraken://{host}:{self.port}"

    def receive(self) -> Stream:
        with self._connect() as server:
            try:
                yield from self._frames(server)
            except OSError as error:
                raise FeedLost(f"the connection failed: {error.strerror or error}") from None
            finally:
                with suppress(OSError):
                    server.send(b"q")

    def _connect(self) -> socket.socket:
        try:
            server = socket.create_connection((self.host, self.port), _CONNECT_SECONDS)
        except UnicodeError:
            raise InputError(f"{self.host!r:.60} is not a host name") from None
        except OSError as error:
            raise FeedLost(
                f"cannot connect: {error.strerror or error}; Heimdall listens only with "
                "out_data_iface_type = eth in daq_chain_config.ini"
            ) from None
        server.settimeout(POLL_SECONDS)
        return server

    def _frames(self, server: socket.socket) -> Stream:
        server.sendall(b"streaming")
        previous = None
        while True:
            try:
                header = parse_header((yield from self._read(server, HEADER_BYTES, begun=False)))
            except InputError as error:
                raise self.fault(str(error)) from None
            payload = yield from self._read(server, header.payload_bytes, begun=True)
            if previous:
                self._check_continuity(previous, header)
            previous = header
            yield self._frame(header, payload)
            # Never sooner than a whole frame after the last request: two at once end the session.
            server.sendall(b"IQDownload")

    def _read(
        self, server: socket.socket, size: int, *, begun: bool
    ) -> Generator[None, None, memoryview]:
        buffer = np.empty(size, np.uint8).data
        filled = 0
        while filled < size:
            with suppress(TimeoutError):
                if not (count := server.recv_into(buffer[filled:])):
                    where = " in the middle of a frame" if begun or filled else ""
                    raise FeedLost(f"the connection ended{where}")
                filled += count
                self.heard()
            if filled < size:
                yield None
        return buffer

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
        if self.antennas not in (None, header.antennas):
            raise InputError(
                f"{self.origin} has {header.antennas} channels, not {self.antennas}: leave out "
                "--antennas, and pick the ones to use with --channels"
            )
        samples = parse_payload(header, payload)
        frame = self.frame(samples, header.frequency, header.sample_rate, header.time)
        if not header.overdriven:
            return frame
        channels = ", ".join(map(str, header.overdriven))
        self.report("overdriven_frames", f"overdrive on channel {channels}: lower the gain")
        return frame.replace(meta={"overdriven": header.overdriven})
