"""A block that removes the spike at the centre of the band."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bayesaoa.dsp.tuning.filters import subtract_mean
from bayesaoa.errors import InputError
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


class DCRemover(Block):
    """Takes away each channel's constant offset, which would look like a source.

    y[n] = x[n] - m[n], with m[n] = m[n-1] + (x[n] - m[n-1])/min(n + 1, memory). The notch is
    rate/(π·memory) wide. It starts afresh at a retune. Shapes are (antennas, time), in and out.

    Usage: `DCRemover()`
    """

    memory: int = param("How many samples the mean spans.", default=8192, at_least=2)

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def setup(self) -> None:
        self._stream: tuple[int, float | None] | None = None
        self._mean = np.zeros(0, complex)
        self._seen = 0

    def work(self, frame: Frame) -> Iterator[Frame]:
        if meta.SNAPSHOTS.of(frame):
            raise InputError("removing DC needs samples, not a covariance matrix")
        if (stream := (len(frame.data), frame.frequency)) != self._stream:
            self._stream, self._mean, self._seen = stream, np.zeros(len(frame.data), complex), 0
        steps = np.array(frame.data.T, np.result_type(frame.data, np.complex64), order="C")
        subtract_mean(steps, self._mean, self._seen, self.memory)
        self._seen += len(steps)
        yield frame.replace(data=steps.T)
