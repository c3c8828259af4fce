"""Our own estimates as looks."""

import math

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.formats.bearings.look import Look
from bayesaoa.formats.results.csv_rows import Record
from bayesaoa.formats.results.likelihood import Text
from bayesaoa.formats.results.stored import StoredAngle

_PerSource = list[float | None] | None


class _Stored(msgspec.Struct, gc=False):
    angles_deg: list[StoredAngle]
    status: str = "ok"
    amplitudes: _PerSource = None
    std_deg: _PerSource = None
    noise_std_deg: _PerSource = None
    elevations_deg: _PerSource = None
    elevation_std_deg: _PerSource = None
    likelihood: Text | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    heading_deg: float | None = None
    heading_std_deg: float | None = None
    station: str | None = None
    time: float | None = None
    frequency: float | None = None
    bandwidth: float | None = None
    signal: int | None = None
    transmitters: list[int | None] | None = None
    transmissions: list[int | None] | None = None


def look_of(record: Record, station: str) -> Look | None:
    """None if nothing was heard. `station` names one that the estimate does not.

    A position or heading that is missing is NaN.
    """
    try:
        stored = msgspec.convert(record, _Stored, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None
    if not (count := len(stored.angles_deg)):
        return None
    # A poor fit's likelihood allows for its fault, but its bar alone does not.
    is_trusted = stored.status == "ok" or stored.likelihood
    amplitudes = _numbers(stored.amplitudes, count)
    strongest = amplitudes.index(max(amplitudes)) if amplitudes else 0
    senders, sent = stored.transmitters or (), stored.transmissions or ()
    return Look(
        station=stored.station or station,
        x=math.nan if stored.longitude_deg is None else stored.longitude_deg,
        y=math.nan if stored.latitude_deg is None else stored.latitude_deg,
        heading_deg=math.nan if stored.heading_deg is None else stored.heading_deg,
        heading_std_deg=_finite(stored.heading_std_deg) or 0.0,
        mounted=True,
        angles_deg=stored.angles_deg,
        amplitudes=amplitudes if amplitudes and min(amplitudes) > 0 else (),
        std_deg=_numbers(stored.std_deg, count) if is_trusted else (),
        noise_std_deg=_numbers(stored.noise_std_deg, count),
        elevations_deg=_numbers(stored.elevations_deg, count),
        elevation_std_deg=_numbers(stored.elevation_std_deg, count),
        likelihood=stored.likelihood or "",
        time=_finite(stored.time),
        frequency=_finite(stored.frequency),
        bandwidth=_finite(stored.bandwidth),
        signal=stored.signal,
        sender=senders[strongest] if len(senders) == count else None,
        transmission=sent[strongest] if len(sent) == count else None,
    )


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _numbers(values: _PerSource, count: int) -> tuple[float, ...]:
    """None of them, unless there is one for each source."""
    if not values or len(values) != count or None in values:
        return ()
    numbers: tuple[float, ...] = tuple(values)  # type: ignore[arg-type]
    return numbers if math.isfinite(sum(numbers)) else ()
