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

_INDEX = re.compile(
    r"(?i)((t|n|time(stamp)?|index|idx|sample|unnamed: 0)([ _]*[(\[]?[mun]?s[)\]]?)?)?"
)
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
    is_plain = len(steps) > (0 if values.dtype.kind == "c" else 16) and not values[:, 0].imag.any()
    return bool(is_plain and (steps >= 0).all() and (steps > 0).mean() > 0.5)


def _by_heading(values: np.ndarray, headings: list[str], hints: Hints) -> np.ndarray:
    """A column for each antenna, in the order of the numbers in their names."""
    columns = dict(zip(headings, values.T, strict=True))
    if len(columns) < len(headings):
        twice = next(name for n, name in enumerate(headings) if name in headings[:n])
        raise InputError(f"it has the heading {twice!r:.40} twice; give each antenna a number")
    if not hints.real:
        real = [name for name, column in columns.items() if not column.imag.any()]
        stems = {_stem(name) for name in columns if name not in real}
        for i, q in named_pairs(real).values():
            columns[i] = columns[i] + 1j * columns.pop(q)
            real = [name for name in real if name not in (i, q)]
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
