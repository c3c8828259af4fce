"""A table of samples as text, from NumPy, pandas, MATLAB or a spreadsheet; loaded whole."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings import matrix
from bayesaoa.formats.recordings.matrix import Variable
from bayesaoa.formats.recordings.matrix.pairs import named_pairs
from bayesaoa.formats.recordings.segment import Hints, Segment, numeric_order
from bayesaoa.formats.recordings.table import Table, parse_table
from bayesaoa.formats.text import read_text
from bayesaoa.limits import MAX_ANTENNAS

_SETTING = re.compile(r"([A-Za-z][\w ()]{0,40}?) *[=:,;\t] *(\d[\d.eE+-]*(?: ?[kMG]?Hz)?)")


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    table = _without_index(parse_table(read_text(path)), hints)
    values, header = table.values, table.header
    if len(values[0]) > 1 and not all(name.isdecimal() for name in header):
        values = _by_heading(values, header, hints)
        hints = replace(hints, antenna_axis=1)
    elif 0 < len(table.labels) <= MAX_ANTENNAS:
        values = _by_heading(values.T, table.labels, hints).T
        hints = replace(hints, antenna_axis=0)
    settings = _SETTING.findall("\n".join(remark[:200] for remark in table.remarks[:100]))
    attributes = {name: Variable.of(value) for name, value in settings}
    return matrix.segments({path.stem: Variable.of(values)}, hints, path, attributes)


def _without_index(table: Table, hints: Hints) -> Table:
    """Leaves out the first columns while they count the rows or give their times."""
    values, header = table.values, table.header
    while values.shape[1] > 1 and _is_index(values, header[0] if header else None):
        hints.say(f"its column {header[0] if header else 1!r:.40} only rises, and is no antenna's")
        values, header = values[:, 1:], header[1:]
    return table._replace(values=values, header=header)


def _is_index(values: np.ndarray, heading: str | None) -> bool:
    # A real signal may rise a few times running, but one among complex ones is not real.
    is_plain = heading == "" or values.dtype.kind == "c" or len(values) > 16
    steps = np.diff(values[:, 0].real)
    rises = len(steps) and (steps >= 0).all() and (steps > 0).mean() > 0.5
    return bool(is_plain and rises and not values[:, 0].imag.any())


def _by_heading(values: np.ndarray, headings: list[str], hints: Hints) -> np.ndarray:
    """A column for each antenna, in the order of the numbers in their names."""
    columns = dict(zip(headings, values.T, strict=True))
    if len(columns) < len(headings):
        twice = next(name for n, name in enumerate(headings) if name in headings[:n])
        raise InputError(f"it has the heading {twice!r:.40} twice; give each antenna a number")
    if not hints.real:
        real = [name for name, column in columns.items() if not column.imag.any()]
        for i, q in named_pairs(real).values():
            columns[i] = columns[i] + 1j * columns.pop(q)
            real = [name for name in real if name not in (i, q)]
        stems = {_stem(name) for name in columns if name not in real}
        if strange := [name for name in real if _stem(name) not in stems]:
            raise InputError(
                f"{strange[0]!r:.40} heads real numbers, and is not understood; samples are "
                "complex, or in pairs with names such as I0 and Q0"
            )
    names = list(columns)
    if len(set(map(_stem, names))) == 1:
        names.sort(key=numeric_order)
    hints.say(f"its antennas are, in order, {', '.join(names):.200}")
    return np.column_stack([columns[name] for name in names])


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name.lower())
