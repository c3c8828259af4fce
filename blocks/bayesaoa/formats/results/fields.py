"""An estimate's fields. Frames, JSON, CSV, their readers and `Estimates` all follow from these."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_type_hints

import msgspec
import numpy as np

from bayesaoa.formats.results import likelihood

Status = Literal["ok", "poor-fit", "no-signal", "bad-input"]

UNKNOWN = np.empty(0)


class Codec(NamedTuple):
    """An array as plain data, and back."""

    encode: Callable[[np.ndarray], Any]
    decode: Callable[[Any], np.ndarray]
    stored_as: Any
    """The type that a file's value must have."""


PER_SOURCE = Codec(np.ndarray.tolist, partial(np.array, dtype=float), list[float | None])
_LIKELIHOOD = Codec(likelihood.encode, likelihood.decode, likelihood.Text)

Place = Literal["header", "data", "meta", "meta if set", "extras"]
"""Where a field rides in a frame. A new one goes in "extras": earlier releases ignore those, and
fail on anything else that they do not know."""


class Output(NamedTuple):
    """How a field leaves the program."""

    place: Place | None
    """None for what is worked out from other fields."""
    column: int | None = None
    """Its place in the CSV. Programs count columns, so a new one goes at the end."""
    heading: str = ""
    """The column's name, if it is not the JSON key."""
    key: str = ""
    """The JSON key, if it is not the field's name."""
    optional: bool = False
    """JSON leaves it out while it is None or empty."""
    codec: Codec | None = None
    """For an array."""
    per_source: bool = False
    """It has a value for each angle, and so for each of the estimate's rows."""


_optional = partial(Output, optional=True)
_per_source = partial(Output, codec=PER_SOURCE, per_source=True)
_identities = partial(Output, optional=True, per_source=True)


class EstimateFields(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    index: Annotated[int, Output("header", 0)] = 0
    status: Annotated[Status, Output("meta", 3)]
    angles_deg: Annotated[np.ndarray, _per_source("data", 9, "angle_deg")]
    """Ascending. Empty when the status is "no-signal" or "bad-input"."""
    std_deg: Annotated[np.ndarray, _per_source("data", 10)]
    """Each angle's standard error, from noise, the array's errors and unresolved echoes."""
    amplitudes: Annotated[np.ndarray, _per_source("data", 11, "amplitude")]
    """Each source's RMS amplitude at one antenna, in the units of the samples."""
    elevations_deg: Annotated[
        np.ndarray, _per_source("data", 17, "elevation_deg", optional=True)
    ] = UNKNOWN
    """Up from the x-y plane, in the order of `angles_deg`. Empty unless they were sought."""
    elevation_std_deg: Annotated[np.ndarray, _per_source("data", 18, optional=True)] = UNKNOWN
    confidence: Annotated[float | None, _optional("meta", 23)] = None
    """The probability that the frame holds these sources and no fault."""
    alternatives_deg: Annotated[tuple[float, ...], _optional("meta", 24)] = ()
    """Other directions that would fit about as well as one of `angles_deg`."""
    excluded_channels: Annotated[tuple[int, ...], _optional("meta", 25)] = ()
    """Channels that were left out because they do not hear what the others hear."""
    noise_variance: Annotated[float | None, Output("meta", 6)] = None
    """The power at one antenna that neither the sources nor the array's errors explain."""
    snr_db: Annotated[float | None, Output("meta", 7)] = None
    """The power that they explain, over `noise_variance`."""
    evaluations: Annotated[int, Output("meta", 8)] = 0
    """One for each cost evaluated, and 2M for each gradient or Newton step."""
    antennas: Annotated[int, Output("meta", 4)]
    snapshots: Annotated[int, Output("meta", 5)]
    method: Annotated[str, Output("meta")] = ""
    hint: Annotated[str, Output("meta", 26)] = ""
    """What is wrong or in doubt. An "ok" estimate may have one too."""
    time: Annotated[float | None, Output("header", 1)] = None
    frequency: Annotated[float | None, Output("header", 2)] = None
    signal: Annotated[int | None, _optional("header", 14)] = None
    """Which of a band's signals this is; `frequency` and `bandwidth` are then its own."""
    bandwidth: Annotated[float | None, _optional("header", 15)] = None
    latitude_deg: Annotated[float | None, _optional("meta if set", 20)] = None
    """Where the array was, from AttachPosition. NaN if no fix is near its time."""
    longitude_deg: Annotated[float | None, _optional("meta if set", 21)] = None
    heading_deg: Annotated[float | None, _optional("meta if set", 22)] = None
    """Where its +x pointed, clockwise from true north. NaN if no fix is near its time."""
    heading_std_deg: Annotated[float | None, _optional("extras", 29)] = None
    """The heading's standard error, if it is known. All of an estimate's sources share it."""
    station: Annotated[str | None, _optional("extras", 31)] = None
    """The name of the station that heard it."""
    truth_deg: Annotated[tuple[float, ...] | None, Output("header")] = None
    noise_std_deg: Annotated[np.ndarray, _per_source("extras", 27, optional=True)] = UNKNOWN
    """The part of each `std_deg` that more looks from one place would average out, if known."""
    likelihood_db: Annotated[
        np.ndarray, _optional("extras", 28, key="likelihood", codec=_LIKELIHOOD)
    ] = UNKNOWN
    """How likely it is that a path arrives within 1.5° of 0°, 3°, ... 357°, in the array's own
    angles: from 0 at the likeliest down to -30.5. Empty if unknown. It travels in steps of 0.5."""
    duration: Annotated[float | None, _optional("extras", 32)] = None
    """Seconds of a band's signal that it was made from, from `time` on."""
    transmissions: Annotated[tuple[int, ...], _identities("extras", 33, "transmission")] = ()
    """The transmission that each angle belongs to, from an Identifier. An echo has its source's."""
    transmitters: Annotated[tuple[int, ...], _identities("extras", 34, "transmitter")] = ()
    """Who sent each. The numbers hold within one station's run."""
    channel: Annotated[str | None, _optional("extras", 35)] = None
    """The name of the tuned channel that it was heard in."""
    spectrum: np.ndarray | None = None
    """From spectral methods: a row of angles in degrees, over a row of powers."""
    details: dict[str, Any] = {}
    """Plain data that blocks attach, such as "iterations". Estimate's properties type it."""


class Field(NamedTuple):
    """A declaration, with its names filled in."""

    name: str
    kind: Any
    place: Place | None
    column: int | None
    heading: str
    key: str
    optional: bool
    codec: Codec | None
    per_source: bool


def _field(name: str, kind: Any, output: Output) -> Field:
    key = output.key or name
    return Field(name, kind, *output._replace(key=key, heading=output.heading or key))


FIELDS = [
    _field(name, *declared)
    for name, hint in get_type_hints(EstimateFields, include_extras=True).items()
    if isinstance((declared := get_args(hint))[-1], Output)
]
DERIVED = [
    _field("powers_db", np.ndarray, _per_source(None, 12, "power_db")),
    _field("bearings_deg", np.ndarray, _per_source(None, 19, "bearing_deg", optional=True)),
    _field("bearing_std_deg", np.ndarray, _per_source(None, 30, optional=True)),
]
"""Estimate's properties that are written out too."""
