"""A block for one channel that visits the antennas in turn."""

import math
import warnings
from collections.abc import Collection, Iterator
from typing import ClassVar, Literal

import numpy as np

from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer, auto_snapshots
from bayesaoa.dsp.switching.cycle import cycle_of
from bayesaoa.dsp.switching.edges import LEEWAY, Course, Edge, edges_in, jumps_in, quietest_shift
from bayesaoa.dsp.switching.slots import FEWEST_CYCLES, together
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.units import parse_quantity
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param

_SETTLING = 0.25  # Of a slot.
_LATEST = 0.5 + _SETTLING / 4  # Half a slot from where the edges' mean usually is. Later is early.
_LOST = (
    "the switch's cycle is lost: {}, so the antennas may be out of order; set cycle_start again, "
    "or restart"
)
_ASTRAY = (
    "the switch's slots start {:+.0f} samples from where they should, or whole slots further; if "
    "the bearings are turned, give --cycle-start"
)
_TOO_WIDE = (
    "the signal is too wide for the switch: it changes from one slot to the next; shorten the "
    "dwell, or check that it is right"
)


class AntennaSwitch(Block):
    """Turns one channel behind an antenna switch into a window for each antenna.

    It takes out the carrier's offset and what the modulation does between slots. Slots that start
    within 0.4 of a slot of their place, or drift while a signal is heard, are followed, and so is a
    gap of known length. After any other, estimates are poor fits until `cycle_start` is set again.
    It replaces the SnapshotBuffer.

    Usage: `graph.connect(source, AntennaSwitch("0,1,2,3", dwell=20), AttachArray(...), estimator)`
    """

    order: OrArray[str | list[int | None]] = param(
        'The antenna of each slot in a cycle, as in "0,1,2,-". A "-", or None, skips a slot.',
        kw_only=False,
    )
    dwell: float | str = param('A slot\'s length: samples, or a time such as "50us".', above=0)
    settle: float | str | None = param(
        "Skipped at each slot's start. By default, a quarter of it.", default=None, at_least=0
    )
    cycle_start: float | str = param("Where a cycle starts, from the stream's start.", default=0)
    snapshots: int | Literal["auto"] = param(
        'Samples in a window. "auto" is a SnapshotBuffer\'s, or nine cycles if that is more.',
        default="auto",
        at_least=1,
    )

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def check(self) -> None:
        cycle_of(self.order)
        for length in (self.dwell, self.settle or 0, self.cycle_start):
            _samples(length, 1.0)

    def setup(self) -> None:
        self._buffer = SnapshotBuffer(self.snapshots)
        self._buffer.counters = self.counters
        self._origin: int | None = None
        self._expected = 0
        self.changed(("cycle_start",))

    def changed(self, names: Collection[str]) -> None:
        self._cycle = cycle_of(self.order)
        if {"cycle_start", "dwell"} & set(names):
            self._shift, self._fault = 0, ""
            self._course: Course | None = None

    def work(self, frame: Frame) -> Iterator[Frame]:
        if frame.data.ndim != 2 or len(frame.data) != 1 or not np.iscomplexobj(frame.data):
            raise InputError(
                "--switched takes one channel of I and Q, not "
                f"{frame.data.dtype} shaped {frame.data.shape}"
            )
        if self._origin is None:
            self._origin = frame.offset
        elif frame.gap and frame.offset <= self._expected:
            yield from self.finish()
            self._lose("the stream had a gap of unknown length")
        self._expected = frame.offset + frame.data.shape[1]
        if (size := self._window(frame.sample_rate)) != self._buffer.snapshots:
            self._buffer.configure(snapshots=size)
        yield from self._windows(self._buffer.work(frame))

    def finish(self) -> Iterator[Frame]:
        return self._windows(self._buffer.finish())

    def _window(self, rate: float | None) -> int | Literal["auto"]:
        needed = self._needed(rate)
        is_short = self.snapshots == "auto" and needed > auto_snapshots(rate)
        return needed if is_short else self.snapshots

    def _needed(self, rate: float | None) -> int:
        return math.ceil((FEWEST_CYCLES + 1) * self._cycle.length * _samples(self.dwell, rate))

    def _windows(self, windows: Iterator[Frame]) -> Iterator[Frame]:
        for window in windows:
            if heard := self._together(window):
                yield heard

    def _together(self, window: Frame) -> Frame | None:
        x, rate = window.data[0].astype(complex), window.sample_rate
        dwell = _samples(self.dwell, rate)
        usual = math.floor(_SETTLING * dwell + 0.5)
        settle = _samples(usual if self.settle is None else self.settle, rate)
        if (length := math.floor(dwell - settle + 1e-9)) < 1 or settle < 0:
            raise InputError(f"a slot of {dwell:g} samples leaves none after {settle:g} to settle")
        if not (is_finite := np.isfinite(x).all()):
            x[:] = 0
        jumps = jumps_in(x)
        for edge in edges_in(jumps, self._elapsed(window), dwell, self._cycle.length):
            self._watch(edge, dwell, settle)
        expected = self._starts(window, dwell, settle, length).ravel()
        self._shift += quietest_shift(jumps, expected, dwell, length)
        starts = self._starts(window, dwell, settle, length)
        if len(starts) < FEWEST_CYCLES:
            if window.offset == self._origin:
                needed = self._needed(rate)
                raise InputError(
                    f"this switch needs windows of {needed} samples, not {len(x)}; see --snapshots"
                )
            self.counters["discarded_samples"] += len(x)
            return None
        heard = together(
            x[starts[:, :, None] + np.arange(length)], starts + (length - 1) / 2, self._cycle
        )
        entries = meta.SNAPSHOTS.entry(heard.stands_for) if heard.stands_for else {}
        entries |= meta.SECONDS.entry(len(x) / rate) if rate else {}
        if fault := self._fault or _TOO_WIDE * heard.is_too_wide:
            entries |= meta.FAULT.entry(fault)
        data = heard.samples if is_finite else heard.samples * np.nan
        return window.replace(
            data=data, geometry=None, coupling=None, pattern=None, meta=window.meta | entries
        )

    def _elapsed(self, window: Frame) -> float:
        """Samples from `cycle_start` to the window's first."""
        return window.offset - (self._origin or 0) - _samples(self.cycle_start, window.sample_rate)

    def _starts(self, window: Frame, dwell: float, settle: float, length: int) -> np.ndarray:
        """Of the part that is used of each slot, for the window's whole cycles."""
        period = self._cycle.length * dwell
        first = (self._shift + settle - self._elapsed(window)) % period
        cycles = first + period * np.arange(window.data.shape[1] // period + 1)
        starts = np.ceil(cycles[:, None] + dwell * self._cycle.slots - 1e-6).astype(int)
        return starts[starts[:, -1] + length <= window.data.shape[1]]

    def _watch(self, edge: Edge, dwell: float, settle: float) -> None:
        if not (course := self._course):
            self._course = Course(edge)
            if (late := edge.place % 1 * dwell) > max(_LATEST * dwell, settle + 0.5):
                late -= dwell
            if not -LEEWAY * dwell < late < settle + LEEWAY * dwell:
                warnings.warn(_ASTRAY.format(late), BayesAoAWarning, stacklevel=1)
            # If slots come early, the nearest quiet place may be in the next one.
            self._shift = min(round(late), 0)
            return
        if course.unseen_step(edge) > 0.5:  # They may have come round, and show no jump.
            self._lose("its slots drift, and went unseen in a pause")
        elif (step := course.seen_step(edge)) > LEEWAY:
            self._lose(f"its slots jumped by {step * dwell:.0f} samples")
        course.add(edge)

    def _lose(self, cause: str) -> None:
        self._fault = self._fault or _LOST.format(cause)


def _samples(length: float | str, rate: float | None) -> float:
    """A bare number is a count of samples already."""
    try:
        if math.isfinite(samples := float(length)):
            return samples
    except ValueError:
        pass
    try:
        seconds = parse_quantity(str(length), "s")
    except InputError:
        raise InputError(
            f"a switch's times are samples, or such as 50us, not {length!r:.40}"
        ) from None
    if not rate:
        raise InputError(f"a time of {length} needs the sample rate; give --sample-rate")
    return round(seconds * rate, 9)
