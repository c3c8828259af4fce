"""Which axis holds the antennas, which time, and which the bursts."""

import warnings

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.recordings.segment import Hints
from bayesaoa.limits import MAX_ANTENNAS

_FEWEST_TRANSPOSED = 32  # Fewer rows than this are as likely to be antennas as time steps.


def bursts_antennas_time(shape: tuple[int, ...], hints: Hints) -> tuple[int | None, ...]:
    """The axis of each, or None where there is only one. No axis of `shape` has length one."""
    if len(shape) > 3:
        raise InputError(f"it is shaped {shape}; expected antennas, time and at most bursts")
    if len(shape) < 2:
        return _vector(shape[0], hints) if shape else (None, None, None)
    antennas = _antenna_axis(shape, hints)
    others = [axis for axis in range(len(shape)) if axis != antennas]
    if len(others) == 1:
        return None, antennas, others[0]
    bursts, time = sorted(others, key=lambda axis: (shape[axis] == hints.snapshots, shape[axis]))
    other_way = f"; if a burst is {shape[bursts]} long, give --snapshots {shape[bursts]}"
    hints.say(
        f"{shape} is read as {shape[bursts]} bursts (axis {bursts}) of {shape[antennas]} antennas "
        f"and {shape[time]} time steps"
        + ("" if shape[time] in (hints.snapshots, shape[bursts]) else other_way)
    )
    return bursts, antennas, time


def _vector(length: int, hints: Hints) -> tuple[int | None, ...]:
    if hints.antennas == length:
        return None, 0, None
    if hints.antennas or length > MAX_ANTENNAS:
        return None, None, 0
    hints.say(f"its {length} values are read as one snapshot of {length} antennas")
    return None, 0, None


def _antenna_axis(shape: tuple[int, ...], hints: Hints) -> int:
    if hints.antenna_axis is not None:
        if hints.antenna_axis >= len(shape):
            raise InputError(f"it is shaped {shape}, so --antenna-axis is 0 or 1")
        return hints.antenna_axis
    if hints.antennas and shape.count(hints.antennas) == 1:
        return shape.index(hints.antennas)
    if sum(length <= MAX_ANTENNAS for length in shape) <= 1:
        return shape.index(min(shape))
    if len(shape) == 3:
        raise InputError(
            f"it is shaped {shape}, so more than one axis could be the antennas; "
            "give their number with --antennas, or --antenna-axis 0, 1 or 2"
        )
    rows, columns = shape
    if columns <= rows < max(_FEWEST_TRANSPOSED, 2 * columns):
        raise InputError(
            f"it is shaped {shape}, so either axis could be the antennas; "
            "give --antenna-axis 0 if they are the rows, or 1 if they are the columns"
        )
    message = (
        f"reading {shape} as {min(shape)} antennas and {max(shape)} time steps; "
        "--antenna-axis settles it"
    )
    if rows < columns:
        hints.say(message)
        return 0
    warnings.warn(message, BayesAoAWarning, stacklevel=2)
    return 1
