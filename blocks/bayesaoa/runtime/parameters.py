"""A block's settings: declared once, with type, unit and range, and checked on every change."""

import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.units import parse_quantity
from bayesaoa.runtime.frame import Frame

Stored = TypeVar("Stored")
Given = TypeVar("Given")

# `OrArray[T]` and `OrPath[T]` are T. They tell a type checker what else is converted to it.
if TYPE_CHECKING:

    class Converted(Generic[Stored, Given]):
        def __get__(self, block: object, kind: object = None) -> Stored: ...
        def __set__(self, block: object, value: Stored | Given) -> None: ...

    OrArray = Converted[Stored, Sequence[Any] | np.ndarray]
    OrPath = Converted[Stored, os.PathLike[str]]
    OrPathOrArray = Converted[Stored, os.PathLike[str] | Sequence[Any] | np.ndarray]
else:
    OrArray = OrPath = OrPathOrArray = Annotated[Stored, "converted"]

_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


class Text(str):
    """A value as typed in a command or URL. The parameter that is given it reads it."""


@dataclass(frozen=True)
class Slider:
    """Offers a parameter in the live view, in whole steps, while its value is not None."""

    label: str
    lowest: int
    highest: int
    decibels_as: str = ""
    """If given, the control has this name, and shows 10·log10 of the parameter."""
    unless: str = ""
    """A parameter that overrides this one when it is set."""


@dataclass(frozen=True)
class Menu:
    """Offers a parameter in the live view, with choices that may follow the latest frame."""

    label: str
    choices: Callable[[Frame | None], Iterable[int | str]]


@dataclass(frozen=True)
class Entry:
    """Offers a number in the live view, to be typed in this `unit` unless another is written."""

    label: str
    unit: str


Control = Slider | Menu | Entry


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
    control: Control | None = None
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

    @property
    def meaning(self) -> str:
        """The description, with the unit and the limits."""
        notes = ", ".join(filter(None, (self.unit, self.range, "fixed" if self.fixed else "")))
        return self.description + (f" ({notes})" if notes else "")

    def accept(self, value: Any) -> Any:
        """The value in its declared type, or an InputError."""
        if isinstance(value, Text):
            value = self._read(str(value))
        elif isinstance(value, str) and self.unit and not self._fits(value):
            value = self._quantity(value)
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

    def _read(self, text: str) -> Any:
        """The first reading of the text that has the parameter's type."""
        for reading in self._readings(text):
            if self._fits(reading):
                return reading
        return self._quantity(text) if self.unit and self._fits(1.0) else _from_json(text)

    def _readings(self, text: str) -> Iterator[Any]:
        yield _from_json(text)
        yield text
        yield self._word(text)
        if text in ("0", "1"):
            yield text == "1"
        yield _from_json(f"[{text}]")
        for separator in (",", r"[,\s]+"):
            yield [self._word(word) for word in re.split(separator, text.strip())]

    def _word(self, text: str) -> Any:
        with suppress(InputError):
            number = parse_quantity(text, self.unit)
            return int(number) if number.is_integer() else number
        word = text.strip().lower()
        return None if word in ("none", "null") else _WORDS.get(word, word)

    def _quantity(self, text: str) -> float:
        try:
            return parse_quantity(text, self.unit)
        except InputError:
            advice = f"write a number of {self.unit}, with or without the unit"
            raise InputError(f"{self.name} cannot be {text!r:.60}: {advice}") from None

    def _fits(self, value: Any) -> bool:
        try:
            msgspec.convert(value, self.type)
        except msgspec.ValidationError:
            return False
        return True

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
    control: Control | None = None,
) -> Any:
    """Declare a block's parameter. Its annotation gives the type, which must be plain data.

    The range applies to every number in the value. A `fixed` parameter, such as a path,
    cannot change once the block is made. With `kw_only=False` it may be given by position.
    A value may be written in its `unit`, as "40kHz". A `control` offers it in the live view.
    """
    return Parameter(description, default, unit, at_least, above, at_most, fixed, kw_only, control)


def _from_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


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
