"""An estimator's answer, and how it travels in a frame."""

from typing import Any, Literal

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.results import table
from bayesaoa.records.hedge import ExpertScores, HedgeState
from bayesaoa.records.meta import BAND, ESTIMATE
from bayesaoa.records.track import Track
from bayesaoa.runtime.frame import Frame

Status = Literal["ok", "poor-fit", "no-signal", "bad-input"]

POSE = ("latitude_deg", "longitude_deg", "heading_deg")

_NONE = np.empty(0)


class Estimate(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """What was found in one frame. The three arrays have one entry for each source."""

    index: int = 0
    status: Status
    angles_deg: np.ndarray
    """Ascending. Empty when the status is "no-signal" or "bad-input"."""
    std_deg: np.ndarray
    """Each angle's standard error, from noise, the array's errors and unresolved echoes."""
    amplitudes: np.ndarray
    """Each source's RMS amplitude at one antenna, in the units of the samples."""
    elevations_deg: np.ndarray = _NONE
    """Up from the x-y plane, in the order of `angles_deg`. Empty unless they were sought."""
    elevation_std_deg: np.ndarray = _NONE
    confidence: float | None = None
    """The probability that the frame holds these sources and no fault."""
    alternatives_deg: tuple[float, ...] = ()
    """Other directions that would fit about as well as one of `angles_deg`."""
    excluded_channels: tuple[int, ...] = ()
    """Channels that were left out because they do not hear what the others hear."""
    noise_variance: float | None = None
    """The power at one antenna that neither the sources nor the array's errors explain."""
    snr_db: float | None = None
    """The power that they explain, over `noise_variance`."""
    evaluations: int = 0
    """One for each cost evaluated, and 2M for each gradient or Newton step."""
    antennas: int
    snapshots: int
    method: str = ""
    hint: str = ""
    """Why the status is not "ok"."""
    time: float | None = None
    frequency: float | None = None
    signal: int | None = None
    """Which of a band's signals this is; `frequency` and `bandwidth` are then its own."""
    bandwidth: float | None = None
    latitude_deg: float | None = None
    """Where the array was, from AttachPosition. NaN while gpsd does not know."""
    longitude_deg: float | None = None
    heading_deg: float | None = None
    """Where its +x pointed, clockwise from true north. NaN while gpsd does not know."""
    truth_deg: tuple[float, ...] | None = None
    spectrum: np.ndarray | None = None
    """From spectral methods: a row of angles in degrees, over a row of powers."""
    details: dict[str, Any] = {}
    """Plain data that blocks attach, such as "iterations". The properties below type it."""

    @property
    def threshold(self) -> float | None:
        """The threshold that stopped the search, if it stops early."""
        return self.details.get("threshold")

    @property
    def experts(self) -> ExpertScores | None:
        """How each threshold would have done, when Hedge has asked. Hedge consumes it."""
        scores = self.details.get("experts")
        return None if scores is None else msgspec.convert(scores, ExpertScores)

    @property
    def hedge(self) -> HedgeState | None:
        """What a HedgeController has learnt."""
        return msgspec.convert(self.details.get("hedge"), HedgeState | None)

    @property
    def tracks(self) -> list[Track]:
        """The sources that a Tracker follows."""
        return msgspec.convert(self.details.get("tracks", ()), list[Track])

    @property
    def powers_db(self) -> np.ndarray:
        """Each source's power, relative to a sample of magnitude one."""
        return 20 * np.log10(np.maximum(self.amplitudes, np.finfo(float).tiny))

    @property
    def bearings_deg(self) -> np.ndarray:
        """Each source's compass bearing, from 0 to 360. Empty without a heading."""
        return _NONE if self.heading_deg is None else (self.heading_deg - self.angles_deg) % 360

    def __repr__(self) -> str:
        return f"<Estimate {self.index}: {table.sentence(self.to_dict())}>"

    def _repr_html_(self) -> str:
        return table.html_table(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, without the spectrum."""
        plain = msgspec.structs.asdict(self)
        del plain["spectrum"], plain["details"]
        for name in ("angles_deg", "std_deg", "amplitudes", "powers_db", *_ELEVATIONS):
            plain[name] = getattr(self, name).tolist()
        for name in _ONLY_IF_PRESENT:
            if plain[name] in (None, (), []):
                del plain[name]
        if self.heading_deg is not None:
            plain["bearings_deg"] = self.bearings_deg.tolist()
        return plain | self.details

    def to_frame(self, origin: Frame) -> Frame:
        """A frame in the place of `origin`, the frame that this estimate was made from."""
        meta = {name: getattr(self, name) for name in _SCALARS}
        if self.heading_deg is not None or self.latitude_deg is not None:
            meta |= {name: getattr(self, name) for name in POSE}
        if self.spectrum is not None:
            meta["spectrum"] = self.spectrum.astype("<f4").tobytes()
        rows = np.array((self.angles_deg, self.std_deg, self.amplitudes))
        if self.elevations_deg.size:
            rows = np.vstack((rows, self.elevations_deg, self.elevation_std_deg))
        return origin.replace(data=rows, meta={**origin.meta, ESTIMATE.name: meta})

    @classmethod
    def from_frame(cls, frame: Frame) -> "Estimate":
        if not ESTIMATE.is_in(frame):
            raise InputError("this frame holds no estimate: put an estimator upstream")
        meta = ESTIMATE.of(frame)
        if "spectrum" in meta:
            meta = meta | {"spectrum": np.frombuffer(meta["spectrum"], "<f4").reshape(2, -1)}
        if len(frame.data) > 3:
            meta = meta | dict(zip(_ELEVATIONS, frame.data[3:], strict=True))
        if "excluded_channels" in meta:  # The wire turns tuples into lists.
            meta = meta | {name: tuple(meta[name]) for name in _TUPLES}
        return cls(
            index=frame.index,
            angles_deg=frame.data[0],
            std_deg=frame.data[1],
            amplitudes=frame.data[2],
            time=frame.time,
            frequency=frame.frequency,
            signal=frame.signal,
            bandwidth=frame.bandwidth,
            truth_deg=frame.truth,
            **meta,
        )


def is_heartbeat(frame: Frame) -> bool:
    """Whether a frame only brings the band's spectrum to the view, and is no result."""
    return frame.signal is None and BAND.is_in(frame)


def with_details(frame: Frame, **details: Any) -> Frame:
    """The frame of an estimate, with records attached to its `details`. None removes one."""
    estimate = ESTIMATE.of(frame)
    merged = estimate["details"] | {name: _plain(value) for name, value in details.items()}
    estimate = estimate | {"details": {k: v for k, v in merged.items() if v is not None}}
    return ESTIMATE.attach(frame, estimate)


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return msgspec.structs.asdict(value) if isinstance(value, msgspec.Struct) else value


_ELEVATIONS = ("elevations_deg", "elevation_std_deg")
_TUPLES = ("alternatives_deg", "excluded_channels")
_ONLY_IF_PRESENT = (*_ELEVATIONS, *_TUPLES, *POSE, "confidence", "signal", "bandwidth")
_SCALARS = (
    *("status", "noise_variance", "snr_db", "evaluations", "antennas", "snapshots"),
    *("method", "hint", "details", "confidence", *_TUPLES),
)
