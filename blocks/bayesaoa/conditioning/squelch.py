"""A block that silences frames in which nothing is on the air."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


class Squelch(Block):
    """Zeroes each frame for which 10·log10(mean |x|²) is below the threshold.

    An estimator answers such a frame with "no-signal", at no cost. Frames are judged whole, so
    put it after the SnapshotBuffer. Shapes are (antennas, time), in and out.

    Usage: `Squelch(threshold_db=-50)`
    """

    threshold_db: float = param(
        "Mean power at one antenna, relative to a sample of magnitude one.",
        unit="dB",
        at_least=-300,
        at_most=300,
        kw_only=False,
    )
    drop: bool = param("Drop quiet frames and mark the gap, rather than zero them.", default=False)

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def setup(self) -> None:
        self._dropped = False

    def work(self, frame: Frame) -> Iterator[Frame]:
        samples = frame.data.ravel(order="K")
        quiet = (
            float(np.vdot(samples, samples).real) < 10 ** (self.threshold_db / 10) * samples.size
        )
        if quiet:
            self.counters["squelched_frames"] += 1
            if self.drop:
                self._dropped = True
                return
            frame = frame.replace(data=np.zeros_like(frame.data))
        gap, self._dropped = frame.gap or self._dropped, False
        yield frame.replace(gap=gap)
