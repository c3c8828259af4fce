"""A sink that looks like a KrakenSDR to the programs that map its bearings."""

import logging
import math
import time
from collections.abc import Collection
from http import HTTPStatus
from typing import Any, NamedTuple

import msgspec
import numpy as np

from bayesaoa.dsp.geometry import array_from
from bayesaoa.dsp.scan.raster import channel_of
from bayesaoa.formats.results.kraken import Report, csv_line, xml_document
from bayesaoa.formats.results.station import check_name
from bayesaoa.formats.results.table import EARLIEST_UNIX_TIME
from bayesaoa.formats.streams.address import split_address
from bayesaoa.records import meta
from bayesaoa.records.estimate import POSE, Estimate, duration_of
from bayesaoa.runtime.frame import Frame, Geometry
from bayesaoa.runtime.parameters import param
from bayesaoa.sinks.http import HttpServer, Reply, Request, refusal
from bayesaoa.sinks.results import ResultSink

log = logging.getLogger(__name__)

_HOLD_SECONDS = 5.0  # DF-Aggregator crosses no bearings further apart than this.
_LONGEST_PROCESSING_SECONDS = 60  # An older frame is a recording's, or another clock's.


class _Heard(NamedTuple):
    here: Report
    estimate: Estimate
    frame: Frame


class KrakenSink(ResultSink):
    """Serves the latest bearings over HTTP: /DOA_value.html (CSV) and /doa.xml.

    The CSV has a line for each source of each signal, strongest first, and the XML holds the
    first. An estimate's own position and heading replace those given here, unless these are
    changed later. While the graph runs, `url` says where it listens.

    Usage: `KrakenSink("8081", station="Roof", latitude_deg=51.48, longitude_deg=-0.01)`
    """

    address: str = param(
        "PORT on loopback, or HOST:PORT.", default="127.0.0.1:8081", fixed=True, kw_only=False
    )
    station: str = param("The station's name. By default, the estimate's own.", default="bayesaoa")
    latitude_deg: float = param(
        "North of the equator.", default=0.0, unit="°", at_least=-90, at_most=90
    )
    longitude_deg: float = param(
        "East of Greenwich.", default=0.0, unit="°", at_least=-180, at_most=180
    )
    heading_deg: float = param(
        "Where the array's +x points, clockwise from north.", default=0.0, unit="°"
    )

    def check(self) -> None:
        split_address(self.address)
        check_name(self.station)

    def setup(self) -> None:
        self.url = ""
        self._server: HttpServer | None = None
        self._latest: dict[int | None, _Heard] = {}
        self._set_by_hand: set[str] = set()
        self._said_which_end = False

    def changed(self, names: Collection[str]) -> None:
        self._set_by_hand.update(names)

    def start(self) -> None:
        self._server = HttpServer(self.address, self._respond)
        self.url = self._server.url
        log.info("serving bearings at %sDOA_value.html and %sdoa.xml", self.url, self.url)

    def take(self, estimate: Estimate, frame: Frame) -> None:
        # Clients poll slowly, so a short burst's bearing stays up, with its own time.
        if not len(estimate.angles_deg):
            return
        now = _Heard(self._taken_at(estimate, frame), estimate, frame)
        recent = {signal: h for signal, h in self._latest.items() if _apart(h, now) < _HOLD_SECONDS}
        self._latest = recent | {estimate.signal: now}  # Anew, since clients' threads read it.
        self._say_which_end(frame.geometry)

    def stop(self) -> None:
        if self._server:
            self._server.close()
            self._server = None

    def _respond(self, request: Request) -> Reply:
        # Beyond loopback, clients may know this machine by any name.
        if (server := self._server) and server.on_loopback and server.is_foreign(request):
            return refusal(HTTPStatus.FORBIDDEN)
        reports = [report for heard in self._latest.values() for report in _reports(*heard)]
        reports.sort(key=lambda report: (not report.probability, -report.power_db))
        if request.path == "/DOA_value.html":
            return Reply("".join(map(csv_line, reports)).encode())
        if request.path == "/doa.xml":
            # DF-Aggregator drops a station whose XML is ever missing.
            strongest = reports[0] if reports else self._here(time.time())
            return Reply(xml_document(strongest).encode(), "application/xml; charset=utf-8")
        return refusal(HTTPStatus.NOT_FOUND, "the bearings are at /DOA_value.html and /doa.xml")

    def _here(self, when: float) -> Report:
        return Report(station=self.station, time=when, **{n: getattr(self, n) for n in POSE})

    def _taken_at(self, estimate: Estimate, frame: Frame) -> Report:
        """What an estimate's sources share."""
        now = time.time()
        duration = duration_of(frame) or 0.0
        end = frame.time + duration if frame.time and frame.time > EARLIEST_UNIX_TIME else now
        pose: dict[str, Any] = {
            name: value
            for name in POSE
            if (value := getattr(estimate, name)) is not None and name not in self._set_by_hand
        }
        known = {name: value for name, value in pose.items() if math.isfinite(value)}
        is_usable = estimate.status == "ok" and len(known) == len(pose)
        if "heading_deg" in known and estimate.heading_std_deg:
            known["heading_std_deg"] = estimate.heading_std_deg
        if estimate.station and self.station == self.parameters["station"].default:
            known["station"] = estimate.station
        probability = 1.0 if estimate.confidence is None else estimate.confidence
        return msgspec.structs.replace(
            self._here(end),
            probability=probability if is_usable else 0.0,
            duration=duration,
            processing_time=now - end if 0 < now - end < _LONGEST_PROCESSING_SECONDS else 0.0,
            **known,
        )

    def _say_which_end(self, geometry: Geometry | None) -> None:
        if not self._said_which_end and geometry and (array_from(geometry).spacing or 0) > 0:
            self._said_which_end = True
            log.info(
                "bearings take the line's first antenna to be on the right, facing forward; "
                "KrakenSDR's own software has it on the left: if so, add --channels %s",
                ",".join(map(str, reversed(range(len(geometry))))),
            )


def _apart(earlier: _Heard, later: _Heard) -> float:
    """Seconds of the stream."""
    return abs((later.frame.time or 0) - (earlier.frame.time or 0))


def _reports(here: Report, estimate: Estimate, frame: Frame) -> list[Report]:
    gps = meta.GPS.of(frame) or meta.GpsFix()
    shared = msgspec.structs.replace(
        here,
        speed=float(np.nan_to_num(gps.speed)),
        gps_time=gps.time,
        alternatives_deg=estimate.alternatives_deg,
        likelihood_db=estimate.likelihood_db,
        snr_db=estimate.snr_db or 0.0,
        frequency=_shared_frequency(frame),
        array_type=_array_type(frame.geometry),
        missing_rank=max(estimate.antennas - estimate.snapshots, 0),  # Noise fills the rest.
        overdriven=tuple(meta.OVERDRIVEN.of(frame)),
    )
    sources = zip(estimate.angles_deg, estimate.std_deg, estimate.powers_db, strict=True)
    return [
        msgspec.structs.replace(shared, angle_deg=angle, std_deg=std, power_db=power)
        for angle, std, power in sources
    ]


def _shared_frequency(frame: Frame) -> float:
    """One that another station will name too: DF-Aggregator crosses only those that are equal."""
    if not frame.frequency:
        return 0.0
    if frame.signal is None:
        return float(frame.frequency - meta.TUNING_ERROR.of(frame))
    return float(meta.TUNED_TO.of(frame) or channel_of(frame.frequency))


def _array_type(geometry: Geometry | None) -> str:
    if geometry is None:
        return "Custom"
    array = array_from(geometry)
    if array.broadside_deg is not None:
        return "ULA"
    radii = np.linalg.norm(array.positions - array.positions.mean(axis=0), axis=1)
    return "UCA" if np.allclose(radii, radii[0]) else "Custom"
