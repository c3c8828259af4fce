"""An array in a file, read a box at a time."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

Box = tuple[slice, ...]

_PAGE_BYTES = 4096


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[Box], np.ndarray]
    """Takes a slice with a start and a stop for each axis."""
    grain: tuple[int, ...]
    """The box that costs no more to read than one value does: a page, or a compressed chunk."""
    cut: bool = False
    """The file ends early, and `load` raises EOFError for what is missing."""

    @classmethod
    def of(cls, values: Any) -> Self:
        array = np.asarray(values)
        return cls(array.shape, array.dtype, lambda box: np.asarray(array[box]), (1,) * array.ndim)

    @classmethod
    def stored(
        cls, shape: tuple[int, ...], dtype: np.dtype, fill: Callable[[int, np.ndarray], None]
    ) -> Self:
        """In C order. `fill(position, bytes)` reads from a position in the array's bytes."""
        strides = _strides(shape, dtype)

        def load(box: Box) -> np.ndarray:
            values = np.empty([part.stop - part.start for part in box], dtype)
            # The axes from the last that is partly wanted make one run of bytes.
            inner = max((n for n, size in enumerate(shape) if values.shape[n] < size), default=0)
            runs = values.reshape(math.prod(values.shape[:inner]), -1).view(np.uint8)
            starts = [
                range(part.start * step, (part.stop if n < inner else part.start + 1) * step, step)
                for n, (part, step) in enumerate(zip(box, strides, strict=True))
            ]
            for run, start in zip(runs, itertools.product(*starts), strict=True):
                fill(sum(start), run)
            return values

        return cls(shape, dtype, load, page_grain(shape, dtype))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> list[int]:
        """The lengths of the axes that are longer than one."""
        return [length for length in self.shape if length != 1]

    def whole(self) -> np.ndarray:
        return self.load(tuple(slice(0, length) for length in self.shape))

    def arranged(self, order: Sequence[int | None]) -> Self:
        """With these of its axes, and a new one for each None. Those left out have length one."""
        kept = [axis for axis in order if axis is not None]
        moves = [*kept, *(axis for axis in range(len(self.shape)) if axis not in kept)]

        def load(box: Box) -> np.ndarray:
            wanted = dict(zip(order, box, strict=True))
            values = self.load(tuple(wanted.get(n, slice(0, 1)) for n in range(len(self.shape))))
            return values.transpose(moves).reshape([part.stop - part.start for part in box])

        shape, grain = (
            tuple(1 if axis is None else sizes[axis] for axis in order)
            for sizes in (self.shape, self.grain)
        )
        return replace(self, shape=shape, load=load, grain=grain)

    def squeezed(self) -> Self:
        return self.arranged([axis for axis, length in enumerate(self.shape) if length != 1])

    def transposed(self) -> Self:
        return self.arranged(range(len(self.shape))[::-1])


def page_grain(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, ...]:
    return tuple(math.ceil(_PAGE_BYTES / stride) for stride in _strides(shape, dtype))


def _strides(shape: tuple[int, ...], dtype: np.dtype) -> list[int]:
    return [max(dtype.itemsize * math.prod(shape[n + 1 :]), 1) for n in range(len(shape))]
