"""How an array's response travels in a frame."""

from bayesaoa.dsp.geometry import AntennaArray, array_from
from bayesaoa.errors import InputError
from bayesaoa.runtime.frame import Frame


def array_of(frame: Frame) -> AntennaArray:
    """The array that a frame describes, with its heights and coupling."""
    if frame.geometry is None:
        raise InputError("the frames do not say where the antennas are: add an AttachArray")
    return array_from(frame.geometry, frame.coupling)


def with_array(frame: Frame, array: AntennaArray) -> Frame:
    return frame.replace(geometry=array.geometry, coupling=array.packed_coupling)
