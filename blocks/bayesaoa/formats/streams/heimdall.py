"""Frames from Heimdall, the firmware of KrakenSDR and KerberosSDR: a header, then samples."""

import struct

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_FRAME_BYTES

HEADER_BYTES = 1024
MAX_CHANNELS = 32  # The header has room for this many gains and overdrive flags.

_SYNC_WORD = 0x2BF7B95A
_FIELDS = struct.Struct("<II20xI8xQ8xQI4xQ4xI12xII128xIIII")
_GAINS_AT = 108
_NOT_DATA = {1: "dummy", 2: "test ramp", 3: "calibration", 4: "trigger wait"}
_LOCKED = 5  # The sync state at a calibration's end, when its corrections are already fixed.
# Wide of any receiver that Heimdall has driven: 0 and other values beyond these say nothing.
_FREQUENCIES, _SAMPLE_RATES = (1e5, 1e10), (1.0, 1e9)
_UNIX_TIMES = (1e-3, 1e10)  # To the year 2286.
_SAMPLE = np.dtype("<c8")


class Header(msgspec.Struct, frozen=True):
    antennas: int
    length: int
    """Samples from each antenna. It differs from frame to frame."""
    index: int
    """Counts every frame the receiver made, so a jump shows that some were skipped."""
    frequency: float | None
    sample_rate: float | None
    time: float | None
    """Unix seconds at the first sample."""
    overdriven: list[int]
    """The channels whose converters clipped."""
    unusable: str
    """Why the frame must not become a bearing, such as "calibration". Empty if it may."""
    gains_db: tuple[float, ...] = ()
    is_calibrating: bool = False
    """The receiver is measuring its phases at this frequency."""

    @property
    def is_tuned(self) -> bool:
        return bool(self.frequency and self.sample_rate)

    @property
    def seconds(self) -> float:
        return self.length / self.sample_rate if self.sample_rate else 0.0

    def as_bad(self) -> "Header":
        """For a frame whose header cannot be believed."""
        return msgspec.structs.replace(self, unusable=self.unusable or "bad", is_calibrating=False)

    @property
    def payload_bytes(self) -> int:
        return self.antennas * self.length * _SAMPLE.itemsize


def is_header(raw: bytes | bytearray | memoryview) -> bool:
    return int.from_bytes(raw[:4], "little") == _SYNC_WORD


def parse_header(raw: bytes | bytearray | memoryview) -> Header:
    """Read the header at the start of `raw`, refusing sizes past the limits."""
    if len(raw) < HEADER_BYTES:
        raise InputError(f"a Heimdall header has {HEADER_BYTES} bytes, and this has {len(raw)}")
    sync, kind, antennas, frequency, rate, length, end_ms, index, bits, overdrive, *state = (
        _FIELDS.unpack_from(raw)
    )
    if sync != _SYNC_WORD:
        raise InputError("this is not a Heimdall frame: it does not start with the sync word")
    if length and bits != 32:
        raise InputError(f"the Heimdall header claims {bits}-bit samples, not 32-bit floats")
    if antennas > MAX_CHANNELS or (length and not antennas):
        raise InputError(f"the Heimdall header claims {antennas} channels, not 1 to {MAX_CHANNELS}")
    delay_sync, iq_sync, sync_state, noise_source = state
    unusable = _why_unusable(kind, length, delay_sync, iq_sync, noise_source)
    rate, end = _within(rate, _SAMPLE_RATES), _within(end_ms / 1e3, _UNIX_TIMES)
    header = Header(
        antennas=antennas,
        length=length,
        index=index,
        frequency=_within(frequency, _FREQUENCIES),
        sample_rate=rate,
        time=end and end - (length / rate if rate else 0),
        overdriven=[channel for channel in range(antennas) if overdrive >> channel & 1],
        unusable=unusable,
        gains_db=tuple(gain / 10 for gain in struct.unpack_from(f"<{antennas}I", raw, _GAINS_AT)),
        is_calibrating=unusable in ("calibration", "unsynchronised") and sync_state != _LOCKED,
    )
    if header.payload_bytes > MAX_FRAME_BYTES:
        raise InputError(
            f"the Heimdall header claims {antennas} channels of {length} samples, past the limit "
            f"of {MAX_FRAME_BYTES >> 20} MiB a frame: lower the receiver's cpi_size"
        )
    return header


def parse_payload(header: Header, raw: bytes | bytearray | memoryview) -> np.ndarray:
    """The samples, shaped (antennas, time), as a view of `raw`. Bytes past them are ignored."""
    if len(raw) < header.payload_bytes:
        raise InputError(
            f"the Heimdall frame is cut short: {len(raw)} of {header.payload_bytes} bytes"
        )
    samples = np.frombuffer(raw, _SAMPLE, header.antennas * header.length)
    return samples.reshape(header.antennas, header.length)


def _within(value: float, limits: tuple[float, float]) -> float | None:
    return float(value) if limits[0] <= value <= limits[1] else None


def _why_unusable(kind: int, length: int, delay_sync: int, iq_sync: int, noise_source: int) -> str:
    if kind:
        return _NOT_DATA.get(kind, "unknown")
    if noise_source:
        return "calibration"
    if not (delay_sync and iq_sync):
        return "unsynchronised"
    return "" if length else "dummy"
