"""A matrix whose rows are Bluetooth packets, with each one's frequency stored beside it."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.arrays.positions import levelled
from bayesaoa.formats.recordings.matrix.tuning import hertz_beside
from bayesaoa.formats.recordings.matrix.variable import Variable
from bayesaoa.formats.recordings.segment import Hints, Segment

_CHANNELS_MHZ = np.array([*range(2404, 2426, 2), *range(2428, 2480, 2), 2402, 2426, 2480])
"""By Bluetooth's channel index, of which the last three advertise."""
_BAND_HZ = 2.3e9, 2.6e9
_MOST_SAMPLES = 2 * 82  # Twice the standard's longest tone. More is a matrix on its side.
_ROWS_AT_ONCE = 4096


def packet_segments(
    name: str, packets: Variable, beside: Mapping[str, Variable], hints: Hints
) -> Iterator[Segment]:
    packets = packets.squeezed()
    packets = packets.arranged((None, 0)) if len(packets.shape) == 1 else packets
    if len(packets.shape) != 2 or packets.dtype.kind != "c" or packets.shape[1] > _MOST_SAMPLES:
        raise InputError(
            f"it holds {packets.dtype.name} shaped {packets.shape}; --cte needs a row for each "
            f"packet, of up to {_MOST_SAMPLES} complex samples"
        )
    count, length = packets.shape
    frequencies, positions = _frequencies(name, beside, count, hints), _positions(beside, count)
    for first in range(0, count, _ROWS_AT_ONCE):
        rows = packets.load((slice(first, min(first + _ROWS_AT_ONCE, count)), slice(0, length)))
        for n, row in enumerate(rows, first):
            yield Segment(
                1,
                length,
                lambda start, size, row=row: row[None, start : start + size],  # type: ignore[misc]
                gap=True,
                frequency=frequencies[n],
                positions_m=None if positions is None else levelled(positions[n].tolist()),
            )


def _named(beside: Mapping[str, Variable], pattern: str) -> Iterator[tuple[str, Variable]]:
    for name, variable in beside.items():
        if (
            re.fullmatch(pattern, re.split(r"[./]", name)[-1].lower())
            and variable.dtype.kind in "fiu"
        ):
            yield name, variable


def _frequencies(
    samples: str, beside: Mapping[str, Variable], count: int, hints: Hints
) -> list[float | None]:
    for name, variable in _named(beside, r"freq(s|uency|uencies)?(_?[mg]?hz)?|channels?(_index)?"):
        if hints.frequency:
            break
        if variable.size not in (1, count):
            raise InputError(f"{name} has {variable.size} values, for {count} packets")
        values = np.resize(variable.whole().astype(float), count)
        if "channel" in name.lower() and np.isin(values, range(len(_CHANNELS_MHZ))).all():
            values = _CHANNELS_MHZ[values.astype(int)]
        for unit in (1, 1e6, 1e9):
            if ((_BAND_HZ[0] < unit * values) & (unit * values < _BAND_HZ[1])).all():
                hints.say(f"{name} gives each packet's frequency; --frequency replaces it")
                return list((unit * values).tolist())
        raise InputError(f"{name} holds neither Bluetooth's channels nor their frequencies")
    return [hints.frequency or hertz_beside(samples, "--frequency", beside, hints.say)] * count


def _positions(beside: Mapping[str, Variable], count: int) -> np.ndarray | None:
    """In metres, shaped (packets, antennas, axes)."""
    for name, variable in _named(beside, "positions_m"):
        if variable.shape[:-2] not in ((), (count,)) or variable.shape[1:][-1:] not in ((2,), (3,)):
            raise InputError(f"{name} needs a row of x, y and perhaps z for each antenna")
        return np.broadcast_to(variable.whole(), (count, *variable.shape[-2:]))
    return None
