"""Messages as bytes. docs/architecture.md describes the format."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.runtime.frame import Frame, Geometry

VERSION = 1
MAX_HEADER_BYTES = 16 * 2**20
LARGE_BYTES = 2**20
"""From this size up, a frame's data is sent without a copy."""

Buffer = bytes | memoryview
Count = Annotated[int, msgspec.Meta(ge=0)]
Packed = tuple[msgspec.Raw, Buffer]
"""A frame's header and its data."""

_MAGIC = b"BAOA"
_PREFIX = _MAGIC + bytes([VERSION])
_NUMBERS = "b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 c8 c16"
_DTYPES = {d.str: d for d in (np.dtype(order + n) for order in "<>" for n in _NUMBERS.split())}
_DTYPE_NAMES = {dtype: name for name, dtype in _DTYPES.items()}


class _Header(msgspec.Struct, omit_defaults=True, gc=False):
    dtype: str
    shape: Annotated[tuple[Count, ...], msgspec.Meta(max_length=32)]
    index: Count
    order: Literal["C", "F"] = "C"
    offset: int = 0
    gap: bool = False
    time: float | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    geometry: msgspec.Raw = msgspec.Raw(b"\xc0")  # nil
    truth: tuple[float, ...] | None = None
    meta: dict[str, Any] = {}
    signal: int | None = None
    bandwidth: float | None = None
    coupling: bytes | None = None
    pattern: bytes | None = None


class Message(msgspec.Struct, tag=True, gc=False):
    sender: Count
    """Which of the receiver's peers this comes from."""


class Frames(Message):
    """The message's second part holds the frames' data, back to back."""

    headers: Annotated[list[msgspec.Raw], msgspec.Meta(min_length=1)]


class Credit(Message):
    """The receiver has taken this much in all, so that the sender may send more."""

    frames: Count
    size: Count = 0
    window: Count = 0
    """Within a graph: how many frames beyond these may be sent."""


class End(Message):
    """No frames follow; the receiver echoes it. Not `complete` if a failure cut them short."""

    complete: bool = True


class Feedback(Message):
    """A controller's messages, each with the frame at which it is due."""

    due: list[tuple[Count, msgspec.Raw]]
    until: Count
    """No more will fall due before this frame."""


class Marks(Message):
    """Where in this stream a tapped block upstream sent each of its frames."""

    places: list[tuple[Count, Count]]
    """The frame that each mark stands before, and the tapped worker's number."""


class Hello(Message):
    """Over a network: the sender holds the frames from `first` up to `sent`."""

    first: Count
    sent: Count
    serial: Count


class Welcome(Message):
    """Answers the Hello with this serial: the receiver has the frames before `expected`."""

    expected: Count
    serial: Count


class Wake(Message):
    """Ends a block's wait, so that it looks at its commands."""


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        plain = value.tolist()
        if not isinstance(plain, np.generic):
            return plain
    raise TypeError(f"a {type(value).__name__} is not plain data")


_encode = msgspec.msgpack.Encoder(enc_hook=_plain).encode
_decode = msgspec.msgpack.Decoder(
    Frames | Credit | End | Feedback | Marks | Hello | Welcome | Wake
).decode
_decode_header = msgspec.msgpack.Decoder(_Header).decode
_UNREADABLE = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError)


def pack(frame: Frame, index: int) -> Packed:
    """The frame as it will travel, numbered `index`."""
    if not isinstance(frame, Frame):
        raise InputError(f"a block must give frames, not {type(frame).__name__}: use Frame(data)")
    data = frame.data
    if not isinstance(data, np.ndarray) or data.dtype not in _DTYPE_NAMES:
        found = getattr(data, "dtype", type(data).__name__)
        raise InputError(f"a frame's data must be a NumPy array of numbers, not {found}")
    _check_size(data.nbytes)
    order: Literal["C", "F"] = "F" if data.flags.fnc else "C"
    header = _Header(
        _DTYPE_NAMES[data.dtype],
        data.shape,
        index,
        order,
        frame.offset,
        frame.gap,
        frame.time,
        frame.sample_rate,
        frame.frequency,
        frame.geometry,  # type: ignore[arg-type]  # Raw is only how it is read.
        frame.truth,
        frame.meta,
        frame.signal,
        frame.bandwidth,
        # Releases that know no patterns would ignore one, but they refuse an empty coupling.
        frame.coupling if frame.pattern is None else frame.coupling or b"",
        frame.pattern,
    )
    if data.nbytes < LARGE_BYTES:
        return pack_plain(header), data.tobytes(order)
    return pack_plain(header), data.ravel(order).view(np.uint8).data


def pack_plain(value: Any) -> msgspec.Raw:
    try:
        packed = _encode(value)
    except (TypeError, OverflowError) as error:
        raise InputError(f"a frame's fields and feedback must be plain data: {error}") from None
    if len(packed) > MAX_HEADER_BYTES // 2:
        raise InputError(f"a frame's meta is limited to {MAX_HEADER_BYTES // 2**21} MiB")
    return msgspec.Raw(packed)


def unpack_plain(packed: msgspec.Raw) -> Any:
    return msgspec.msgpack.decode(packed)


def encode(message: Message) -> bytes:
    return _PREFIX + _encode(message)


def decode(part: bytes) -> Message:
    """The first part of a message, or an InputError."""
    if not part.startswith(_PREFIX):
        if part.startswith(_MAGIC) and len(part) > len(_MAGIC):
            raise InputError(
                f"a message is in wire format {part[len(_MAGIC)]} and this is {VERSION}: "
                "run the same release of bayesaoa at both ends"
            )
        raise InputError("a message is not in bayesaoa's wire format")
    if len(part) > MAX_HEADER_BYTES:
        raise InputError(f"a message's header is over the limit of {MAX_HEADER_BYTES} bytes")
    try:
        message: Message = _decode(part[len(_PREFIX) :])
    except _UNREADABLE as error:
        raise InputError(f"a message is malformed: {error}") from None
    return message


def unpack(message: Frames, body: Buffer) -> Iterator[tuple[Frame, int]]:
    """Each frame, read-only, with the bytes that it took on the wire; or an InputError.

    Frames are made as they are asked for, which spares the garbage collector a long queue.
    """
    start, last = 0, message.headers[-1]
    for packed in message.headers:
        try:
            header = _decode_header(packed)
            data = _array(header, body, start)
            geometry = _unpack_geometry(bytes(header.geometry))
            start += data.nbytes
            if packed is last and start != len(body):
                raise ValueError(f"its header describes {start} bytes, and {len(body)} came")
        except _UNREADABLE as error:
            raise InputError(f"a frame is malformed: {error}") from None
        frame = Frame(
            data,
            header.index,
            header.offset,
            header.gap,
            header.time,
            header.sample_rate,
            header.frequency,
            geometry,
            header.truth,
            header.meta,
            header.signal,
            header.bandwidth,
            header.coupling if header.pattern is None else header.coupling or None,
            header.pattern,
        )
        yield frame, len(packed) + data.nbytes


@lru_cache(maxsize=256)
def _unpack_geometry(packed: bytes) -> Geometry | None:
    """The same arrays, one for each of a band's signals, come again and again."""
    geometry: Geometry | None = msgspec.msgpack.decode(packed, type=Geometry | None)
    if geometry and {len(point) for point in geometry} not in ({2}, {3}):
        raise ValueError("its geometry is neither pairs nor triples")
    return geometry


def _array(header: _Header, body: Buffer, start: int) -> np.ndarray:
    dtype = _DTYPES.get(header.dtype)
    if dtype is None:
        raise ValueError(f"{header.dtype!r:.20} is not a type of number")
    _check_size(math.prod(header.shape) * dtype.itemsize)
    data = np.ndarray(header.shape, dtype, body, start, None, header.order)
    if not data.flags.aligned:
        data = data.copy("K")
        data.flags.writeable = False
    return data


def _check_size(size: int) -> None:
    if size > MAX_FRAME_BYTES:
        raise InputError(
            f"a frame of {size / 2**20:.0f} MiB is over the limit of {MAX_FRAME_BYTES // 2**20} MiB"
        )
