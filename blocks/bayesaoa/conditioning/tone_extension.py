"""A block for Bluetooth's direction-finding packets."""

import warnings
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from bayesaoa.dsp.switching.cycle import cycle_of
from bayesaoa.dsp.switching.tone import REFERENCE_SAMPLES, without_tone
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param

_STEP_US = {"1us": 2.0, "2us": 4.0}  # A slot for switching lies between each two that are sampled.
_MOST_SLOTS_US = 148  # The longest tone is 160 µs, of which 12 are its guard and reference.
_UNSURE = (
    "a packet's tone is too unsure for a bearing: it is weak, or does not repeat its cycle; check "
    "the cycle and the slots' length, lengthen the tone, or shorten the cycle"
)


class ToneExtension(Block):
    """Turns a Bluetooth packet's constant tone extension into snapshots of each antenna.

    A frame is one packet, shaped (1, samples): eight of reference, and then one for each slot. Its
    `frequency` is its channel's. It replaces the SnapshotBuffer.

    Usage: `graph.connect(FileSource(path, packets=True), ToneExtension("0,1,2,3"), estimator)`
    """

    order: OrArray[str | list[int | None]] = param(
        'The antenna of each slot, from the first after the reference. A "-", or None, skips one.',
        kw_only=False,
    )
    slot: Literal["1us", "2us"] = param("The length of the slots.", default="1us")

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def check(self) -> None:
        self._cycle = cycle_of(self.order)

    def changed(self, names: object) -> None:
        self.check()

    def work(self, frame: Frame) -> Iterator[Frame]:
        cycle, packet = self._cycle, frame.data.ravel().astype(complex)
        needed = REFERENCE_SAMPLES + cycle.slots[-1] + 1
        if frame.data.shape[:-1] != (1,) or len(packet) < needed:
            raise InputError(
                f"a packet for this cycle is one row of {needed} samples or more, not "
                f"{frame.data.shape}; --cte reads .npy, .npz, .mat, HDF5 and text files"
            )
        if frame.geometry and len(frame.geometry) != len(cycle.visits):
            raise InputError(
                f"--switched visits {len(cycle.visits)} antennas, "
                f"and the file places {len(frame.geometry)}"
            )
        if len(packet) > (most := REFERENCE_SAMPLES + _MOST_SLOTS_US / _STEP_US[self.slot]):
            message = (
                f"with {self.slot} slots a Bluetooth packet has at most {most:g} samples, and "
                f"these have {len(packet)}: check the slots' length, and what else the rows hold"
            )
            warnings.warn(message, BayesAoAWarning, stacklevel=2)
        with np.errstate(invalid="ignore"):
            snapshots, is_tone_sure = without_tone(packet, cycle, _STEP_US[self.slot])
        frame = frame.replace(data=snapshots)
        yield frame if is_tone_sure else meta.FAULT.attach(frame, _UNSURE)
