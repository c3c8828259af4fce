"""The calibration file: JSON that says how each channel differs from the first."""

from pathlib import Path
from typing import Annotated, Self

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import write_whole
from bayesaoa.formats.recordings.segment import naming
from bayesaoa.formats.text import as_model, parse_json, read_text
from bayesaoa.formats.units import Hertz
from bayesaoa.limits import MAX_ANTENNAS, MAX_APERTURE

FORMAT = "bayesaoa-calibration"
VERSION = 2
MAX_DELAY = 2**17
MAX_GAIN_DB = 200
MAX_CALIBRATION_BYTES = 16 * 2**20


class Channel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    gain_db: Annotated[float, msgspec.Meta(ge=-MAX_GAIN_DB, le=MAX_GAIN_DB)]
    phase_deg: Annotated[float, msgspec.Meta(ge=-360, le=360)]
    delay_samples: Annotated[float, msgspec.Meta(ge=-MAX_DELAY, le=MAX_DELAY)]
    """Positive when the channel is late."""


_Part = Annotated[float, msgspec.Meta(ge=-1e3, le=1e3)]
_Wavelengths = Annotated[float, msgspec.Meta(ge=-1e3 * MAX_APERTURE, le=1e3 * MAX_APERTURE)]


class Coupling(msgspec.Struct, frozen=True):
    """What multiplies the ideal steering vector once the gains are undone: a row for a channel."""

    real: list[list[_Part]]
    imag: list[list[_Part]]
    positions: list[tuple[_Wavelengths, _Wavelengths, _Wavelengths]]
    """Of the array that it was fitted to."""

    def __post_init__(self) -> None:
        rows: list[list] = [self.real, self.imag, *self.real, *self.imag]
        if {len(row) for row in rows} != {len(self.positions)}:
            raise ValueError("the coupling needs a row and a column for each position")

    @classmethod
    def of(cls, matrix: np.ndarray, xyz: np.ndarray) -> Self:
        return cls(*((part.round(6) + 0).tolist() for part in (matrix.real, matrix.imag, xyz)))

    @property
    def matrix(self) -> np.ndarray:
        return np.array(self.real) + 1j * np.array(self.imag)


class _Stamp(msgspec.Struct, frozen=True):
    format: str = FORMAT
    version: int = VERSION


class Calibration(_Stamp, frozen=True, kw_only=True):
    frequency: Hertz | None = None
    sample_rate: Hertz | None = None
    channel_map: list[int] | None = None
    channels: Annotated[list[Channel], msgspec.Meta(min_length=2, max_length=MAX_ANTENNAS)]
    coupling: Coupling | None = None

    def __post_init__(self) -> None:
        if self.coupling and len(self.coupling.positions) != len(self.channels):
            raise ValueError("the coupling needs a row for each channel")

    @property
    def gains(self) -> np.ndarray:
        """Each channel's complex gain."""
        return np.array(
            [10 ** (c.gain_db / 20) * np.exp(1j * np.radians(c.phase_deg)) for c in self.channels]
        )


def read_calibration(path: Path) -> Calibration:
    with naming(path):
        plain = parse_json(read_text(path, MAX_CALIBRATION_BYTES))
        if not isinstance(plain, dict) or plain.get("format") != FORMAT:
            raise InputError("it is not a file that `bayesaoa calibrate` wrote")
        version = as_model(plain, _Stamp, "a calibration").version
        if version > VERSION:
            raise InputError(f"its version, {version}, is newer than {VERSION}; upgrade bayesaoa")
        return as_model(plain, Calibration, "a calibration")


def write_calibration(path: Path, calibration: Calibration) -> None:
    write_whole(path, msgspec.json.format(msgspec.json.encode(calibration)) + b"\n")
