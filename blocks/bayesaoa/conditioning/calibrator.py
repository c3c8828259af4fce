"""A block that undoes each channel's gain, phase and delay."""

import math
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.arrays.calibration import read_calibration
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param


class Calibrator(Block):
    """Applies a file from `bayesaoa calibrate`: y_m[n] = x_m[n + d_m - min d]/g_m.

    Shapes are (antennas, time), in and out; the last max d - min d samples wait for the next
    frame. A file for other channels is refused, and one for another tuning gets a warning.
    Put it after AttachArray and before a Tuner.

    Usage: `Calibrator("calibration.json")`
    """

    path: OrPath[str] = param("The calibration file. Set it again to reload.", kw_only=False)

    takes: ClassVar[str] = "samples"

    def check(self) -> None:
        read_calibration(Path(self.path))

    def setup(self) -> None:
        self._stream: tuple[object, ...] | None = None
        self._held: np.ndarray | None = None
        self._gap = False
        self.changed(())

    def changed(self, names: Collection[str]) -> None:
        self._calibration = read_calibration(Path(self.path))
        delays = np.array([channel.delay_samples for channel in self._calibration.channels])
        self._delays = delays - delays.min()
        self._corrections = 1 / self._calibration.gains
        self._stream = None

    def work(self, frame: Frame) -> Iterator[Frame]:
        stream = (len(frame.data), frame.meta.get("channels"), frame.frequency, frame.sample_rate)
        if stream != self._stream:
            self._check_suits(frame)
        if frame.gap or stream != self._stream:
            self._stream = stream
            self._discard()
            self._gap |= frame.gap

        samples, held = frame.data, 0
        if self._held is not None:
            samples, held = np.concatenate((self._held, samples), axis=1), self._held.shape[1]
        length = max(0, samples.shape[1] - self._delays.max())
        self._held = samples[:, length:] if length < samples.shape[1] else None
        if not length:
            return
        data = np.empty((len(samples), length), np.result_type(samples, np.complex64))
        for row, given, delay, correction in zip(
            data, samples, self._delays, self._corrections.tolist(), strict=True
        ):
            np.multiply(given[delay : delay + length], correction, out=row)
        gap, self._gap = self._gap, False
        yield frame.replace(
            data=data, offset=frame.offset - held, time=frame.time_at(-held), gap=gap
        )

    def finish(self) -> None:
        self._discard()

    def _discard(self) -> None:
        if self._held is not None:
            self.counters["discarded_samples"] += self._held.shape[1]
            self._held, self._gap = None, True

    def _check_suits(self, frame: Frame) -> None:
        made, antennas = self._calibration, len(frame.data)
        if len(made.channels) != antennas:
            raise InputError(
                f"{self.path} was made for {len(made.channels)} antennas, and the stream has "
                f"{antennas}; calibrate again, or check --channels"
            )
        in_order = list(range(antennas))
        if (made_for := made.channel_map or in_order) != frame.meta.get("channels", in_order):
            listed = ",".join(map(str, made_for))
            raise InputError(f"{self.path} was made with --channels {listed}; give the same")
        self._warn_if_differs("frequency", made.frequency, frame.frequency)
        if self._delays.any():
            self._warn_if_differs("sample rate", made.sample_rate, frame.sample_rate)

    def _warn_if_differs(self, what: str, made: float | None, present: float | None) -> None:
        if made and present and not math.isclose(made, present, rel_tol=1e-6):
            self.counters["mismatched_tunings"] += 1
            message = (
                f"{self.path} was made for a {what} of {made / 1e6:.9g} MHz, and the stream's is "
                f"{present / 1e6:.9g} MHz; bearings may be wrong until you calibrate again"
            )
            warnings.warn(message, BayesAoAWarning, stacklevel=2)
