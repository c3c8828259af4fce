"""A sink that measures the channels and saves a calibration file."""

import logging
import warnings
from typing import ClassVar

import numpy as np

from bayesaoa.dsp.band import checked_rate, geometry_at
from bayesaoa.dsp.calibration import ChannelErrors, measure_channels
from bayesaoa.dsp.geometry import array_from
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.arrays.calibration import MAX_DELAY, Calibration, Channel, write_calibration
from bayesaoa.formats.results.destination import writable
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.runtime.block import Done, Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param

log = logging.getLogger(__name__)

_LEAST_EXPLAINED = 0.5


class CalibrationSink(Sink):
    """Listens to one source, saves the file that Calibrator applies, and ends the graph.

    It fits x_m[n] = g_m·a_m(θ)·s[n - d_m] to the first samples of one tuning, shaped
    (antennas, time). From a splitter, a_m = 1.

    Usage: `CalibrationSink("calibration.json", angle_deg=30)`
    """

    path: OrPath[str] = param("The file to write.", fixed=True, kw_only=False)
    angle_deg: float | None = param(
        "Where the source is. None: a splitter feeds every channel alike.", default=None, unit="°"
    )
    samples: int = param(
        "How many to use at most. Delays are sought up to a quarter of this.",
        default=2**18,
        at_least=1,
        at_most=4 * MAX_DELAY,
    )
    offset: float = param("From the band's centre to the source's.", default=0.0, unit="Hz")
    bandwidth: float | None = param(
        "Listen to only this much of the band.", default=None, unit="Hz", above=0
    )
    overwrite: bool = param("Replace a file that exists.", default=False, fixed=True)

    takes: ClassVar[str] = "samples"

    def setup(self) -> None:
        self._frames: list[Frame] = []
        self._length = 0
        self._saved = False

    def start(self) -> None:
        self._destination = writable(self.path, self.overwrite)

    def work(self, frame: Frame) -> None:
        if not self._frames or _tuning(frame) == _tuning(self._frames[0]):
            self._frames.append(frame)
            self._length += frame.data.shape[1]
            if self._length < min(self.samples, MAX_FRAME_BYTES // (16 * len(frame.data))):
                return
        self.finish()
        raise Done

    def finish(self) -> None:
        if self._saved:
            return
        if not self._frames:
            raise InputError("no samples arrived, so no calibration was saved")
        first = self._frames[0]
        samples = np.concatenate([frame.data for frame in self._frames], axis=1)[:, : self.samples]
        errors = measure_channels(samples, self._expected(first), self._band(first))
        _report_doubts(errors)
        calibration = Calibration(
            frequency=first.frequency,
            sample_rate=first.sample_rate,
            channel_map=first.meta.get("channels"),
            channels=[
                Channel(_rounded(20 * np.log10(abs(g))), _rounded(np.angle(g, deg=True)), int(d))
                for g, d in zip(errors.gains, errors.delays, strict=True)
            ],
        )
        write_calibration(self._destination, calibration)
        self._saved = True

    def _expected(self, frame: Frame) -> np.ndarray:
        if self.angle_deg is None:
            return np.ones(len(frame.data))
        if frame.geometry is None:
            raise InputError("the frames do not say where the antennas are: add an AttachArray")
        geometry = geometry_at(self.offset, frame.geometry, frame.frequency)
        return array_from(geometry).steering(self.angle_deg)[:, 0]

    def _band(self, frame: Frame) -> tuple[float, float] | None:
        if self.bandwidth is None:
            return None
        rate = checked_rate(frame.sample_rate, self.offset, self.bandwidth)
        return self.offset / rate, self.bandwidth / rate


def _tuning(frame: Frame) -> tuple[object, ...]:
    return len(frame.data), frame.frequency, frame.sample_rate


def _rounded(value: float) -> float:
    return round(float(value), 4) + 0.0  # Adding zero turns -0.0 into 0.0.


def _report_doubts(errors: ChannelErrors) -> None:
    if errors.explained < _LEAST_EXPLAINED:
        message = (
            f"one source explains only {errors.explained:.0%} of a channel's power; "
            "use a stronger one, or pick it out with --offset and --bandwidth"
        )
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
    if not errors.delays_resolved:
        log.warning(
            "the signal is too narrow to show delays exactly, so the calibration holds only near "
            "its frequency; wideband noise calibrates the whole band"
        )
