"""Picks a frame's channels, and with them their part of its array."""

from functools import lru_cache

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.pattern import unpack_pattern
from bayesaoa.errors import InputError
from bayesaoa.records import meta
from bayesaoa.records.array import array_of, with_array
from bayesaoa.runtime.frame import Frame


def with_rows(frame: Frame, channels: list[int]) -> Frame:
    """Only these rows of the frame, in this order."""
    if len(channels) < 2 or max(channels) >= len(frame.data):
        raise InputError(
            f"--channels must name two or more of channels 0 to {len(frame.data) - 1}, "
            f"not {channels}"
        )
    geometry = frame.geometry and tuple(frame.geometry[channel] for channel in channels)
    coupling = frame.coupling
    if coupling:
        matrix = np.frombuffer(coupling, complex).reshape(len(frame.data), -1)
        coupling = matrix[np.ix_(channels, channels)].tobytes()
    if frame.pattern:
        pattern = unpack_pattern(frame.pattern, len(frame.data)).of(channels)
        frame = frame.replace(pattern=pattern.packed)
    frame = meta.CHANNELS.attach(frame, channels)
    return frame.replace(data=frame.data[channels], geometry=geometry, coupling=coupling)


def without_channels(frame: Frame, dropped: list[int]) -> Frame:
    """`dropped` are the receiver's numbers for them, however the rows have been reordered."""
    if not dropped:
        return frame
    channels = meta.CHANNELS.of(frame) or list(range(len(frame.data)))
    kept = [row for row, channel in enumerate(channels) if channel not in dropped]
    if len(kept) < 2 or not set(dropped) <= set(channels):
        raise InputError(
            f"--drop must name some of the channels {channels!s:.100} and leave two or more, "
            f"not {dropped}"
        )
    if frame.geometry:
        frame = with_array(frame, _remaining(array_of(frame), tuple(kept)))
    frame = meta.CHANNELS.attach(frame, [channels[row] for row in kept])
    return frame.replace(data=frame.data[kept])


@lru_cache(maxsize=16)
def _remaining(array: AntennaArray, kept: tuple[int, ...]) -> AntennaArray:
    return array.without(set(range(array.antennas)) - set(kept))
