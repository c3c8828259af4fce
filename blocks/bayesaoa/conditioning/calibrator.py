"""A block that undoes each channel's gain, phase and delay."""

import math
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from bayesaoa.conditioning.clipping import clipped_in, with_clipping
from bayesaoa.dsp.calibration.delay import Aligner
from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.inference.faults import clipped_channels
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.arrays.calibration import read_calibration
from bayesaoa.records import meta
from bayesaoa.records.array import array_of
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param

_SAME_PLACE = 0.01  # Wavelengths: under 4° of phase.

_RAIL_SAMPLES = 1024  # Of each frame, that are looked at for clipping.


class _Run(NamedTuple):
    """Samples with no gap between them."""

    aligner: Aligner
    last: Frame


class Calibrator(Block):
    """Applies a file from `bayesaoa calibrate`: y_m[n] = x_m[n + d_m - min d]/g_m.

    Shapes are (antennas, time), in and out; the last max d - min d samples wait for the next
    frame. Delays with fractions cost the outer 6% at each edge of the band. Coupling is put in
    the frame's array, since undoing it in the samples would correlate the noise. A file for other
    channels is refused, and one for another tuning gets a warning. Put it after AttachArray and
    before a Tuner.

    Usage: `Calibrator("calibration.json")`
    """

    path: OrPath[str] = param("The calibration file. Set it again to reload.", kw_only=False)

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def check(self) -> None:
        read_calibration(Path(self.path))

    def setup(self) -> None:
        self._stream: tuple[object, ...] | None = None
        self._run: _Run | None = None
        self._gap = False
        self.changed(())

    def changed(self, names: Collection[str]) -> None:
        self._calibration = read_calibration(Path(self.path))
        self._stream = None

    def work(self, frame: Frame) -> Iterator[Frame]:
        tuning = (frame.frequency, frame.sample_rate, frame.geometry, frame.pattern)
        stream = (len(frame.data), meta.CHANNELS.of(frame), tuning)
        if frame.gap or stream != self._stream:
            yield from self.finish()
            self._gap |= frame.gap
        if stream != self._stream:
            self._suit(frame)
            self._stream = stream
        aligner = self._run.aligner if self._run else Aligner(self._delays, self._corrections)
        frame = meta.CALIBRATED.attach(frame, True)
        if self._coupling is not None:
            frame = frame.replace(coupling=self._coupling)
        # The gains turn the samples, after which no rail shows.
        if clipped := clipped_channels(frame.data[:, :: 1 + frame.data.shape[1] // _RAIL_SAMPLES]):
            frame = with_clipping(frame, clipped_in([frame]) | set(clipped))
        self._run, held = _Run(aligner, frame), aligner.held
        yield from self._sent(aligner.process(frame.data), frame, -held)

    def finish(self) -> Iterator[Frame]:
        if self._run:
            (aligner, last), self._run = self._run, None
            start = last.data.shape[1] - aligner.held
            yield from self._sent(aligner.flush(), last, start)
            if aligner.held:
                self.counters["discarded_samples"] += aligner.held
                self._gap = True

    def _sent(self, data: np.ndarray, frame: Frame, start: int) -> Iterator[Frame]:
        if data.size:
            gap, self._gap = self._gap, False
            place = {"offset": frame.offset + start, "time": frame.time_at(start)}
            yield frame.replace(data=data, gap=gap, **place)

    def _suit(self, frame: Frame) -> None:
        made, rows = self._calibration, self._rows(frame)
        delays = np.array([made.channels[row].delay_samples for row in rows])
        self._delays = (delays - delays.min()).round(9)
        if self._delays.any() and meta.SNAPSHOTS.of(frame):
            raise InputError(f"{self.path} has delays, which cannot be undone in a covariance")
        self._corrections = 1 / made.gains[rows]
        self._coupling = None
        if made.coupling:
            surveyed = AntennaArray(made.coupling.positions, coupling=made.coupling.matrix)
            surveyed = surveyed.without(set(range(len(made.channels))) - set(rows))
            self._check_array(surveyed, frame)
            self._coupling = surveyed.packed_coupling
            if len(rows) < len(made.channels):
                message = (
                    "an antenna that is left out still couples into the rest, which can cost a "
                    "degree or more; survey again with the same --drop"
                )
                warnings.warn(message, BayesAoAWarning, stacklevel=2)
        self._warn_if_differs("frequency", made.frequency, frame.frequency)
        if self._delays.any():
            self._warn_if_differs("sample rate", made.sample_rate, frame.sample_rate)

    def _rows(self, frame: Frame) -> list[int]:
        """The file's row for each channel of the frame, which may have dropped some."""
        made, antennas = self._calibration, len(frame.data)
        made_for = made.channel_map or list(range(len(made.channels)))
        chosen = meta.CHANNELS.of(frame)
        channels = chosen or list(range(antennas))
        kept = chosen if chosen and len(chosen) < len(made_for) else made_for
        rows = [row for row, channel in enumerate(made_for) if channel in kept]
        if len(rows) != antennas or len(made_for) != len(made.channels):
            raise InputError(
                f"{self.path} was made for {len(made.channels)} antennas, and the stream has "
                f"{antennas}; calibrate again, or check --channels and --drop"
            )
        if [made_for[row] for row in rows] != channels:
            listed = ",".join(map(str, made_for))
            raise InputError(f"{self.path} was made with --channels {listed}; give the same")
        return rows

    def _check_array(self, surveyed: AntennaArray, frame: Frame) -> None:
        if frame.pattern:
            raise InputError(
                f"{self.path} holds a coupling, and the array has a pattern, which is its whole "
                "response; calibrate with --splitter or --angle"
            )
        made, present = self._calibration.frequency, frame.frequency
        expected = surveyed.xyz * (present / made if made and present else 1)
        if np.abs(array_of(frame).xyz - expected).max() > _SAME_PLACE:
            raise InputError(
                f"{self.path} holds the coupling of another array, {surveyed.aperture:.3g} "
                "wavelengths across; describe the array as it was for the survey"
            )

    def _warn_if_differs(self, what: str, made: float | None, present: float | None) -> None:
        if made and present and not math.isclose(made, present, rel_tol=1e-6):
            self.counters["mismatched_tunings"] += 1
            message = (
                f"{self.path} was made for a {what} of {made / 1e6:.9g} MHz, and the stream's is "
                f"{present / 1e6:.9g} MHz; bearings may be wrong until you calibrate again"
            )
            warnings.warn(message, BayesAoAWarning, stacklevel=2)
