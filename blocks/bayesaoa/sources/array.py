"""A source for samples that the program already has."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.records.array import with_array
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


class ArraySource(Source):
    """Sends x, shaped (antennas, time), or each such array of a stack, list or generator.

    Each array is one frame, and continues the one before. `array` says where the antennas are;
    without it, put an AttachArray next.

    Usage: `ArraySource(x, ULA(8))`
    """

    sample_rate: float | None = param("Of each channel.", default=None, unit="Hz", above=0)
    frequency: float | None = param("At the band's centre.", default=None, unit="Hz", above=0)
    frame_size: int | None = param(
        "Cut longer arrays into frames of this many samples.", default=None, at_least=1
    )

    stays_in_caller: ClassVar[bool] = True  # A generator cannot be moved.

    def __init__(
        self,
        x: ArrayLike | Iterable[ArrayLike],
        array: AntennaArray | None = None,
        **parameters: Any,
    ) -> None:
        if not isinstance(array, AntennaArray | None):
            raise InputError(f"array must be an AntennaArray, such as ULA(8), not {array!r:.60}")
        self._array = array
        self._arrays = self._each_of(x)
        super().__init__(**parameters)

    @property
    def may_wait(self) -> bool:
        return not isinstance(self._arrays, Sequence | np.ndarray)

    def generate(self) -> Iterator[Frame]:
        offset, clock = 0, 0.0
        for x in self._arrays:
            samples, start = self._checked(x), 0
            kind = np.result_type(samples, np.complex64)
            most = MAX_FRAME_BYTES // (len(samples) * kind.itemsize)
            while start < samples.shape[1]:
                # A copy, since a generator may fill the same buffer again.
                data = samples[:, start : start + min(self.frame_size or most, most)].astype(kind)
                rate = self.sample_rate
                time = clock if rate else None
                frame = Frame(
                    data, offset=offset, time=time, sample_rate=rate, frequency=self.frequency
                )
                yield with_array(frame, self._array) if self._array else frame
                start += data.shape[1]
                offset += data.shape[1]
                clock += data.shape[1] / rate if rate else 0

    def _each_of(self, x: Any) -> Iterable[Any]:
        if isinstance(x, str | bytes) or not (isinstance(x, Iterable) or hasattr(x, "__array__")):
            raise InputError(f"x must be an array or an iterable of arrays, not {x!r:.60}")
        if hasattr(x, "__array__"):
            x = np.asarray(x)
            if x.ndim != 3:
                return [self._checked(x)]
        elif isinstance(x, Sequence) and x and self._lists_antennas(x):
            return [self._checked(x)]
        if isinstance(x, Sequence | np.ndarray) and len(x):
            self._checked(x[0])
        return x

    def _lists_antennas(self, x: Sequence[Any]) -> bool:
        """Whether a list is one array, row by row, and not a list of arrays or snapshots."""
        first = np.shape(x[0])
        if len(first) == 1 and self._array:
            return len(x) == self._array.antennas or first[0] != self._array.antennas
        return len(first) < 2

    def _checked(self, x: ArrayLike) -> np.ndarray:
        try:
            samples = np.asarray(x)
        except ValueError:
            raise InputError("the rows of x differ in length") from None
        if samples.dtype.kind not in "cfiu":
            raise InputError(f"x must hold numbers, not {samples.dtype}")
        antennas = self._array.antennas if self._array else None
        if samples.ndim not in (1, 2) or not len(samples) or antennas not in (None, len(samples)):
            swapped = samples.ndim == 2 and samples.shape[1] == antennas
            raise InputError(
                f"x must be shaped ({antennas or 'antennas'}, time), not {samples.shape}"
                + (": the axes look swapped" if swapped else "")
            )
        return samples if samples.ndim == 2 else samples[:, None]
