"""Complex samples from I and Q that are stored apart."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.matrix.variable import Box, Variable
from bayesaoa.formats.recordings.segment import Hints
from bayesaoa.limits import MAX_ANTENNAS

_PARTS = (r"i|re|real|inphase", r"q|im|imag|imaginary|quadrature")
_FIELDS = (["r", "i"], ["f0", "f1"])  # HDF5's names, and NumPy's for fields that were given none.


def named_pairs(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Names such as I0 and Q0, or x_re and x_im, under what they have in common."""
    found: list[dict[str, str]] = [{}, {}]
    for name in names:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
        for part, pattern in zip(found, _PARTS, strict=True):
            rest, count = re.subn(rf"(?<![a-z])({pattern})(?![a-z])", "", spaced, count=1)
            if count:
                part[rest] = name
    return {rest: (name, found[1][rest]) for rest, name in found[0].items() if rest in found[1]}


def is_complex(variable: Variable) -> bool:
    return variable.dtype.kind == "c" or _fields(variable.dtype) is not None


def is_real(variable: Variable) -> bool:
    return variable.dtype.kind in "fiu"


def combined(i: Variable, q: Variable) -> Variable:
    return _complex(i, lambda box: (i.load(box), q.load(box)))


def as_samples(variable: Variable, hints: Hints) -> tuple[Variable, int | None]:
    """Complex numbers unless real ones are asked for; and the axis that pairing used up, if any."""
    if variable.dtype.kind == "c" or (is_real(variable) and hints.real):
        return variable, None
    if fields := _fields(variable.dtype):
        return _complex(variable, lambda box: map(variable.load(box).__getitem__, fields)), None
    if not is_real(variable):
        raise InputError(f"it holds {variable.dtype} values, but samples must be complex: I + jQ")
    axis = _paired_axis(variable.shape, hints)
    hints.say(f"its real numbers, {variable.shape}, are read as I then Q along axis {axis}")

    def parts(box: Box) -> Iterable[np.ndarray]:
        both = slice(2 * box[axis].start, 2 * box[axis].stop)
        values = variable.load((*box[:axis], both, *box[axis + 1 :]))
        return (values[(slice(None),) * axis + (slice(n, None, 2),)] for n in (0, 1))

    shape = tuple(size // 2 if n == axis else size for n, size in enumerate(variable.shape))
    return replace(_complex(variable, parts), shape=shape), axis if shape[axis] == 1 else None


def _paired_axis(shape: tuple[int, ...], hints: Hints) -> int:
    """An axis of two; one twice as long as the antennas; or, given a --dtype, the last."""
    twos = [n for n, size in enumerate(shape) if size == 2 and n != hints.antenna_axis]
    # Two short columns may be positions, and two long ones two sensors' real signals.
    length = math.prod(shape) // 2
    is_plain = hints.antennas in (1, length) if hints.antennas else length > MAX_ANTENNAS
    if twos and (len(shape) > 2 or is_plain):
        if len(twos) > 1 and twos[-1] != len(shape) - 1:
            raise InputError(f"either 2 of {shape} could be I and Q; give --antenna-axis")
        return twos[-1]
    if hints.antennas and hints.antennas not in shape and 2 * hints.antennas in shape:
        return shape.index(2 * hints.antennas)
    others = [n for n, size in enumerate(shape) if size != hints.antennas]
    if hints.dtype and others and not shape[others[-1]] % 2:
        return others[-1]
    raise InputError(
        f"it holds real numbers shaped {shape}, but samples must be complex. If each antenna has "
        "an I then a Q row or column, give --antennas; if I and Q alternate in time, --dtype cf32; "
        "for microphones, see --wideband"
    )


def _fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of I and Q in a record of two numbers."""
    names = list(dtype.names or ())
    if len(names) != 2 or any(dtype[name].kind not in "fiu" for name in names):
        return None
    if names in _FIELDS:
        return names[0], names[1]
    return next(iter(named_pairs(names).values()), None)


def _complex(like: Variable, parts: Callable[[Box], Iterable[np.ndarray]]) -> Variable:
    number = like.dtype[0] if like.dtype.names else like.dtype
    dtype = np.dtype("c16" if number.kind == "f" and number.itemsize >= 8 else "c8")
    zero = np.iinfo(number).max / 2 if number.kind == "u" else 0

    def load(box: Box) -> np.ndarray:
        i, q = parts(box)
        values = np.empty(i.shape, dtype)
        values.real, values.imag = i, q
        return values - complex(zero, zero) if zero else values

    return replace(like, dtype=dtype, load=load)
