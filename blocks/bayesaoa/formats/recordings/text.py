"""A table of samples as text, from NumPy, pandas, MATLAB or a spreadsheet; loaded whole."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.recordings import matrix
from bayesaoa.formats.recordings.matrix import Variable
from bayesaoa.formats.recordings.matrix.covariance import stack_rows_columns
from bayesaoa.formats.recordings.matrix.pairs import named_pairs
from bayesaoa.formats.recordings.segment import Hints, Segment, numeric_order
from bayesaoa.formats.recordings.table import Table, parse_table
from bayesaoa.formats.text import read_text
from bayesaoa.limits import MAX_ANTENNAS

_INDEX = re.compile(
    r"(?i)((t|n|time(stamp)?|index|idx|sample|unnamed: 0)([ _]*[(\[]?[mun]?s[)\]]?)?)?"
)
_SETTING = re.compile(r"([A-Za-z][\w ()]{0,40}?) *[=:,;\t] *(\d[\d.eE+-]*(?: ?[kMG]?Hz)?)")


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    table = _without_index(parse_table(read_text(path)), hints)
    values, row_names, headings = table.values, table.labels, table.header
    if len(values[0]) == 1 or all(name.isdecimal() for name in headings):
        headings = []
    axis = _antenna_axis(values.shape, [row_names, headings], hints)
    if headings:
        values = _by_heading(values, headings, hints, are_antennas=axis == 1)
    if row_names and axis == 0:
        values = _by_heading(values.T, row_names, hints, are_antennas=True).T
    variable = Variable.of(values)
    if hints.antenna_axis is None and min(values.shape) > 1 and not stack_rows_columns(variable):
        hints = replace(hints, antenna_axis=axis)
        if axis == 1 and len(values) < len(values[0]) != hints.antennas:
            message = (
                f"reading {values.shape} as {len(values[0])} antennas, since its columns have "
                "headings; if the rows are the antennas, give --antenna-axis 0"
            )
            warnings.warn(message, BayesAoAWarning, stacklevel=2)
    settings = _SETTING.findall("\n".join(remark[:200] for remark in table.remarks[:100]))
    attributes = {name: Variable.of(value) for name, value in settings}
    return matrix.segments({path.stem: variable}, hints, path, attributes)


def _antenna_axis(shape: tuple[int, ...], names: list[list[str]], hints: Hints) -> int | None:
    """What the flags say, or else the axis that has names. None leaves it to the shape."""
    if hints.antenna_axis is not None:
        return hints.antenna_axis
    if not any(names):
        return None
    # An I and a Q make one antenna, whether or not their names say so.
    counts = [size - len(named_pairs(each)) for size, each in zip(shape, names, strict=True)]
    if hints.antennas:
        wanted = hints.antennas if hints.antennas in counts else 2 * hints.antennas
        if counts.count(wanted) == 1:
            return counts.index(wanted)
    return next((axis for axis in (1, 0) if names[axis] and counts[axis] <= MAX_ANTENNAS), None)


def _without_index(table: Table, hints: Hints) -> Table:
    """Leaves out the columns that count the rows or give their times."""
    values, header = table.values, table.header
    named = [n for n, heading in enumerate(header) if _INDEX.fullmatch(heading)]
    if not (index := named or ([0] if _only_rises(values) else [])) or len(index) == len(values[0]):
        return table
    names = ", ".join(repr(header[n] if header else n + 1) for n in index)
    hints.say(f"its column {names:.100} counts the rows or gives their times, and is not used")
    kept = [heading for n, heading in enumerate(header) if n not in index]
    return table._replace(values=np.delete(values, index, axis=1), header=kept)


def _only_rises(values: np.ndarray) -> bool:
    """Of the first column. Among real signals, a few rises in a row may be chance."""
    steps = np.diff(values[:, 0].real)
    counts_rows = np.array_equal(values[:, 0], np.arange(len(values)) + 1)  # R's write.table.
    chance = 0 if values.dtype.kind == "c" else 2 if counts_rows else 16
    is_plain = len(steps) > chance and not values[:, 0].imag.any()
    return bool(is_plain and (steps >= 0).all() and (steps > 0).mean() > 0.5)


def _by_heading(
    values: np.ndarray, headings: list[str], hints: Hints, *, are_antennas: bool
) -> np.ndarray:
    """With I and Q joined, and antennas in the order of the numbers in their names."""
    columns = dict(zip(headings, values.T, strict=True))
    if len(columns) < len(headings):
        twice = next(name for n, name in enumerate(headings) if name in headings[:n])
        raise InputError(f"it has the heading {twice!r:.40} twice; number them")
    if not hints.real:
        real = [name for name, column in columns.items() if not column.imag.any()]
        stems = {_stem(name) for name in columns if name not in real}
        for i, q in named_pairs(real).values():
            columns[i] = columns[i] + 1j * columns.pop(q)
            real = [name for name in real if name not in (i, q)]
        strange = [name for name in real if _stem(name) not in stems]
        if (
            len(strange) == len(headings)
            and _only_numbered(headings)
            and (hints.antennas or hints.dtype)
        ):
            return values  # The flags say how to pair them.
        if strange:
            raise InputError(
                f"{strange[0]!r:.40} heads real numbers, and is not understood; samples are "
                "complex, or in pairs with names such as I0 and Q0"
                + ("; if I and Q take turns, give --antennas" if _only_numbered(headings) else "")
            )
    names = list(columns)
    if are_antennas:
        if _only_numbered(names):
            names.sort(key=numeric_order)
        hints.say(f"its antennas are, in order, {', '.join(names):.200}")
    return np.column_stack([columns[name] for name in names])


def _only_numbered(names: list[str]) -> bool:
    return len(set(map(_stem, names))) == 1


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name.lower())
