"""How one sample is stored: SigMF's datatypes, and the names that SDR tools use for them."""

import re
from dataclasses import dataclass

import numpy as np

from bayesaoa.errors import InputError

RAW_NAMES = {
    **dict.fromkeys(("cf32", "fc32", "cfile"), "cf32_le"),
    **dict.fromkeys(("cf64", "fc64"), "cf64_le"),
    **dict.fromkeys(("ci16", "cs16", "sc16"), "ci16_le"),
    **dict.fromkeys(("ci8", "cs8", "sc8"), "ci8"),
    "cu8": "cu8",
}

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")


@dataclass(frozen=True)
class Encoding:
    """A sample is one number or an (I, Q) pair, each standing for (v - zero) / full_scale."""

    number: np.dtype
    real: bool = False
    zero: float = 0
    full_scale: float = 1

    @property
    def size(self) -> int:
        """Bytes in one sample."""
        return self.number.itemsize * (1 if self.real else 2)

    def decode(self, stored: np.ndarray, channels: int) -> np.ndarray:
        """Interleaved bytes as samples shaped (channels, time). May share memory."""
        double = self.number.kind == "f" and self.number.itemsize >= 8
        number = np.float64 if double else np.float32
        values: np.ndarray = self.numbers(stored).astype(number, copy=bool(self.zero))
        if self.zero:
            values -= self.zero  # A subtraction that also casts is slower than the two apart.
        if self.full_scale != 1:
            values *= 1 / self.full_scale
        kind = np.complex128 if double else np.complex64
        return (values if self.real else values.view(kind)).reshape(-1, channels).T

    def numbers(self, stored: np.ndarray) -> np.ndarray:
        return stored.view(self.number)


def scaled(number: np.dtype, *, real: bool) -> Encoding:
    """The encoding in which an integer's whole range spans -1 to 1."""
    if number.kind == "f":
        return Encoding(number, real)
    half = 2 ** (8 * number.itemsize - 1)
    return Encoding(number, real, half if number.kind == "u" else 0, half)


def sigmf_encoding(datatype: str) -> Encoding:
    match = _DATATYPE.fullmatch(datatype.strip().lower())
    if not match:
        raise InputError(
            f"{datatype!r:.40} is no datatype: expected cf32, ci16, ci8, cu8, "
            "or another of SigMF's, such as ci16_be"
        )
    kind, number, order = match.groups()
    code = f"{'>' if order == '_be' else '<'}{number[0]}{int(number[1:]) // 8}"
    return scaled(np.dtype(code), real=kind == "r")


def raw_encoding(dtype: str) -> Encoding:
    """As in SigMF, except that cu8 is centred on 127.5, as an RTL-SDR's samples are."""
    name = RAW_NAMES.get(dtype.lower(), dtype)
    return Encoding(np.dtype("u1"), False, 127.5, 127.5) if name == "cu8" else sigmf_encoding(name)
