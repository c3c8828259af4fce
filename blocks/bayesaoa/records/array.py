"""How an array's response travels in a frame."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, array_from
from bayesaoa.errors import InputError
from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, Stored

# The type of a parameter that may be given an AntennaArray, which its block takes apart.
if TYPE_CHECKING:
    from bayesaoa.runtime.parameters import Converted

    OrArrayObject = Converted[Stored, AntennaArray | PathLike[str] | Sequence[Any] | np.ndarray]
else:
    OrArrayObject = OrArray


def array_of(frame: Frame) -> AntennaArray:
    """The array that a frame describes, with its heights, and its coupling or pattern."""
    if frame.geometry is None:
        raise InputError("the frames do not say where the antennas are: add an AttachArray")
    return array_from(frame.geometry, frame.coupling, frame.pattern)


def with_array(frame: Frame, array: AntennaArray) -> Frame:
    geometry, coupling, pattern = array.described
    return frame.replace(geometry=geometry, coupling=coupling, pattern=pattern)


def steering_of(found: Estimate, array: AntennaArray) -> tuple[list[int], np.ndarray]:
    """The channels that an estimate used, and their response to each of its sources."""
    channels = [n for n in range(array.antennas) if n not in found.excluded_channels]
    elevations = found.elevations_deg if found.elevations_deg.size else 0
    return channels, array.steering(found.angles_deg, elevations)[channels]
