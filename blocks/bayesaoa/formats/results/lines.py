"""The lines of a results file, whatever a kill, a full disk or logrotate has done to it."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.signatures import SNIFFED_BYTES, format_shown

_LONGEST_LINE = 2**24
_REMARK = re.compile(r"#(?! *index\b)|//|```")  # NumPy puts a # before the heading.
_LEAST_HOLE = bytes(4)  # UTF-32 text starts with up to three zeros.


class Line(NamedTuple):
    number: int
    text: str
    has_line_end: bool
    follows_zeros: bool
    """The zeros may have taken its start."""


def read_lines(path: Path, warn: bool) -> Iterator[Line]:
    """Those that hold something. Runs of zeros are holes, where data was lost or taken away."""
    if path.exists() and not path.is_file():
        raise InputError("it is not a plain file")
    with path.open("rb") as stored:
        start = _skip_hole(stored)
        if (shown := format_shown(start)) and shown.reader != "text":
            raise InputError(f"it is {shown.name}, not results as JSON Lines or CSV")
        file = io.TextIOWrapper(stored, json.detect_encoding(start), errors="replace")
        for number, line in enumerate(iter(lambda: _next_line(file), ""), 1):
            text = line.lstrip("\ufeff\0 ").rstrip("\0\x1a \n")
            if "\0" in text:
                if warn:
                    leave_out(path, f"line {number} was damaged, as by a power cut")
            elif text.strip('\t ,;|"') and not _REMARK.match(text):
                has_line_end = "\n" in line and "\0" not in line.lstrip("\0")
                yield Line(number, text, has_line_end, follows_zeros=line.startswith("\0"))


def leave_out(path: Path, fault: str) -> None:
    warnings.warn(f"{path}: {fault}; it is left out", BayesAoAWarning, stacklevel=1)


def _skip_hole(file: BinaryIO) -> bytes:
    """Go to where the text starts, and give its first bytes."""
    if file.read(len(_LEAST_HOLE)) == _LEAST_HOLE:
        while (chunk := file.read(_LONGEST_LINE)) and not chunk.strip(b"\0"):
            pass
        start = file.seek(-len(chunk.lstrip(b"\0")), io.SEEK_CUR)
    else:
        start = file.seek(0)
    first_bytes = file.read(SNIFFED_BYTES)
    file.seek(start)
    return first_bytes


def _next_line(file: TextIO) -> str:
    line = piece = file.readline(_LONGEST_LINE)
    while len(piece) == _LONGEST_LINE and not piece.endswith("\n"):
        if len(line := re.sub("\0+", "\0", line)) >= _LONGEST_LINE:
            raise InputError(f"it has a line longer than {_LONGEST_LINE >> 20} MiB")
        line += (piece := file.readline(_LONGEST_LINE))
    return line
