"""Whole columns of a CSV that we wrote, with no Python for each cell.

NumPy's own reader takes no empty cell as a number, and is three times slower.
"""

import csv

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_WIDEST_CELL = 2000
_COMMA, _LINE_END, _QUOTE, _SPACE = b',\n" '
_numbers = msgspec.json.Decoder(list[float | None])


class CsvColumns:
    """Raises ValueError unless every row has a cell for each name."""

    def __init__(self, text: bytes, names: list[str]) -> None:
        self._names = names
        self._bytes = np.frombuffer(text + b"\n" * _WIDEST_CELL, np.uint8)
        own = self._bytes[: len(text) + (not text.endswith(b"\n"))]
        ends = np.flatnonzero((own == _COMMA) | (own == _LINE_END))
        if b'"' in text:
            ends = ends[np.flatnonzero(own == _QUOTE).searchsorted(ends) % 2 == 0]
        self._ends = ends.astype(np.int32).reshape(-1, len(names)).T.copy()
        if (own[self._ends[-1]] != _LINE_END).any():
            raise ValueError("the rows differ in length")

    def __len__(self) -> int:
        return self._ends.shape[1]

    def numbers(self, name: str) -> np.ndarray:
        """NaN for an empty cell."""
        values, (cells, is_filled) = np.full(len(self), np.nan), self._cells(name, _SPACE)
        if len(cells := cells.compress(is_filled, axis=0)):
            cells[:, -1] = _COMMA
            try:
                values[is_filled] = _numbers.decode(b"[%b]" % cells.tobytes()[:-1])
            except msgspec.DecodeError:  # JSON has no nan or inf.
                values[is_filled] = (
                    cells[:, :-1].copy().view(f"S{cells.shape[1] - 1}")[:, 0].astype(float)
                )
        return values

    def texts(self, name: str) -> list[bytes]:
        """As they are stored, for `text_of`."""
        cells, _ = self._cells(name, 0)
        return cells.view(f"S{cells.shape[1]}")[:, 0].tolist()

    def _cells(self, name: str, padding: int) -> tuple[np.ndarray, np.ndarray]:
        """A row of bytes for each, with at least one of padding; and which are not empty."""
        if name not in self._names:
            return np.zeros((len(self), 1), np.uint8), np.zeros(len(self), bool)
        place = self._names.index(name)
        starts = 1 + (self._ends[place - 1] if place else np.r_[-1, self._ends[-1, :-1]])
        widths = self._ends[place] - starts
        if (width := int(widths.max()) + 1) > _WIDEST_CELL:
            raise ValueError(f"a cell of {name} is too long")
        # Each as one item, so that it is copied at once.
        windows = sliding_window_view(self._bytes, width).view(f"V{width}")[:, 0]
        cells = windows[starts].view(np.uint8).reshape(-1, width)
        beyond = (np.arange(width) >= np.arange(width)[:, None]).take(widths, axis=0)
        np.copyto(cells, np.uint8(padding), where=beyond)
        return cells, widths > 0


def text_of(cell: bytes) -> str:
    return "".join(next(csv.reader([cell.decode()]), ())).strip()
