"""Every key that our blocks put in a frame's `meta`, with its type and meaning.

The names, and the records' fields, are part of the wire format. `meta` itself holds plain data.
"""

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from bayesaoa.runtime.frame import Frame

T = TypeVar("T")
R = TypeVar("R", bound=msgspec.Struct)


class Key(Generic[T]):
    """A key whose value is plain data."""

    def __init__(self, name: str, default: T) -> None:
        self.name, self._default = name, default

    def is_in(self, frame: Frame) -> bool:
        return self.name in frame.meta

    def of(self, frame: Frame) -> T:
        """The frame's value, or the default."""
        return frame.meta.get(self.name, self._default)

    def entry(self, value: T) -> dict[str, Any]:
        """As `meta` holds it, for a frame that is being made."""
        return {self.name: value}

    def attach(self, frame: Frame, value: T) -> Frame:
        return frame.replace(meta=frame.meta | self.entry(value))

    def detach(self, frame: Frame) -> Frame:
        return frame.replace(meta={k: v for k, v in frame.meta.items() if k != self.name})


class RecordKey(Key[R | None]):
    """A key whose value is a record, which travels as a dictionary."""

    def __init__(self, name: str, kind: type[R]) -> None:
        super().__init__(name, None)
        self._kind = kind

    def of(self, frame: Frame) -> R | None:
        if (plain := frame.meta.get(self.name)) is None:
            return None
        # A later release may send more fields.
        return self._kind(**{n: plain[n] for n in self._kind.__struct_fields__ if n in plain})

    def entry(self, value: R | None) -> dict[str, Any]:
        fields = {} if value is None else msgspec.structs.asdict(value)
        return {self.name: {n: v for n, v in fields.items() if v is not None}} if fields else {}


class WidebandCells(msgspec.Struct, frozen=True):
    """The data are spectral cells, shaped (antennas, bins × slices)."""

    ratios: list[float]
    """Each bin's frequency, over the one at which the geometry is in wavelengths."""
    samples: int
    """How many went into the cells, at each antenna."""
    sound: bool
    """There is no carrier."""


class ScanCells(msgspec.Struct, frozen=True):
    """The data are a filter bank's cells, shaped (slices, antennas, bins)."""

    gain: float
    """What the samples were multiplied by."""
    real: bool
    """The samples were real, so half of the bins mirror the rest."""
    sums: bytes | None = None
    """Each bin's covariance as complex64, if they are small enough to send."""
    ahead: int = 0
    """The last slices, which the next window starts with."""


class TransmissionPart(msgspec.Struct, frozen=True):
    """The data describe what one signal held from the frame's `time` on, within one window."""

    duration: float
    """Seconds."""
    goes_on: bool = False
    """The window ended before the signal did."""
    shares: Sequence[float] = (1.0,)
    """The power of each independent waveform in it, falling. Any further paths are echoes."""
    channel: str | None = None
    """The name of the channel that it was heard in."""
    channel_width: float | None = None
    """Hertz."""


class BandSpectrum(msgspec.Struct, frozen=True):
    """One window's power from the band's lower edge to its upper, in dB of a full-scale tone."""

    centre: float
    rate: float
    powers_db: bytes
    """Little-endian float32. Each point has the highest of its bins."""
    floor_db: bytes
    until: float | None = None
    """The time at which the window ends."""

    @property
    def decibels(self) -> np.ndarray:
        """A row of powers, over a row of the floor."""
        return np.frombuffer(self.powers_db + self.floor_db, "<f4").reshape(2, -1)


class GpsFix(msgspec.Struct, frozen=True):
    """What gpsd says beside the position and heading, which are the estimate's own."""

    speed: float = 0.0
    """Metres a second, or NaN."""
    time: float = 0.0
    """Unix seconds, or 0."""


SNAPSHOTS = Key[int | None]("snapshots", None)
"""The data are not samples, but a factor of the covariance of this many snapshots."""
BYTE_ZERO = Key[float]("byte_zero", 0)
"""The data are not decoded: each uint16 is two bytes, I and Q, that stand for byte/this - 1."""
OVERDRIVEN = Key[Sequence[int]]("overdriven", ())
"""The receiver's channels that clipped."""
SECONDS = Key[float | None]("seconds", None)
"""How much of the stream the data were made from, where their length does not tell."""
FAULT = Key[str]("fault", "")
"""Why a block above knows that no bearing from these samples can be trusted."""
CALIBRATED = Key[bool]("calibrated", False)
"""A calibration has been applied to the samples."""
CHANNELS = Key[list[int] | None]("channels", None)
"""The receiver's channel for each row of the data, once some are reordered or dropped."""
GEOMETRY_HZ = Key[float | None]("geometry_hz", None)
"""The frequency at which the geometry is in wavelengths, for sound, which has no carrier."""
TUNING_ERROR = Key[float]("tuning_error", 0)
"""Hertz by which the radio's reading of its centre is above what it was asked for."""
TUNED_TO = Key[float | None]("tuned_to", None)
"""The frequency that was asked for, if a band's signal was heard in a channel."""
SOURCE_POWER = Key[float | None]("source_power", None)
"""An emulator's strongest source at one antenna, against which an SNR is set."""
WIDEBAND = RecordKey("wideband", WidebandCells)
CELLS = RecordKey("cells", ScanCells)
PART = RecordKey("part", TransmissionPart)
BAND = RecordKey("band", BandSpectrum)
GPS = RecordKey("gps", GpsFix)
MOUNT = Key[float]("mount_deg", 0)
"""How much of an estimate's heading is the mount's. The rest is the vehicle's."""
POSES = Key[Sequence[Sequence[Any]]]("poses", ())
"""Where the array was during these samples and either side: each a `Pose`, in order of time."""
TALKERS = Key[Sequence[int]]("talkers", ())
"""For each angle of a part with several waveforms, which one it carries, numbered from 0."""
ESTIMATE = Key[dict[str, Any]]("estimate", {})
"""The frame holds an estimate, which `Estimate.from_frame` reads."""
ESTIMATE_EXTRAS = Key[dict[str, Any]]("estimate_extras", {})
"""Its newer fields, as in JSON. Earlier releases would fail on them under "estimate"."""
ENDED = Key[Sequence[dict[str, Any]]]("ended", ())
"""Transmissions that are over, which `ended_in` reads."""
FIX = Key[dict[str, Any]]("fix", {})
"""The frame holds a fix, which `Fix.from_frame` reads. It replaces that transmitter's last."""
LAYERS = Key[dict[str, Any]]("layers", {})
"""What a map draws round that fix."""
STANDING = Key[Sequence[str]]("standing", ())
"""Every transmitter that has a fix now, the best supported first. Any other has been withdrawn."""
