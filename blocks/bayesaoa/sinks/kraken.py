"""A sink that looks like a KrakenSDR to the programs that map its bearings."""

import logging
import time
from http import HTTPStatus
from typing import ClassVar

import msgspec
import numpy as np

from bayesaoa.dsp.geometry import array_from
from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.formats.results.kraken import Report, csv_line, xml_document
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame, Geometry
from bayesaoa.runtime.parameters import param
from bayesaoa.sinks.http import HttpServer, Reply, Request, refusal, split_address

log = logging.getLogger(__name__)

_EARLIEST_UNIX_TIME = 1e9  # Smaller times count from the start of a stream.


class KrakenSink(Sink):
    """Serves the latest bearings over HTTP: /DOA_value.html (CSV) and /doa.xml.

    The CSV has a line for each source, strongest first, and the XML holds the strongest.
    A poor fit has a confidence of zero. While the graph runs, `url` says where it listens.

    Usage: `KrakenSink("8081", station="Roof", latitude_deg=51.48, longitude_deg=-0.01)`
    """

    address: str = param(
        "PORT on loopback, or HOST:PORT.", default="127.0.0.1:8081", fixed=True, kw_only=False
    )
    station: str = param("The station's name.", default="bayesaoa")
    latitude_deg: float = param(
        "North of the equator.", default=0.0, unit="°", at_least=-90, at_most=90
    )
    longitude_deg: float = param(
        "East of Greenwich.", default=0.0, unit="°", at_least=-180, at_most=180
    )
    heading_deg: float = param(
        "Where the array's +x points, clockwise from north.", default=0.0, unit="°"
    )

    takes: ClassVar[str] = "estimates"
    stays_in_caller: ClassVar[bool] = True

    def check(self) -> None:
        split_address(self.address)
        if not (self.station.strip() and self.station.isprintable()):
            raise InputError(f"a station's name is one line of text, not {self.station!r:.60}")

    def setup(self) -> None:
        self.url = ""
        self._server: HttpServer | None = None
        self._latest: tuple[Report, Frame] | None = None
        self._said_which_end = False

    def start(self) -> None:
        self._server = HttpServer(self.address, self._respond)
        self.url = self._server.url
        log.info("serving bearings at %sDOA_value.html and %sdoa.xml", self.url, self.url)

    def work(self, frame: Frame) -> None:
        # Clients poll slowly, so a short burst's bearing stays up, with its own time.
        if len(Estimate.from_frame(frame).angles_deg):
            self._latest = (self._here(frame.time), frame)
            self._say_which_end(frame.geometry)

    def stop(self) -> None:
        if self._server:
            self._server.close()
            self._server = None

    def _respond(self, request: Request) -> Reply:
        # Beyond loopback, clients may know this machine by any name.
        if (server := self._server) and server.on_loopback and server.is_foreign(request):
            return refusal(HTTPStatus.FORBIDDEN)
        reports = _reports(*self._latest) if self._latest else []
        if request.path == "/DOA_value.html":
            return Reply("".join(map(csv_line, reports)).encode())
        if request.path == "/doa.xml":
            # DF-Aggregator drops a station whose XML is ever missing.
            strongest = reports[0] if reports else self._here(None)
            return Reply(xml_document(strongest).encode(), "application/xml; charset=utf-8")
        return refusal(HTTPStatus.NOT_FOUND, "the bearings are at /DOA_value.html and /doa.xml")

    def _here(self, when: float | None) -> Report:
        return Report(
            station=self.station,
            latitude_deg=self.latitude_deg,
            longitude_deg=self.longitude_deg,
            heading_deg=self.heading_deg,
            time=when if when and when > _EARLIEST_UNIX_TIME else time.time(),
        )

    def _say_which_end(self, geometry: Geometry | None) -> None:
        if not self._said_which_end and geometry and (array_from(geometry).spacing or 0) > 0:
            self._said_which_end = True
            log.info(
                "bearings take the line's first antenna to be on the right, facing forward; "
                "KrakenSDR's own software has it on the left: if so, add --channels %s",
                ",".join(map(str, reversed(range(len(geometry))))),
            )


def _reports(here: Report, frame: Frame) -> list[Report]:
    estimate = Estimate.from_frame(frame)
    return [
        msgspec.structs.replace(
            here,
            angle_deg=float(estimate.angles_deg[source]),
            std_deg=float(estimate.std_deg[source]),
            trusted=estimate.status == "ok",
            power_db=float(estimate.powers_db[source]),
            snr_db=estimate.snr_db or 0.0,
            frequency=frame.frequency or 0.0,
            duration=estimate.snapshots / frame.sample_rate if frame.sample_rate else 0.0,
            array_type=_array_type(frame.geometry),
            sources=len(estimate.angles_deg),
            overdriven="overdriven" in frame.meta,
        )
        for source in np.argsort(-estimate.amplitudes, kind="stable")
    ]


def _array_type(geometry: Geometry | None) -> str:
    if geometry is None:
        return "Custom"
    array = array_from(geometry)
    if array.broadside_deg is not None:
        return "ULA"
    radii = np.hypot(*(array.positions - array.positions.mean(axis=0)).T)
    return "UCA" if np.allclose(radii, radii[0]) else "Custom"
