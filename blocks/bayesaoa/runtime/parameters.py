"""A block's settings: declared once, with type, unit and range, and checked on every change."""

import math
import os
from collections.abc import Iterator
from dataclasses import MISSING, dataclass
from typing import Any

import msgspec
import numpy as np

from bayesaoa.errors import InputError


@dataclass
class Parameter:
    description: str
    default: Any
    unit: str
    at_least: float | None
    above: float | None
    at_most: float | None
    fixed: bool
    kw_only: bool
    name: str = ""
    type: Any = Any

    # There is no __get__, so reading a parameter costs no more than any attribute.
    def __set__(self, block: Any, value: Any) -> None:
        block.configure(**{self.name: value})

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def range(self) -> str:
        bounds = {"at least": self.at_least, "above": self.above, "at most": self.at_most}
        return " and ".join(f"{word} {n:g}" for word, n in bounds.items() if n is not None)

    def accept(self, value: Any) -> Any:
        """The value in its declared type, or an InputError."""
        try:
            value = msgspec.convert(_plain(value), self.type)
        except msgspec.ValidationError as error:
            raise InputError(f"{self.name} cannot be {value!r:.60}: {error}") from None
        for number in _numbers(value):
            if isinstance(number, float) and not math.isfinite(number):
                raise InputError(f"{self.name} must be finite, not {number}")
            if not self._in_range(number):
                raise InputError(f"{self.name} must be {self.range}, not {number}")
        return value

    def _in_range(self, number: float) -> bool:
        return (
            (self.at_least is None or number >= self.at_least)
            and (self.above is None or number > self.above)
            and (self.at_most is None or number <= self.at_most)
        )


def param(
    description: str,
    *,
    default: Any = MISSING,
    unit: str = "",
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    fixed: bool = False,
    kw_only: bool = True,
) -> Any:
    """Declare a block's parameter. Its annotation gives the type, which must be plain data.

    The range applies to every number in the value. A `fixed` parameter, such as a path,
    cannot change once the block is made. With `kw_only=False` it may be given by position.
    """
    return Parameter(description, default, unit, at_least, above, at_most, fixed, kw_only)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value
