"""The fields of SigMF's JSON that we read or write. Others are ignored."""

import re
from datetime import UTC, datetime
from fractions import Fraction
from typing import Annotated, Any

import msgspec
from msgspec import field

from bayesaoa.errors import InputError
from bayesaoa.formats.text import as_model, parse_json
from bayesaoa.formats.units import Hertz

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"

SIGMF_VERSION = "1.2.5"
EXTENSION_VERSION = "1.5.0"
"""Of the `bayesaoa:` fields, which keep what SigMF would round or leave out."""

Count = Annotated[int, msgspec.Meta(ge=0)]
_Seconds = Annotated[float, msgspec.Meta(ge=-1e15, le=1e15)]
_Position = Annotated[tuple[float, ...], msgspec.Meta(min_length=2, max_length=3)]


class _Fields(msgspec.Struct, kw_only=True, omit_defaults=True):
    pass


class Extension(_Fields):
    name: str
    version: str = ""
    optional: bool | None = None


class Point(_Fields):
    point: tuple[float, float, float] | None = None


class Bearing(_Fields):
    azimuth: float | None = None


class PoseDetails(_Fields, kw_only=True):
    time: _Seconds
    heading_std_deg: Annotated[float, msgspec.Meta(ge=0, le=360)] | None = None
    holds: bool = False
    mount_deg: Annotated[float, msgspec.Meta(ge=-360, le=360)] = 0.0


class ClipDetails(_Fields, kw_only=True):
    """Whose transmission a clip is, and where it came from as it began."""

    transmission: int
    transmitter: int | None = None
    channel: str | None = None
    angle_deg: float
    std_deg: float | None = None
    elevation_deg: float | None = None
    bearing_deg: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    station: str | None = None


class _Placed(_Fields, kw_only=True):
    """Of any type, since a bad pose must not cost the samples."""

    geolocation: Any = field(name="core:geolocation", default=None)
    azimuth: Any = field(name="spatial:aperture_azimuth", default=None)
    aperture: Any = field(name="spatial:aperture_bearing", default=None)


class Global(_Placed, kw_only=True):
    datatype: str = field(name="core:datatype")
    version: str = field(name="core:version", default="")
    channels: int = field(name="core:num_channels", default=1)
    sample_rate: Annotated[float, msgspec.Meta(ge=0, le=1e15)] | None = field(
        name="core:sample_rate", default=None
    )
    offset: Count = field(name="core:offset", default=0)
    dataset: str | None = field(name="core:dataset", default=None)
    trailing_bytes: Count = field(name="core:trailing_bytes", default=0)
    sha512: str | None = field(name="core:sha512", default=None)
    recorder: str | None = field(name="core:recorder", default=None)
    extensions: list[Extension] | dict[str, Any] = field(name="core:extensions", default=[])
    elements: int | None = field(name="spatial:num_elements", default=None)
    first_element: Count | None = field(name="spatial:channel_index", default=None)
    run: str | None = field(name="bayesaoa:run", default=None)


class Capture(_Placed, kw_only=True):
    start: Count | None = field(name="core:sample_start", default=None)
    global_index: Count | None = field(name="core:global_index", default=None)
    header_bytes: Count = field(name="core:header_bytes", default=0)
    frequency: Hertz | None = field(name="core:frequency", default=None)
    datetime: str | None = field(name="core:datetime", default=None)
    positions: list[Point] | None = field(name="spatial:element_geometry", default=None)
    phase_offset: float = field(name="spatial:phase_offset", default=0)
    emitter: Bearing | None = field(name="spatial:emitter_bearing", default=None)
    calibration: Any = field(name="spatial:calibration", default=None)
    time: _Seconds | None = field(name="bayesaoa:time", default=None)
    gap: bool = field(name="bayesaoa:gap", default=False)
    geometry: tuple[_Position, ...] | None = field(name="bayesaoa:geometry", default=None)
    coupling: list[tuple[float, float]] | None = field(name="bayesaoa:coupling", default=None)
    pattern: bytes | None = field(name="bayesaoa:pattern", default=None)
    snapshots: Count | None = field(name="bayesaoa:snapshots", default=None)
    truth_deg: tuple[float, ...] | None = field(name="bayesaoa:truth_deg", default=None)
    pose: PoseDetails | None = field(name="bayesaoa:pose", default=None)
    clip: ClipDetails | None = field(name="bayesaoa:clip", default=None)


class Metadata(_Fields, kw_only=True):
    about: Global = field(name="global")
    captures: list[Capture] = []


class Stream(_Fields):
    name: str


class Collection(_Fields, kw_only=True):
    streams: list[Stream | tuple[str, str]] = field(name="core:streams")
    positions: list[Point] | None = field(name="spatial:element_geometry", default=None)


class _CollectionFile(_Fields):
    collection: Collection


def parse_metadata(text: str) -> Metadata:
    metadata = as_model(parse_json(text), Metadata, "SigMF metadata")
    _refuse_newer("SigMF", metadata.about.version, SIGMF_VERSION)
    for extension in metadata.about.extensions:
        if isinstance(extension, Extension) and extension.name == "bayesaoa":
            _refuse_newer("the bayesaoa extension", extension.version, EXTENSION_VERSION)
    return metadata


def parse_collection(text: str) -> Collection:
    return as_model(parse_json(text), _CollectionFile, "a SigMF collection").collection


def part_name(name: str, part: int) -> str:
    """A recording has one rate and one channel count, so a run that changes them has parts."""
    return name if part == 1 else f"{name}-part{part}"


def part_number(name: str, stem: str) -> int | None:
    """Which part of the named recording has this stem, if any does."""
    match = re.fullmatch(rf"{re.escape(name)}(?:-part([2-9]|[1-9]\d+))?", stem)
    return int(match[1] or 1) if match else None


def parse_time(text: str) -> Fraction | None:
    """Unix seconds to the last digit, or None if the text is not an ISO 8601 time."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        return None
    whole = moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC).timestamp()
    digits = re.search(r"[.,](\d{1,18})", text)
    return round(whole) + Fraction(f"0.{digits[1]}" if digits else 0)


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def _refuse_newer(what: str, version: str, ours: str) -> None:
    major = version.lstrip("v").partition(".")[0]
    if major.isdecimal() and float(major) > float(ours[0]):
        raise InputError(f"it uses {what} {version:.20}, newer than {ours}; upgrade bayesaoa")
