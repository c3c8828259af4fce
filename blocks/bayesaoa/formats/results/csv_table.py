"""The rows of a CSV that we wrote, even one that was cut short, joined or saved again."""

import csv
import functools
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.results import likelihood, station
from bayesaoa.formats.results.csv_rows import NAMING_COLUMNS, Row
from bayesaoa.formats.results.lines import Line, leave_out, read_lines
from bayesaoa.formats.spreadsheets import from_text

Heading = tuple[str, list[str], Iterator[Line]]
"""The delimiter, the columns, and the lines that hold rows."""

_MOST_TITLE_LINES = 20
_BLANKS = {"na", "n/a", "#n/a", "null", "none", "-"}


class Schema(NamedTuple):
    """A kind of file: results, or a log."""

    columns: Mapping[str, type]
    needed: frozenset[str]
    """The names that make a line a heading. One is `angle_deg`."""
    names_of: Callable[[Sequence[str]], list[str] | None]
    """The columns of a row that has no heading, if it is ours."""
    is_plainly_whole: Callable[[Sequence[str], Sequence[str], Sequence[str]], bool]
    """From the names, a last row that has no line end, and the row above."""


class Columns:
    """What a heading says, worked out once for all the rows below it."""

    def __init__(self, names: list[str], schema: Schema) -> None:
        self.names, self._kinds = names, schema.columns
        self.places = {name: place for place, name in enumerate(names)}
        self.least_cells = max(map(names.index, schema.needed)) + 1
        self._readers = [_quick_reader(name, self._kinds.get(name, str)) for name in names]
        self._is_plain = len(self.places) == len(names) and set(names) <= set(self._kinds)

    def cell(self, cells: list[str], name: str) -> str:
        if len(cells) < len(self.names):
            return dict(zip(self.names, cells, strict=False)).get(name, "")
        return cells[self.places[name]] if name in self.places else ""

    def row(self, cells: list[str], line: int) -> Row:
        if self._is_plain:
            columns = zip(self.names, self._readers, cells, strict=False)
            try:
                return {name: read(cell) for name, read, cell in columns if cell}
            except ValueError:
                pass
        return self._tolerantly(dict(zip(self.names, cells, strict=False)), line)

    def part(self, cells: list[str], names: Iterable[str], line: int) -> Row:
        return self._tolerantly({name: self.cell(cells, name) for name in names}, line)

    def _tolerantly(self, cells: dict[str, str], line: int) -> Row:
        return {
            name: _value(cell, name, self._kinds[name], line)
            for name, cell in cells.items()
            if cell and name in self._kinds and cell.lower() not in _BLANKS
        }


def has_heading(path: Path, schema: Schema) -> bool:
    return _find_heading(read_lines(path, warn=False), schema) is not None


def whole_rows(
    path: Path, schema: Schema, warn: bool = False
) -> Iterator[tuple[Columns, list[str], int]]:
    """Each row's cells, with their layout and their line's number."""
    delimiter, names, lines = heading_of(read_lines(path, warn), schema)
    if warn and (unknown := [name for name in names if name and name not in schema.columns]):
        message = f"leaving out the columns {', '.join(unknown)!r:.80}"
        warnings.warn(message, BayesAoAWarning, stacklevel=1)
    is_trimmed = False  # Some spreadsheets leave out the empty cells at a row's end.
    layout, previous_index = Columns(names, schema), "0"
    cells: list[str] = []
    for line, following in itertools.pairwise(itertools.chain(lines, [None])):
        assert line
        above, cells = cells, _cells(line.text, delimiter)
        if "angle" in line.text.lower() and set(_names(cells)) >= schema.needed:
            names = _names(cells)  # Files were joined.
            layout, previous_index = Columns(names, schema), "0"
            continue
        index = layout.cell(cells, "index")
        is_short = len(cells) < len(names)
        fits = len(cells) >= layout.least_cells and not any(cells[len(names) :])
        if line.follows_zeros and (is_short or not _counts_on(previous_index, index)):
            fault = f"line {line.number} follows zeros, and may have lost its start"
        elif not (line.has_line_end or schema.is_plainly_whole(names, cells, above)):
            fault = f"line {line.number}, the last of its run, has no line end and may be cut short"
        elif not following and (not fits or (is_short and not is_trimmed)):
            fault = f"{_miscount(line, cells, names)}, and is the last"
        elif fits and _is_cut_likelihood(layout.cell(cells, "likelihood")):
            fault = f"line {line.number} has a likelihood that was cut short"
        elif not fits:
            raise InputError(_miscount(line, cells, names))
        else:
            is_trimmed, previous_index = is_trimmed or is_short, index
            yield layout, cells, line.number
            continue
        if warn:
            leave_out(path, fault)


def _miscount(line: Line, cells: list[str], names: list[str]) -> str:
    return f"line {line.number} has {len(cells)} cells, not {len(names)}"


def _is_cut_likelihood(cell: str) -> bool:
    return 0 < len(cell) < likelihood.CELLS and cell.lower() not in _BLANKS


def _counts_on(before: str, index: str) -> bool:
    """False if the index has gone back, as one does that has lost its first digits."""
    return index.isdecimal() and (len(index), index) >= (len(before), before)


def heading_of(lines: Iterator[Line], schema: Schema) -> Heading:
    if heading := _find_heading(lines, schema):
        return heading
    raise InputError(
        "it is neither JSON Lines nor a CSV file with the columns "
        f"{', '.join(sorted(schema.needed))}; save results with `-o results.jsonl`"
    )


def _find_heading(lines: Iterator[Line], schema: Schema) -> Heading | None:
    for line in itertools.islice(lines, _MOST_TITLE_LINES):
        if written := schema.names_of(_cells(line.text, ",")):
            return ",", written, itertools.chain([line], lines)
        for delimiter in ",;\t|":
            if set(names := _names(_cells(line.text, delimiter))) >= schema.needed:
                return delimiter, names, lines
    return None


def _quick_reader(name: str, kind: type) -> Callable[[str], Any]:
    """It gives what `_value` would, or raises ValueError."""
    if kind in (int, float):
        return kind

    def read(cell: str) -> Any:
        if cell.lower() in _BLANKS:
            raise ValueError
        return _value(cell, name, kind, 0)

    return functools.lru_cache(256)(read) if name in ("status", "hint", *NAMING_COLUMNS) else read


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:  # Nearly every line, and much faster.
        return list(map(str.strip, line.split(delimiter)))
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]


def _value(cell: str, name: str, kind: type, line: int) -> Any:
    if name in NAMING_COLUMNS:
        return station.from_cell(cell)
    if kind is str:
        return cell.lower() if name in ("status", "format") else from_text(cell)
    if kind is not list:
        try:
            return kind(cell)  # As we wrote it. The rest is for spreadsheets, and much slower.
        except ValueError:
            pass
    try:
        numbers = [float(word.replace(",", ".").replace("−", "-")) for word in cell.split()]
        if kind is list or (len(numbers) == 1 and (kind is float or numbers[0].is_integer())):
            return numbers if kind is list else kind(numbers[0])
    except ValueError:
        pass
    raise InputError(f"line {line}: {name} must be a plain number, not {cell!r:.40}")
