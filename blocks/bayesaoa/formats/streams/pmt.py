"""GNU Radio's serialised values (PMTs): one type byte, then a big-endian body.

A symbol is a str, a vector a list, a uniform vector an array, and null (which is also the empty
dictionary) is None. Booleans, numbers, tuples and dictionaries are themselves.
"""

import struct
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from bayesaoa.errors import InputError

MAX_DEPTH = 100
MAX_SYMBOL_BYTES = 1024  # GNU Radio reads none longer.

_ELEMENTS = [
    np.dtype(f">{code}")
    for code in ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8", "c8", "c16")
]


class Pair(NamedTuple):
    """Two values. A PDU is a dictionary paired with an array."""

    car: Any
    cdr: Any


class _Type(IntEnum):
    TRUE = 0
    FALSE = 1
    SYMBOL = 2
    INT32 = 3
    DOUBLE = 4
    COMPLEX = 5
    NULL = 6
    PAIR = 7
    VECTOR = 8
    DICT = 9
    UNIFORM_VECTOR = 10
    UINT64 = 11
    TUPLE = 12
    INT64 = 13


_CONSTANTS: dict[int, Any] = {_Type.TRUE: True, _Type.FALSE: False, _Type.NULL: None}
_NUMBERS: dict[int, str] = {
    _Type.INT32: ">i",
    _Type.INT64: ">q",
    _Type.UINT64: ">Q",
    _Type.DOUBLE: ">d",
}


class Reader:
    """Reads values one after another, since a PMT does not say how long it is."""

    def __init__(self, raw: bytes | memoryview) -> None:
        self.rest = memoryview(raw)
        """What has not been read yet."""

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """The next fields that are not PMTs, by their `struct` layout."""
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def value(self, depth: int = 0) -> Any:
        """The next PMT."""
        if depth > MAX_DEPTH:
            raise InputError(f"a PMT is nested more than {MAX_DEPTH} deep")
        match kind := self._take(1)[0]:
            case _ if kind in _CONSTANTS:
                return _CONSTANTS[kind]
            case _ if kind in _NUMBERS:
                return self.unpack(_NUMBERS[kind])[0]
            case _Type.COMPLEX:
                return complex(*self.unpack(">dd"))
            case _Type.SYMBOL:
                return str(self._take(*self.unpack(">H")), "utf-8", "replace")
            case _Type.PAIR:
                return Pair(self.value(depth + 1), self.value(depth + 1))
            case _Type.VECTOR:
                return self._items(depth + 1)
            case _Type.TUPLE:
                return tuple(self._items(depth + 1))
            case _Type.DICT:
                return self._dictionary(depth + 1)
            case _Type.UNIFORM_VECTOR:
                return self._array()
        raise InputError(f"{kind:#04x} is not the type of a PMT")

    def _take(self, size: int) -> memoryview:
        if size > len(self.rest):
            raise InputError(f"a PMT is cut short: it needs {size} bytes, and has {len(self.rest)}")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def _items(self, depth: int) -> list[Any]:
        (count,) = self.unpack(">I")
        if count > len(self.rest):
            raise InputError(f"a PMT is cut short: it claims {count} items")
        return [self.value(depth) for _ in range(count)]

    def _dictionary(self, depth: int) -> dict[Any, Any]:
        entries, link = [], int(_Type.DICT)
        while link == _Type.DICT:
            entries.append(self.value(depth))
            link = self._take(1)[0]
        if link != _Type.NULL or not all(isinstance(entry, Pair) for entry in entries):
            raise InputError("a PMT dictionary is not a list of pairs")
        try:
            return dict(reversed(entries))  # The newest entry is sent first.
        except TypeError:
            raise InputError("a PMT dictionary has a collection for a key") from None

    def _array(self) -> np.ndarray:
        element, count, padding = self.unpack(">BIB")
        if element >= len(_ELEMENTS):
            raise InputError(f"{element} is not the element type of a PMT vector")
        self._take(padding)
        dtype = _ELEMENTS[element]
        array = np.frombuffer(self._take(count * dtype.itemsize), dtype)
        return array.astype(dtype.newbyteorder("="))


def decode(raw: bytes | memoryview) -> Any:
    """The one value that `raw` holds."""
    reader = Reader(raw)
    value = reader.value()
    if reader.rest:
        raise InputError(f"{len(reader.rest)} bytes follow the PMT")
    return value


def encode(value: Any) -> bytes:
    """The bytes that GNU Radio's `pmt.deserialize_str` reads as this value."""
    match value:
        case None:
            return bytes([_Type.NULL])
        case bool():
            return bytes([_Type.TRUE if value else _Type.FALSE])
        case int() if -(2**31) <= value < 2**31:
            return struct.pack(">Bi", _Type.INT32, value)
        case int() if -(2**63) <= value < 2**63:
            return struct.pack(">Bq", _Type.INT64, value)
        case int() if 0 <= value < 2**64:
            return struct.pack(">BQ", _Type.UINT64, value)
        case float():
            return struct.pack(">Bd", _Type.DOUBLE, value)
        case complex():
            return struct.pack(">Bdd", _Type.COMPLEX, value.real, value.imag)
        case str() if len(text := value.encode()) <= MAX_SYMBOL_BYTES:
            return struct.pack(">BH", _Type.SYMBOL, len(text)) + text
        case Pair(car, cdr):
            return bytes([_Type.PAIR]) + encode(car) + encode(cdr)
        case list() | tuple():
            kind = _Type.VECTOR if isinstance(value, list) else _Type.TUPLE
            return struct.pack(">BI", kind, len(value)) + b"".join(map(encode, value))
        case dict():
            entries = (bytes([_Type.DICT]) + encode(Pair(*e)) for e in reversed(value.items()))
            return b"".join(entries) + encode(None)
        case np.ndarray() if (dtype := value.dtype.newbyteorder(">")) in _ELEMENTS:
            head = struct.pack(
                ">BBIBx", _Type.UNIFORM_VECTOR, _ELEMENTS.index(dtype), value.size, 1
            )
            return head + value.astype(dtype).tobytes()
        case np.generic():
            return encode(value.item())
    raise InputError(f"no PMT can hold {value!r:.60}")
