"""A sink that measures the channels and saves a calibration file."""

import logging
import warnings
from typing import ClassVar

import numpy as np

from bayesaoa.dsp.calibration.channels import advanced, measure_channels
from bayesaoa.dsp.geometry import unit_vectors
from bayesaoa.dsp.tuning.band import checked_rate
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.arrays.calibration import (
    MAX_DELAY,
    Calibration,
    Channel,
    Coupling,
    write_calibration,
)
from bayesaoa.formats.destination import writable
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.records import meta
from bayesaoa.records.array import array_of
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
        require_samples(frame)
        if not self._frames or tuning_of(frame) == tuning_of(self._frames[0]):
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
        samples, expected = self._as_from_a_splitter(samples, first)
        errors = measure_channels(samples, expected, self._band(first))
        report_doubts(errors.explained, errors.delays_resolved, errors.only_dc)
        write_calibration(self._destination, calibration_for(first, errors.gains, errors.delays))
        self._saved = True

    def _as_from_a_splitter(
        self, samples: np.ndarray, frame: Frame
    ) -> tuple[np.ndarray, np.ndarray]:
        """The samples without the time that a wave takes to cross the array, and its phases."""
        if self.angle_deg is None:
            return samples, np.ones(len(samples))
        array = array_of(frame)
        if frame.frequency and frame.sample_rate:
            ahead = (array.xyz - array.xyz[0]) @ unit_vectors(self.angle_deg)[:, 0]
            samples = advanced(samples, -ahead * frame.sample_rate / frame.frequency)
        elif frame.frequency:
            array = array.at(1 + self.offset / frame.frequency)
        return samples, array.steering(self.angle_deg)[:, 0]

    def _band(self, frame: Frame) -> tuple[float, float] | None:
        if self.bandwidth is None:
            return None
        rate = checked_rate(frame.sample_rate, self.offset, self.bandwidth)
        return self.offset / rate, self.bandwidth / rate


def require_samples(frame: Frame) -> None:
    if meta.SNAPSHOTS.of(frame):
        raise InputError("calibration takes samples, and not a covariance matrix")


def tuning_of(frame: Frame) -> tuple[object, ...]:
    return len(frame.data), frame.frequency, frame.sample_rate


def calibration_for(
    frame: Frame, gains: np.ndarray, delays: np.ndarray, coupling: Coupling | None = None
) -> Calibration:
    """What to save for the stream that this frame is from."""
    columns = np.array((20 * np.log10(np.abs(gains)), np.angle(gains, deg=True), delays))
    return Calibration(
        frequency=frame.frequency,
        sample_rate=frame.sample_rate,
        channel_map=meta.CHANNELS.of(frame),
        # Adding zero turns -0.0 into 0.0.
        channels=[Channel(*row) for row in (columns.T.round(4) + 0).tolist()],
        coupling=coupling,
    )


def report_doubts(explained: float | None, delays_resolved: bool, only_dc: bool) -> None:
    if only_dc:
        message = (
            "the channels share only a constant, which may be the receiver's DC spike; "
            "if the source is a carrier, tune a little away from it"
        )
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
    if explained is not None and explained < _LEAST_EXPLAINED:
        message = (
            f"one source explains only {explained:.0%} of a channel's power; "
            "use a stronger one, or pick it out with --offset and --bandwidth"
        )
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
    if not delays_resolved:
        log.warning(
            "the signal is too narrow to show delays exactly, so the calibration holds only near "
            "its frequency; wideband noise calibrates the whole band"
        )
