"""Which of a file's variables holds the samples."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.recordings.matrix.pairs import (
    as_samples,
    combined,
    is_complex,
    is_real,
    named_pairs,
)
from bayesaoa.formats.recordings.matrix.variable import Box, Variable
from bayesaoa.formats.recordings.segment import Hints, numeric_order
from bayesaoa.limits import MAX_ANTENNAS

_SAMPLES = re.compile(r"(?i)(.*[./])?([xyz]|iq|rx|data|samples?|signals?|snapshots?|received)")
_TABLE = re.compile(r"(?i)steer|manifold|dict|codebook|weight")
_LOOKED_AT = 2048  # Columns, in which a table of steering vectors shows many directions.


def choose(variables: Mapping[str, Variable], hints: Hints) -> tuple[str, Variable]:
    """The variable that was named, or the only one that can well be the samples."""
    listed = f"{', '.join(variables) or 'nothing':.200}"
    if hints.variable:
        return _named(hints.variable, {**_joined(variables), **variables}, listed)
    if len(variables) == 1:
        return next(iter(variables.items()))
    arrays = {name: v for name, v in _joined(variables).items() if v.size > 1}
    real = [name for name, v in arrays.items() if is_real(v) and len(v.axes) > 1]
    likely = [name for name, v in arrays.items() if is_complex(v) or _is_paired(v)]
    if hints.real or not likely:
        long = [name for name in real if max(arrays[name].shape) > MAX_ANTENNAS]
        likely = list(dict.fromkeys(likely + (long or real)))
    if not likely:
        raise InputError(f"it has no complex variable, nor any matrix; it holds {listed}")

    oblong = [name for name in likely if _is_oblong(arrays[name])]
    name = (oblong or likely)[0]
    larger = [other for other in real if arrays[other].size > arrays[name].size]
    rivals = [other for other in dict.fromkeys(likely + larger) if other != name]
    if rivals and (oblong != [name] or _is_doubtful(name, arrays[name], rivals)):
        names = ", ".join(sorted([name, *rivals], key=lambda other: other not in oblong))
        raise InputError(f"any of {names:.200} could be the samples; give --variable")
    if len(arrays) > 1 or name not in variables:
        hints.say(f"the samples are taken from {name:.100}; --variable picks another")
    if "..." in name:
        _warn_of_channels_left_out(name, arrays)
    return name, arrays[name]


def _warn_of_channels_left_out(series: str, arrays: Mapping[str, Variable]) -> None:
    """Vectors that are named like the series' own, and could not join it."""
    patterns = re.split(r"\.\.\.|\+j", _pattern(series))
    alike = [name for name in arrays if _pattern(name).split("+j")[0] in patterns]
    if others := [name for name in alike if name != series and len(arrays[name].axes) == 1]:
        message = (
            f"{', '.join(others):.100} differs in length or type from {series:.100} and is left "
            f"out, so there are {arrays[series].shape[0]} antennas; if it is one, save them alike"
        )
        warnings.warn(message, BayesAoAWarning, stacklevel=2)


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _named(wanted: str, variables: Mapping[str, Variable], listed: str) -> tuple[str, Variable]:
    """By its path, with dots or slashes, or by the end of its path if no other shares that."""

    def path(name: str) -> str:
        return "/" + name.replace(".", "/").strip("/")

    found = [name for name in variables if path(name) == path(wanted)]
    found = found or [name for name in variables if path(name).endswith(path(wanted))]
    if len(found) != 1:
        how_many = "more than one" if found else "no"
        raise InputError(f"it has {how_many} variable {wanted!r}; it holds {listed}")
    return found[0], variables[found[0]]


def _joined(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """With I and Q as one variable, and likewise the long vectors ch0, ch1 and so on."""
    joined = dict(variables)
    for i, q in named_pairs(name for name, v in variables.items() if is_real(v)).values():
        if i in joined and q in joined and joined[i].shape == joined[q].shape:
            joined[f"{i}+j{q}"] = combined(joined.pop(i), joined.pop(q))
    series = defaultdict(list)
    for name, v in joined.items():
        if len(v.axes) == 1 and v.size > MAX_ANTENNAS and is_complex(v):
            series[_pattern(name), v.size, v.dtype].append(name)
    for names in series.values():
        if len(names) > 1:
            names.sort(key=numeric_order)
            joined[f"{names[0]}...{names[-1]}"] = _rows([joined.pop(n).squeezed() for n in names])
    return joined


def _rows(rows: list[Variable]) -> Variable:
    def load(box: Box) -> np.ndarray:
        return np.stack([row.load(box[1:]) for row in rows[box[0]]])

    first = rows[0]
    return replace(first, shape=(len(rows), first.size), load=load, grain=(1, *first.grain))


def _is_paired(variable: Variable) -> bool:
    axes = variable.axes
    return is_real(variable) and len(axes) > 2 and 2 in axes and max(axes) > MAX_ANTENNAS


def _is_oblong(variable: Variable) -> bool:
    """Gains and one snapshot are vectors, and coupling and covariance are square."""
    return len(variable.axes) > 2 or len(set(variable.axes)) == 2


def _is_doubtful(name: str, variable: Variable, rivals: list[str]) -> bool:
    """Whether it may be a table of steering vectors, with the samples beside it."""
    if _TABLE.search(name) or (
        any(map(_SAMPLES.fullmatch, rivals)) and not _SAMPLES.fullmatch(name)
    ):
        return True
    if len(variable.axes) != 2 or not is_complex(variable) or variable.cut:
        return False
    table = as_samples(variable.squeezed(), Hints())[0]
    values = table.load(tuple(slice(0, min(length, _LOOKED_AT)) for length in table.shape))
    values = values.T if len(values) < values.shape[1] else values
    sizes = np.abs(values)
    # Samples keep each antenna's magnitude only if they are one direction's, and so of rank one.
    is_level = np.allclose(sizes, sizes[0], rtol=1e-3, atol=0) and np.isfinite(sizes).all()
    return bool(is_level and np.linalg.matrix_rank(values, rtol=1e-3) > 1)
