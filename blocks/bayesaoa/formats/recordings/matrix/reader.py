"""From a file's variables to segments: one for each burst."""

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.matrix import covariance
from bayesaoa.formats.recordings.matrix.axes import bursts_antennas_time
from bayesaoa.formats.recordings.matrix.choice import choose
from bayesaoa.formats.recordings.matrix.packets import packet_segments
from bayesaoa.formats.recordings.matrix.pairs import as_samples, is_complex
from bayesaoa.formats.recordings.matrix.tuning import hertz_beside
from bayesaoa.formats.recordings.matrix.variable import Variable
from bayesaoa.formats.recordings.segment import Hints, Segment, checked_channels, warn_cut_short


def segments(
    variables: Mapping[str, Variable],
    hints: Hints,
    file: object,
    attributes: Mapping[str, Variable] = {},
) -> Iterator[Segment]:
    """`attributes` may give the rate and frequency, as variables may, but never the samples."""
    name, variable = choose(variables, hints)
    if min(variable.shape, default=1) <= 0:
        raise InputError(f"it holds no samples: its shape is {variable.shape}")
    beside = {**attributes, **variables}
    if hints.packets:
        yield from packet_segments(name, as_samples(variable.squeezed(), hints)[0], beside, hints)
        return
    rate = hints.sample_rate or hertz_beside(name, "--sample-rate", beside, hints.say)
    frequency = hints.frequency or hertz_beside(name, "--frequency", beside, hints.say)
    _say_unused_flags(variable, hints)
    variable, paired = as_samples(variable.squeezed(), hints)
    if paired is not None and (hints.antenna_axis or 0) > paired:
        hints = replace(hints, antenna_axis=(hints.antenna_axis or 0) - 1)
    for segment in _played(variable.squeezed(), hints, file):
        yield replace(segment, sample_rate=rate, frequency=frequency)


def _say_unused_flags(variable: Variable, hints: Hints) -> None:
    if hints.dtype and (is_complex(variable) or hints.real):
        hints.say("it has no I and Q to pair, so --dtype is not used")
    if hints.antenna_axis is None:
        return
    if len(variable.axes) < 2:
        hints.say("it is a vector, so --antenna-axis is not used; --antennas says how to read it")
    elif 1 in variable.shape[: hints.antenna_axis + 1]:
        hints.say(f"--antenna-axis counts the axes of {variable.shape} as {tuple(variable.axes)}")


def _played(variable: Variable, hints: Hints, file: object) -> Iterator[Segment]:
    may_be_covariance = hints.antenna_axis is None or hints.snapshots
    if may_be_covariance and (axes := covariance.stack_rows_columns(variable)):
        stack = _Bursts(variable.arranged(axes))
        count, side, _ = stack.shape
        yield from covariance.factors((stack.read(n, 0, side) for n in range(count)), hints)
        return
    variable = variable.arranged(bursts_antennas_time(variable.shape, hints))
    checked_channels(variable.shape[1])
    bursts = _Bursts(_whole_part(variable, file) if variable.cut else variable)
    count, antennas, length = bursts.shape
    apart = (hints.snapshots or 0) <= length  # A longer window asks for bursts to be joined.
    for n in range(count):
        read = partial(bursts.read, n)
        yield Segment(antennas, length, read, variable.dtype.kind != "c", gap=apart and n > 0)


class _Bursts:
    """Reads (bursts, antennas, time) in whole grains, so that time is linear in any layout."""

    def __init__(self, variable: Variable) -> None:
        self._variable, self.shape = variable, variable.shape
        double = variable.dtype.kind in "cf" and np.finfo(variable.dtype).bits >= 64
        self._dtype = np.dtype("f8" if double else "f4")
        if variable.dtype.kind == "c":
            self._dtype = np.result_type(self._dtype, np.complex64)
        self._bursts = self._times = slice(0, 0)

    def read(self, burst: int, start: int, count: int) -> np.ndarray:
        bursts, times = self._bursts, self._times
        if not (bursts.start <= burst < bursts.stop and times.start <= start <= times.stop - count):
            bursts, times = self._grains(0, burst, 1), self._grains(2, start, count)
            if bursts.stop - bursts.start > 1:
                times = slice(0, self.shape[2])
            held = self._variable.load((bursts, slice(0, self.shape[1]), times))
            self._held = held.astype(self._dtype, copy=False)
            self._bursts, self._times = bursts, times
        return self._held[burst - bursts.start, :, start - times.start :][:, :count]

    def _grains(self, axis: int, start: int, count: int) -> slice:
        grain, stop = self._variable.grain[axis], start + count
        return slice(start - start % grain, min(stop + -stop % grain, self.shape[axis]))


def _whole_part(variable: Variable, file: object) -> Variable:
    """The bursts, or of one burst the time steps, that every antenna has."""
    axis, what = (0, "bursts") if variable.shape[0] > 1 else (2, "time steps")

    def cut_to(length: int) -> tuple[int, ...]:
        return tuple(length if n == axis else size for n, size in enumerate(variable.shape))

    def is_missing(index: int) -> bool:
        try:
            variable.load(tuple(slice(size - 1, size) for size in cut_to(index + 1)))
        except EOFError:
            return True
        return False

    length = bisect.bisect_left(range(variable.shape[axis]), True, key=is_missing)
    if not length:
        raise InputError(f"it is cut short, and none of its {what} is whole")
    warn_cut_short(file, f"it holds {length} of {variable.shape[axis]} {what}")
    return replace(variable, shape=cut_to(length))
