"""An estimator's answer, and how it travels in a frame."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, TypeVar, get_origin

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.results import table
from bayesaoa.formats.results.fields import DERIVED, FIELDS, UNKNOWN, EstimateFields, Place
from bayesaoa.records import meta
from bayesaoa.records.hedge import ExpertScores, HedgeState
from bayesaoa.records.track import Track
from bayesaoa.runtime.frame import Frame

T = TypeVar("T")

POSE = ("latitude_deg", "longitude_deg", "heading_deg")


def _riding_in(place: Place) -> tuple[str, ...]:
    return tuple(field.name for field in FIELDS if field.place == place)


_ROWS, _IF_SET = _riding_in("data"), _riding_in("meta if set")
_ALWAYS = (*_riding_in("meta"), "details")
_rows_of, _always_of = attrgetter(*_ROWS), attrgetter(*_ALWAYS)
_Always = msgspec.defstruct("_Always", _ALWAYS)  # The quickest way to a dictionary of them.
_TUPLES = [f.name for f in FIELDS if f.place == "meta" and get_origin(f.kind) is tuple]
_EXTRAS = [(f.key, f.codec) for f in FIELDS if f.place == "extras"]
_extras_of = attrgetter(*_riding_in("extras"))
_READ_EXTRAS = {
    f.key: (f.name, f.codec.decode if f.codec else tuple if f.per_source else None)
    for f in FIELDS
    if f.place == "extras"
}
_WRITTEN = [(f.key, f.codec and f.codec.encode, f.optional) for f in FIELDS + DERIVED]
_written_of = attrgetter(*(f.name for f in FIELDS + DERIVED))
_ESTIMATE, _ESTIMATE_EXTRAS = meta.ESTIMATE.name, meta.ESTIMATE_EXTRAS.name


class Estimate(EstimateFields, frozen=True, kw_only=True, eq=False):
    """What was found in one frame. `angles_deg` and its like have one entry for each source."""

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
        return UNKNOWN if self.heading_deg is None else (self.heading_deg - self.angles_deg) % 360

    @property
    def bearing_std_deg(self) -> np.ndarray:
        """Each compass bearing's standard error: `std_deg` with the heading's."""
        if self.heading_deg is None:
            return UNKNOWN
        if math.isnan(self.heading_deg):
            return np.full(len(self.std_deg), math.nan)
        return np.hypot(self.std_deg, self.heading_std_deg or 0)

    def __repr__(self) -> str:
        return f"<Estimate {self.index}: {table.sentence(self.to_dict())}>"

    def _repr_html_(self) -> str:
        return table.html_table(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, without the spectrum."""
        plain = {}
        for (key, encode, optional), held in zip(_WRITTEN, _written_of(self), strict=True):
            if optional and (held is None or held is UNKNOWN):
                continue
            value = encode(held) if encode else held
            if not optional or value or value == 0:
                plain[key] = value
        if self.heading_deg is not None:
            plain.setdefault("bearings_deg", [])
            plain.setdefault("bearing_std_deg", [])
        return plain | self.details

    def to_frame(self, origin: Frame) -> Frame:
        """A frame in the place of `origin`, the frame that this estimate was made from."""
        plain = msgspec.structs.asdict(_Always(*_always_of(self)))
        for name in _IF_SET:
            if (value := getattr(self, name)) is not None:
                plain[name] = value
        if self.spectrum is not None:
            plain["spectrum"] = self.spectrum.astype("<f4").tobytes()
        entries = {**origin.meta, _ESTIMATE: plain}
        entries.pop(_ESTIMATE_EXTRAS, None)
        for (key, codec), value in zip(_EXTRAS, _extras_of(self), strict=True):
            if value is not None and (value.size if codec else value != ()):
                extras = entries.setdefault(_ESTIMATE_EXTRAS, {})
                extras[key] = codec.encode(value) if codec else value
        rows = _rows_of(self)
        data = np.array(rows if self.elevations_deg.size else rows[:3])
        return msgspec.structs.replace(origin, data=data, meta=entries)

    @classmethod
    def from_frame(cls, frame: Frame) -> "Estimate":
        if _ESTIMATE not in frame.meta:
            raise InputError("this frame holds no estimate: put an estimator upstream")
        fields, data = frame.meta[_ESTIMATE].copy(), frame.data
        for row in range(len(data)):
            fields[_ROWS[row]] = data[row]
        for name in _TUPLES:  # The wire turns tuples into lists.
            fields[name] = tuple(fields.get(name, ()))
        if "spectrum" in fields:
            fields["spectrum"] = np.frombuffer(fields["spectrum"], "<f4").reshape(2, -1)
        if extras := frame.meta.get(_ESTIMATE_EXTRAS):
            for key, value in extras.items():
                if key in _READ_EXTRAS:  # A later release may send more.
                    name, decode = _READ_EXTRAS[key]
                    fields[name] = decode(value) if decode else value
        return cls(
            index=frame.index,
            time=frame.time,
            frequency=frame.frequency,
            signal=frame.signal,
            bandwidth=frame.bandwidth,
            truth_deg=frame.truth,
            **fields,
        )


def clearest(items: Iterable[T], estimate_of: Callable[[T], Estimate]) -> list[T]:
    """Those that fit, if any do, and are within 10 dB of the loudest: speech has faint pauses."""
    items = list(items)
    items = [each for each in items if estimate_of(each).status == "ok"] or items
    levels = [known(estimate_of(each).snr_db) or 0 for each in items]
    return [each for each, level in zip(items, levels, strict=True) if level >= max(levels) - 10]


def known(value: float | np.ndarray | None, source: int = 0) -> float | None:
    """A field's number, or for a field of each source this one's; None if it is not known."""
    if isinstance(value, np.ndarray):
        value = value.item(source) if value.size else None
    return float(value) if value is not None and math.isfinite(value) else None


def is_heartbeat(frame: Frame) -> bool:
    """Whether a frame only brings news, such as the band's spectrum, and is no result."""
    return frame.signal is None and (meta.BAND.is_in(frame) or meta.ENDED.is_in(frame))


def is_bare_heartbeat(frame: Frame) -> bool:
    """Whether it tells of transmissions that have ended, and holds not even an empty estimate."""
    return _ESTIMATE not in frame.meta and meta.ENDED.is_in(frame)


def duration_of(frame: Frame) -> float | None:
    """Seconds of signal behind an estimate. Stored results do not always tell."""
    if part := meta.PART.of(frame):
        return part.duration
    if stored := meta.SECONDS.of(frame) or meta.ESTIMATE_EXTRAS.of(frame).get("duration"):
        return float(stored)
    rate = frame.sample_rate if frame.signal is None else frame.bandwidth  # Of snapshots.
    cells = meta.WIDEBAND.of(frame)
    count = cells.samples if cells else meta.ESTIMATE.of(frame)["snapshots"]
    return count / rate if rate else None


def with_details(frame: Frame, **details: Any) -> Frame:
    """The frame of an estimate, with records attached to its `details`. None removes one."""
    estimate = meta.ESTIMATE.of(frame)
    merged = estimate["details"] | {name: _plain(value) for name, value in details.items()}
    estimate = estimate | {"details": {k: v for k, v in merged.items() if v is not None}}
    return meta.ESTIMATE.attach(frame, estimate)


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return msgspec.structs.asdict(value) if isinstance(value, msgspec.Struct) else value
